//! Numbers with a decimal point or a decimal comma, without guessing what a mark is.

pub(super) struct Numbers {
    /// The decimal mark that goes with the file's delimiter.
    usual: char,
    mark: Option<char>,
    /// Whether the mark is surely no thousands separator.
    sure: bool,
}

impl Numbers {
    pub fn new(delimiter: u8) -> Self {
        Self { usual: if delimiter == b';' { ',' } else { '.' }, mark: None, sure: false }
    }

    pub fn parse(&mut self, text: &str) -> Result<f64, &'static str> {
        let mark = text.chars().find(|c| matches!(c, '.' | ','));
        let number = if mark == Some(',') { text.replace(',', ".").parse() } else { text.parse() };
        let number = number.ok().filter(|number: &f64| number.is_finite());
        let number = number.ok_or("is not a finite number")?;
        if let Some(mark) = mark {
            if *self.mark.get_or_insert(mark) != mark {
                return Err("has another decimal mark than the numbers before it");
            }
            self.sure = self.sure || mark == self.usual || !could_be_grouped(text, mark);
        }
        // Adding 0 turns -0 into 0, which would otherwise sort before it.
        Ok(number + 0.0)
    }

    /// Whether every mark so far could also be a thousands separator.
    pub fn in_doubt(&self) -> bool {
        self.mark.is_some() && !self.sure
    }
}

fn could_be_grouped(text: &str, mark: char) -> bool {
    text.trim_start_matches(['-', '+']).split_once(mark).is_some_and(|(whole, fraction)| {
        let group = fraction.len() == 3 && fraction.bytes().all(|it| it.is_ascii_digit());
        group && (1..=3).contains(&whole.len()) && !whole.starts_with('0')
    })
}
