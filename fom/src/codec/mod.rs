//! The standard encodings.
//!
//! Each value starts at a multiple of its datatype's boundary, with zeros before it. No padding
//! follows the last.

mod decode;
mod encode;

pub(crate) use decode::decode;
pub(crate) use encode::encode;

use crate::{
    DatatypeHandle,
    datatype::{Alternative, Shape},
    types::{Type, Types},
};

/// How deeply values may nest. Datatypes can be recursive.
const DEEPEST: usize = 64;

/// A datatype that can be encoded, or why it cannot.
#[inline]
fn resolve(
    types: &Types,
    datatype: DatatypeHandle,
    depth: usize,
) -> Result<(&Type, &Shape<DatatypeHandle>), String> {
    let entry =
        types.get(datatype).ok_or_else(|| format!("no datatype has the handle {datatype}"))?;
    let Type { name, place, .. } = entry;
    let encoding = match entry.shape.as_deref() {
        _ if depth > DEEPEST => return Err(format!("`{name}` nests deeper than {DEEPEST}")),
        None => return Err(format!("{place}: no module defines the datatype `{name}`")),
        Some(Shape::Foreign(encoding)) => encoding,
        Some(Shape::Variant { extendable: true, .. }) => "HLAextendableVariantRecord",
        Some(shape) => return Ok((entry, shape)),
    };
    Err(format!("{place}: the encoding of `{name}` is not supported ({encoding}); use bytes"))
}

fn name_of(types: &Types, datatype: DatatypeHandle) -> &str {
    types.get(datatype).map_or("", |entry| &entry.name)
}

/// The datatype of the alternative that an enumerator selects, if there is one.
fn select(
    types: &Types,
    discriminant: DatatypeHandle,
    alternatives: &[Alternative<DatatypeHandle>],
    enumerator: &str,
) -> Option<DatatypeHandle> {
    let listed = match types.get(discriminant)?.shape.as_deref()? {
        Shape::Enumerated(_, enumerators) => enumerators.as_slice(),
        _ => &[],
    };
    let position = |name: &str| listed.iter().position(|(listed, _)| listed == name.trim());
    let covers = |item: &str| match item.trim().trim_matches(['[', ']']).split_once("..") {
        Some((first, last)) => (position(first).zip(position(last)).zip(position(enumerator)))
            .is_some_and(|((first, last), at)| (first..=last).contains(&at)),
        None => item.trim() == enumerator,
    };
    let named = alternatives.iter().find(|it| it.enumerators.split(',').any(covers));
    named.or_else(|| alternatives.iter().find(|it| it.enumerators == "HLAother"))?.datatype
}

/// Every alternative of a variant starts at the same offset: a multiple of this.
fn common_boundary(types: &Types, alternatives: &[Alternative<DatatypeHandle>]) -> usize {
    let boundaries = alternatives.iter().filter_map(|it| Some(types.get(it.datatype?)?.boundary));
    boundaries.max().unwrap_or(1)
}
