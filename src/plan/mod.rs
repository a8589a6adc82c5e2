//! From what the user wrote (suite, cases, models, judges) to a checked [`Plan`].

mod check;
mod frozen;
pub(crate) mod judge_prompt;
mod model;
mod pair;
mod pairs;
mod references;
mod resolve;
mod statistics;
mod suite;
pub(crate) mod value;
mod written;

pub(crate) use check::{Brief, Check, ExpectedCall, Measure, Prompt, Rule};
pub(crate) use frozen::{
    Amendment, Judges, Judging, MAX_PASSES, MAX_RUNS, Origin, Plan, Run, RunId, Shard,
};
pub(crate) use model::{Endpoint, Model, Parameters, Price, Program, Provider};
pub(crate) use pair::Pair;
pub(crate) use pairs::Pairs;
pub(crate) use references::expand;
pub(crate) use resolve::{
    Choices, Loaded, STARTER_FILES, fresh_id, is_key_variable, load, load_grading, load_judges,
    load_selected,
};
pub(crate) use statistics::{Calibration, Precision};
pub(crate) use suite::{
    CannedResult, Case, DEFAULT_VARIANT, DeclaredTool, Expect, Hooks, Question, Suite, Tools,
    Tournament,
};
pub(crate) use written::schemas;
