//! `tallybook view`

use super::context::to_stdout;
use super::{Context, Exit};
use crate::error::Result;
use crate::report::site::Server;
use crate::text::note;

/// Look through the results in a browser, and label runs
#[derive(clap::Args)]
#[command(after_help = "It prints its address, and serves this machine alone until Ctrl-C.")]
pub(super) struct Args {
    /// The port to listen on; 0 for any free one
    #[arg(long, default_value_t = 3006)]
    port: u16,
}

impl Args {
    pub(super) fn run(self, context: &Context) -> Result<Exit> {
        let server = Server::bind(self.port)?;
        let dir = context.results.dir.display();
        note(format!("Serving {dir} until Ctrl-C. Open:"));
        to_stdout(|out| writeln!(out, "{}", server.url()))?;
        server.serve(context.results.clone()).map(|()| Exit::Done)
    }
}
