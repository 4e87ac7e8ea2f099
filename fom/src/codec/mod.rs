//! The standard encodings.
//!
//! Each value starts at a multiple of its datatype's boundary, with zeros before it. No padding
//! follows the last.

mod decode;
mod encode;

pub(crate) use decode::decode;
pub(crate) use encode::encode;

use crate::{
    DatatypeHandle, Limit,
    datatype::{Alternative, Enumerator, Shape},
    types::{Type, Types},
};

/// A datatype that can be encoded, or why it cannot.
#[inline]
fn resolve(
    types: &Types,
    datatype: DatatypeHandle,
    depth: usize,
) -> Result<(&Type, &Shape<DatatypeHandle>), String> {
    let entry =
        types.get(datatype).ok_or_else(|| format!("no datatype has the handle {datatype}"))?;
    match (entry.shape.as_deref(), entry.obstacle) {
        _ if depth as u64 > types.limits.get(Limit::ValueDepth) => Err(types
            .limits
            .exceeded(Limit::ValueDepth, format!("the nesting of `{}`", entry.name))
            .to_string()),
        (Some(shape), None) => Ok((entry, shape)),
        (_, obstacle) => Err(refusal(obstacle.and_then(|it| types.get(it)).unwrap_or(entry))),
    }
}

#[cold]
fn refusal(Type { name, place, shape, .. }: &Type) -> String {
    match shape.as_deref().and_then(Shape::unsupported) {
        Some(it) => format!("{place}: the encoding of `{name}` is not supported ({it}); use bytes"),
        None => format!("{place}: no module defines the datatype `{name}`"),
    }
}

/// The representation and the enumerators of a datatype that has to be enumerated.
fn enumeration(
    types: &Types,
    datatype: DatatypeHandle,
    depth: usize,
) -> Result<(DatatypeHandle, &[Enumerator]), String> {
    match resolve(types, datatype, depth)? {
        (_, Shape::Enumerated(representation, listed)) => Ok((*representation, listed)),
        (entry, _) => Err(format!("`{}` is not enumerated", entry.name)),
    }
}

fn name_of(types: &Types, datatype: DatatypeHandle) -> &str {
    types.get(datatype).map_or("", |entry| &entry.name)
}

/// The datatype of the alternative that a discriminant selects, if there is one. This goes by
/// value, because a value may have several names.
fn select(
    alternatives: &[Alternative<DatatypeHandle>],
    listed: &[Enumerator],
    discriminant: i128,
) -> Option<DatatypeHandle> {
    let named = alternatives.iter().find(|alternative| {
        alternative.selectors(listed).flatten().flatten().any(|it| it.1 == discriminant)
    });
    named.or_else(|| alternatives.iter().find(|it| it.is_default()))?.datatype
}

/// Every alternative of a variant starts at the same offset: a multiple of this.
fn common_boundary(types: &Types, alternatives: &[Alternative<DatatypeHandle>]) -> usize {
    let boundaries = alternatives.iter().filter_map(|it| Some(types.get(it.datatype?)?.boundary));
    boundaries.max().unwrap_or(1)
}
