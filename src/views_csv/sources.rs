//! The files to read, and the federate's name that each one stands for.

use std::{
    collections::{HashMap, HashSet},
    fs::File,
    io::{self, IsTerminal, Read},
    path::{Path, PathBuf},
};

const STANDARD_INPUT: &str = "-";

#[derive(Debug)]
pub(super) struct Source {
    path: PathBuf,
    /// The federate's name, if the file has no column of federates. No two sources share one.
    pub federate: String,
}

impl Source {
    /// The sources of these paths, or standard input if there are none.
    pub fn list(paths: &[PathBuf]) -> Result<Vec<Self>, String> {
        if paths.is_empty() && io::stdin().is_terminal() {
            return Err("name a CSV file, or pipe one in".to_owned());
        } else if paths.is_empty() {
            return Self::list(&[STANDARD_INPUT.into()]);
        }
        let mut seen = HashSet::new();
        for path in paths {
            if !seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())) {
                return Err(format!("{} is given twice", path.display()));
            }
        }

        let mut uses = HashMap::<String, usize>::new();
        for name in paths.iter().flat_map(|path| HashSet::<String>::from_iter(names(path))) {
            *uses.entry(name).or_default() += 1;
        }
        let source = |path: &PathBuf| {
            let unique = names(path).into_iter().find(|name| uses[name] == 1);
            let federate = unique.unwrap_or_else(|| path.display().to_string());
            Self { path: path.clone(), federate }
        };
        Ok(paths.iter().map(source).collect())
    }

    pub fn open(&self) -> io::Result<Box<dyn Read>> {
        if self.path == Path::new(STANDARD_INPUT) {
            Ok(Box::new(io::stdin().lock()))
        } else {
            Ok(Box::new(File::open(&self.path)?))
        }
    }

    /// What messages call it.
    pub fn label(&self) -> String {
        if self.path == Path::new(STANDARD_INPUT) {
            "standard input".to_owned()
        } else {
            self.path.display().to_string()
        }
    }
}

/// The names that a file could go by, shortest first: its stem, then with its folders one by one.
fn names(path: &Path) -> Vec<String> {
    if path == Path::new(STANDARD_INPUT) {
        return vec!["stdin".to_owned()];
    }
    let bare = path.with_extension("");
    let parts = Vec::from_iter(bare.iter());
    let ending = |start: usize| PathBuf::from_iter(&parts[start..]).display().to_string();
    (0..parts.len()).rev().map(ending).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn federates(paths: &[&str]) -> Result<Vec<String>, String> {
        let sources = Source::list(&Vec::from_iter(paths.iter().map(PathBuf::from)))?;
        Ok(sources.into_iter().map(|source| source.federate).collect())
    }

    #[test]
    fn a_name_takes_as_much_of_the_path_as_keeps_it_distinct() {
        let paths = ["/r/owner.csv", "/r/a/log.csv", "/r/b/log.csv", "c.csv", "c.tsv", "-"];
        let expected = ["owner", "a/log", "b/log", "c.csv", "c.tsv", "stdin"];
        assert_eq!(federates(&paths).unwrap(), expected);
        assert_eq!(federates(&["a.csv", "a.csv"]).unwrap_err(), "a.csv is given twice");
    }
}
