//! What goes into git: a starter project, and releases that anyone can verify and export.

mod card;
mod croissant;
pub(crate) mod export;
mod git;
mod ignore;
mod index;
mod layout;
mod markdown;
pub(crate) mod release;
pub(crate) mod starter;
mod sums;
pub(crate) mod tables;
pub(crate) mod verify;
mod walk;

pub(crate) use index::Index;
pub(crate) use layout::Release;
