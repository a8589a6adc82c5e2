//! New run sets from answers that exist: given ones, an archive's, or those of several shards.
//!
//! Each way in works out a plan and, for each run, the evidence that it starts with.
//! [`crate::runner::Seeded`] writes that, and the runner makes whatever is missing.

mod answer;
pub(crate) mod calibrate;
mod damage;
mod earlier;
mod foreign;
mod grid;
mod inputs;
mod inspect;
mod merge;
pub(crate) mod replies;
mod rescore;
mod reuse;
mod table;
mod transcript;

pub(crate) use answer::{Answer, from_answers, imported};
pub(crate) use inputs::{Inputs, judge};
pub(crate) use merge::merge;
pub(crate) use rescore::rescore;
