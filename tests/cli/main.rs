//! Drives the real binary as a user would. One test binary keeps the build short.

mod batch;
mod cache;
mod checks;
mod crash;
mod gate;
mod gate_history;
mod gate_reports;
mod library;
mod money;
mod pipelines;
mod providers;
mod providers_own;
mod retries;
mod run;
mod schemas;
mod support;
mod tools;
mod tournament;
