//! Who is let in, and what is read for them.

use std::{
    fs,
    io::{Cursor, Write},
    sync::Arc,
};

use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned, crypto::ring};
use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

use crate::{
    FOM, Served,
    client::{Client, Wire, dial},
    federant, message,
};

const TOKEN: &str = "a-token-of-sufficient-length";

fn password(text: &str) -> Wire {
    let units = text.bytes().flat_map(|byte| [0, byte]);
    let data = Vec::from_iter((text.len() as u32).to_be_bytes().into_iter().chain(units));
    message![&message!["HLAplainTextPassword", &data[..]]]
}

#[track_caller]
fn refusal(client: &mut Client, call: u64, arguments: Wire, name: &str, words: &str) {
    let exception = client.attempt(call, arguments).unwrap_err();
    assert!(
        exception.starts_with(&format!("{name}: ")) && exception.contains(words),
        "{exception}"
    );
}

#[test]
fn the_token_is_the_password_with_tls_and_without() {
    let folder = tempfile::tempdir().unwrap();
    let identity = rcgen::generate_simple_self_signed(["rti".to_owned()]).unwrap();
    let files = [
        ("token", TOKEN.into()),
        ("cert", identity.cert.pem()),
        ("key", identity.signing_key.serialize_pem()),
    ];
    files.into_iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
    let served = Served::within(
        folder,
        "--fedpro 127.0.0.1:0 --token-file token --certificate cert --key key",
    );

    let mut roots = RootCertStore::empty();
    roots.add(identity.cert.der().clone()).unwrap();
    #[expect(deprecated, reason = "the server uses ring too")]
    let config = ClientConfig::builder_with_provider(ring::default_provider().into());
    let config =
        config.with_safe_default_protocol_versions().unwrap().with_root_certificates(roots);
    let config = Arc::new(config.with_no_client_auth());
    let tls = StreamOwned::new(
        ClientConnection::new(config, "rti".try_into().unwrap()).unwrap(),
        dial(served.address),
    );
    for mut client in [Client::new(served.address), Client::over(served.address, tls).unwrap()] {
        let client = &mut client;
        refusal(client, 1, message![], "Unauthorized", "token");
        refusal(client, 2, password("wrong"), "Unauthorized", "not the RTI's token");
        refusal(client, 2, message![&message!["Ticket", "x"]], "InvalidCredentials", "");
        refusal(
            client,
            3,
            message![&message!["", "", "API.version=IEEE 1516-2010\n"]],
            "Unauthorized",
            "--fedpro-open",
        );
        refusal(client, 13, message![], "NotConnected", "");
        client.call(5, message![]);
        client.call(2, password(TOKEN));
        client.call(13, message![]);
        client.expect(2);
    }
}

#[test]
fn only_loopback_can_be_open() {
    let folder = tempfile::tempdir().unwrap();
    let output = federant(&folder, "serve --fedpro 0.0.0.0:0 --fedpro-open").output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8(output.stderr).unwrap().contains("not on loopback"));
}

#[test]
fn modules_come_as_files_or_archives_and_never_as_urls() {
    let served = Served::open("--limit module=64KiB");
    let archive = |contents: &[u8]| {
        let mut zip = ZipWriter::new_stream(Cursor::new(Vec::new()));
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Deflated);
        zip.start_file("packed.xml", options).unwrap();
        zip.write_all(contents).unwrap();
        Wire::default().with(2, &zip.finish().unwrap().into_inner().into_inner()[..])
    };
    let client = &mut Client::new(served.address);
    client.call(1, message![]);
    let path = served.folder.path().join("fom.xml");
    fs::write(&path, FOM).unwrap();
    let url = Wire::default().with(3, &*format!("file://{}", path.display()));
    refusal(client, 6, message!["F", &url], "CouldNotOpenFOM", "fom.xml");
    refusal(
        client,
        6,
        message!["F", &archive(&vec![b' '; 10 << 20])],
        "ErrorReadingFOM",
        "`module`",
    );
    refusal(client, 6, message!["F", &Wire::default().with(2, "PK")], "ErrorReadingFOM", "archive");
    client.call(6, message!["F", &archive(FOM.as_bytes())]);
    assert_eq!(client.call(15, message!["T", "F"]).text(2), "HLAfloat64Time");
    client.call(126, message!["Tank"]);
}
