//! Placing many LPs on few federates.

use federant_engine::Placement;

use super::*;

/// The federates of twelve LPs, which talk only within three groups that their names hide.
fn homes(placement: Placement, pinned: Option<usize>) -> String {
    let groups = [[0, 5, 7, 10], [1, 2, 8, 11], [3, 4, 6, 9]];
    let name = |index: &usize| format!("lp{index:02}");
    let lps = groups.iter().flat_map(|group| {
        group.iter().map(move |index| {
            let lp = Lp::new(
                name(index),
                Relay { lookahead: 1.0, step: 1.0, memory: 0, busy_until: None },
            );
            let lp = lp.outputs(group.iter().map(name));
            if pinned == Some(*index) { lp.on("x") } else { lp }
        })
    });
    let network = Network::new(lps.collect(), TimeKind::Integer, 1, 1000.into()).unwrap();
    let network = network.place(&["a", "b", "c"].map(String::from), placement).unwrap();
    (0..12).map(|index| network.federate_of(&name(&index)).unwrap()).collect()
}

#[test]
fn lps_go_in_blocks_in_turn_by_hand_or_with_those_that_they_talk_to() {
    assert_eq!(homes(Placement::Blocks, None), "aaaabbbbcccc");
    assert_eq!(homes(Placement::RoundRobin, None), "abcabcabcabc");
    assert_eq!(homes(Placement::RoundRobin, Some(1)), "axbcabcabcab");
    assert_eq!(homes(Placement::Partition, None), "abbccacabcab");
}
