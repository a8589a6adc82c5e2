//! From evidence to checks, tallies and summaries. Pure: no files, network or clock.

mod checks;
