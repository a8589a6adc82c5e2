//! The `tallybook` command.

fn main() {}
