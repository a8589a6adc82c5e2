//! `tallybook verify`

use std::path::PathBuf;

use super::{Context, Exit};
use crate::error::Result;
use crate::publish::verify::{self, Remark, Verification};
use crate::record::SetStatus;
use crate::store::names::RELEASES;
use crate::text::{counted, note};

/// How many remarks of one kind people are shown.
const SHOWN: usize = 20;

/// Recompute a run set or a release from its raw text, offline, and name each file that differs
#[derive(clap::Args)]
#[command(after_help = "Example: tallybook verify results/releases/first")]
pub(super) struct Args {
    /// The id or folder of a run set or a release
    #[arg(required_unless_present = "all", conflicts_with = "all")]
    source: Option<PathBuf>,
    /// Verify every release, their index, and every run set
    #[arg(long)]
    all: bool,
    /// Also fail on what this version would give differently, or cannot check
    #[arg(long)]
    strict: bool,
}

impl Args {
    pub(super) fn run(self, context: &Context) -> Result<Exit> {
        let ok = match &self.source {
            Some(source) => {
                let verified = verify::one(&context.results.find(source)?, self.strict)?;
                context.print(&verified, || show(&verified))?;
                complain(context, &verified);
                verified.ok
            }
            None => {
                let all = verify::all(&context.results, self.strict)?;
                let each = || all.verified.iter().chain(&all.index);
                context.print(&all, || each().map(show).collect())?;
                each().for_each(|one| complain(context, one));
                all.ok
            }
        };
        Ok(if ok { Exit::Done } else { Exit::Failed })
    }
}

/// Beside JSON, standard error names the files, so that a log shows them.
fn complain(context: &Context, verified: &Verification) {
    if context.json && verified.found.problem_count + verified.found.difference_count > 0 {
        note(show(verified).trim_end());
    }
}

fn show(verified: &Verification) -> String {
    let marks = [
        (verified.mock == Some(true), ", MOCK"),
        (
            verified.status == Some(SetStatus::Incomplete),
            ", incomplete",
        ),
        (
            verified.run_set.is_some() && !verified.released,
            ", not a release",
        ),
    ];
    let marks: String = marks
        .iter()
        .filter(|(holds, _)| *holds)
        .map(|(_, mark)| *mark)
        .collect();
    format!(
        "{}: {} ({}{marks})\n{}",
        verified.path.display(),
        if verified.ok { "verified" } else { "FAILED" },
        counted(verified.found.files, "file"),
        remarks(verified)
    )
}

fn remarks(verified: &Verification) -> String {
    let found = &verified.found;
    let list = |label: &str, remarks: &[Remark], count: u64| {
        let mut lines: String = remarks
            .iter()
            .take(SHOWN)
            .map(|remark| format!("  {label}{remark}\n"))
            .collect();
        if count > SHOWN as u64 {
            lines += &format!(
                "  and {} more; the JSON lists up to 1000\n",
                count - SHOWN as u64
            );
        }
        lines
    };
    let remedy = match (found.problem_count, verified.released, &verified.run_set) {
        (1.., false, Some(_)) => {
            "  After a crash or a new label, `tallybook resume` brings a run set up to date.\n"
        }
        (1.., false, None) if verified.path.ends_with(RELEASES) => {
            "  `tallybook release ID`, with the id of any release, writes the index again.\n"
        }
        _ => "",
    };
    list("", &found.problems, found.problem_count)
        + &list("note: ", &found.differences, found.difference_count)
        + remedy
}
