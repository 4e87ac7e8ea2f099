//! Deciding, over all files, how the values of each field are compared.

use federant_analysis::bias::canonical_unit;

use super::{
    Options,
    names::lookalikes,
    numbers::{LARGE, WHOLE_LIMIT},
    selection::{Member, Selection},
    survey::{Sample, Survey},
    table::Table,
};

#[derive(Debug)]
pub(super) struct Fields {
    pub fields: Vec<Field>,
    /// For each column of each table's layout, the index of its field unless it is left out.
    pub of_columns: Vec<Vec<Option<usize>>>,
    pub warnings: Vec<String>,
}

#[derive(Debug)]
pub(super) struct Field {
    pub name: String,
    pub kind: Kind,
}

#[derive(Debug)]
pub(super) enum Kind {
    /// The origin is subtracted from each value, so that large ones keep their differences.
    Number { unit: Option<String>, origin: f64 },
    /// Beside booleans, 0 and 1 stand for false and true.
    Discrete { has_booleans: bool },
}

impl Fields {
    pub fn decide(tables: &[Table], options: &Options) -> Result<Self, String> {
        let Selection { groups, warnings } = Selection::new(tables, options)?;
        let of_columns = tables.iter().map(|table| vec![None; table.surveys.len()]).collect();
        let mut fields = Self { fields: Vec::new(), of_columns, warnings };
        groups.iter().try_for_each(|members| fields.add(members))?;
        let names = fields.fields.iter().map(|field| &field.name);
        fields.warnings.extend(lookalikes(names, "fields"));
        Ok(fields)
    }

    fn add(&mut self, members: &[Member]) -> Result<(), String> {
        let name = members[0].column.field.clone();
        let kind =
            if is_discrete(members)? { self.discrete(members) } else { self.number(members)? };
        for member in members {
            self.of_columns[member.table_index][member.index] = Some(self.fields.len());
        }
        self.fields.push(Field { name, kind });
        Ok(())
    }

    fn discrete(&mut self, members: &[Member]) -> Kind {
        let name = &members[0].column.field;
        let texts = members.iter().flat_map(|member| &member.survey.distinct_texts);
        self.warnings.extend(lookalikes(texts, &format!("values of `{name}`")));
        if let Some(member) = members.iter().find(|member| !member.survey.missing.is_empty()) {
            let cause = format!("counts as unknown; if it is a value, give `--discrete {name}`");
            self.warnings.push(member.bad_cell(&member.survey.missing, &cause));
        }
        Kind::Discrete {
            has_booleans: members.iter().any(|member| !member.survey.booleans.is_empty()),
        }
    }

    fn number(&mut self, members: &[Member]) -> Result<Kind, String> {
        let unit = self.common_unit(members)?;
        let ends = members.iter().filter_map(|member| member.survey.range).flatten();
        let least = ends.clone().fold(f64::INFINITY, f64::min);
        let greatest = ends.fold(f64::NEG_INFINITY, f64::max);
        let mut origin = 0.0;
        if let Some(member) = members.iter().find(|member| member.survey.has_long_numbers) {
            if greatest - least >= WHOLE_LIMIT {
                self.warnings.push(format!(
                    "{} has numbers too long and too far apart for a 64-bit float, so their last \
                     digits are lost; `--discrete` compares them exactly, for equality",
                    member.place()
                ));
            } else if least.abs() >= LARGE {
                origin = least;
            }
        }
        Ok(Kind::Number { unit, origin })
    }

    fn common_unit(&mut self, members: &[Member]) -> Result<Option<String>, String> {
        let unit_of = |member: &Member| member.column.unit.as_deref().and_then(canonical_unit);
        let Some((first, unit)) =
            members.iter().find_map(|member| Some((member, unit_of(member)?)))
        else {
            return Ok(None);
        };
        for member in members {
            if let Some(other) = unit_of(member).filter(|other| *other != unit) {
                return Err(format!(
                    "{} is in {other}, but {} is in {unit}; convert one, or leave the field out \
                     with `--columns`",
                    member.place(),
                    first.place()
                ));
            }
        }
        if let Some(member) = members.iter().find(|member| unit_of(member).is_none()) {
            self.warnings.push(format!(
                "{} has no unit, and is taken to be in {unit} like others; give its own with \
                 `--unit`",
                member.place()
            ));
        }
        Ok(Some(unit))
    }
}

/// The first cell of some kind in a field's columns, and how many such cells they have.
#[derive(Clone, Copy)]
struct First<'a> {
    member: &'a Member<'a>,
    sample: &'a Sample,
    count: u64,
}

impl<'a> First<'a> {
    fn of(members: &'a [Member], kind: fn(&Survey) -> &Sample) -> Option<Self> {
        let member = members.iter().find(|member| !kind(member.survey).is_empty())?;
        let count = members.iter().map(|member| kind(member.survey).count).sum();
        Some(Self { member, sample: kind(member.survey), count })
    }

    fn complaint(&self, cause: &str) -> String {
        let name = &self.member.column.field;
        let cause = format!(
            "{cause}; correct it, compare the field for equality with `--discrete {name}`, or \
             leave it out with `--columns`"
        );
        self.member.bad_cell(self.sample, &cause)
    }
}

/// Whether a field is compared for equality. It fails if its cells do not agree on that.
fn is_discrete(members: &[Member]) -> Result<bool, String> {
    if members.iter().any(|member| member.column.is_discrete) {
        return Ok(true);
    }
    let numbers = First::of(members, |survey| &survey.numbers);
    let booleans = First::of(members, |survey| &survey.booleans);
    let texts = First::of(members, |survey| &survey.texts);
    let has_only_bits = members.iter().all(|member| member.survey.has_only_bits());
    let has_words = members.iter().any(|member| member.survey.has_words);

    match (numbers, texts.or(booleans.filter(|_| !has_only_bits))) {
        (Some(numbers), Some(texts)) if numbers.count < texts.count && has_words => {
            let example = &texts.sample.text;
            Err(numbers.complaint(&format!("is a number among texts such as `{example}`")))
        }
        (Some(_), Some(texts)) => Err(texts.complaint("is not a plain number, though others are")),
        (None, Some(texts)) if !has_words => {
            Err(texts.complaint("looks like a number with a unit or separators"))
        }
        _ => Ok(texts.is_some() || booleans.is_some()),
    }
}
