use federant_federates::{analyzer, recording};
use federant_sdk::report::{Change, FieldDescription, ViewBatch, ViewedObject};
use proptest::{
    collection::vec,
    prelude::*,
    sample::{Index, select, subsequence},
    test_runner::RngSeed,
};

use super::{replay::BATCH, *};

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
    let options = Options { detail: true, ..Options::default() };
    let mut recordings = Recordings::new(&options, run);
    recordings.read(bytes.as_ref(), "v.csv", "v")?;
    super::measure(recordings, &options)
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
        (b"time,federate,object,x,x".into(), "line 1: two columns are named `x`"),
        (b"time,federate,object,x,Time".into(), "line 1: two columns are named `Time`"),
        (b"time,federate,object,x".into(), "there are no rows"),
        (cut, "line 8, column `y`: it is not text"),
    ] {
        let failure = measure(bytes, RUN).unwrap_err();
        let expected = format!("v.csv: {expected}");
        assert!(
            matches!(&failure, Failure::Input(cause) if cause.starts_with(&expected)),
            "{failure}"
        );
    }
}

#[test]
fn a_single_instant_does_not_pass_for_agreement() {
    let bias = measure("time,federate,object,x\n3,a,o,1\n3,b,o,2\n", RUN).unwrap();
    assert_eq!(bias.warnings[0], "no time passes from 3; give a later `--until`");
}

#[test]
fn names_that_look_like_one_are_pointed_out() {
    let bias = measure("time,federate,object,x\n0,a,car,1\n1,A,car.,2\n", RUN).unwrap();
    assert_eq!(
        bias.warnings[..2],
        ["`a` and `A` count as two federates", "`car` and `car.` count as two objects"]
    );
}

#[test]
fn names_in_a_legacy_code_page_are_read_with_a_word_on_the_guess() {
    let text = VIEWS.replace("🚗 1", "Größe").replace(",b,", ",Zürich,").replace(",y\n", ",Höhe\n");
    let mut bias = measure(Vec::from_iter(text.chars().map(|letter| letter as u8)), RUN).unwrap();
    assert!(bias.warnings.remove(0).contains("read as windows-1252; if `Zürich` is wrong"));
    assert_eq!(bias, measure(text, RUN).unwrap());
}

/// Names and texts that a reader could take for something else.
const AWKWARD: [&str; 32] = [
    "x",
    "X",
    "index",
    "time",
    "Time",
    "time value",
    "time (s)",
    "x unit",
    "x text",
    "x (deg)",
    "x[0]",
    "Unnamed: 0",
    "...1",
    "top\nspeed",
    "a,b,c,d,e,f,g,h,i,j,k,l,m,n,o,p,q,r,s,t,u,v,w\n",
    "a\rb",
    "a\nb",
    "\"a\"",
    "'a",
    "a",
    " a",
    "",
    "=A1",
    "1",
    "1.0",
    "NA",
    "None",
    "True",
    "true",
    "inf",
    "2026-03-01",
    "12 m",
];

/// A field's name, whether it is discrete, and its unit.
type Declared = (&'static str, bool, Option<&'static str>);
/// At one time: the indexes of an object and of a field, and a number and a text to choose from.
type Step = (Index, Index, f64, &'static str);

fn batch(federate: &str, objects: &[&str], fields: &[Declared], steps: &[Step]) -> ViewBatch {
    let mut batch = ViewBatch::default();
    batch.federate = federate.to_owned();
    batch.watermark = f64::INFINITY;
    let viewed = |name: &&str| ViewedObject::new((*name).to_owned(), String::new(), false);
    batch.objects = objects.iter().map(viewed).collect();
    for &(name, is_discrete, unit) in fields {
        batch.fields.push(name.to_owned());
        let description = batch.descriptions.push_mut(FieldDescription::default());
        description.is_discrete = is_discrete;
        description.unit = unit.map(str::to_owned);
    }
    for (step, &(object, field, number, text)) in steps.iter().enumerate() {
        let field = field.index(fields.len());
        let is_discrete = batch.descriptions[field].is_discrete;
        let value = Some((field as u32, if is_discrete { f64::NAN } else { number }));
        let object = object.index(objects.len()) as u32;
        let change = batch.changes.push_mut(Change::new(step as f64 / 4.0, object, value));
        if is_discrete {
            change.text = Some(batch.texts.len() as u32);
            batch.texts.push(text.to_owned());
        }
    }
    batch
}

fn exported(batches: &[ViewBatch]) -> String {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    batches.iter().for_each(|batch| recording::write(&mut file, batch).unwrap());
    let mut csv = Vec::new();
    export(file.path(), &mut csv).unwrap();
    String::from_utf8(csv).unwrap()
}

/// The bias of the batches in a run, and that of their export.
fn there_and_back(batches: &[ViewBatch], until: f64) -> [Bias; 2] {
    let settings = Settings::default();
    let analysis = analyzer::Analysis {
        settings,
        until,
        detail: Default::default(),
        reference: None,
        record: None,
    };
    let options = Options { until: Some(until.to_string()), ..Options::default() };
    let mut recordings = Recordings::new(&options, RUN);
    let csv = exported(batches);
    let again = recordings
        .read(csv.as_bytes(), "v.csv", "v")
        .and_then(|()| super::measure(recordings, &options));
    [
        analyzer::measure(&Vec::from_iter(batches), &analysis).unwrap(),
        again.unwrap_or_else(|failure| panic!("{failure}\n{csv}")),
    ]
}

/// A federate whose objects each have one number at time 0, as the field `heading` with a unit.
fn headings(federate: &str, views: &[(&str, Option<&'static str>, f64)]) -> ViewBatch {
    let objects = Vec::from_iter(views.iter().map(|view| view.0));
    let fields = Vec::from_iter(views.iter().map(|view| ("heading", false, view.1)));
    let mut batch = batch(federate, &objects, &fields, &[]);
    let change =
        |(view, number): (&(_, _, f64), u32)| Change::new(0.0, number, Some((number, view.2)));
    batch.changes = views.iter().zip(0..).map(change).collect();
    batch
}

#[test]
fn an_export_gives_each_unit_once() {
    let csv = exported(&[headings("a", &[("car", Some("degrees"), 359.0)])]);
    assert_eq!(csv, "time,federate,object,heading,heading unit\n0,a,car,,deg\n0,a,car,359,\n");
}

#[test]
fn an_exported_field_wraps_only_for_the_objects_for_which_it_is_an_angle() {
    let a = headings("a", &[("car", Some("deg"), 359.0), ("page", None, 359.0)]);
    let b = headings("b", &[("car", None, 1.0), ("page", None, 1.0)]);
    let models = there_and_back(&[a, b], 1.0).map(|bias| bias.model);
    assert_eq!(models, [(2.0 + 358.0) / 2.0; 2]);
}

#[test]
fn the_exported_views_of_a_lost_federate_end_with_its_last_batch() {
    let mut lost = headings("a", &[("car", None, 0.0)]);
    lost.watermark = 1.0;
    let biases = there_and_back(&[lost, headings("b", &[("car", None, 8.0)])], 4.0);
    assert_eq!(biases.map(|bias| bias.model), [2.0; 2]);
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let number =
        prop_oneof![-400.0..400.0, 1e6..1e7, 1e18..1.000000000001e18, Just(1.0), Just(f64::NAN)];
    vec((any::<Index>(), any::<Index>(), number, select(&AWKWARD[..])), 1..30)
}

fn declared() -> impl Strategy<Value = Vec<Declared>> {
    let unit = select(&[None, None, Some("deg"), Some("1/s")][..]);
    vec((select(&AWKWARD[..]), any::<bool>(), unit), 1..6).prop_map(|mut fields| {
        fields.sort();
        fields.dedup_by_key(|&mut (name, is_discrete, _)| (name, is_discrete));
        fields
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 1000, ..Default::default() })]

    #[test]
    fn an_export_reads_back_to_the_same_figures(
        federates in subsequence(&AWKWARD[..], 2),
        objects in subsequence(&AWKWARD[..], 1..3),
        fields in declared(),
        steps in [steps(), steps()],
    ) {
        let batches = [0, 1].map(|index| batch(federates[index], &objects, &fields, &steps[index]));
        let [run, again] = there_and_back(&batches, 8.0).map(|bias| bias.over_pairs);
        let figures =
            |measure: &bias::Measure| [measure.mean, measure.max, measure.known, measure.mismatch];
        for (expected, found) in figures(&run).into_iter().zip(figures(&again)) {
            prop_assert!((expected - found).abs() <= 1e-12 * expected, "{run:?} {again:?}");
        }
    }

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
