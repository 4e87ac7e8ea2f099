use std::borrow::Cow;

use super::{common_boundary, enumeration, name_of, resolve, select};
use crate::{
    DatatypeHandle, Value,
    datatype::{Basic, Enumerator, Number, Shape},
    error::{Result, error},
    standard::{ASCII_CHAR, BOOLEAN, BYTE, UNICODE_CHAR},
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

impl<'a> Encoder<'a> {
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
        let misfit = || misfit(value, &entry.name);
        self.align(entry.boundary);
        match (shape, value) {
            (&Shape::Basic(basic), _) => self.number(basic, value).ok_or_else(misfit),
            (&Shape::Simple(representation), _) => {
                let character = match value {
                    Value::Text(_) => elements(value, &entry.name).filter(|it| it.len() == 1),
                    _ => None,
                };
                self.value(representation, character.as_ref().map_or(value, |it| &it[0]), depth + 1)
            }
            (&Shape::Enumerated(representation, _), &Value::Bool(truth))
                if *entry.name == *BOOLEAN =>
            {
                self.value(representation, &u8::from(truth).into(), depth + 1)
            }
            (Shape::Enumerated(..), _) => self.enumerator(datatype, value, depth).map(drop),
            (&Shape::Array(element, length), Value::Bytes(bytes))
                if name_of(self.types, element) == BYTE =>
            {
                self.count(bytes.len(), length, misfit)?;
                self.bytes.extend_from_slice(bytes);
                Ok(())
            }
            (&Shape::Array(element, length), _) => {
                let elements = elements(value, name_of(self.types, element)).ok_or_else(misfit)?;
                self.count(elements.len(), length, misfit)?;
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
                let name = Value::Enumerator(name.clone());
                let (number, listed) = self.enumerator(*discriminant, &name, depth + 1)?;
                match (select(alternatives, listed, number), given) {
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

    fn enumerator(
        &mut self,
        datatype: DatatypeHandle,
        value: &Value,
        depth: usize,
    ) -> Result<(i128, &'a [Enumerator]), String> {
        let (representation, listed) = enumeration(self.types, datatype, depth)?;
        let named = |name: &str| listed.iter().find(|it| it.0 == name).map(|it| it.1);
        let number = match value {
            Value::Integer(number) => listed.iter().map(|it| it.1).find(|it| it == number),
            Value::Enumerator(name) => named(name).or_else(|| name.parse().ok()),
            Value::Text(name) => named(name),
            _ => None,
        };
        let Some(number) = number else {
            let mut cause = misfit(value, name_of(self.types, datatype));
            if let Value::Text(name) | Value::Enumerator(name) = value {
                cause += &suggestion(name, listed.iter().map(|it| it.0.as_str()));
            }
            return Err(cause);
        };
        self.value(representation, &Value::Integer(number), depth + 1)?;
        Ok((number, listed))
    }

    /// Writes the count of a variable array, or checks that of a fixed one.
    fn count(
        &mut self,
        count: usize,
        fixed: Option<u32>,
        misfit: impl Fn() -> String,
    ) -> Result<(), String> {
        let count = i32::try_from(count).map_err(|_| misfit())?;
        match fixed {
            None => self.bytes.extend(count.to_be_bytes()),
            Some(length) if length == count.cast_unsigned() => {}
            Some(length) => return Err(format!("{}, which has {length}", misfit())),
        }
        Ok(())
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
                let float = value.exact_float()?;
                let fits = match value {
                    Value::Float(_) => (float as f32).is_finite() == float.is_finite(),
                    _ => f64::from(float as f32) == float,
                };
                fits.then_some(float as f32)?.to_bits().into()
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

fn misfit(value: &Value, datatype: &str) -> String {
    format!("{} is not a value of `{datatype}`", value.describe())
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
