use super::{common_boundary, enumeration, name_of, refusal, resolve, select};
use crate::{
    DatatypeHandle, FromValue, Value,
    datatype::{Basic, Enumerator, Number, Shape},
    error::{Result, error},
    standard::{ASCII_CHAR, BOOLEAN, BYTE, UNICODE_CHAR},
    types::Types,
};

pub(crate) fn decode(types: &Types, datatype: DatatypeHandle, bytes: &[u8]) -> Result<Value> {
    let mut decoder = Decoder { types, bytes, at: 0, budget: 1024 + 8 * bytes.len() };
    let value = decoder.value(datatype, 0).and_then(|value| {
        // Some encoders pad the end, too.
        let boundary = types.get(datatype).map_or(1, |entry| entry.boundary);
        let (end, extra) = (decoder.at.next_multiple_of(boundary), &bytes[decoder.at..]);
        let padding = bytes.len() <= end && extra.iter().all(|&byte| byte == 0);
        if padding { Ok(value) } else { Err(format!("{} bytes are left over", extra.len())) }
    });
    value
        .map_err(|cause| error!(Decoding, "not a value of `{}`: {cause}", name_of(types, datatype)))
}

struct Decoder<'a> {
    types: &'a Types,
    bytes: &'a [u8],
    at: usize,
    /// How many more values may be made. Empty ones take no bytes, so the bytes are no limit.
    budget: usize,
}

impl<'a> Decoder<'a> {
    fn take(&mut self, boundary: usize, size: usize) -> Result<&'a [u8], String> {
        let start = self.at.next_multiple_of(boundary);
        let taken = self.bytes.get(start..).and_then(|rest| rest.get(..size));
        let taken = taken.ok_or_else(|| format!("its {} bytes end too soon", self.bytes.len()))?;
        self.at = start + size;
        Ok(taken)
    }

    fn value(&mut self, datatype: DatatypeHandle, depth: usize) -> Result<Value, String> {
        let (entry, shape) = resolve(self.types, datatype, depth)?;
        self.budget = self.budget.checked_sub(1).ok_or("it has more values than bytes for them")?;
        self.take(entry.boundary, 0)?;
        Ok(match shape {
            &Shape::Basic(basic) => self.number(basic)?,
            Shape::Simple(_) if matches!(&*entry.name, ASCII_CHAR | UNICODE_CHAR) => {
                self.array(datatype, Some(1), depth)?
            }
            &Shape::Simple(representation) => self.value(representation, depth + 1)?,
            Shape::Enumerated(..) if *entry.name == *BOOLEAN => {
                match self.enumerator(datatype, depth)? {
                    (truth @ (0 | 1), _) => Value::Bool(truth == 1),
                    (other, _) => return Err(format!("{other} is neither true nor false")),
                }
            }
            Shape::Enumerated(..) => {
                let (number, listed) = self.enumerator(datatype, depth)?;
                Value::Enumerator(name(listed, number))
            }
            &Shape::Array(element, length) => self.array(element, length, depth)?,
            Shape::Record(fields) => Value::Record(
                (fields.iter())
                    .map(|(name, it)| Ok((name.clone(), self.value(*it, depth + 1)?)))
                    .collect::<Result<_, String>>()?,
            ),
            Shape::Variant { discriminant, alternatives, .. } => {
                let (number, listed) = self.enumerator(*discriminant, depth + 1)?;
                let alternative = select(alternatives, listed, number).map(|it| {
                    self.take(common_boundary(self.types, alternatives), 0)?;
                    self.value(it, depth + 1).map(Box::new)
                });
                Value::Variant(name(listed, number), alternative.transpose()?)
            }
            Shape::Foreign(..) => return Err(refusal(entry)),
        })
    }

    fn enumerator(
        &mut self,
        datatype: DatatypeHandle,
        depth: usize,
    ) -> Result<(i128, &'a [Enumerator]), String> {
        let (representation, listed) = enumeration(self.types, datatype, depth)?;
        let number = self.value(representation, depth + 1)?.exact_integer();
        let fraction = || format!("`{}` is not made of integers", name_of(self.types, datatype));
        Ok((number.ok_or_else(fraction)?, listed))
    }

    fn array(
        &mut self,
        element: DatatypeHandle,
        length: Option<u32>,
        depth: usize,
    ) -> Result<Value, String> {
        const COUNT: Basic = Basic { number: Number::Signed, bytes: 4, big_endian: true };
        let length = match length {
            Some(length) => length,
            None => u32::from_value(self.number(COUNT)?).map_err(|_| "a count is negative")?,
        } as usize;
        Ok(match name_of(self.types, element) {
            BYTE => Value::Bytes(self.take(1, length)?.to_vec()),
            ASCII_CHAR => {
                let bytes = self.take(1, length)?;
                if let Some(byte) = bytes.iter().find(|byte| !byte.is_ascii()) {
                    return Err(format!("the byte {byte:#x} is not ASCII"));
                }
                Value::Text(bytes.iter().copied().map(char::from).collect())
            }
            UNICODE_CHAR => {
                let (pairs, _) = self.take(2, length.saturating_mul(2))?.as_chunks();
                let units = Vec::from_iter(pairs.iter().copied().map(u16::from_be_bytes));
                Value::Text(String::from_utf16(&units).map_err(|cause| cause.to_string())?)
            }
            _ => Value::Array(
                (0..length).map(|_| self.value(element, depth + 1)).collect::<Result<_, _>>()?,
            ),
        })
    }

    fn number(&mut self, basic: Basic) -> Result<Value, String> {
        let size = usize::from(basic.bytes);
        let (bytes, shift) = (self.take(size, size)?.iter(), 64 - 8 * size);
        let append = |raw: u64, &byte: &u8| raw << 8 | u64::from(byte);
        let raw =
            if basic.big_endian { bytes.fold(0, append) } else { bytes.rev().fold(0, append) };
        Ok(match basic.number {
            Number::Unsigned => raw.into(),
            Number::Signed => ((raw << shift).cast_signed() >> shift).into(),
            Number::Float if size == 8 => f64::from_bits(raw).into(),
            Number::Float => f32::from_bits(raw as u32).into(),
        })
    }
}

/// Of a value's names the alphabet decides, so that the order of modules does not.
fn name(listed: &[Enumerator], number: i128) -> String {
    let names = listed.iter().filter(|it| it.1 == number).map(|it| &it.0);
    names.min().map_or_else(|| number.to_string(), String::clone)
}
