//! Releases that another platform or another version wrote.

use serde_json::json;

use super::{RELEASE, after, file, named, redo_checksums, released, replace};

#[test]
fn last_digits_layout_and_later_fields_do_not_fail_a_release() {
    let project = released();
    for name in project
        .files(RELEASE)
        .keys()
        .filter(|name| name.ends_with(".json"))
    {
        let mut record = project.json(&file(name));
        record["added_later"] = json!({ "x": 1 });
        if let Some(end) = record.pointer_mut("/models/0/questions/0/ci95/0") {
            *end = (end.as_f64().unwrap() + 1e-10).into();
        }
        project.write(&file(name), record.to_string());
    }
    redo_checksums(&project);
    project.run("verify a --strict").ok();
}

#[test]
fn a_later_edition_may_be_worded_otherwise_but_its_figures_are_checked() {
    let project = released();
    replace(&project, "release.json", "\"edition\": 1", "\"edition\": 2");
    replace(
        &project,
        "README.md",
        "## Results",
        "## What came of it, in 2 tables",
    );
    replace(
        &project,
        "README.md",
        "2 yes, 0 no, 0 unknown",
        "yes: 2; no: 0; open: 0",
    );
    replace(&project, "chart.svg", "#56b4e9", "#123456");
    project.write(&file("CITATION.cff"), "later");
    redo_checksums(&project);
    project
        .run("verify a")
        .ok()
        .says("README.md is worded for edition 2");
    project.run("verify a --strict").exits(1);
    for name in ["README.md", "chart.svg"] {
        let ran = after(&project, || {
            replace(&project, name, "100% (34", "90% (34");
            redo_checksums(&project);
        });
        assert_eq!(named(ran), [name]);
    }
}

#[test]
fn a_version_that_never_existed_fails() {
    let project = released();
    for (name, from, to) in [
        ("summary.json", "\"reader\": 1", "\"reader\": 0"),
        ("summary.json", "\"scoring\": 1", "\"scoring\": 99"),
        ("release.json", "\"edition\": 1", "\"edition\": 0"),
    ] {
        let ran = after(&project, || {
            replace(&project, name, from, to);
            redo_checksums(&project);
        });
        ran.exits(1).says("never existed");
    }
}
