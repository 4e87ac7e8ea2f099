use serde_json::{Value, json};

use crate::{command, failure, file, json, json_of};

const VIEWS: &str = "time,federate,object,x,y
0,truth,car,0,0
0,a,car,0,0
2,b,car,0,0
4,truth,car,1.5,2
4,a,car,1.5,2
6,b,car,1.5,2
8,b,car,,
10,a,car,1.5,2
";

fn bias(options: &str, contents: impl AsRef<[u8]>) -> Value {
    let folder = tempfile::tempdir().unwrap();
    json_of(
        &command(&format!("bias --json {options}"))
            .arg(file(&folder, "v.csv", contents))
            .output()
            .unwrap(),
    )
}

#[test]
fn bias_of_recorded_views_is_as_worked_out_by_hand() {
    // `b` is 2.5 away from 4 to 6, and known from 2 to 8.
    let result = bias("--reference truth", VIEWS);
    let [pair] = &result["pairs"].as_array().unwrap()[..] else { panic!("{result}") };
    assert_eq!(
        json!(["a", "b", "mean", "max", "known"].map(|key| &pair[key])),
        json!(["a", "b", 0.5, 2.5, 0.6])
    );
    assert_eq!([&result["reference"][0]["mean"], &result["reference"][1]["mean"]], [0.0, 0.5]);
    let result = bias("--until 5", VIEWS);
    assert_eq!((result["pairs"].as_array().unwrap().len(), result.get("reference")), (3, None));
    assert_eq!(result["model"], (0.5 + 0.0 + 0.5) / 3.0);
}

#[test]
fn views_mean_the_same_however_they_were_saved() {
    let (header, rows) = VIEWS.split_once('\n').unwrap();
    let expected = bias("", VIEWS);
    for variant in [
        format!("\u{feff}My views\r\n\r\n{}\r\n", VIEWS.replace('\n', "\r\n")).into_bytes(),
        VIEWS.replace(',', ";").replace('.', ",").into_bytes(),
        VIEWS.replace(',', "\t").replace("time", " Time ").into_bytes(),
        format!("{header}\n{}", Vec::from_iter(rows.lines().rev()).join("\n")).into_bytes(),
        VIEWS.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ] {
        assert_eq!(bias("", variant), expected);
    }
}

#[test]
fn bad_views_are_refused_with_their_line() {
    let folder = tempfile::tempdir().unwrap();
    for (views, expected) in [
        (VIEWS.replace("6,b,car,1.5", "6,b,car,inf"), "line 7, column `x`: `inf`"),
        (
            VIEWS.replace("2,b,", "\n\nsoon,b,").replace('\n', "\r\n"),
            "line 6, column `time`: `soon`",
        ),
        (VIEWS.replace("2,b,car,0,0", "2,b,car,0,0,0"), "line 4: the values do not match"),
        (
            VIEWS.replace(',', ";").replace("1.5", "1.500"),
            "line 5: `1.500` may have a thousands separator",
        ),
        (VIEWS.replace("time", "when"), "no line names a column `time`"),
    ] {
        let errors = failure(command("bias").arg(file(&folder, "v.csv", views)), 2);
        assert!(errors.contains(expected) && errors.contains("v.csv"), "{errors}");
    }
}

#[test]
fn fom_check_counts_what_the_modules_declare() {
    let expected = json!({ "object_classes": 3, "interaction_classes": 1, "attributes": 3, "parameters": 1, "warnings": [] });
    assert_eq!(json("fom check examples/tank.xml fom/tests/traffic.xml"), expected);
}

#[test]
fn a_printed_scenario_runs_with_the_weights_and_distances_added_to_it() {
    let printed =
        String::from_utf8(command("scenarios atm-mixed").output().unwrap().stdout).unwrap();
    let settings =
        "[bias]\nobjects = { 'switch1.buffer2' = 0 }\nclasses.Buffer.distance = 'discrete'";
    let folder = tempfile::tempdir().unwrap();
    let path = file(&folder, "mine.toml", format!("{printed}\n{settings}"));
    let result = json_of(
        &command("run --json --detail --transport memory --until 2000").arg(path).output().unwrap(),
    );
    let pair = crate::pair(&result, "display", "switch1");
    assert_eq!([&pair["max"], &pair["mean"]], [&1.0.into(), &pair["objects"][0]["mean"]]);
    assert_eq!(pair["series"].as_array().unwrap().len(), 200);
}
