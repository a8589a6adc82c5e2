//! Intervals and tests. Pure: no files, network or clock.
//!
//! `docs/statistics.md` explains each method and its limits.

mod agreement;
mod correction;
#[cfg(test)]
mod coverage;
mod difference;
mod distribution;
mod interval;
mod ranking;

pub(crate) use agreement::{Confusion, Votes, pearson};
pub(crate) use correction::rogan_gladen;
pub(crate) use difference::{ALPHA, Difference, Test, difference, effect_in_words, holm};
pub(crate) use interval::{Estimate, Sample, estimate, margin, more_repeats, repeat_sd, wilson};
pub(crate) use ranking::{Game, Rating, bradley_terry};
