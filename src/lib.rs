//! Ask language models a fixed suite of prompts, have judges grade the answers, and keep
//! every word as plain files from which each number can be recomputed.
//!
//! This is the library behind the `tallybook` command. [`Suite`] runs a suite's file, with your
//! own functions as models or checks if you like, and [`RunSet`] reads what any run has left.
//!
//! ```
//! # fn main() -> Result<(), tallybook::BoxError> {
//! # let project = tempfile::tempdir()?;
//! # let suite = "{ cases: [{ prompt: Capital of Peru?, expected: Lima }], checks: [contains] }";
//! # std::fs::write(project.path().join("capitals.eval.yaml"), suite)?;
//! # fn my_bot(_: &str) -> std::io::Result<String> { Ok("Lima.".into()) }
//! let run_set = tallybook::Suite::new("capitals.eval.yaml")
//! #   .project_dir(project.path())
//!     .target("bot", |request| Ok(my_bot(request.prompt())?))
//!     .check("brief", |answer| Ok(answer.text().len() < 80))
//!     .run()?;
//!
//! run_set.gate().assert_passed();
//! for run in run_set.runs() {
//!     let run = run?;
//!     println!("{}: {:?} scores {:?}", run.case, run.answer, run.score);
//! }
//! # Ok(())
//! # }
//! ```

mod api;
mod archive;
mod cli;
mod env;
mod error;
mod gate;
mod input;
mod plan;
mod process;
mod provider;
mod publish;
mod reading;
mod record;
mod report;
mod runner;
mod score;
mod stats;
mod stop;
mod store;
mod template;
mod text;

pub use api::{
    Answer, BoxError, Check, Gate, Grade, ModelSummary, QuestionSummary, Reply, Request, Run,
    RunSet, Suite,
};
#[doc(hidden)]
pub use cli::main;
pub use error::{Error, ErrorKind, Result};
pub use record::{CheckStatus, Message, Role, Verdict};
