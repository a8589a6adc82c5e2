//! Intervals and tests. Pure: no files, network or clock.
