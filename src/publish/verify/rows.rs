//! Holds a release's tables to its runs, a row at a time.

use std::fs::File;
use std::io::{BufRead, BufReader};

use serde_json::Value;
use sha2::{Digest, Sha256};

use super::folder::{Folder, MISSING};
use crate::error::{Error, Result};
use crate::publish::tables::{self, Part, Table};
use crate::store::files;

/// One stored table. Its files are read as one, wherever they were split.
pub(super) struct Stored {
    table: Table,
    /// The files that have been read to their end.
    parts: Vec<Part>,
    reading: Option<(BufReader<File>, Sha256)>,
    line: Vec<u8>,
    line_number: u64,
    /// After one wrong row, the rest may only be out of step.
    wrong: bool,
}

impl Stored {
    pub(super) fn new(table: Table) -> Self {
        Self {
            table,
            parts: Vec::new(),
            reading: None,
            line: Vec::new(),
            line_number: 0,
            wrong: false,
        }
    }

    fn name(&self) -> String {
        self.table.file(self.parts.len() + 1)
    }

    /// Reads the next row into `line`. Returns whether there was one.
    fn advance(&mut self, folder: &mut Folder) -> Result<bool> {
        loop {
            if let Some((reader, hasher)) = &mut self.reading {
                self.line.clear();
                let read = reader.read_until(b'\n', &mut self.line);
                hasher.update(&self.line);
                self.line_number += 1;
                match read {
                    Ok(0) => {}
                    Ok(_) => return Ok(true),
                    Err(cause) => return Err(Error::io("read", &folder.path(&self.name()))(cause)),
                }
            }
            if let Some((_, hasher)) = self.reading.take() {
                let (name, hash) = (self.name(), hasher.finalize().into());
                folder.account(&name, || hash);
                self.parts.push(Part {
                    table: self.table,
                    path: folder.relative(&name),
                    hash,
                });
            }
            let name = self.name();
            let next = folder
                .holds(&name)
                .then(|| files::open(&folder.path(&name)));
            let Some((file, _)) = next.transpose()?.flatten() else {
                return Ok(false);
            };
            self.reading = Some((BufReader::with_capacity(64 << 10, file), Sha256::new()));
            self.line_number = 0;
        }
    }

    /// Holds the next rows to `lines`.
    pub(super) fn expect(&mut self, folder: &mut Folder, lines: &[u8]) -> Result<()> {
        for wanted in tables::rows(lines) {
            if self.wrong {
                break;
            } else if !self.advance(folder)? {
                self.wrong = true;
                match self.parts.len() {
                    0 => folder.stale(&self.name(), MISSING),
                    last => folder.stale(
                        &self.table.file(last),
                        "ends the table before its last rows",
                    ),
                }
            } else if self.line != wanted {
                let (name, place) = (self.name(), format!("(line {}) ", self.line_number));
                folder.check_version(&name, &self.line)?;
                self.wrong =
                    !folder.compare_values(&name, &place, &self.line, &Value::Null, wanted);
            }
        }
        Ok(())
    }

    pub(super) fn finish(mut self, folder: &mut Folder) -> Result<Vec<Part>> {
        while self.advance(folder)? {
            if !std::mem::replace(&mut self.wrong, true) {
                folder.stale(
                    &self.name(),
                    format!(
                        "(line {}) has a row that belongs to no run",
                        self.line_number
                    ),
                );
            }
        }
        Ok(self.parts)
    }
}
