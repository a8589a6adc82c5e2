//! Ask language models a fixed suite of prompts, have judges grade the answers, and keep
//! every word as plain files from which each number can be recomputed.

mod env;
mod error;
mod input;
mod plan;
mod process;
mod provider;
mod reading;
mod record;
mod score;
mod stats;
mod template;
mod text;

pub use error::{Error, ErrorKind, Result};
pub use record::{Message, Role};
