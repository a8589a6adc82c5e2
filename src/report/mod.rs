//! Shows results to people: in a terminal, to CI, and as pages.

pub(crate) mod calibration;
pub(crate) mod chart;
pub(crate) mod comparison;
mod flips;
pub(crate) mod format;
pub(crate) mod gate;
pub(crate) mod junit;
pub(crate) mod site;
pub(crate) mod step_summary;
pub(crate) mod terminal;
