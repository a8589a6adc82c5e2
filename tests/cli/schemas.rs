//! The JSON Schemas hold for real files, and the shell completions know the commands.

use std::collections::{BTreeMap, BTreeSet};

use jsonschema::Validator;
use serde_json::{Value, json};

use crate::gate_reports::with_examples;
use crate::support::Project;

fn validators(project: &Project) -> BTreeMap<String, Validator> {
    project.run("schema --out ../schemas").ok();
    let compile = |(file, bytes): (String, Vec<u8>)| {
        let schema = serde_json::from_slice(&bytes).unwrap();
        (
            file.replace(".json", ""),
            jsonschema::validator_for(&schema).unwrap(),
        )
    };
    project
        .files("../schemas")
        .into_iter()
        .map(compile)
        .collect()
}

#[track_caller]
fn assert_valid(validator: &Validator, value: &Value, name: &str) {
    if let Err(error) = validator.validate(value) {
        panic!("{name}, at {}: {error}", error.instance_path());
    }
}

#[test]
fn the_shipped_files_fit_their_schemas_and_a_misspelt_key_does_not() {
    let project = with_examples();
    project.run("init").ok();
    let validators = validators(&project);
    let mut seen = BTreeSet::new();
    for (file, bytes) in project.files("") {
        let name = match file.as_str() {
            "models/target-models.json" => "models",
            "judges/judge-config.json" => "judge-config",
            file if file.starts_with("tests/configs/") => "run-config",
            file if file.starts_with("tests/suites/") || file.contains(".eval.") => "suite",
            _ => continue,
        };
        let mut value: Value = serde_saphyr::from_slice(&bytes).unwrap();
        assert_valid(&validators[name], &value, &file);
        match &mut value {
            Value::Array(models) => models.push(json!({ "id": "a/b", "temprature": 1 })),
            settings => settings["pases"] = json!(1),
        }
        assert!(!validators[name].is_valid(&value), "{file}");
        seen.insert(name);
    }
    assert_eq!(seen.len(), 4);
}

#[cfg(unix)]
#[test]
fn every_record_of_a_real_tree_fits_the_schema_of_its_kind() {
    let project = with_examples();
    let duel = json!({ "prompt": "Hi", "models": ["a/one", "b/two"], "tournament": true });
    project.write("duel.json", duel.to_string());
    project
        .run("test examples/offline/orders.eval.yaml --id fresh --update-snapshots")
        .ok();
    project.run("release fresh -y").ok();
    let printed = [
        "verify fresh",
        "verify --all",
        "release fresh --dry-run",
        "export fresh --output runs.csv",
        "test examples/offline --id offline",
        "test examples/judged --mock --id judged",
        "test examples/judged --mock --baseline judged",
        "compare judged",
        "calibrate --mock --judge a/one --judge b/two",
        "run --id first --runs 2 --passes 2",
        "rescore first --id second",
        "run --suite duel.json",
        "judge --suite examples/kyro/review.yaml examples/kyro/chat.json --mock",
    ];
    let printed =
        printed.map(|command| (command.to_owned(), project.run(command).ok().stdout.into()));
    let labels = json!({ "kind": "labels", "by": "me", "labels": { "1": "no" }, "2": true });
    project.write(
        "results/first/openai_gpt-4o-mini/1/labels.json",
        labels.to_string(),
    );
    assert_eq!(
        project.run("resume first").ok().json()["models"][1]["labelled"],
        1
    );
    let stored = project.files("results").into_iter();
    let stored = stored.filter(|(file, _)| file.ends_with(".json") || file.ends_with(".jsonl"));
    // A release's Croissant file follows other people's format.
    let stored = stored.filter(|(file, _)| !file.ends_with("croissant.json"));

    let validators = validators(&project);
    let mut unseen: BTreeSet<&str> = validators.keys().map(String::as_str).collect();
    for (name, bytes) in stored.chain(printed) {
        for record in serde_json::Deserializer::from_slice(&bytes).into_iter() {
            let mut record: Value = record.unwrap();
            let kind = record["kind"].as_str().unwrap_or_default().to_owned();
            let validator = validators.get(&kind);
            let validator = validator.unwrap_or_else(|| panic!("{name}: no schema for {kind:?}"));
            assert_valid(validator, &record, &name);
            record["kind"] = json!("other");
            assert!(!validator.is_valid(&record), "{name}");
            unseen.remove(&*kind);
        }
    }
    assert_eq!(
        Vec::from_iter(unseen),
        ["batches", "judge-config", "models", "run-config", "suite"]
    );
}

#[test]
fn a_schema_is_printed_by_its_name() {
    let project = Project::new();
    assert_eq!(project.run("schema").ok().json()[0], "suite");
    assert_eq!(
        project.run("schema run_config").ok().json()["title"],
        "RunConfig"
    );
    project
        .run("schema suit")
        .exits(2)
        .says("did you mean suite?");
}

#[test]
fn each_shell_gets_the_commands_and_their_flags() {
    let project = Project::new();
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = project.run(&format!("completions {shell}")).ok().stdout;
        assert!(
            script.contains("resume") && script.contains("update-snapshots"),
            "{shell}"
        );
    }
}
