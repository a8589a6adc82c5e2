//! `tallybook completions`

use clap::CommandFactory;
use clap_complete::Shell;

use super::context::to_stdout;
use super::{Cli, Exit};
use crate::error::Result;

/// Print a script with which a shell completes commands and flags
#[derive(clap::Args)]
#[command(after_help = "Example: source <(tallybook completions bash)")]
pub(super) struct Args {
    /// The shell to write it for
    shell: Shell,
}

impl Args {
    pub(super) fn run(self) -> Result<Exit> {
        // The generator panics on a stream that is closed, and memory is never closed.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "tallybook", &mut script);
        to_stdout(|out| out.write_all(&script)).map(|()| Exit::Done)
    }
}
