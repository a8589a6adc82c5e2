//! `verify`: honest run sets and releases pass, and every kind of edit is named.

mod versions;

use std::fs;

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::support::{Project, Ran, Response, Server};

const RELEASE: &str = "results/releases/a";

/// A project with the finished run set `a`: two runs, each judged yes and no twice.
pub(crate) fn finished() -> Project {
    let server = Server::saying("Hello there.", "1. yes\n2. no");
    let project = Project::simple(&server);
    project.run("run --id a --runs 2 --passes 2").ok();
    project
}

fn released() -> Project {
    let project = finished();
    project.run("release a -y --license MIT").ok();
    project
}

fn file(name: &str) -> String {
    format!("{RELEASE}/{name}")
}

/// What a forger does last. The lines are in another order and form than ours.
fn redo_checksums(project: &Project) {
    let mut files = project.files(RELEASE);
    files.remove("SHA256SUMS");
    let line = |(name, bytes): (&String, &Vec<u8>)| {
        let hash: String = Sha256::digest(bytes)
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect();
        format!("{hash}  ./{name}\n")
    };
    project.write(
        &file("SHA256SUMS"),
        files.iter().rev().map(line).collect::<String>(),
    );
}

#[track_caller]
fn replace(project: &Project, name: &str, from: &str, to: &str) {
    let held = project.read(&file(name));
    assert!(held.contains(from), "no {from:?} in {name}:\n{held}");
    project.write(&file(name), held.replacen(from, to, 1));
}

/// Verifies the release as `edit` leaves it, and puts it back.
fn after(project: &Project, edit: impl FnOnce()) -> Ran {
    let whole = project.files(RELEASE);
    edit();
    let ran = project.run("verify a");
    fs::remove_dir_all(project.path(RELEASE)).unwrap();
    whole
        .iter()
        .for_each(|(name, bytes)| project.write(&file(name), bytes));
    ran
}

#[track_caller]
fn named(ran: Ran) -> Vec<String> {
    let report = ran.exits(1).json();
    let problems = report["problems"].as_array().unwrap().iter();
    let mut files: Vec<String> = problems
        .map(|problem| problem["file"].as_str().unwrap().to_owned())
        .collect();
    files.dedup();
    files
}

#[test]
fn a_release_verifies_and_nothing_is_written() {
    let project = released();
    let before = project.files("");
    let report = project.run("verify a --strict").ok().json();
    assert_eq!(report["files"], project.files(RELEASE).len() - 1);
    assert_eq!(
        (&report["ok"], &report["released"]),
        (&json!(true), &json!(true))
    );
    assert_eq!(project.files(""), before);
}

#[test]
fn every_file_is_named_when_it_is_changed_or_missing() {
    let project = released();
    for name in project
        .files(RELEASE)
        .keys()
        .filter(|name| !name.starts_with("target/2"))
    {
        let changed = after(&project, || {
            project.write(&file(name), project.read(&file(name)) + "x\n")
        });
        assert!(named(changed).contains(name), "{name} changed");
        let missing = after(&project, || {
            fs::remove_file(project.path(file(name))).unwrap()
        });
        assert!(named(missing).contains(name), "{name} missing");
    }
}

#[test]
fn an_extra_file_is_named_even_when_it_has_a_checksum() {
    let project = released();
    for name in [
        "notes.txt",
        "target/3/target.txt",
        "target/1/judge_9_response_try1.txt",
        "_tables/runs-00009.jsonl",
        "x/y/z",
    ] {
        let ran = after(&project, || {
            project.write(&file(name), "more");
            redo_checksums(&project);
        });
        assert_eq!(named(ran), [name]);
    }
    after(&project, || project.write(&file("target/.DS_Store"), "")).ok();
}

#[test]
fn an_edit_is_caught_although_the_checksums_were_redone() {
    let project = released();
    after(&project, || redo_checksums(&project)).ok();
    for (name, from, to) in [
        (
            "summary.json",
            "\"yes_percent\": 100.0",
            "\"yes_percent\": 99.999",
        ),
        ("summary.json", "\"yes_percent\": 100.0,", ""),
        (
            "summary.json",
            "\"mock\": false,",
            "\"mock\": false, \"sources\": [\"known to us, and untrue\"],",
        ),
        (
            "summary.json",
            "\"mock\": false,",
            "\"mock\": true, \"mock\": false,",
        ),
        ("target/summary.json", "\"no\": 2", "\"no\": 1"),
        (
            "target/1/judge_tallies.json",
            "\"verdict\": \"no\"",
            "\"verdict\": \"yes\"",
        ),
        (
            "target/1/judge_2_parsed_try1.json",
            "\"value\": \"no\"",
            "\"value\": \"yes\"",
        ),
        (
            "target/1/meta.json",
            "\"input_tokens\": 20",
            "\"input_tokens\": 2",
        ),
        ("target/1/target.txt", "Hello", "Goodbye"),
        ("target/1/target_prompt.txt", "Hello", "Goodbye"),
        ("target/1/judge_1_prompt_try1.txt", "polite", "rude"),
        ("target/1/judge_1_response_try1.txt", "no", "yes"),
        (
            "_tables/verdicts-00001.jsonl",
            "\"verdict\":\"no\"",
            "\"verdict\":\"yes\"",
        ),
        ("_tables/runs-00001.jsonl", "Hello there", "Hi"),
        ("README.md", "100% (34", "90% (34"),
        ("README.md", "model-labelled", "true"),
        (
            "chart.svg",
            "width=\"340.0\" height=\"14\" rx=\"2\"/><path",
            "width=\"9.0\" height=\"14\" rx=\"2\"/><path",
        ),
        ("croissant.json", "\"MIT\"", "\"CC0-1.0\""),
    ] {
        let ran = after(&project, || {
            replace(&project, name, from, to);
            redo_checksums(&project);
        });
        let mut files = named(ran);
        // The Croissant file holds the tables' checksums.
        files.retain(|other| other != "croissant.json" || other == name);
        assert_eq!(files, [name], "{from} -> {to}");
    }
}

#[test]
fn the_prompts_and_the_models_are_held_to_the_plan() {
    let project = released();
    for (from, to, says) in [
        (
            "\"Hello?\"",
            "\"Something harder?\"",
            "target_prompt.txt is not the prompt that plan.json holds",
        ),
        (
            "\"name\": \"judge\"",
            "\"name\": \"a better judge\"",
            "holds a call to judge that the plan does not",
        ),
        ("\"runs\": 2", "\"runs\": 9000000", "holds 9000000 runs"),
    ] {
        let ran = after(&project, || {
            replace(&project, "plan.json", from, to);
            redo_checksums(&project);
        });
        ran.exits(1).says(says);
    }
}

#[test]
fn a_mock_run_set_cannot_pass_as_real() {
    let project = Project::new();
    project.run("run --id a --mock --runs 1 --passes 1").ok();
    assert_eq!(project.run("verify a").ok().json()["mock"], true);
    for name in ["plan.json", "summary.json"] {
        project.edit_json(&format!("results/a/{name}"), |record| {
            record["mock"] = false.into()
        });
    }
    project.run("verify a").exits(1).says("holds a mock call");
    project
        .run("release a -y")
        .exits(1)
        .says("holds a mock call");
}

#[test]
fn a_newer_format_a_huge_file_and_a_path_outside_are_refused() {
    let project = released();
    for name in [
        "plan.json",
        "summary.json",
        "release.json",
        "target/1/calls.jsonl",
        "target/1/meta.json",
        "_tables/runs-00001.jsonl",
    ] {
        let newer = || {
            replace(
                &project,
                name,
                "\"schema_version\":",
                "\"schema_version\":2,\"was\":",
            )
        };
        after(&project, newer).exits(2).says(name).says("upgrade");
    }
    for name in [
        "target/1/target.txt",
        "SHA256SUMS",
        "_tables/runs-00001.jsonl",
        "extra.bin",
    ] {
        let grow = || {
            fs::File::create(project.path(file(name)))
                .unwrap()
                .set_len(1 << 40)
                .unwrap()
        };
        after(&project, grow).exits(2).says(name).says("too large");
    }
    let outside = || {
        replace(
            &project,
            "SHA256SUMS",
            "  plan.json",
            "  ../../../config.json",
        )
    };
    after(&project, outside).exits(2).says("leaves the folder");
}

#[cfg(unix)]
#[test]
fn a_symbolic_link_is_refused_wherever_it_is() {
    let project = released();
    for (at, name) in [
        "plan.json",
        "SHA256SUMS",
        "_tables",
        "target",
        "target/1",
        "target/1/target.txt",
    ]
    .iter()
    .enumerate()
    {
        let link = || {
            let moved = project.path(format!("moved-{at}"));
            fs::rename(project.path(file(name)), &moved).unwrap();
            std::os::unix::fs::symlink(moved, project.path(file(name))).unwrap();
        };
        after(&project, link)
            .exits(2)
            .says(name)
            .says("symbolic link");
    }
}

#[test]
fn incomplete_run_sets_shards_and_labels_verify() {
    let server = Server::new(|request| match (request.is_judge(), request.earlier) {
        (false, 0) => Response::chat("Hello."),
        (false, 1) => Response::message(json!({ "content": null, "refusal": "No." }), "stop"),
        (true, 0) => Response::chat("Hmm."),
        (true, 1) => Response::chat("1. yes\n2. no"),
        _ => Response::error(503, "down"),
    });
    let project = Project::simple(&server);
    project
        .run("run --id a --runs 3 --concurrency 1 --max-retries 0")
        .exits(3);
    assert_eq!(
        project.run("verify a --strict").ok().json()["status"],
        "incomplete"
    );
    project.run("run --id b --mock --runs 4 --shard 2/2");
    project.run("verify b --strict").ok();

    project.write("results/a/target/1/labels.yaml", "2: yes\n");
    project
        .run("verify a")
        .exits(1)
        .says("target/1/judge_tallies.json")
        .says("resume");
    project.run("release a -y --allow-incomplete").ok();
    let verdicts = project.jsonl(&file("_tables/verdicts-00001.jsonl"));
    let words: Vec<&Value> = verdicts.iter().map(|row| &row["verdict"]).collect();
    assert_eq!(
        words,
        ["yes", "yes", "unknown", "unknown", "unknown", "unknown"]
    );
    assert_eq!(verdicts[1]["labelled"], true);
    let card = project.read(&file("README.md"));
    for words in [
        "**Incomplete.**",
        "4 of 6 verdicts are unknown",
        "labels file overrules",
    ] {
        assert!(card.contains(words), "{words}: {card}");
    }
    project.run("verify --all --strict").ok();
}

#[test]
fn a_tournament_is_verified_pair_by_pair() {
    let project = Project::new();
    project.write(
        "suite.json",
        json!({ "prompt": "Hi", "tournament": "Which is better?" }).to_string(),
    );
    project
        .run("run --id a --mock --suite suite.json --model x/a --model x/b --runs 2")
        .ok();
    project.run("release a -y --allow-mock").ok();
    project.run("verify a --strict").ok();
    assert!(project.read(&file("README.md")).contains("| Model | Elo |"));
    for (name, from, to) in [
        (
            "_pairs/x_a/x_b/2/judge_tallies.json",
            "\"done\"",
            "\"failed\"",
        ),
        (
            "_pairs/x_a/x_b/1/judge_2_prompt_try1.txt",
            "better",
            "worse",
        ),
    ] {
        let ran = after(&project, || {
            replace(&project, name, from, to);
            redo_checksums(&project);
        });
        assert_eq!(named(ran), [name]);
    }
}

#[test]
fn all_covers_every_release_and_the_index() {
    Project::new()
        .run("verify --all")
        .exits(2)
        .says("nothing to verify");
    let project = released();
    project.run("run --id b --mock").ok();
    project.run("release b -y --allow-mock").ok();
    assert_eq!(
        project.run("verify --all").ok().json()["verified"]
            .as_array()
            .unwrap()
            .len(),
        2
    );

    for (name, from, to) in [
        ("README.md", "2 of 2 done", "20 of 20 done"),
        ("index.json", "\"mock\": true", "\"mock\": false"),
    ] {
        let path = format!("results/releases/{name}");
        project.write(&path, project.read(&path).replace(from, to));
        project.run("verify --all").exits(1).says(name);
        project.run("release a -y").ok();
        project.run("verify --all").ok();
    }
    fs::remove_file(project.path(file("plan.json"))).unwrap();
    let report = project.run("verify --all").exits(1).json();
    assert_eq!(
        (&report["verified"][0]["ok"], &report["verified"][1]["ok"]),
        (&json!(false), &json!(true))
    );
}

#[test]
fn run_sets_made_from_other_answers_are_released_with_their_origin() {
    let project = finished();
    project.write("results/a/target/1/labels.json", r#"{"2": "yes"}"#);
    project.run("rescore a --id b").ok();
    project.write("answer.txt", "Made elsewhere.");
    project
        .run("judge --suite suite.json answer.txt --mock --id c")
        .ok();
    for id in ["b", "c"] {
        project.run(&format!("release {id} -y --allow-mock")).ok();
        project.run(&format!("verify {id} --strict")).ok();
    }
    let card = project.read("results/releases/b/README.md");
    for words in [
        "made by `rescore` from `a`",
        "| Verdicts that flipped | 1 of 4:",
        "1 by a label",
    ] {
        assert!(card.contains(words), "{words}: {card}");
    }
    assert!(
        project
            .read("results/releases/c/README.md")
            .contains("Grade the same answers again")
    );
}

#[test]
fn a_plan_that_names_another_model_or_other_parameters_than_were_sent_fails() {
    let server = Server::saying("Hello there.", "1. yes\n2. no");
    let project = Project::simple(&server);
    project.edit_json("config.json", |config| {
        config["models"][0]["temperature"] = json!(0.7)
    });
    project.run("run --id a").ok();
    project.run("verify a").ok();
    let honest = project.read("results/a/plan.json");
    for (place, value, setting) in [
        ("/models/0/id", json!("better"), "id of target"),
        ("/judges/models/0/id", json!("better"), "id of judge"),
        ("/models/0/parameters/temperature", json!(0), "temperature"),
        ("/models/0/parameters", json!({}), "temperature"),
        (
            "/models/0/parameters",
            json!({ "temperature": 0.7, "seed": 1 }),
            "seed",
        ),
    ] {
        project.write("results/a/plan.json", &honest);
        project.edit_json("results/a/plan.json", |plan| {
            *plan.pointer_mut(place).unwrap() = value
        });
        project
            .run("release a -y")
            .exits(1)
            .says(&format!("as the {setting}"));
    }
}

#[test]
fn an_answer_or_a_question_that_the_judge_never_saw_fails() {
    let project = finished();
    project.run("rescore a --id b").ok();
    let answer = ["target/1/target.txt", "target/1/calls.jsonl"];
    for id in ["a", "b"] {
        for (names, from, to, said) in [
            (&answer[..], "Hello there.", "Hello", "another answer"),
            (
                &["plan.json"],
                "mention fish?",
                "mention",
                "other questions",
            ),
        ] {
            let honest = project.files(&format!("results/{id}"));
            let path = |name| format!("results/{id}/{name}");
            for name in names {
                project.write(&path(name), project.read(&path(name)).replacen(from, to, 1));
            }
            project.run(&format!("release {id} -y")).exits(1).says(said);
            names
                .iter()
                .for_each(|name| project.write(&path(name), &honest[*name]));
        }
        project.run(&format!("verify {id}")).ok();
    }
}
