//! As much of Protocol Buffers as a client needs.

/// A message's bytes, or those of a string or of `bytes`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Wire(pub Vec<u8>);

pub enum Field {
    Number(u64),
    Bytes(Wire),
}

/// A message with these fields, numbered from 1.
#[macro_export]
macro_rules! message {
    ($($field:expr),*) => { $crate::client::Wire::of(vec![$($field.into()),*]) };
}

fn put(mut number: u64, out: &mut Vec<u8>) {
    while number > 127 {
        out.push(number as u8 | 128);
        number >>= 7;
    }
    out.push(number as u8);
}

fn take(rest: &mut &[u8]) -> u64 {
    let length = 1 + rest.iter().position(|&byte| byte < 128).unwrap();
    let bytes = rest.split_off(..length).unwrap();
    bytes.iter().rev().fold(0, |number, byte| number << 7 | u64::from(byte & 127))
}

impl Wire {
    pub fn of(fields: Vec<Field>) -> Self {
        fields.into_iter().zip(1..).fold(Self::default(), |it, (field, at)| it.with(at, field))
    }

    /// A message whose first field is repeated.
    pub fn set(members: &[&Wire]) -> Self {
        members.iter().fold(Self::default(), |it, &member| it.with(1, member))
    }

    pub fn with(mut self, number: u64, field: impl Into<Field>) -> Self {
        match field.into() {
            Field::Number(0) => {}
            Field::Number(value) => {
                [number << 3, value].into_iter().for_each(|it| put(it, &mut self.0))
            }
            Field::Bytes(Wire(bytes)) => {
                [number << 3 | 2, bytes.len() as u64]
                    .into_iter()
                    .for_each(|it| put(it, &mut self.0));
                self.0.extend(bytes);
            }
        }
        self
    }

    pub fn fields(&self) -> impl Iterator<Item = (u64, Field)> {
        let mut rest = &self.0[..];
        std::iter::from_fn(move || {
            let key = (!rest.is_empty()).then(|| take(&mut rest))?;
            let length = match key & 7 {
                0 => return Some((key >> 3, Field::Number(take(&mut rest)))),
                1 => 8,
                _ => take(&mut rest) as usize,
            };
            Some((key >> 3, rest.split_off(..length).unwrap().into()))
        })
    }

    /// The number and the contents of the one field that it has.
    pub fn alternative(&self) -> (u64, Wire) {
        let (number, _) = self.fields().next().unwrap();
        (number, self.get(number))
    }

    pub fn get(&self, number: u64) -> Wire {
        let field = self.fields().find(|it| it.0 == number);
        if let Some((_, Field::Bytes(bytes))) = field { bytes } else { Wire::default() }
    }

    pub fn number(&self, number: u64) -> u64 {
        let field = self.fields().find(|it| it.0 == number);
        if let Some((_, Field::Number(value))) = field { value } else { 0 }
    }

    pub fn text(&self, number: u64) -> String {
        String::from_utf8(self.get(number).0).unwrap()
    }

    /// The integer time in a field.
    pub fn time(&self, number: u64) -> i64 {
        i64::from_be_bytes(self.get(number).get(1).0.try_into().unwrap())
    }
}

pub fn time(time: i64) -> Wire {
    message![&time.to_be_bytes()[..]]
}

impl From<u64> for Field {
    fn from(number: u64) -> Self {
        Self::Number(number)
    }
}

impl From<&[u8]> for Field {
    fn from(bytes: &[u8]) -> Self {
        Self::Bytes(Wire(bytes.to_vec()))
    }
}

impl From<&str> for Field {
    fn from(text: &str) -> Self {
        text.as_bytes().into()
    }
}

impl From<&Wire> for Field {
    fn from(message: &Wire) -> Self {
        Self::Bytes(message.clone())
    }
}
