use std::{
    net::{SocketAddr, UdpSocket},
    os::unix::fs::MetadataExt,
    path::Path,
    sync::atomic::{AtomicBool, Ordering},
    thread,
    time::Duration,
};

use federant_rti::{Server, ServerConfig};
use federant_sdk::{
    Callback, ErrorKind, Federation, ParameterValues, Rti, SyncMode, blocking::Federate,
};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{join, joining, next, next_interaction, serve, signals};

/// Carries one client's packets to a server and back, and loses one in twenty.
fn lossy_relay(socket: &UdpSocket, server: SocketAddr, done: &AtomicBool) -> usize {
    let (mut random, mut client, mut lost) = (Xoshiro256PlusPlus::seed_from_u64(1), server, 0);
    let mut packet = [0; 1500];
    socket.set_read_timeout(Some(Duration::from_millis(20))).unwrap();
    while !done.load(Ordering::Relaxed) {
        let Ok((length, from)) = socket.recv_from(&mut packet) else { continue };
        client = if from == server { client } else { from };
        if random.random_ratio(1, 20) {
            lost += 1;
        } else {
            socket
                .send_to(&packet[..length], if from == server { client } else { server })
                .unwrap();
        }
    }
    lost
}

#[test]
fn resigning_returns_only_when_the_rti_has_every_message_although_packets_are_lost() {
    let ((server, rti), done) = (serve(), AtomicBool::new(false));
    let relay = UdpSocket::bind("127.0.0.1:0").unwrap();
    let url = server
        .url()
        .replace(&server.address().to_string(), &relay.local_addr().unwrap().to_string());
    let mut receiver = join(&rti, "receiver");
    signals(&mut receiver);
    let message =
        |number: u32| ParameterValues::new().set_tag(&number.to_le_bytes().repeat(50)).clone();
    thread::scope(|threads| {
        let relaying = threads.spawn(|| lossy_relay(&relay, server.address(), &done));
        let sending = threads.spawn(|| {
            let mut sender = join(&Rti::at(&url).unwrap(), "sender");
            let class = signals(&mut sender);
            (0..1000).for_each(|number| sender.send(class, &message(number)).unwrap());
            sender.resign().unwrap();
        });
        let sent = sending.join();
        done.store(true, Ordering::Relaxed);
        assert!(sent.is_ok() && relaying.join().unwrap() > 0);
    });
    (0..1000)
        .for_each(|number| assert_eq!(next_interaction(&mut receiver).values, message(number)));
    assert!(matches!(next(&mut receiver), Callback::FederateLeft { lost: None, .. }));
}

#[test]
fn a_federate_that_only_listens_is_heard_from_since_it_greets_first() {
    let (_server, rti) = serve();
    let mut listener = join(&rti, "listener");
    let _other = join(&rti, "other");
    assert!(
        matches!(listener.next_callback(), Ok(Callback::FederateJoined { name, .. }) if name == "other")
    );
}

#[test]
fn a_wrong_token_fingerprint_or_address_is_refused_with_its_reason() {
    let server = Server::start(ServerConfig::default().token("right")).unwrap();
    let silent = UdpSocket::bind("127.0.0.1:0").unwrap();
    let (url, address) = (server.url(), server.address().to_string());
    for (url, patience, reason) in [
        (url.replace("right", "wrong"), 60_000, "the token is wrong"),
        (format!("{}{}", &url[..url.len() - 64], "0".repeat(64)), 60_000, "fingerprint is"),
        (url.replace(&address, &silent.local_addr().unwrap().to_string()), 50, "UDP"),
    ] {
        let rti = Rti::at(&url).unwrap().connect_timeout(Duration::from_millis(patience));
        let error = Federate::join(joining(&rti, "a")).unwrap_err().to_string();
        assert!(error.contains(reason) && !error.contains("right"), "{error}");
    }
    let taken = Server::start(ServerConfig::default().listen(server.address())).unwrap_err();
    assert!(taken.to_string().contains(&address));
}

#[tokio::test]
async fn losing_the_rti_ends_a_wait_with_an_error() {
    let (server, rti) = serve();
    let _holder = Federate::join(joining(&rti, "holder").regulating(1)).unwrap();
    let join = joining(&rti, "waiter").sync(SyncMode::Timestamp);
    let mut waiter = federant_sdk::Federate::join(join).await.unwrap();
    let waiting = tokio::spawn(async move { waiter.advance_to(10).await });
    tokio::task::yield_now().await;
    drop(server);
    assert_eq!(waiting.await.unwrap().unwrap_err().kind(), ErrorKind::NotConnected);
}

#[test]
fn the_local_socket_is_its_users_alone_shares_federations_with_quic_and_goes_with_the_server() {
    let server = Server::start(ServerConfig::default().local(true)).unwrap();
    let url = server.local_url().unwrap();
    let folder = Path::new(url.split_once('@').unwrap().1).parent().unwrap();
    assert_eq!(folder.metadata().unwrap().mode() & 0o777, 0o700);

    let mut near = join(&Rti::at(&url).unwrap(), "near");
    let mut far = join(&Rti::at(&server.url()).unwrap(), "far");
    let (class, values) =
        (signals(&mut near), ParameterValues::new().set_tag(&[7; 1 << 20]).clone());
    signals(&mut far);
    far.send(class, &values).unwrap();
    assert_eq!(next_interaction(&mut near).values, values);
    drop(server);
    assert_eq!(near.next_callback().unwrap_err().kind(), ErrorKind::NotConnected);
    assert!(!folder.exists());
}

/// A server whose second thread has the federation `test`, since another is on the first.
fn on_the_second_thread() -> (Server, Rti) {
    let config = ServerConfig::default().local(true).threads(2.try_into().unwrap());
    let server = Server::start(config).unwrap();
    let rti = Rti::at(&server.url()).unwrap();
    Federate::create_federation(&rti, Federation::new("first")).unwrap();
    (server, rti)
}

#[test]
fn federations_on_different_threads_share_the_port_and_keep_their_names() {
    let (server, quic) = on_the_second_thread();
    let local = Rti::at(&server.local_url().unwrap()).unwrap();
    Federate::create_federation(&local, Federation::new("test")).unwrap();
    for (rti, name) in [(&quic, "test"), (&local, "first")] {
        let error = Federate::create_federation(rti, Federation::new(name)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::FederationExecutionAlreadyExists);
    }
    let (mut near, mut far) = (join(&local, "near"), join(&quic, "far"));
    let (class, values) =
        (signals(&mut near), ParameterValues::new().set_tag(&[7; 1 << 20]).clone());
    signals(&mut far);
    far.send(class, &values).unwrap();
    assert_eq!(next_interaction(&mut near).values, values);
    assert!(Server::start(ServerConfig::default().listen(server.address())).is_err());
    drop(server);
    for mut federate in [near, far] {
        assert_eq!(federate.next_callback().unwrap_err().kind(), ErrorKind::NotConnected);
    }
}
