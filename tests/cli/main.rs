//! Drives the real binary as a user would. One test binary keeps the build short.

mod batch;
mod cache;
mod crash;
mod money;
mod pipelines;
mod providers;
mod providers_own;
mod retries;
mod run;
mod support;
mod tools;
mod tournament;
