//! `release`: what it makes, what it refuses, and what it leaves alone.

mod git;
#[cfg(target_os = "linux")]
mod kills;

use serde_json::json;

use crate::support::{Project, Ran, Response, Server, eventually};
use crate::verify::finished;

/// Asserts that `command` is refused and changes no file.
#[track_caller]
fn refuses(project: &Project, command: &str, code: i32, words: &str) -> String {
    let before = project.files("");
    let ran = project.run(command).exits(code).says(words);
    assert!(project.files("") == before, "{command} changed files");
    ran.stderr
}

fn answering(answer: &str) -> Project {
    let answer = answer.to_owned();
    let server = Server::new(move |request| {
        Response::chat(if request.is_judge() {
            "1. yes\n2. no"
        } else {
            &answer
        })
    });
    let project = Project::simple(&server);
    project.run("run --id a").ok();
    project
}

#[test]
fn a_release_is_the_run_set_renamed_with_its_card_tables_and_checksums() {
    let project = finished();
    let source = project.files("results/a");
    let report = project
        .run("release a -y --license CC-BY-4.0 --note Tiny.")
        .ok()
        .json();
    assert_eq!(report["method"], "rename");
    assert!(
        project
            .files("results")
            .keys()
            .all(|name| name.starts_with("releases/"))
    );
    let mut added = project.files("results/releases/a");
    for (name, bytes) in source {
        assert_eq!(added.remove(&name), Some(bytes), "{name}");
    }
    assert_eq!(
        added.keys().collect::<Vec<_>>(),
        [
            ".gitattributes",
            "README.md",
            "SHA256SUMS",
            "_tables/runs-00001.jsonl",
            "_tables/verdicts-00001.jsonl",
            "chart.svg",
            "croissant.json",
            "release.json"
        ]
    );
    let card = project.read("results/releases/a/README.md");
    for words in [
        "license: \"cc-by-4.0\"",
        "model-labelled",
        "| “Is it polite?” | 100% (34–100)<br><sub>2 yes, 0 no, 0 unknown</sub> |",
        "“Tiny.”",
    ] {
        assert!(card.contains(words), "{words}: {card}");
    }
    assert!(!card.to_lowercase().contains("mock data"));
    let index = project.json("results/releases/index.json");
    assert_eq!(index["releases"][0]["license"], "CC-BY-4.0");
    assert!(
        project
            .read("results/releases/README.md")
            .contains("[`a`](a/)")
    );
    project.run("resume a").exits(2).says("is a release");
}

#[test]
fn nothing_changes_without_a_yes_or_on_a_dry_run() {
    let project = finished();
    project.write("results/a/target/1/labels.json", r#"{"1": "no"}"#);
    refuses(&project, "release a", 2, "add -y");
    refuses(&project, "release a --dry-run", 0, "no licence");
    let steps = project
        .run("release results/a/ --dry-run --keep-src")
        .ok()
        .json()["steps"]
        .to_string();
    assert!(
        steps.contains("derive files again") && steps.contains("copy results/a to"),
        "{steps}"
    );
    assert!(!project.path("results/releases").exists());
}

#[test]
fn bad_ids_mock_and_incomplete_run_sets_are_refused() {
    let project = finished();
    for id in ["../x", "releases", "."] {
        refuses(
            &project,
            &format!("release {id} -y"),
            2,
            "cannot be a run set's id",
        );
    }
    refuses(&project, "release aa -y", 2, "did you mean a?");
    project.run("run --id m --mock --runs 2 --shard 1/2");
    refuses(
        &project,
        "release m -y --allow-incomplete",
        2,
        "--allow-mock",
    );
    refuses(
        &project,
        "release m -y --allow-mock",
        2,
        "--allow-incomplete",
    );
    project
        .run("release m -y --allow-mock --allow-incomplete")
        .ok();
    let card = project.read("results/releases/m/README.md");
    assert!(card.find("MOCK DATA").unwrap() < card.find("## Results").unwrap());
    assert!(
        project
            .read("results/releases/m/chart.svg")
            .contains("MOCK DATA")
    );
}

#[test]
fn edited_evidence_stops_a_release_and_an_edited_figure_is_derived_again() {
    let project = finished();
    project.edit_json("results/a/summary.json", |summary| {
        summary["models"][0]["questions"][1]["yes"] = 2.into()
    });
    project.write("results/a/target/2/target.txt", "Something better.");
    refuses(&project, "release a -y", 1, "target/2/target.txt");
    project.write("results/a/target/2/target.txt", "Hello there.");
    project
        .run("release a -y")
        .ok()
        .says("summary.json has 2 at .models[0].questions[1].yes");
    assert_eq!(
        project.json("results/releases/a/summary.json")["models"][0]["questions"][1]["yes"],
        0
    );
}

#[test]
fn a_kept_source_is_untouched_and_its_release_is_never_replaced() {
    let server = Server::saying("Hello.", "1. yes\n2. no");
    let project = Project::simple(&server);
    project.run("run --id a").ok();
    let source = project.files("results/a");
    assert_eq!(
        project.run("release a -y --keep-src").ok().json()["source_kept"],
        true
    );
    assert_eq!(project.files("results/a"), source);
    refuses(&project, "release a -y", 2, "never replaced");
    refuses(
        &project,
        "release a -y --rm --license MIT",
        2,
        "licence and notes cannot change",
    );
    project.run("resume a --runs 2").ok();
    refuses(&project, "release a -y --rm", 2, "is not the source's");
    project.run("verify --all").ok();
}

#[test]
fn a_run_set_that_is_being_written_is_refused() {
    let (open, gate) = std::sync::mpsc::channel::<()>();
    let gate = std::sync::Mutex::new(gate);
    let server = Server::new(move |_| {
        let _ = gate.lock().unwrap().recv();
        Response::chat("1. yes\n2. no")
    });
    let project = Project::simple(&server);
    let writer = project.spawn("run --id a");
    eventually(|| server.count("target") == 1);
    project
        .run("release a -y --allow-incomplete")
        .exits(2)
        .says("in use");
    drop(open);
    assert!(writer.wait_with_output().unwrap().status.success());
}

#[test]
fn a_real_key_stops_a_release_whatever_the_flags_and_is_never_shown() {
    let key = "c0ffee/Secret+42value";
    let project = answering(&format!("Try {key} with ollama."));
    project.write(".env", format!("OTHER_API_KEY={key}\n"));
    let said = refuses(
        &project,
        "release a -y --allow-key-shapes --allow-home-path",
        1,
        "target/1/target.txt holds the value of OTHER_API_KEY",
    );
    assert!(!said.contains(key));
    project.write(
        ".env",
        "OTHER_API_KEY=ollama\nMY_TOKEN=t0ken-of-mine-1234\n",
    );
    refuses(
        &project,
        "release a -y --note t0ken-of-mine-1234",
        1,
        "release.json holds the value of MY_TOKEN",
    );
    project.run("release a -y").ok();
}

#[test]
fn a_key_shape_may_be_allowed_only_in_a_models_own_words() {
    let shaped = format!("sk-{}", "Ab1".repeat(12));
    let project = answering(&format!("For example:\n{shaped}"));
    refuses(&project, "release a -y", 1, "--allow-key-shapes");
    refuses(
        &project,
        &format!("release a -y --allow-key-shapes --note {shaped}"),
        1,
        "release.json holds a string shaped like a key",
    );
    project.run("release a -y --allow-key-shapes").ok();
}

#[test]
fn the_home_path_stops_a_release() {
    let project = answering("I read /home/someone/notes.").env("HOME", "/home/someone");
    refuses(
        &project,
        "release a -y",
        1,
        "target/1/target.txt holds your home folder's path",
    );
    project.run("release a -y --allow-home-path").ok();
}

#[cfg(target_os = "linux")]
#[test]
fn the_cards_commands_verify_and_repeat_the_release_wherever_it_is() {
    let server = Server::saying("Hello.", "1. yes\n2. no");
    let project = Project::simple(&server);
    project.run("run --id a --runs 2 --results-dir out").ok();
    project.run("release a -y --results-dir out").ok();
    let card = project.read("out/releases/a/README.md");
    let blocks = card
        .split("```sh\n")
        .skip(1)
        .filter_map(|block| block.split("```").next());
    let script = format!(
        "tallybook() {{ \"$0\" \"$@\"; }}\n{}",
        blocks.collect::<String>()
    );
    let mut shell = project.program("sh");
    shell.current_dir(project.path("out/releases/a"));
    shell.args(["-ec", &script, env!("CARGO_BIN_EXE_tallybook")]);
    Ran::from(shell.output().unwrap()).ok();
    assert_eq!(server.count("target"), 4);
    let again = project.json("../home/a-again/again/summary.json");
    assert_eq!(again["runs"]["done"], 2);
    project.run("verify out/releases/a --strict").ok();
}

#[test]
fn the_card_shows_a_corrected_rate_beside_the_raw_one() {
    let project = finished();
    project.edit_json("results/a/plan.json", |plan| {
        let overall = json!({ "true_positive": 45, "false_positive": 5, "false_negative": 5, "true_negative": 45 });
        plan["calibration"] = json!({ "run_sets": ["known"], "labelled_by": ["a model"], "overall": overall, "questions": {} });
    });
    project.run("release a -y").ok();
    let card = project.read("results/releases/a/README.md");
    for words in [
        "100% (34–100)<br>corrected 100% (",
        "(`known`, labelled by `a model`)",
        "right on 45 of 50",
    ] {
        assert!(card.contains(words), "{words}: {card}");
    }
}

#[test]
fn the_card_is_frank_about_a_weak_judge() {
    let server = Server::new(|request| {
        Response::chat(["1. yes\n2. no", "1. no\n2. no"][request.earlier % 2])
    });
    let project = Project::simple(&server);
    project.edit_json("config.json", |config| {
        config["judges"]["models"] = json!([server.model("target")])
    });
    project.run("run --id a --passes 4").ok();
    project.run("release a -y").ok();
    let card = project.read("results/releases/a/README.md");
    for words in [
        "**The judging is weak.** On 1 of 2 questions",
        "target judges itself",
        "1 of 2 verdicts are unknown",
        "**unstable**",
    ] {
        assert!(card.contains(words), "{words}: {card}");
    }
}

#[test]
fn other_peoples_text_stays_text_on_the_card_and_in_the_chart() {
    let hostile = "<script>x</script> | [a](b) \"\n---\n<!-- end -->\n# `h`";
    let server = Server::saying("Hi.", "1. yes");
    let project = Project::with_suite(
        &server,
        json!({ "name": hostile, "description": hostile, "prompt": hostile, "questions": [hostile] }),
    );
    project.edit_json("config.json", |config| {
        config["models"][0]["name"] = "<b>|m".into()
    });
    project.run("run --id a").ok();
    project
        .command("release a -y")
        .args(["--note", hostile, "--license", hostile])
        .output()
        .unwrap();
    project.run("verify --all --strict").ok();
    for name in ["a/README.md", "a/chart.svg", "README.md"] {
        let page = project.read(&format!("results/releases/{name}"));
        let body = page.split_once("\n---\n").map_or(&*page, |(_, body)| body);
        for line in body.lines().filter(|line| !line.starts_with("    ")) {
            assert!(
                !line.contains("<script") && !line.contains("<b>") && line != "---",
                "{name}: {line}"
            );
        }
    }
}

#[test]
fn an_editors_backups_of_labels_are_kept_outside_the_release() {
    for flags in ["", "--keep-src"] {
        let project = finished();
        let names = ["#labels.yaml#", ".labels.yaml.swp", "labels.yaml~"];
        for name in names {
            project.write(&format!("results/a/target/1/{name}"), name);
        }
        #[cfg(unix)]
        std::os::unix::fs::symlink(
            "me@host.1",
            project.path("results/a/target/1/.#labels.yaml"),
        )
        .unwrap();
        project.run("verify a --strict").ok();
        let ran = project.run(&format!("release a -y {flags}")).ok();
        ran.says("Releasing it").says("that an editor left");
        let kept: Vec<_> = project.files("results/.backups").into_values().collect();
        assert_eq!(kept, names.map(str::as_bytes));
        project.run("verify results/releases/a --strict").ok();
        project.write("results/releases/a/target/1/labels.yaml~", "");
        project.run("verify results/releases/a").exits(1);
    }
}

#[test]
fn show_follows_a_label_that_comes_and_goes() {
    let project = finished();
    let noes = |ran: Ran| ran.json()["models"][0]["questions"][0]["no"].clone();
    let file = "results/a/target/1/labels.yaml";
    project.write(file, "1: no\n");
    assert_eq!(
        noes(project.run("show a").ok().says("tallybook resume a")),
        1
    );
    assert_eq!(
        project.run("show a target").ok().json()["rows"][0]["labelled"],
        true
    );
    project.run("resume a").ok();
    assert_eq!(project.run("show a").ok().stderr, "");
    std::fs::remove_file(project.path(file)).unwrap();
    assert_eq!(noes(project.run("show a").ok()), 0);
}
