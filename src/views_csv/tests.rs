use proptest::{collection::vec, prelude::*, sample::Index, test_runner::RngSeed};

use super::*;

/// `b` is 2.5 away from 4 to 6, and known from 2 to 8. Of its two rows at 6, the later counts.
const VIEWS: &str = "time,federate,object,x,y
0,a,🚗 1,0,0
2,b,🚗 1,0,0
4,a,🚗 1,1.5,2
6,b,🚗 1,9,9
10,a,🚗 1,1.5,2
8,b,🚗 1,,
6,b,🚗 1,1.5,2
";

fn measure(bytes: impl AsRef<[u8]>, run: usize) -> Result<Bias> {
    Views::read(bytes.as_ref(), run)?.bias(None, None, true)
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn rows_are_sorted_stably_wherever_the_runs_end() {
    for run in (1..400).step_by(40) {
        let measure = &measure(VIEWS, run).unwrap().pairs[0].measure;
        assert_eq!((measure.mean, measure.max, measure.known), (0.5, 2.5, 0.6), "{run}");
    }
}

#[test]
fn rows_of_one_time_count_together_across_batches() {
    let rows = (0..BATCH).map(|t| format!("{t},a,o,{t}\n{t},b,o,{t}\n{t},c,o,{t}\n"));
    let bias = measure(format!("time,federate,object,x\n{}", String::from_iter(rows)), RUN);
    let all = bias.unwrap().over_pairs;
    assert_eq!((all.max, all.known), (0.0, 1.0));
}

#[test]
fn encodings_and_line_ends_change_nothing_wherever_the_chunks_end() {
    let expected = measure(VIEWS, RUN).unwrap();
    for (title, end) in (0..6).flat_map(|title| ["\n", "\r\n", "\r"].map(|end| (title, end))) {
        let text = format!("{}\n{}", "-".repeat(title), VIEWS.trim_end()).replace('\n', end);
        for text in [format!("\u{feff}{text}"), text] {
            for bytes in
                [utf16(&text, u16::to_le_bytes), utf16(&text, u16::to_be_bytes), text.into()]
            {
                assert_eq!(measure(bytes, RUN).unwrap(), expected);
            }
        }
    }
}

#[test]
fn what_could_be_misread_is_refused_with_its_place() {
    let above = |row: &[u8]| [b"Title\r\ntime;x;federate;object\r\n\r\n0;1;a;o\r\n", row].concat();
    let mut cut = utf16(VIEWS, u16::to_le_bytes);
    cut.pop();
    for (bytes, expected) in [
        (above(b"\r\n1;inf;a;o"), "line 6, column `x`: `inf` is not a finite number"),
        (above(b"1;1;;o"), "line 5, column `federate`: it is empty"),
        (above(b"1;1;a"), "line 5: the values do not match"),
        (above(b"1;1;\xc3\xa9;caf\xe9"), "`caf\u{fffd}` is not UTF-8, though other names are"),
        (above(b"1;1;a;\"o\r\n2;1;b;o"), "line 5: a quotation mark is not closed"),
        (above(b"\n1;1;a;\"o\n2;1;b;o\"\n3;1;a;o"), "line 6: a quotation mark is not closed"),
        (above(b"1;1.500;a;o"), "line 5: `1.500` may have a thousands separator"),
        (above(b"1,5;1.5;a;o"), "line 5, column `x`: `1.5` has another decimal mark"),
        (b"time,federate,object,x,X".into(), "line 1: two columns are named `X`"),
        (b"time,federate,object,x".into(), "there are no rows"),
        (cut, "line 8, column `y`: it is not text"),
    ] {
        let failure = measure(bytes, RUN).unwrap_err();
        assert!(matches!(&failure, Failure::Input(it) if it.starts_with(expected)), "{failure}");
    }
}

#[test]
fn a_single_instant_does_not_pass_for_agreement() {
    let bias = measure("time,federate,object,x\n3,a,o,1\n3,b,o,2\n", RUN).unwrap();
    assert_eq!(bias.warnings, ["no time passes from 3; give a later `--until`"]);
}

#[test]
fn names_that_look_like_one_are_pointed_out() {
    let bias = measure("time,federate,object,x\n0,a,car,1\n1,A,car.,2\n", RUN).unwrap();
    assert_eq!(
        bias.warnings,
        ["`a` and `A` count as two federates", "`car` and `car.` count as two objects"]
    );
}

#[test]
fn names_in_a_legacy_code_page_are_read_with_a_word_on_the_guess() {
    let text = VIEWS.replace("🚗 1", "Größe").replace(",b,", ",Zürich,").replace(",y\n", ",Höhe\n");
    let mut bias = measure(Vec::from_iter(text.chars().map(|it| it as u8)), RUN).unwrap();
    assert!(bias.warnings.remove(0).contains("read as windows-1252; if `Zürich` is wrong"));
    assert_eq!(bias, measure(text, RUN).unwrap());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 1000, ..Default::default() })]

    #[test]
    fn arbitrary_bytes_are_bad_input(bytes in vec(any::<u8>(), 0..200)) {
        prop_assert!(matches!(measure(bytes, 200), Err(Failure::Input(_))));
    }

    #[test]
    fn a_damaged_file_is_measured_or_is_bad_input(
        edits in vec((any::<Index>(), prop_oneof![any::<u8>(), b'+'..=b'9', Just(b'e'), Just(b'"')], 0..6usize), 1..5),
    ) {
        let mut bytes = VIEWS.as_bytes().to_vec();
        for (at, byte, count) in edits {
            let at = at.index(bytes.len());
            bytes.splice(at..=at, vec![byte; count]);
        }
        match measure(bytes, 200) {
            Ok(bias) => prop_assert!(bias.model.is_finite() && bias.model >= 0.0),
            Err(failure) => prop_assert!(matches!(failure, Failure::Input(_))),
        }
    }
}
