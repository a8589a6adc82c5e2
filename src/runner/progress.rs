//! The progress bar, on standard error where that is a terminal.

use std::fmt::Write;

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressState, ProgressStyle};

use super::cost::Meter;

pub(super) struct Progress(Option<ProgressBar>);

impl Progress {
    pub(super) fn new(wanted: bool, calls: u64) -> Self {
        use std::io::IsTerminal;
        let template = "{bar:30} {pos}/{len} calls  {msg}  {left}";
        let style = (wanted && std::io::stderr().is_terminal())
            .then(|| ProgressStyle::with_template(template).ok());
        Self(style.flatten().map(|style| {
            let bar = ProgressBar::new(calls)
                .with_style(style.with_key("left", time_left))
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

/// Until a call has settled there is nothing to reckon from.
fn time_left(state: &ProgressState, to: &mut dyn Write) {
    if state.pos() > 0 {
        let _ = write!(to, "{:#} left", HumanDuration(state.eta()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_time_is_promised_before_a_call_has_settled() {
        let bar = ProgressBar::hidden();
        bar.set_length(2);
        let mut shown = String::new();
        bar.update(|state| time_left(state, &mut shown));
        assert_eq!(shown, "");
        bar.inc(1);
        bar.update(|state| time_left(state, &mut shown));
        assert!(shown.ends_with(" left"), "{shown}");
    }
}
