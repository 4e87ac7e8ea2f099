//! The federates and objects of all files, numbered alike in every table.

use std::{collections::HashMap, ops::Range};

use federant_sdk::fom::suggestion;

use super::{
    escape,
    layout::{Column, Shape},
    names::lookalikes,
    recordings::File,
    table::Table,
};

/// The name of the one object of tables that have no column of objects.
const ONLY_OBJECT: &str = "object";

#[derive(Debug, Default)]
pub(super) struct Roster {
    pub federates: Vec<String>,
    pub objects: Vec<String>,
    /// For each table, the columns of each of its federates.
    pub parts: Vec<Vec<Part>>,
    /// For each file, the indexes of the names that its rows refer to by number.
    pub file_federates: Vec<Vec<usize>>,
    pub file_objects: Vec<Vec<usize>>,
}

/// The columns of a table that belong to one federate.
#[derive(Debug)]
pub(super) struct Part {
    /// It is `None` if the rows name their federates.
    pub federate: Option<usize>,
    /// Indexes into the table's layout.
    pub columns: Range<usize>,
}

/// Gives each distinct name the next index.
#[derive(Default)]
struct Numbering {
    names: Vec<String>,
    indexes: HashMap<String, usize>,
}

impl Numbering {
    fn index(&mut self, name: &str) -> usize {
        *self.indexes.entry(name.to_owned()).or_insert_with(|| {
            self.names.push(name.to_owned());
            self.names.len() - 1
        })
    }

    fn indexes(&mut self, names: &[String]) -> Vec<usize> {
        names.iter().map(|name| self.index(name)).collect()
    }
}

impl Roster {
    pub fn new(files: &[File], tables: &[Table]) -> Result<Self, String> {
        let mut federates = Numbering::default();
        let mut objects = Numbering::default();
        let file_federates = files.iter().map(|file| federates.indexes(&file.federates)).collect();
        let file_objects = files.iter().map(|file| objects.indexes(&file.objects)).collect();
        let parts = tables.iter().map(|table| parts(table, &mut federates)).collect();

        // The rows of a table without objects refer to object 0.
        if let Some(table) =
            tables.iter().find(|table| table.header.object.is_none() && table.rows > 0)
        {
            match objects.names.len() {
                0 => _ = objects.index(ONLY_OBJECT),
                1 => {}
                count => {
                    return Err(format!(
                        "{}: it has no column `object`, but other rows name {count} objects; name \
                         its column with `--object`",
                        table.label
                    ));
                }
            }
        }
        if let ([only], [table, ..]) = (&federates.names[..], tables)
            && tables.iter().all(|table| table.layout.shape != Shape::Long)
        {
            return Err(format!(
                "{}: it has no column `federate`, so `{only}` is the only one; give a file for \
                 each federate, name their column with `--federate`, or name the columns \
                 FEDERATE.FIELD",
                table.label
            ));
        }
        Ok(Self {
            federates: federates.names,
            objects: objects.names,
            parts,
            file_federates,
            file_objects,
        })
    }

    /// The index of the federate that the user has named. `--views` may have escaped its name.
    pub fn federate(&self, name: &str) -> Result<usize, String> {
        let index = |name: &str| self.federates.iter().position(|federate| federate == name);
        index(name).or_else(|| index(&escape::name(name))).ok_or_else(|| {
            let hint = suggestion(name, self.federates.iter().map(String::as_str));
            format!("there is no federate `{name}`{hint}")
        })
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        lookalikes(&self.federates, "federates")
            .into_iter()
            .chain(lookalikes(&self.objects, "objects"))
    }
}

fn parts(table: &Table, federates: &mut Numbering) -> Vec<Part> {
    let mut start = 0;
    let part = |columns: &[Column]| {
        start += columns.len();
        let federate = columns[0].federate.as_deref().map(|name| federates.index(name));
        Part { federate, columns: start - columns.len()..start }
    };
    table.layout.columns.chunk_by(|a, b| a.federate == b.federate).map(part).collect()
}
