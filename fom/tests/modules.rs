//! Reading and merging modules.

use std::{env, fs, path::PathBuf};

use federant_fom::{
    Attribute, AttributeHandle, Datatype, ErrorKind, Module, ObjectModel, Order, Transportation,
    Value, nearest,
};
use proptest::{collection::vec, prelude::*, test_runner::RngSeed};

const TRAFFIC: &str = include_str!("traffic.xml");

fn traffic() -> Module {
    Module::parse("traffic.xml", TRAFFIC.as_bytes()).unwrap()
}

fn merged(modules: &[Module]) -> ObjectModel {
    let mut model = ObjectModel::new();
    model.merge(modules).unwrap();
    model
}

fn counts(model: &ObjectModel) -> [usize; 4] {
    let counts = model.counts();
    [counts.object_classes, counts.interaction_classes, counts.attributes, counts.parameters]
}

#[test]
fn a_subclass_inherits_attributes_with_their_order_and_transportation() {
    let model = merged(&[traffic()]);
    assert_eq!((counts(&model), model.warnings()), ([2, 1, 2, 1], vec![]));
    let coupe = model.find_object_class("HLAobjectRoot.Vehicle.Coupé").unwrap();
    assert_eq!(model.find_object_class("Coupé"), Ok(coupe));
    let speed = model.find_attribute(coupe, "Speed").unwrap();
    assert_eq!(
        model.find_attribute(model.find_object_class("Vehicle").unwrap(), "Speed"),
        Ok(speed)
    );
    let speed = model.attribute(speed).unwrap();
    assert_eq!(
        (speed.order(), speed.transportation()),
        (Order::Timestamp, Transportation::BestEffort)
    );
    assert_eq!(model.decode(speed.datatype().unwrap(), &[0x40, 0, 0, 0]), Ok(2.0.into()));
    let misspelt = model.find_attribute(coupe, "Speeed").unwrap_err();
    assert!(misspelt.to_string().ends_with("did you mean `Speed`?"), "{misspelt}");
}

#[test]
fn every_class_inherits_the_privilege_to_delete() {
    let model = merged(&[traffic()]);
    let coupe = model.find_object_class("Coupé").unwrap();
    let privilege = model.find_attribute(coupe, "HLAprivilegeToDeleteObject");
    assert_eq!(privilege, Ok(AttributeHandle::PRIVILEGE_TO_DELETE));
}

#[test]
fn only_a_close_spelling_is_the_nearest() {
    assert_eq!(nearest("SPEEED", ["heading", "speed"]), Some("speed"));
    assert_eq!(nearest("altitude", ["heading", "speed"]), None);
}

#[test]
fn a_later_module_extends_the_model_and_moves_no_handle() {
    let mut model = merged(&[traffic()]);
    let coupe = model.find_object_class("Coupé").unwrap();
    let gear = model.find_attribute(coupe, "Gear").unwrap();
    let extension = Module::new("extension")
        .object_class("Animal", [])
        .object_class("Vehicle", [Attribute::new("Colour", "Colour")])
        .datatype(Datatype::enumerated("Gear", "HLAinteger16BE", [("First", 1)]));
    assert_eq!(model.merge(std::slice::from_ref(&extension)), Ok(true));
    assert_eq!(model.merge(&[extension, traffic()]), Ok(false));

    assert_eq!(model.find_object_class("Coupé"), Ok(coupe));
    assert_eq!(model.find_attribute(coupe, "Gear"), Ok(gear));
    assert_eq!(model.object_class(coupe).unwrap().attributes().len(), 4);
    let gears = model.find_datatype("Gear").unwrap();
    assert_eq!(model.decode(gears, &[0, 1]), Ok(Value::Enumerator("First".into())));
    assert_eq!(model.decode(gears, &[255, 255]), Ok(Value::Enumerator("Reverse".into())));
    assert_eq!(model.warnings(), ["extension: no module defines the datatype `Colour`"]);
    model.merge(&[Module::new("late").datatype(Datatype::simple("Colour", "HLAoctet"))]).unwrap();
    assert!(model.warnings().is_empty());
}

#[test]
fn a_conflict_names_both_definitions_and_changes_nothing() {
    for (from, to, expected) in [
        (
            "TimeStamp",
            "Receive",
            "other.xml:8: the attribute `Vehicle.Speed` differs in order from its definition at traffic.xml:8",
        ),
        (
            "HLAfloat32BE",
            "HLAfloat64BE",
            "other.xml:34: the datatype `MetresPerSecond` differs in structure from its definition at traffic.xml:34",
        ),
        (
            ">-1<",
            ">-2<",
            "other.xml:37: the datatype `Gear` differs in the value of `Reverse` from its definition at traffic.xml:37",
        ),
    ] {
        let mut model = merged(&[traffic()]);
        let other = Module::parse("other.xml", TRAFFIC.replace(from, to).as_bytes()).unwrap();
        let error = model.merge(&[Module::new("new").object_class("New", []), other]).unwrap_err();
        assert_eq!((error.kind(), error.to_string().as_str()), (ErrorKind::Inconsistent, expected));
        assert_eq!(counts(&model), [2, 1, 2, 1]);
    }
}

#[test]
fn a_file_means_the_same_however_it_was_saved() {
    let utf16 = |order: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{TRAFFIC}").encode_utf16().flat_map(order).collect::<Vec<_>>()
    };
    let latin = TRAFFIC.replace("UTF-8", "ISO-8859-1").chars().map(|c| c as u8).collect();
    for bytes in [
        format!("\u{feff}{TRAFFIC}").into_bytes(),
        TRAFFIC.replace('\n', "\r\n").into_bytes(),
        TRAFFIC.replace("1516-2010", "1516-2025").into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        latin,
    ] {
        assert_eq!(Module::parse("traffic.xml", &bytes), Ok(traffic()));
    }
}

#[test]
fn a_bad_file_is_refused_with_its_cause_and_place() {
    for (text, expected) in [
        (TRAFFIC.replace("</order>", "</ordre>"), "f:12: malformed XML"),
        (
            format!("\n\n{}", TRAFFIC.replace("<name>Honk</name>", "")),
            "f:26: <interactionClass> has no name",
        ),
        (TRAFFIC.replace("TimeStamp", "Soon"), "f:8: the order is `soon`"),
        ("<html/>".into(), "f:1: the root is <html>"),
        ("(FED (Federation x))".into(), "f: HLA 1.3 FED files are not supported"),
        ("<a b='/>'>".repeat(100_000), "f:1: elements are nested beyond the limit"),
        ("<!DOCTYPE a [<!ENTITY b 'c'>]><a/>".into(), "f:1: entity declarations"),
    ] {
        let error = Module::parse("f", text.as_bytes()).unwrap_err().to_string();
        assert!(error.starts_with(expected), "{error}");
    }
    let undeclared: Vec<u8> = TRAFFIC.chars().map(|c| c as u8).collect();
    assert!(Module::parse("f", &undeclared).unwrap_err().to_string().starts_with("f: line 15"));
    assert_eq!(Module::load("no-such.xml").unwrap_err().kind(), ErrorKind::Unreadable);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 1000, ..Default::default() })]

    #[test]
    fn a_damaged_file_loads_or_is_refused_by_name(edits in vec((0..TRAFFIC.len(), any::<u8>()), 1..4)) {
        let mut bytes = TRAFFIC.as_bytes().to_vec();
        edits.into_iter().for_each(|(at, byte)| bytes[at] = byte);
        if let Err(error) = Module::parse("f", &bytes).and_then(|it| ObjectModel::new().merge(&[it])) {
            prop_assert!(error.to_string().starts_with("f:"), "{}", error);
        }
    }
}

#[test]
#[ignore = "needs the folder of public object models in FEDERANT_FOMS"]
fn public_models_give_their_known_counts_in_either_order() {
    let folder = PathBuf::from(env::var_os("FEDERANT_FOMS").unwrap());
    let table = fs::read_to_string(folder.join("expected.tsv")).unwrap();
    let rows = table.lines().skip(1).map(|row| Vec::from_iter(row.split('\t')));
    let mut checked = 0;
    for row in rows.filter(|row| row[1].ends_with(".xml")) {
        let load = |file: &str| Module::load(folder.join(file)).unwrap();
        let mut modules = Vec::from_iter(row[1].split(' ').map(load));
        let expected = Vec::from_iter(row[2..].iter().map(|count| count.parse::<usize>().unwrap()));
        assert_eq!(counts(&merged(&modules))[..], expected, "{}", row[0]);
        modules.reverse();
        assert_eq!(counts(&merged(&modules))[..], expected, "{} reversed", row[0]);
        checked += 1;
    }
    assert!(checked >= 8);
}
