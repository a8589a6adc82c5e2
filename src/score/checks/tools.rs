//! The check on which tools a run called.

use serde_json::Value;

use super::{Grade, Subject, is_subset};
use crate::plan::ExpectedCall;
use crate::record::ToolCall;
use crate::text::clip;

/// The expected calls must come in their order; other calls may stand between them.
pub(super) fn called(subject: &Subject, expected: &[ExpectedCall]) -> Grade {
    let made = subject.tool_calls;
    let shown = made.iter().take(8);
    let shown = shown.map(|call| signature(Some(&call.name), Some(&call.arguments)));
    let more = if made.len() > 8 { ", …" } else { "" };
    let history = shown.collect::<Vec<_>>().join(", ") + more;
    if made.is_empty() {
        return Grade::fail("no tool was called");
    }
    let mut later = made.iter();
    for call in expected {
        let name = call.name.as_deref().map(|name| subject.case.fill(name));
        let arguments = call.arguments.as_ref().map(|a| subject.case.fill_value(a));
        let arguments = arguments.as_ref();
        let fits = |call: &&ToolCall| {
            name.is_none_or(|name| name == call.name)
                && arguments.is_none_or(|wanted| is_subset(wanted, &call.arguments))
        };
        if !later.any(fits) {
            let wanted = signature(name, arguments);
            let fault = match made.iter().any(fits) {
                true => "was not called at its place in the order",
                false => "was not called",
            };
            return Grade::fail(format!("{wanted} {fault}; the calls were {history}"));
        }
    }
    Grade::pass(format!("called {history}"))
}

fn signature(name: Option<&str>, arguments: Option<&Value>) -> String {
    let name = clip(name.unwrap_or("a tool"), 60);
    match arguments {
        Some(arguments) => format!("{name}({})", clip(&arguments.to_string(), 100)),
        None => name,
    }
}
