//! The limits that keep any input from exhausting the stack or the memory. Each is far above what
//! the largest public object models need.

use crate::error::{Place, Result, error};

/// The bytes of one module.
pub(crate) const MODULE_BYTES: usize = 32 << 20;
/// The nesting of XML elements.
pub(crate) const XML_DEPTH: usize = 100;
/// The XML elements and attributes of one module, and likewise its enumerated values.
pub(crate) const MODULE_ITEMS: usize = 1_000_000;
/// The bytes of a name. That of a class includes its ancestors', which bounds a tree's depth too.
pub(crate) const NAME_BYTES: usize = 512;
/// The classes of one tree.
pub(crate) const CLASSES: usize = 100_000;
/// The members of one tree, each counted at every class that has it.
pub(crate) const INHERITED_MEMBERS: usize = 10_000_000;
/// The nesting of a value. Datatypes can be recursive.
pub(crate) const VALUE_DEPTH: usize = 64;

pub(crate) fn check_name(name: &str, at: &Place) -> Result<()> {
    match name.len() {
        0 => Err(error!(Malformed, "{at}: a name is empty")),
        1..=NAME_BYTES => Ok(()),
        _ => {
            Err(error!(Malformed, "{at}: `{name:.40}…` is beyond the limit of {NAME_BYTES} bytes"))
        }
    }
}
