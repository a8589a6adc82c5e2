//! What goes into git: a starter project, and releases that anyone can verify and export.

pub(crate) mod starter;
