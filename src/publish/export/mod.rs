//! Writes a run set's tables in other formats, a row at a time.

mod parquet;
mod sqlite;
mod text;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Map, Value};

use super::git::resolved;
use super::tables::{self, Table};
use crate::error::{Error, ErrorKind, Result};
use crate::record::SCHEMA_VERSION;
use crate::store::{RunSet, files};

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    Csv,
    Jsonl,
    Parquet,
    Sqlite,
    #[value(alias = "md")]
    Markdown,
}

/// What `export` prints once it has written a file.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Report {
    schema_version: u32,
    kind: &'static str,
    pub(crate) path: PathBuf,
    pub(crate) rows: u64,
}

/// A row's cells, in the order of its table's columns.
type Cells = Vec<Value>;

impl Format {
    /// The format that a file's name asks for.
    pub(crate) fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_lowercase().as_str() {
            "db" | "sqlite3" => Some(Self::Sqlite),
            extension => clap::ValueEnum::from_str(extension, false).ok(),
        }
    }

    pub(crate) fn is_binary(self) -> bool {
        matches!(self, Self::Parquet | Self::Sqlite)
    }
}

/// Writes `table`, which is the runs unless it is given; SQLite then gets both. Returns the number
/// of rows. The inner error is from `to`.
pub(crate) fn write(
    set: &RunSet,
    format: Format,
    table: Option<Table>,
    to: &mut (dyn Write + Send),
) -> Result<io::Result<u64>> {
    let mut rows = Rows {
        set,
        count: 0,
        unreadable: None,
    };
    let one = table.unwrap_or(Table::Runs);
    let written = match format {
        Format::Jsonl => rows.lines(&[one], |_, line| to.write_all(line)),
        Format::Csv => text::csv(&mut rows, one, to),
        Format::Markdown => text::markdown(&mut rows, one, to),
        Format::Parquet => parquet::write(&mut rows, one, to),
        Format::Sqlite => sqlite::write(
            &mut rows,
            table.as_ref().map_or(&Table::ALL[..], std::slice::from_ref),
            to,
        ),
    };
    rows.unreadable
        .map_or(Ok(written.map(|()| rows.count)), Err)
}

/// The same into a file, which appears whole or not at all.
pub(crate) fn write_file(
    set: &RunSet,
    format: Format,
    table: Option<Table>,
    path: &Path,
    force: bool,
) -> Result<Report> {
    if resolved(path).starts_with(resolved(&set.dir)) {
        return Err(Error::input(format!(
            "{} is inside the run set, which would then not verify; choose another --output",
            path.display()
        )));
    }
    match path.symlink_metadata() {
        Ok(about) if !about.is_file() => Err(Error::input(format!(
            "{} is no plain file; choose another --output, or redirect standard output",
            path.display()
        ))),
        Ok(_) if !force => Err(Error::input(format!(
            "{} exists; choose another --output, or add --force",
            path.display()
        ))),
        _ => {
            let mut rows = Ok(0);
            let written = files::replace(path, false, |to| match write(set, format, table, to) {
                Ok(written) => written.map(|count| rows = Ok(count)),
                Err(error) => {
                    rows = Err(error);
                    Err(io::ErrorKind::Other.into())
                }
            });
            let rows = rows?;
            written.map(|()| Report {
                schema_version: SCHEMA_VERSION,
                kind: "export_report",
                path: path.to_owned(),
                rows,
            })
        }
    }
}

/// The rows of a run set, for writers that know only of their own failures.
struct Rows<'a> {
    set: &'a RunSet,
    count: u64,
    unreadable: Option<Error>,
}

impl Rows<'_> {
    fn lines(
        &mut self,
        wanted: &[Table],
        mut take: impl FnMut(Table, &[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut unwritable = None;
        let walked = tables::each_row(self.set, |table, line| {
            if wanted.contains(&table) {
                self.count += 1;
                unwritable = take(table, line).err();
            }
            unwritable.as_ref().map_or(Ok(()), |cause| {
                Err(Error::new(ErrorKind::Io, cause.to_string()))
            })
        });
        walked.map_err(|error| {
            unwritable.unwrap_or_else(|| {
                self.unreadable = Some(error);
                io::ErrorKind::Other.into()
            })
        })
    }

    fn cells(
        &mut self,
        wanted: &[Table],
        mut take: impl FnMut(Table, Cells) -> io::Result<()>,
    ) -> io::Result<()> {
        self.lines(wanted, |table, line| {
            let row: Map<String, Value> = serde_json::from_slice(line)?;
            take(table, row.into_values().collect())
        })
    }
}
