//! Intervals and tests. Pure: no files, network or clock.

mod interval;

pub(crate) use interval::{Estimate, Sample, estimate, wilson};
