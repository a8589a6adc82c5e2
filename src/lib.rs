//! Ask language models a fixed suite of prompts, have judges grade the answers, and keep
//! every word as plain files from which each number can be recomputed.

mod archive;
mod cli;
mod env;
mod error;
mod input;
mod plan;
mod process;
mod provider;
mod publish;
mod reading;
mod record;
mod report;
mod runner;
mod score;
mod stats;
mod stop;
mod store;
mod template;
mod text;

pub use cli::main;
pub use error::{Error, ErrorKind, Result};
pub use record::{CheckStatus, Message, Role, Verdict};
