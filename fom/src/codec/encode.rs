use std::borrow::Cow;

use super::{common_boundary, name_of, resolve, select};
use crate::{
    DatatypeHandle, Value,
    datatype::{Basic, Number, Shape},
    error::{Result, error},
    standard::{ASCII_CHAR, BOOLEAN, UNICODE_CHAR},
    suggestion,
    types::Types,
};

pub(crate) fn encode(
    types: &Types,
    datatype: DatatypeHandle,
    value: &Value,
    bytes: &mut Vec<u8>,
) -> Result<()> {
    let start = bytes.len();
    Encoder { types, bytes, start }.value(datatype, value, 0).map_err(|cause| {
        bytes.truncate(start);
        error!(Encoding, "{cause}")
    })
}

struct Encoder<'a> {
    types: &'a Types,
    bytes: &'a mut Vec<u8>,
    start: usize,
}

impl Encoder<'_> {
    fn align(&mut self, boundary: usize) {
        let length = (self.bytes.len() - self.start).next_multiple_of(boundary);
        self.bytes.resize(self.start + length, 0);
    }

    fn value(
        &mut self,
        datatype: DatatypeHandle,
        value: &Value,
        depth: usize,
    ) -> Result<(), String> {
        let (entry, shape) = resolve(self.types, datatype, depth)?;
        let misfit = || format!("{} is not a value of `{}`", value.describe(), entry.name);
        self.align(entry.boundary);
        match (shape, value) {
            (&Shape::Basic(basic), _) => self.number(basic, value).ok_or_else(misfit),
            (&Shape::Simple(representation), _) => self.value(representation, value, depth + 1),
            (Shape::Enumerated(representation, listed), _) => {
                let named = |name: &str| listed.iter().find(|it| it.0 == name).map(|it| it.1);
                let number = match value {
                    &Value::Bool(truth) if *entry.name == *BOOLEAN => Some(truth.into()),
                    Value::Integer(number) => listed.iter().map(|it| it.1).find(|it| it == number),
                    Value::Enumerator(name) => named(name).or_else(|| name.parse().ok()),
                    Value::Text(name) => Some(named(name).ok_or_else(|| {
                        misfit() + &suggestion(name, listed.iter().map(|it| it.0.as_str()))
                    })?),
                    _ => None,
                };
                self.value(*representation, &Value::Integer(number.ok_or_else(misfit)?), depth + 1)
            }
            (&Shape::Array(element, length), _) => {
                let elements = elements(value, name_of(self.types, element)).ok_or_else(misfit)?;
                let count = i32::try_from(elements.len()).map_err(|_| misfit())?;
                match length {
                    None => self.bytes.extend(count.to_be_bytes()),
                    Some(length) if length == count.cast_unsigned() => {}
                    Some(length) => return Err(format!("{}, which has {length}", misfit())),
                }
                elements.iter().try_for_each(|it| self.value(element, it, depth + 1))
            }
            (Shape::Record(fields), Value::Record(given)) => {
                for (name, datatype) in fields {
                    let field = value.field(name).ok_or_else(|| format!("`{name}` is missing"))?;
                    self.value(*datatype, field, depth + 1).map_err(|e| format!("{name}: {e}"))?;
                }
                (given.len() == fields.len()).then_some(()).ok_or_else(misfit)
            }
            (Shape::Variant { discriminant, alternatives, .. }, Value::Variant(name, given)) => {
                self.value(*discriminant, &Value::Enumerator(name.clone()), depth + 1)?;
                match (select(self.types, *discriminant, alternatives, name), given) {
                    (Some(datatype), Some(alternative)) => {
                        self.align(common_boundary(self.types, alternatives));
                        self.value(datatype, alternative, depth + 1)
                    }
                    (None, None) => Ok(()),
                    _ => Err(misfit()),
                }
            }
            _ => Err(misfit()),
        }
    }

    fn number(&mut self, basic: Basic, value: &Value) -> Option<()> {
        let (size, bits) = (usize::from(basic.bytes), u32::from(basic.bytes) * 8);
        let integer = |least: i128| {
            let fitting =
                value.exact_integer().filter(|it| (least..least + (1 << bits)).contains(it));
            fitting.map(|integer| integer as u64)
        };
        let raw = match basic.number {
            Number::Unsigned => integer(0)?,
            Number::Signed => integer(-(1 << (bits - 1)))?,
            Number::Float if size == 8 => value.exact_float()?.to_bits(),
            Number::Float => {
                let float =
                    value.exact_float().filter(|&x| (x as f32).is_finite() == x.is_finite());
                (float? as f32).to_bits().into()
            }
        };
        if basic.big_endian {
            self.bytes.extend(&raw.to_be_bytes()[8 - size..]);
        } else {
            self.bytes.extend(&raw.to_le_bytes()[..size]);
        }
        Some(())
    }
}

fn elements<'a>(value: &'a Value, element: &str) -> Option<Cow<'a, [Value]>> {
    Some(match (value, element) {
        (Value::Array(elements), _) => elements.into(),
        (Value::Bytes(bytes), _) => bytes.iter().copied().map(Value::from).collect(),
        (Value::Text(text), ASCII_CHAR) if text.is_ascii() => {
            text.bytes().map(Value::from).collect()
        }
        (Value::Text(text), UNICODE_CHAR) => text.encode_utf16().map(Value::from).collect(),
        _ => return None,
    })
}
