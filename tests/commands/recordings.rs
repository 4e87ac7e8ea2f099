//! `federant bias` on recordings as other tools write them.

use std::{fs, process::Command};

use serde_json::Value;
use tempfile::TempDir;

use crate::{command, failure, file, json_of, number};

/// The replica is 4 behind from 4 to 6 and from 8 to 10, so the bias is 1.6.
const ROWS: [(u32, &str, u32); 6] = [
    (0, "owner", 0),
    (0, "replica", 0),
    (4, "owner", 4),
    (6, "replica", 4),
    (8, "owner", 8),
    (10, "replica", 8),
];
const BIAS: f64 = 1.6;

/// A table of those rows that `keep` has the federate of. In `row`, `{i}` stands for the row's
/// number from 0, `{t}` and `{tt}` for its time, `{f}` for its federate and `{x}` for its value.
fn table_of(keep: &str, header: &str, row: &str) -> String {
    let kept = ROWS.iter().filter(|(_, federate, _)| keep.contains(federate));
    let rows = kept.enumerate().map(|(index, (time, federate, value))| {
        let row = row.replace("{i}", &index.to_string()).replace("{f}", federate);
        let row = row.replace("{t}", &time.to_string()).replace("{tt}", &format!("{time:02}"));
        row.replace("{x}", &value.to_string()) + "\n"
    });
    format!("{header}\n{}", String::from_iter(rows))
}

fn table(header: &str, row: &str) -> String {
    table_of("owner replica", header, row)
}

/// Files in a folder of their own, and the command that reads them in that order.
struct Case {
    folder: TempDir,
    names: Vec<String>,
}

impl Case {
    fn new(files: &[(&str, &str)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        for (name, contents) in files {
            fs::create_dir_all(folder.path().join(name).parent().unwrap()).unwrap();
            file(&folder, name, contents);
        }
        Self { folder, names: files.iter().map(|(name, _)| (*name).to_owned()).collect() }
    }

    fn single(contents: &str) -> Self {
        Self::new(&[("v.csv", contents)])
    }

    /// A file for each federate, from a header and a row for each.
    fn apart(owner: [&str; 2], replica: [&str; 2]) -> Self {
        Self::new(&[
            ("owner.csv", &table_of("owner", owner[0], owner[1])),
            ("replica.csv", &table_of("replica", replica[0], replica[1])),
        ])
    }

    fn command(&self, flags: &str) -> Command {
        let mut command = command(&format!("bias --json {flags}"));
        command.args(&self.names).current_dir(self.folder.path());
        command
    }

    fn result(&self, flags: &str) -> Value {
        json_of(&self.command(flags).output().unwrap())
    }

    /// Asserts the bias, and that there is one warning for each of these phrases and no other.
    #[track_caller]
    fn gives(&self, flags: &str, bias: f64, phrases: &[&str]) -> Value {
        let result = self.result(flags);
        assert!((number(&result["model"]) - bias).abs() < 1e-12, "{result}");
        let warnings = warnings(&result);
        let is_said = |phrase: &&str| warnings.iter().any(|warning| warning.contains(phrase));
        assert!(warnings.len() == phrases.len() && phrases.iter().all(is_said), "{warnings:#?}");
        result
    }

    #[track_caller]
    fn warns(&self, flags: &str, phrase: &str) {
        let warnings = warnings(&self.result(flags));
        assert!(warnings.iter().any(|warning| warning.contains(phrase)), "{warnings:#?}");
    }

    #[track_caller]
    fn is_refused(&self, flags: &str, phrases: &[&str]) {
        let errors = failure(&mut self.command(flags), 2);
        assert!(phrases.iter().all(|phrase| errors.contains(phrase)), "{errors}");
    }
}

fn warnings(result: &Value) -> Vec<String> {
    serde_json::from_value(result["warnings"].clone()).unwrap_or_default()
}

fn mismatch(result: &Value) -> f64 {
    number(&result["pairs"][0]["mismatch"])
}

#[test]
fn row_numbers_are_left_out_by_name() {
    for (header, row, columns) in [
        (",time,federate,object,x", "{i},{t},{f},car,{x}", &["column 1"][..]),
        (r#""","time","federate","x""#, r#""{i}",{t},"{f}",{x}"#, &["column 1"]),
        (r#""";"time";"federate";"x""#, r#""{i}";{t};"{f}";{x},5"#, &["column 1"]),
        (r#""time" "federate" "x""#, r#""{i}" {t} "{f}" {x}"#, &["column 1"]),
        (
            "Unnamed: 0.1,Unnamed: 0,time,federate,x",
            "{i},{i}0,{t},{f},{x}",
            &["Unnamed: 0.1`", "Unnamed: 0`"],
        ),
        ("...1,time,federate,x", "{i},{t},{f},{x}", &["`...1`"]),
        ("X,time,federate,x", "{i}7,{t},{f},{x}", &["`X`"]),
        ("index,time,federate,x", "{i}7,{t},{f},{x}", &["`index`"]),
        ("time,federate,x,Zeile", "{t},{f},{x},{i}", &["`Zeile`"]),
    ] {
        let case = Case::single(&table(header, row));
        case.gives("", BIAS, columns);
        case.gives("--columns x", BIAS, &[]);
    }
}

#[test]
fn a_field_that_counts_up_is_kept_or_asked_about() {
    let counting = |header: &str| {
        let owner = format!("{header}\n0,0,0\n1,1,0\n2,2,0\n4,3,0\n");
        let replica = format!("{header}\n0,0,0\n2,1,0\n3,2,0\n4,3,0\n");
        Case::new(&[("owner.csv", &owner), ("replica.csv", &replica)])
    };
    counting("time,x,y").gives("", 0.5, &["`x` may be a row number"]);
    counting("time,laps,y").is_refused("", &["owner.csv: column `laps`", "--columns"]);
    counting("time,laps,y").gives("--columns laps,y", 0.5, &[]);
    counting("time,laps,y").is_refused("--columns lap", &["`lap`", "`laps`"]);
}

#[test]
fn each_file_is_a_federate_whatever_its_form() {
    let case =
        Case::apart(["time,position.x", "{t},{x}"], ["Run 7\n\nposition.x;Time", "{x},0;{t}"]);
    let result = case.gives("--reference owner", 0.0, &[]);
    assert_eq!(result["reference"][0]["federate"], "replica");
    assert_eq!(result["reference"][0]["mean"], BIAS);

    let [owner, replica] = ["owner", "replica"].map(|keep| table_of(keep, "time,x", "{t},{x}"));
    let result = Case::new(&[("a/log.csv", &owner), ("b/log.csv", &replica)]).gives("", BIAS, &[]);
    assert_eq!([&result["pairs"][0]["a"], &result["pairs"][0]["b"]], ["a/log", "b/log"]);
    Case::single(&owner).is_refused("", &["--federate", "FEDERATE.FIELD"]);
}

#[test]
fn standard_input_is_a_file() {
    let case = Case::single(&table("time,federate,x", "{t},{f},{x}"));
    for arguments in ["bias --json", "bias --json -"] {
        let input = fs::File::open(case.folder.path().join("v.csv")).unwrap();
        assert_eq!(json_of(&command(arguments).stdin(input).output().unwrap())["model"], BIAS);
    }
}

#[test]
fn concatenated_files_may_differ_in_everything_but_encoding() {
    let owner = table_of("owner", "time,federate,object,x", "{t},{f},car,{x}");
    for (header, row, phrases) in [
        ("\u{feff}time,federate,object,x", "{t},{f},car,{x}", &[][..]),
        ("x\tobject\tfederate\ttime", "{x}\tcar\t{f}\t{t}", &[]),
        ("My replica\n\ntime,federate,object,x", "{t},{f},car,{x}", &["line 5 is left out"]),
        ("time,federate,object,y,x", "{t},{f},car,1.5,{x}", &["`y`"]),
    ] {
        Case::single(&(owner.clone() + &table_of("replica", header, row))).gives("", BIAS, phrases);
    }
    for damaged in ["9,owner", "soon,owner,car,9"] {
        Case::single(&format!("{owner}{damaged}\n{owner}")).is_refused("", &["line 5"]);
    }
}

#[test]
fn a_row_with_a_damaged_time_is_no_header() {
    let text = table("time,federate,x", "2026-03-01T12:00:{tt},{f},{x}");
    for (time, flags) in [("", ""), ("NaT", ""), ("soon", "--time 1")] {
        let case = Case::single(&text.replace("2026-03-01T12:00:04", time));
        case.is_refused(flags, &["line 4, column `time`"]);
    }
}

#[test]
fn a_sparse_wide_table_does_not_pass_for_agreement() {
    let full = "time,owner.at.x,replica.at.x\n0,0,0\n4,4,0\n6,4,4\n8,8,4\n10,8,8\n";
    Case::single(full).gives("", BIAS, &[]);
    let stray_dot = Case::single(&full.replace('\n', ",7\n").replacen(",7", ",wall.clock", 1));
    stray_dot.gives("", BIAS, &["`wall.clock`", "pairs of `wall`"]);
    Case::single(&full.replace("4,4,0", "4,4,NA")).gives("", 0.8, &["--empty unchanged"]);
    let sparse = Case::single("time,owner.x,replica.x\n0,0,0\n4,4,\n6,,4\n8,8,\n10,,8\n");
    sparse.is_refused("", &["--empty unchanged"]);
    sparse.gives("--empty unchanged", BIAS, &[]);
    assert_eq!(sparse.gives("--empty unknown", 0.0, &[])["over_pairs"]["known"], 0.4);

    let (first, second) = full.split_at(full.find("6,").unwrap());
    let halves = Case::new(&[
        ("1.csv", first),
        ("2.csv", &format!("time,owner.at.x,replica.at.x\n{second}")),
    ]);
    halves.warns("", "--wide");
    halves.gives("--wide", BIAS, &[]);
}

#[test]
fn key_columns_can_have_any_name() {
    let case = Case::single(&table("t,sim,x", "{t},{f},{x}"));
    case.is_refused("", &["`t`", "--time"]);
    case.gives("--time t --federate sim", BIAS, &[]);
    case.gives("--time 1 --federate 2", BIAS, &[]);
    Case::apart(["t,x", "{t},{x}"], ["time,x", "{t},{x}"]).gives("--time t", BIAS, &[]);

    let two_cars = |name| table(&format!("time,federate,{name},x"), "{t},{f},a,{x}\n{t},{f},b,0");
    Case::single(&two_cars("track_id")).is_refused("", &["--object track_id"]);
    Case::single(&two_cars("car")).warns("", "--object");
    Case::single(&two_cars("car")).gives("--object car", BIAS / 2.0, &[]);
}

#[test]
fn a_row_for_each_field_is_pointed_out() {
    let melted =
        table("time,federate,object,variable,value", "{t},{f},car,x,{x}\n{t}.5,{f},car,y,0");
    Case::single(&melted).warns("", "`variable` may say which field");
}

#[test]
fn times_keep_every_digit() {
    for (time, until) in [
        ("2026-03-01T12:00:{tt}Z", "2026-03-01T13:00:05+01:00"),
        ("2026-03-01 12:00:00.0000000{tt}", "2026-03-01T12:00:00.000000005"),
        ("2026-03-1{t}", ""),
        ("17723664000000001{tt}", "1772366400000000105"),
        ("1772366400.1234567{tt}", "1772366400.123456705"),
        ("0 days 00:00:{tt}", "5"),
    ] {
        let text =
            table("time,federate,x", &format!("{time},{{f}},{{x}}")).replace("03-110", "03-20");
        let case = Case::single(&text);
        assert!((number(&case.result("")["model"]) - BIAS).abs() < 1e-7, "{time}");
        if !until.is_empty() {
            let shorter = case.result(&format!("--until {until}"));
            assert!((number(&shorter["model"]) - 0.8).abs() < 1e-7, "{time}");
        }
    }
    Case::single(&table(",federate,x", "2026-03-01 12:00:{tt},{f},{x}")).gives("", BIAS, &[]);
}

#[test]
fn ambiguous_times_are_refused() {
    let case = Case::apart(
        ["time,x", "2026-03-01T12:00:{tt}Z,{x}"],
        ["time,x", "2026-03-01T13:00:{tt},{x}"],
    );
    case.is_refused("", &["replica.csv: line 2", "owner.csv", "--utc-offset"]);
    case.gives("--utc-offset +01:00", BIAS, &[]);
    case.is_refused("--utc-offset +01:00 --until 5", &["`--until 5` is a number"]);
    Case::single(&table("time,federate,x", "01/02/20{tt},{f},{x}"))
        .is_refused("", &["line 2", "ISO"]);
}

#[test]
fn units_are_converted_or_refused() {
    let seconds = ["time (s),x [m]", "{t},{x}"];
    Case::apart(seconds, ["time [ms],x (meters)", "{t}000,{x}"]).gives("--until 5", 0.8, &[]);
    Case::apart(seconds, ["time (s),x (ft)", "{t},{x}"]).is_refused("", &["ft", "owner.csv"]);
    Case::apart(seconds, ["time,x", "{t},{x}"]).gives(
        "",
        BIAS,
        &["--unit time=", "`x` has no unit"],
    );

    let bare = Case::apart(["time,x", "{t},{x}"], ["time,x", "{t}000,{x}"]);
    bare.warns("", "different units");
    bare.gives("--unit time=s --unit replica.time=ms", BIAS, &[]);

    let headings = "time,a.heading,b.heading\n0,359,1\n1,359,1\n";
    Case::single(&headings.replace("heading", "heading (°)")).gives("", 2.0, &[]);
    Case::single(headings).gives("--unit heading=deg", 2.0, &[]);
}

#[test]
fn long_values_keep_their_difference() {
    Case::single(&table("time,federate,x", "{t},{f},177236640000000000{x}")).gives("", BIAS, &[]);
    let far_apart = "time,a.x,b.x\n0,0,0\n1,1772366400000000001,1772366400000000002\n2,0,0\n";
    Case::single(far_apart).warns("", "last digits are lost");
}

#[test]
fn missing_values_are_unknown_in_any_spelling() {
    for word in ["", "NA", "NaN", "nan", "<NA>", "null", "#N/A", "n/a", "None"] {
        let text = table("time,federate,x", "{t},{f},{x}")
            .replace("6,replica,4", &format!("6,replica,{word}"));
        assert_eq!(Case::single(&text).gives("", 0.8, &[])["over_pairs"]["known"], 0.6, "{word}");
    }
    let case = Case::single(&table("time,federate,x,y", "{t},{f},{x},NA"));
    case.gives("", BIAS, &["`y` of `v.csv` is left out"]);
}

#[test]
fn texts_are_compared_for_equality() {
    let states = |owner: &str, replica: &str| {
        let [owner, replica] = [owner, replica].map(|state| format!("{{t}},{{x}},{state}"));
        Case::apart(["time,x,state", &owner], ["time,x,state", &replica])
    };
    assert_eq!(mismatch(&states("s{x}", "s{x}").gives("", BIAS, &[])), 0.4);
    assert_eq!(mismatch(&states("None", "Destroyed").gives("", BIAS, &[])), 1.0);
    assert_eq!(mismatch(&states("\"a\nb\"", "\"a\nc\"").gives("", BIAS, &[])), 1.0);
    assert_eq!(mismatch(&states("moving", "Moving").gives("", BIAS, &["two values"])), 1.0);
    assert_eq!(mismatch(&states("True", "TRUE").gives("", BIAS, &[])), 0.0);
    assert_eq!(mismatch(&states("False", "0").gives("", BIAS, &[])), 0.0);
    assert_eq!(mismatch(&states("{x}", "{x}.0").gives("--discrete state", BIAS, &[])), 0.4);
    states("2026-03-01", "2026-03-02").gives("", BIAS, &["holds times"]);
}

#[test]
fn numbers_never_turn_into_text_silently() {
    let text = table("time,federate,x,y", "{t},{f},{x},{x}");
    let stray = Case::single(&text.replace("6,replica,4,4", "6,replica,4,oops"));
    stray.is_refused("", &["line 5, column `y`: `oops`", "--discrete y"]);
    stray.gives("--columns x", BIAS, &[]);
    assert_eq!(mismatch(&stray.gives("--discrete y", BIAS, &[])), 0.6);
    for cell in ["{x} m", "\"1,00{x}.5\"", "({x})", "-Inf"] {
        let case = Case::single(&table("time,federate,x", &format!("{{t}},{{f}},{cell}")));
        case.is_refused("", &["line 2, column `x`"]);
    }
    let grouped = Case::single(&table("time;federate;x", "{t};{f};1{x}.500"));
    grouped.is_refused("", &["--decimal point"]);
    grouped.gives("--decimal point", BIAS, &[]);
}

#[test]
fn what_only_one_side_has_is_named() {
    let objects =
        Case::single("time,federate,object,x\n0,a,car,0\n0,b,car,0\n0,a,7,0\n0,b,7.0,9\n");
    objects.warns("--until 1", "`7` and `7.0` count as two objects");
    objects.warns("--until 1", "only `b`");
    let short = Case::new(&[("a.csv", "time,x\n0,5\n1,5\n"), ("b.csv", "time,x\n0,5\n10,5\n")]);
    short.gives("", 0.0, &["`a` is recorded from 0 to 1"]);
    short.gives("--until 1", 0.0, &[]);
}
