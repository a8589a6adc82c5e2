//! The command line: a file for each subcommand, with flags in and printing out.

mod calibrate;
mod calls;
mod choices;
mod compare;
mod completions;
mod context;
mod export;
mod init;
mod judge;
mod list;
mod merge;
mod parse;
mod release;
mod report;
mod rescore;
mod resume;
mod run;
mod schema;
mod show;
mod test;
mod verify;
mod view;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use self::context::Context;
use crate::error::{ErrorKind, Result};
use crate::text::note;

/// Ask language models a fixed suite of prompts, have judges grade the answers, and keep every
/// word as plain files.
#[derive(Parser)]
#[command(
    name = "tallybook",
    version,
    after_help = "Start with `tallybook run`, which works in an empty folder and without a key.\n\n\
        Exit codes: 0 done; 1 a gate or a verification failed; 2 bad usage or input, with nothing \
        spent; 3 incomplete, and can be resumed; 130 interrupted."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print JSON even on a terminal
    #[arg(long, global = true, help_heading = "Global options")]
    json: bool,
    /// Where run sets are kept
    #[arg(
        long,
        global = true,
        value_name = "DIR",
        default_value = "results",
        help_heading = "Global options"
    )]
    results_dir: PathBuf,
}

#[derive(Subcommand)]
enum Command {
    Init(init::Args),
    Run(Box<run::Args>),
    Resume(resume::Args),
    List(list::Args),
    Show(show::Args),
    Release(release::Args),
    Verify(verify::Args),
    Export(export::Args),
    Rescore(Box<rescore::Args>),
    Judge(Box<judge::Args>),
    Parse(parse::Args),
    Merge(merge::Args),
    Test(Box<test::Args>),
    View(view::Args),
    Report(report::Args),
    Compare(compare::Args),
    Calibrate(Box<calibrate::Args>),
    Schema(schema::Args),
    Completions(completions::Args),
}

/// How a command ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Exit {
    Done = 0,
    Failed = 1,
    BadInput = 2,
    Incomplete = 3,
    Interrupted = 130,
}

/// Runs the `tallybook` command with this process's arguments.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let context = Context::new(cli.results_dir, cli.json);
    let exit = dispatch(cli.command, &context).unwrap_or_else(|error| {
        note(format!("error: {error}"));
        match error.kind() {
            ErrorKind::Check => Exit::Failed,
            ErrorKind::Incomplete => Exit::Incomplete,
            ErrorKind::Input | ErrorKind::Io => Exit::BadInput,
            ErrorKind::Interrupted => Exit::Interrupted,
        }
    });
    ExitCode::from(exit as u8)
}

fn dispatch(command: Command, context: &Context) -> Result<Exit> {
    match command {
        Command::Init(args) => args.run(context),
        Command::Run(args) => args.run(context),
        Command::Resume(args) => args.run(context),
        Command::List(args) => args.run(context),
        Command::Show(args) => args.run(context),
        Command::Release(args) => args.run(context),
        Command::Verify(args) => args.run(context),
        Command::Export(args) => args.run(context),
        Command::Rescore(args) => args.run(context),
        Command::Judge(args) => args.run(context),
        Command::Parse(args) => args.run(context),
        Command::Merge(args) => args.run(context),
        Command::Test(args) => args.run(context),
        Command::View(args) => args.run(context),
        Command::Report(args) => args.run(context),
        Command::Compare(args) => args.run(context),
        Command::Calibrate(args) => args.run(context),
        Command::Schema(args) => args.run(context),
        Command::Completions(args) => args.run(),
    }
}
