//! Warnings of the attributes that federates could not record.

use std::collections::BTreeMap;

use federant_analysis::bias::list;
use federant_sdk::report::{Gap, Omission};

/// For each kind of gap, its attributes, each with the decoder's error if there is one.
#[derive(Default)]
pub(crate) struct Omissions(BTreeMap<Gap, BTreeMap<String, Option<String>>>);

impl Omissions {
    pub fn extend(&mut self, omissions: &[Omission]) {
        for Omission { gap, attribute, cause } in omissions {
            self.0
                .entry(*gap)
                .or_default()
                .entry(attribute.clone())
                .or_insert_with(|| cause.clone());
        }
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(gap, attributes)| {
            let names = list(attributes.keys());
            let cause = attributes.values().flatten().next().map_or("", String::as_str);
            match gap {
                Gap::NoDatatype => format!(
                    "left out for want of a datatype: {names}; give one in the scenario's table \
                     `[datatypes]`, or in a module"
                ),
                Gap::Undecodable => {
                    format!("counted as unknown where the bytes do not fit the datatype: {names} ({cause})")
                }
                Gap::NotFinite => format!("counted as unknown where NaN or infinite: {names}"),
                Gap::Rounded => format!(
                    "rounded to 53 bits, so that a small difference may be lost: integers in {names}"
                ),
            }
        })
    }
}
