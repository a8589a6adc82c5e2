//! From evidence to checks, tallies and summaries. Pure: no files, network or clock.
//!
//! [`assess`] answers both "what is missing?" and "what does it add up to?" for one run, and
//! [`summarize`] adds the runs up.

mod calibration;
pub(crate) mod checks;
pub(crate) mod compare;
mod figures;
mod flips;
mod judging;
mod pair;
mod pipeline;
mod precision;
mod run;
mod spend;
mod standings;
mod summary;
mod trust;

pub(crate) use calibration::{OWN_QUESTION, Trial};
pub(crate) use judging::{Asked, Pass, settles};
pub(crate) use pair::{PairAssessment, PairEvidence, assess_pair};
pub(crate) use precision::more_repeats;
pub(crate) use run::{Assessment, assess};
pub(crate) use summary::{Summaries, summarize};

use crate::reading;
use crate::record::Versions;

/// Raise `scoring` whenever the same readings would give another figure.
pub(crate) const VERSIONS: Versions = Versions {
    reader: reading::VERSION,
    scoring: 1,
};
