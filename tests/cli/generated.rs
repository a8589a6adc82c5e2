//! The pages that are made from the program are up to date.
//!
//! `UPDATE_DOCS=1 cargo test --test cli generated` writes them again.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::support::Project;

const REMEDY: &str = "is stale; run `UPDATE_DOCS=1 cargo test --test cli generated`";

fn docs() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("docs")
}

fn updating() -> bool {
    std::env::var_os("UPDATE_DOCS").is_some()
}

/// Git may have given a checked-out file other line ends.
fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).replace("\r\n", "\n")
}

#[test]
fn the_schemas_are_those_of_the_types() {
    let (project, shipped) = (Project::new(), docs().join("schemas"));
    if updating() {
        let _ = fs::remove_dir_all(&shipped);
        let mut command = project.command("schema --out");
        assert!(command.arg(&shipped).output().unwrap().status.success());
    }
    project.run("schema --out fresh").ok();
    let [fresh, shipped] = ["fresh", shipped.to_str().unwrap()].map(|dir| {
        let files = project.files(dir).into_iter();
        BTreeMap::from_iter(files.map(|(name, bytes)| (name, text(&bytes))))
    });
    for name in fresh.keys().chain(shipped.keys()) {
        assert!(
            fresh.get(name) == shipped.get(name),
            "docs/schemas/{name} {REMEDY}"
        );
    }
}

#[test]
fn the_command_reference_is_the_programs_help() {
    let project = Project::new().env("COLUMNS", "100");
    let help = |command: &str| {
        let help = project.run(&format!("{command} --help")).ok().stdout;
        let lines = help.lines().map(str::trim_end);
        Vec::from_iter(lines)
            .join("\n")
            .replace("tallybook.exe", "tallybook")
    };
    let overview = help("");
    let mut page = format!(
        "# Commands\n\n<!-- Made from the program: UPDATE_DOCS=1 cargo test --test cli generated -->\n\n\
         ```text\n{overview}\n```\n\nThe global options go with every command.\n"
    );
    let listed = overview
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1);
    let listed = listed.take_while(|line| !line.is_empty());
    let names = listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    for name in names.filter(|name| !["", "help"].contains(name)) {
        let help = help(name);
        let own = help
            .split("\n\n")
            .filter(|part| !part.starts_with("Global options:"));
        page += &format!(
            "\n## {name}\n\n```text\n{}\n```\n",
            Vec::from_iter(own).join("\n\n")
        );
    }
    assert!(page.contains("\n## run\n") && page.contains("--junit <FILE>"));
    let path = docs().join("commands.md");
    if updating() {
        fs::write(&path, &page).unwrap();
    }
    assert!(
        text(&fs::read(path).unwrap()) == page,
        "docs/commands.md {REMEDY}"
    );
}
