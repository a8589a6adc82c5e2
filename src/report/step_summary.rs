//! A gate's outcome as Markdown, for the summary of a CI job or a comment on a pull request.

use std::fmt::Write;

use super::gate::{duration, ending, line, reasons, remarks, totals};
use crate::gate::{CaseStatus, Report};
use crate::text::{clip, counted};

/// GitHub takes 1 MiB for a step, and nobody reads that much.
const MAX_DETAIL_BYTES: usize = 200_000;

pub(crate) fn render(report: &Report) -> String {
    let mut text = format!("## tallybook test\n\n{}\n\n", ending(report));
    text += "| Suite | Result | Cases | Time |\n|---|---|---|---|\n";
    for suite in &report.suites {
        // Even within code, a bar ends a cell, and parsers differ on a backslash before one.
        let name = code(&suite.name.replace('|', "¦"));
        let (cases, time) = (totals(suite.totals), duration(suite.duration_ms));
        let status = suite.status.word();
        let _ = writeln!(text, "| {name} | {status} | {cases} | {time} |");
    }
    let mut left_out = 0;
    for suite in &report.suites {
        let _ = write!(text, "\n### {}\n\n", code(&suite.name));
        for remark in remarks(suite) {
            let _ = writeln!(text, "- {}", code(&remark));
        }
        let cases = suite.cases.iter();
        for case in cases.filter(|case| case.status > CaseStatus::Passed) {
            if text.len() > MAX_DETAIL_BYTES {
                left_out += 1;
                continue;
            }
            let (status, title) = (case.status.word(), code(&suite.title(case)));
            let _ = writeln!(text, "- **{status}** {title}");
            for reason in reasons(case) {
                let _ = writeln!(text, "  - {}", code(&reason));
            }
        }
    }
    if left_out > 0 {
        let cases = counted(left_out, "more case");
        let _ = writeln!(text, "\n{cases} did not pass; the JSON has them all.");
    }
    text
}

/// A code span, the only place where GitHub makes no link, mention or markup of a text.
fn code(text: &str) -> String {
    let text = clip(&line(text), 600);
    let longest = text.split(|c| c != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest + 1);
    let space = if longest > 0 || text.is_empty() {
        " "
    } else {
        ""
    };
    format!("{fence}{space}{text}{space}{fence}")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn no_text_leaves_its_code_span(text in "[`a <\\\\\n\r\t\x00\x1b]{0,12}") {
            let span = code(&text);
            let fence = &span[..span.len() - span.trim_start_matches('`').len()];
            let inside = span[fence.len()..].strip_suffix(fence).unwrap();
            prop_assert!(!inside.contains(fence) && !inside.ends_with('`'), "{}", span);
            prop_assert!(!inside.contains(char::is_control), "{}", span);
        }
    }
}
