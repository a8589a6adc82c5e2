//! The only code that knows the tree's file names and formats.

mod contents;
pub(crate) mod files;
mod foreign;
mod labels;
mod lock;
pub(crate) mod names;
mod results;
mod run_dir;
mod run_set;
mod started;

pub(crate) use contents::Contents;
pub(crate) use foreign::{ForeignRun, foreign_runs};
pub(crate) use lock::Lock;
pub(crate) use results::{Listed, Results};
pub(crate) use run_dir::{CallLog, RunDir, derived_files, pair_files, prompt_files, text_files};
pub(crate) use run_set::{Draft, RunSet};
pub(crate) use started::Started;
