//! What every object model has without saying so.

use crate::{
    Datatype,
    datatype::{Basic, Number, Shape},
};

pub(crate) const OBJECT_ROOT: &str = "HLAobjectRoot";
pub(crate) const INTERACTION_ROOT: &str = "HLAinteractionRoot";
pub(crate) const PRIVILEGE_TO_DELETE: &str = "HLAprivilegeToDeleteObject";
pub(crate) const MANAGER: &str = "HLAmanager";

pub(crate) const BOOLEAN: &str = "HLAboolean";
pub(crate) const ASCII_CHAR: &str = "HLAASCIIchar";
pub(crate) const UNICODE_CHAR: &str = "HLAunicodeChar";
pub(crate) const BYTE: &str = "HLAbyte";

/// The datatypes that the 2010 and 2025 editions predefine and agree on.
pub(crate) fn datatypes() -> Vec<Datatype> {
    let basic = |name: &str, number, bytes, big_endian| {
        Datatype::new(name, Shape::Basic(Basic { number, bytes, big_endian }))
    };
    let mut table = vec![basic("HLAoctet", Number::Unsigned, 1, true)];
    for (suffix, big_endian) in [("BE", true), ("LE", false)] {
        table.push(basic(&format!("HLAoctetPair{suffix}"), Number::Unsigned, 2, big_endian));
        for (stem, number, sizes) in [
            ("HLAinteger", Number::Signed, &[2, 4, 8][..]),
            ("HLAunsignedInteger", Number::Unsigned, &[2, 4, 8]),
            ("HLAfloat", Number::Float, &[4, 8]),
        ] {
            for &bytes in sizes {
                table.push(basic(
                    &format!("{stem}{}{suffix}", bytes * 8),
                    number,
                    bytes,
                    big_endian,
                ));
            }
        }
    }
    let simple = [
        (ASCII_CHAR, "HLAoctet"),
        (UNICODE_CHAR, "HLAoctetPairBE"),
        (BYTE, "HLAoctet"),
        ("HLAcount", "HLAinteger32BE"),
        ("HLAindex", "HLAinteger32BE"),
        ("HLAseconds", "HLAinteger32BE"),
        ("HLAmsec", "HLAinteger32BE"),
        ("HLAinteger64Time", "HLAinteger64BE"),
        ("HLAfloat64Time", "HLAfloat64BE"),
    ];
    table.extend(simple.map(|(name, representation)| Datatype::simple(name, representation)));
    let arrays = [
        ("HLAASCIIstring", ASCII_CHAR),
        ("HLAunicodeString", UNICODE_CHAR),
        ("HLAopaqueData", BYTE),
        ("HLAlogicalTime", BYTE),
    ];
    table.extend(arrays.map(|(name, element)| Datatype::variable_array(name, element)));
    table.push(Datatype::fixed_array("HLAtoken", BYTE, 0));
    table.push(Datatype::enumerated(BOOLEAN, "HLAinteger32BE", [("HLAfalse", 0), ("HLAtrue", 1)]));
    table
}
