//! `tallybook report`: the static site, as files.

use std::fs;
use std::path::Path;

use serde_json::json;

use crate::support::{Project, Response, Server};

const MARKUP: &str = "\"'><script>alert(1)</script><a href=\"gone.html\">";

fn simple() -> Project {
    let server = Server::saying("Hello", "1. Yes\n2. No");
    let project = Project::simple(&server);
    project.run("run --id a").ok();
    project
}

#[test]
fn every_link_leads_somewhere_and_no_text_becomes_markup() {
    let server = Server::new(|request| match request.model() {
        "judge" => Response::chat(&format!("{MARKUP}\n1. Yes")),
        "silent" => Response::chat(""),
        _ => Response::chat(&format!("<html><body>{MARKUP}</body></html>")),
    });
    let suite = json!({
        "name": MARKUP,
        "description": MARKUP,
        "tournament": true,
        "variants": { "plain": {}, MARKUP: { "system": MARKUP } },
        "cases": [{ "id": MARKUP, "prompt": MARKUP, "expected": MARKUP, "tags": [MARKUP] }, "Hi?"],
        "questions": [{ "text": MARKUP, "expect": "yes" }],
        "checks": [{ "name": MARKUP, "type": "contains", "value": MARKUP }],
    });
    let project = Project::with_suite(&server, suite);
    project.edit_json("config.json", |config| {
        config["models"] = json!(["target", MARKUP, "silent"].map(|id| server.model(id)));
    });
    project.run("run --id a --runs 2").ok();
    project.run("run --id b").ok();
    let written = project.run("report a b --out site").ok().json();

    let site = project.files("site");
    assert_eq!(written["files"], site.len() - 2);
    let link = regex::Regex::new(r#"(?:href|src)="([^"?#]+)"#).unwrap();
    for (name, bytes) in site.iter().filter(|(name, _)| name.ends_with(".html")) {
        let page = str::from_utf8(bytes).unwrap().replace("&#x2f;", "/");
        assert!(!page.contains("<script>"), "{name}");
        let folder = project.path("site").join(Path::new(name).parent().unwrap());
        for (_, [to]) in link.captures_iter(&page).map(|found| found.extract()) {
            assert!(
                to.starts_with("data:") || folder.join(to).is_file(),
                "{name}: {to}"
            );
        }
    }
    for page in [
        "sets/a/runs/silent/8.html",
        "sets/a/pairs/target/silent/1.html",
        "sets/a/frames/target/1.html",
        "sets/a/versus/1/sets/b/1/1.html",
    ] {
        assert!(site.contains_key(page), "{page}");
    }
    assert!(!site.keys().any(|name| name.contains("label")));
    let answer = project.read("results/a/target/1/target.txt");
    assert_eq!(
        project.read("site/sets/a/files/target/1/target.txt"),
        answer
    );
}

#[test]
fn the_same_run_set_gives_the_same_site_and_is_left_as_it_was() {
    let project = simple();
    let before = project.files("results");
    project.run("report a --out one").ok();
    project.run("report results/a a --out deep/two").ok();
    assert_eq!(project.files("one"), project.files("deep/two"));
    assert_eq!(project.files("results"), before);
}

#[test]
fn a_folder_that_is_not_its_own_is_left_alone() {
    let project = simple();
    project.write("docs/index.html", "mine");
    let before = project.files("");
    project
        .run("report a --out docs")
        .exits(2)
        .says("did not write");
    project
        .run("report a --out results/a/site")
        .exits(2)
        .says("within a run set");
    project
        .run("report a --out suite.json")
        .exits(2)
        .says("suite.json");
    project
        .run("report nothing --out site")
        .exits(2)
        .says("no run set");
    assert_eq!(project.files(""), before);
}

#[test]
fn an_earlier_site_is_replaced_only_by_a_whole_one() {
    let project = simple();
    project.run("run --id b --mock").ok();
    project.run("report a --out site").ok();
    project.write("site/CNAME", "results.example.test");
    project.run("report b --out site").ok();
    assert!(!project.path("site/sets/a").exists());
    assert!(project.read("site/sets/b/index.html").contains("Mock run"));
    assert_eq!(project.read("site/CNAME"), "results.example.test");

    let before = project.files("site");
    project.write("results/a/target/1/labels.json", "{");
    project
        .run("report a --out site")
        .exits(2)
        .says("labels.json");
    assert_eq!(project.files("site"), before);
}

#[test]
fn releases_are_found_and_their_web_files_stay_out() {
    let project = simple();
    project
        .run("report --releases --out site")
        .exits(2)
        .says("no release");
    project.run("run --id draft --mock").ok();
    project.write("results/a/SHA256SUMS", "");
    project.write("results/a/page.html", MARKUP);
    fs::create_dir(project.path("results/releases")).unwrap();
    fs::rename(
        project.path("results/a"),
        project.path("results/releases/a"),
    )
    .unwrap();
    project.run("report --releases --out site").ok();
    assert!(project.path("site/releases/a/files/SHA256SUMS").exists());
    assert!(!project.path("site/releases/a/files/page.html").exists());
    assert!(!project.path("site/sets").exists());
}

#[test]
fn a_run_set_that_was_killed_is_reported_as_far_as_it_came() {
    let project = Project::new();
    let suite = json!({ "prompt": "Hi?", "tournament": true, "questions": ["Is it brief?"] });
    project.write("suite.json", suite.to_string());
    project
        .run("run --id a --mock --suite suite.json --runs 2 --shard 1/2")
        .ok();
    fs::remove_file(project.path("results/a/summary.json")).unwrap();
    project.run("report a --out site").ok();
    let overview = project.read("site/sets/a/index.html");
    assert!(overview.contains("3 of 6 done") && overview.contains("on 3 of 6 pairs"));
}
