//! Ask language models a fixed suite of prompts, have judges grade the answers, and keep
//! every word as plain files from which each number can be recomputed.

mod reading;
mod stats;
