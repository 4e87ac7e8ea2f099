//! Files that a command writes when it is done.

use std::{
    fs::{File, OpenOptions},
    io::{self, BufWriter, Write},
    path::PathBuf,
};

use crate::failure::{Failure, Result};

/// A file that is opened before a run, so that a bad path costs no run, and emptied only after it,
/// so that a failed run costs no file.
pub(crate) struct Destination {
    path: PathBuf,
    file: File,
    /// Whether it is there only because it has been opened.
    provisional: bool,
}

impl Destination {
    pub fn open(path: Option<PathBuf>) -> Result<Option<Self>> {
        let Some(path) = path else { return Ok(None) };
        let provisional = path.symlink_metadata().is_err();
        match OpenOptions::new().write(true).create(true).truncate(false).open(&path) {
            Ok(file) => Ok(Some(Self { path, file, provisional })),
            Err(cause) => Err(Failure::Input(format!("cannot write {}: {cause}", path.display()))),
        }
    }

    pub fn write(mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let attempt = || {
            if self.file.metadata()?.is_file() {
                self.file.set_len(0)?;
            }
            let mut file = BufWriter::new(&self.file);
            write(&mut file).and_then(|()| file.flush())
        };
        attempt()
            .map_err(|e| Failure::Run(format!("cannot write {}: {e}", self.path.display())))?;
        self.provisional = false;
        Ok(())
    }

    pub fn write_text(self, text: &str) -> Result<()> {
        self.write(|file| file.write_all(text.as_bytes()))
    }
}

impl Drop for Destination {
    fn drop(&mut self) {
        if self.provisional {
            let _ = std::fs::remove_file(&self.path);
        }
    }
}
