//! What `test` writes for CI, and the examples that ship.

use serde_json::json;

use crate::gate::{echo, project, suite};
use crate::support::Project;

const HOSTILE: &str = "]]></failure><b>&amp; \u{1b}[31m\0\u{ffff} `` | @me\n::error::x ##[error]y";

#[test]
fn junit_agrees_with_the_exit_code() {
    let server = echo();
    let project = project(&server);
    let head = |prompts: &[&str], more, code| {
        project.write("a.eval.json", suite(prompts, more));
        project
            .run("test --max-retries 0 --junit out/junit.xml")
            .exits(code);
        let xml = project.read("out/junit.xml");
        let count = |tag: &str| xml.matches(&format!("<{tag} ")).count();
        let counts = ["testcase", "failure", "error", "skipped"].map(count);
        assert!(
            xml.contains(&format!(
                "failures=\"{}\" errors=\"{}\"",
                counts[1], counts[2]
            )),
            "{xml}"
        );
        counts
    };
    assert_eq!(head(&["good", "bad"], json!({}), 1), [2, 1, 0, 0]);
    assert_eq!(
        head(&["good", "bad"], json!({ "threshold": 0.5 }), 0),
        [2, 0, 0, 1]
    );
    assert_eq!(head(&["good", "break"], json!({}), 3), [2, 0, 1, 0]);
    let unreachable =
        json!({ "checks": [{ "match": "good day", "threshold": 0 }], "threshold": 1 });
    assert_eq!(head(&["good"], unreachable, 1), [2, 1, 0, 0]);
}

#[cfg(unix)]
#[test]
fn hostile_text_stays_text_in_every_report() {
    let server = echo();
    let project = project(&server).env("GITHUB_STEP_SUMMARY", "step.md");
    project.write("step.md", "earlier\n");
    project.write(
        "grade.json",
        json!({ "score": 0, "reason": HOSTILE }).to_string(),
    );
    let more = json!({
        "name": "a | <b>",
        "cases": [{ "id": "<i>\"1\"", "prompt": "Hi" }],
        "checks": [{ "type": "command", "command": "cat grade.json" }],
    });
    project.write("a.eval.json", suite(&[], more));
    let ran = project
        .run("test --junit junit.xml --markdown summary.md")
        .exits(1);
    assert_eq!(
        ran.json()["suites"][0]["cases"][0]["failures"][0]["reason"],
        HOSTILE
    );

    let (xml, markdown) = (project.read("junit.xml"), project.read("summary.md"));
    for text in [&ran.stderr, &xml, &markdown] {
        assert!(text.contains("\\u{1b}[31m\\u{0}\\u{ffff}"), "{text}");
        assert!(!text.contains(['\u{1b}', '\0', '\u{ffff}']) && !text.contains("##["));
        assert!(!text.lines().any(|line| line.trim_start().starts_with("::")));
    }
    assert_eq!(xml.matches("</failure>").count(), 1);
    assert!(xml.contains("&lt;b&gt;&amp;amp;") && !xml.contains("<b>") && !xml.contains("<i>"));
    assert!(markdown.contains("| `a ¦ <b>` | failed |"), "{markdown}");
    assert!(markdown.contains("  - ``` command: ]]>") && markdown.contains("[error]y ```\n"));
    assert_eq!(project.read("step.md"), format!("earlier\n{markdown}\n"));
}

/// A project that holds a copy of the repository's examples.
pub(crate) fn with_examples() -> Project {
    let project = Project::new();
    let examples = concat!(env!("CARGO_MANIFEST_DIR"), "/examples");
    for (name, content) in project.files(examples) {
        project.write(&format!("examples/{name}"), content);
    }
    project
}

#[cfg(unix)]
#[test]
fn each_example_runs_without_a_key_as_its_page_says() {
    let project = with_examples();
    let page = project.read("examples/README.md");
    let commands = page
        .lines()
        .filter_map(|row| row.strip_prefix("| `tallybook ")?.split('`').next());
    let results = Vec::from_iter(commands.map(|command| project.run(command).ok().json()));
    let [capitals, orders, support, review] = results.as_slice() else {
        panic!("the page has {} commands", results.len());
    };
    assert_eq!(capitals["suites"][0]["scores"][0]["score"]["mean"], 0.875);
    assert_eq!(orders["totals"]["passed"], 2);
    assert_eq!(support["totals"]["cases"], 6);
    assert_eq!(review["runs"]["done"], 1);
}
