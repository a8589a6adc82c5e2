//! Keeps a damaged or oversized binary file from ending the program.

use std::cell::Cell;
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use super::{MAX_BYTES, too_large};
use crate::text::clip;
use crate::{Error, Result};

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Watches over the reading of one file.
pub(super) struct Guard<'a> {
    name: &'a str,
    /// Such as "a Parquet file".
    format: &'static str,
    bytes: u64,
}

impl<'a> Guard<'a> {
    pub(super) fn new(name: &'a str, format: &'static str) -> Self {
        static QUIETEN: Once = Once::new();
        QUIETEN.call_once(|| {
            let earlier = panic::take_hook();
            panic::set_hook(Box::new(move |about| {
                if !GUARDED.get() {
                    earlier(about);
                }
            }));
        });
        Self {
            name,
            format,
            bytes: 0,
        }
    }

    /// Runs a step of a decoder. They panic on some damaged files, which is an error like any.
    pub(super) fn run<T, E: Display>(&self, step: impl FnOnce() -> Result<T, E>) -> Result<T> {
        GUARDED.set(true);
        let outcome = panic::catch_unwind(AssertUnwindSafe(step));
        GUARDED.set(false);
        let cause = match outcome {
            Ok(Ok(value)) => return Ok(value),
            Ok(Err(cause)) => clip(&cause.to_string(), 200),
            Err(_) => "it is damaged, or uses a rare feature".to_owned(),
        };
        Err(Error::input(format!(
            "{} cannot be read as {} ({cause}); export it again, or as CSV",
            self.name, self.format
        )))
    }

    /// Counts what the file has unpacked to against the limit.
    pub(super) fn charge(&mut self, bytes: u64) -> Result<()> {
        self.bytes = self.bytes.saturating_add(bytes);
        if self.bytes > MAX_BYTES {
            return Err(too_large(&format!("{}, once unpacked,", self.name)));
        }
        Ok(())
    }
}
