//! Shows results to people: in a terminal, to CI, and as pages.

pub(crate) mod comparison;
pub(crate) mod format;
pub(crate) mod terminal;
