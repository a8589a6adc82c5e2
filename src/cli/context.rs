//! What every subcommand is given: where things are, and how to print.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::env::Env;
use crate::error::{Error, Result};
use crate::store::{Results, files};
use crate::text::printable;

pub(super) struct Context {
    pub(super) project_dir: PathBuf,
    pub(super) results: Results,
    /// The result is to be JSON: it was asked for, or standard output is not a terminal.
    pub(super) json: bool,
}

impl Context {
    pub(super) fn new(results_dir: PathBuf, json: bool) -> Self {
        Self {
            project_dir: std::env::current_dir().unwrap_or_else(|_| PathBuf::from(".")),
            results: Results { dir: results_dir },
            json: json || !io::stdout().is_terminal(),
        }
    }

    pub(super) fn env(&self) -> Result<Env> {
        Env::load(&self.project_dir)
    }

    /// Prints a command's result, as JSON or as the text that `for_people` gives.
    pub(super) fn print(
        &self,
        result: &impl Serialize,
        for_people: impl FnOnce() -> String,
    ) -> Result<()> {
        to_stdout(|out| match self.json {
            true => files::write_json(out, result),
            false => out.write_all(printable(&for_people()).as_bytes()),
        })
    }
}

/// Writes to standard output. A reader that has seen enough, such as `head`, is no fault.
pub(super) fn to_stdout(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => written.map_err(Error::io("write", Path::new("standard output"))),
    }
}
