//! The progress bar, on standard error where that is a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::cost::Meter;

pub(super) struct Progress(Option<ProgressBar>);

impl Progress {
    pub(super) fn new(wanted: bool, calls: u64) -> Self {
        use std::io::IsTerminal;
        let template = "{bar:30} {pos}/{len} calls  {msg}  {eta} left";
        let style = (wanted && std::io::stderr().is_terminal())
            .then(|| ProgressStyle::with_template(template).ok());
        Self(style.flatten().map(|style| {
            let bar = ProgressBar::new(calls)
                .with_style(style)
                .with_finish(ProgressFinish::AndClear);
            bar.tick();
            bar
        }))
    }

    /// Shows an attempt. Only one that settles its call moves the bar.
    pub(super) fn advance(&self, settled: bool, meter: &Meter) {
        if let Some(bar) = &self.0 {
            bar.inc(settled.into());
            bar.set_length(bar.length().unwrap_or(0).max(bar.position()));
            bar.set_message(meter.shown());
        }
    }
}
