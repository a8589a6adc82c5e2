//! `tallybook export`

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::PathBuf;

use super::context::to_stdout;
use super::{Context, Exit};
use crate::error::{Error, Result};
use crate::publish::export::{self, Format};
use crate::publish::tables::Table;
use crate::store::RunSet;
use crate::text::{counted, printable};

/// Write a run set's runs or verdicts as a table
#[derive(clap::Args)]
#[command(after_help = "Example: tallybook export first --table verdicts --output verdicts.csv")]
pub(super) struct Args {
    /// The id or folder of a run set or a release
    source: PathBuf,
    /// The format [default: by the name of --output]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// The table [default: runs, and for SQLite both]
    #[arg(long)]
    table: Option<Table>,
    /// The file to write, in place of standard output
    #[arg(short, long, alias = "out", value_name = "FILE")]
    output: Option<PathBuf>,
    /// Overwrite that file if it exists
    #[arg(long)]
    force: bool,
}

impl Args {
    pub(super) fn run(self, context: &Context) -> Result<Exit> {
        let format = self.format.or_else(|| Format::of(self.output.as_deref()?));
        let format = format.ok_or_else(|| {
            Error::input("give --format: csv, jsonl, parquet, sqlite or markdown")
        })?;
        let set = RunSet::open(&context.results.find(&self.source)?)?;
        if let Some(path) = self.output.filter(|path| path.as_os_str() != "-") {
            let done = export::write_file(&set, format, self.table, &path, self.force)?;
            context.print(&done, || {
                format!(
                    "wrote {} to {}\n",
                    counted(done.rows, "row"),
                    path.display()
                )
            })?;
        } else if !io::stdout().is_terminal() {
            let mut out = BufWriter::new(io::stdout());
            let written = export::write(&set, format, self.table, &mut out)?;
            to_stdout(|_| written.and_then(|_| out.flush()))?;
        } else if format.is_binary() {
            return Err(Error::input(
                "that format is not for a terminal; give --output FILE",
            ));
        } else {
            let written = export::write(&set, format, self.table, &mut Terminal)?;
            to_stdout(|_| written.map(drop))?;
        }
        Ok(Exit::Done)
    }
}

/// Standard output, for text that must not steer the terminal. Each write is whole characters.
struct Terminal;

impl Write for Terminal {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let text = printable(&String::from_utf8_lossy(bytes));
        io::stdout()
            .write_all(text.as_bytes())
            .map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}
