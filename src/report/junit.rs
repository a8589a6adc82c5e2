//! A gate's outcome as JUnit XML. It holds a failure or an error exactly when the gate does not
//! pass, so that a CI system that reads it agrees with the exit code.

use std::time::Duration;

use quick_junit::{NonSuccessKind, Property, TestCase, TestCaseStatus, TestSuite};

use super::gate::{line, reasons, remarks};
use crate::error::{Error, ErrorKind, Result};
use crate::gate::{CaseOutcome, CaseStatus, Report, Status, SuiteOutcome};

pub(crate) fn render(report: &Report) -> Result<String> {
    let mut junit = quick_junit::Report::new("tallybook");
    junit.set_time(Duration::from_millis(report.duration_ms));
    junit.add_test_suites(report.suites.iter().map(test_suite));
    let failed = |cause| Error::new(ErrorKind::Io, format!("cannot write JUnit: {cause}"));
    junit.to_string().map_err(failed)
}

fn test_suite(suite: &SuiteOutcome) -> TestSuite {
    let mut junit = TestSuite::new(line(&suite.name));
    junit.set_time(Duration::from_millis(suite.duration_ms));
    let mock = suite.mock.to_string();
    let properties = [
        ("file", Some(&suite.file)),
        ("run_set", suite.run_set.as_ref()),
        ("mock", Some(&mock)),
    ];
    for (name, value) in properties {
        junit.add_properties(value.map(|value| Property::new(name, line(value))));
    }
    junit.add_test_cases(suite.cases.iter().map(|case| test_case(suite, case)));
    if suite.status != Status::Passed && junit.failures + junit.errors == 0 {
        let mut status = TestCaseStatus::non_success(match suite.status {
            Status::Failed => NonSuccessKind::Failure,
            _ => NonSuccessKind::Error,
        });
        status.set_message(line(&suite.problems.join("; ")));
        let mut whole = TestCase::new("the suite as a whole", status);
        whole.set_classname(line(&suite.name));
        junit.add_test_case(whole);
    }
    junit.set_system_out(remarks(suite).join("\n"));
    junit
}

fn test_case(suite: &SuiteOutcome, case: &CaseOutcome) -> TestCase {
    let reasons = reasons(case);
    let mut message = reasons.first().cloned().unwrap_or_default();
    let mut status = match case.status {
        CaseStatus::Passed | CaseStatus::Unscored => TestCaseStatus::success(),
        _ if suite.status == Status::Passed => {
            message.insert_str(0, "failed, though the suite passes: ");
            TestCaseStatus::skipped()
        }
        CaseStatus::Missing => TestCaseStatus::non_success(NonSuccessKind::Error),
        _ => TestCaseStatus::non_success(NonSuccessKind::Failure),
    };
    status.set_type(case.status.word()).set_message(message);
    status.set_description(reasons.join("\n"));
    let mut junit = TestCase::new(line(&suite.title(case)), status);
    junit.set_classname(line(&suite.name));
    junit.set_time(Duration::from_millis(case.latency_ms.unwrap_or(0)));
    junit
}
