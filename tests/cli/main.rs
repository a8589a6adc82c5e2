//! Drives the real binary as a user would. One test binary keeps the build short.

mod batch;
mod cache;
mod checks;
mod crash;
mod gate;
mod gate_history;
mod gate_reports;
mod judge;
mod library;
mod merge;
mod money;
mod parse;
mod pipelines;
mod providers;
mod providers_own;
mod report;
mod rescore;
mod retries;
mod run;
mod schemas;
mod support;
mod tools;
mod tournament;
mod view;
