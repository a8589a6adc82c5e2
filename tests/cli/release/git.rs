//! Releases and real git: ignore rules, commits, tags and clones.

use super::refuses;
use crate::support::{Project, Ran};
use crate::verify::finished;

/// Runs git with arguments that are split at spaces, and gives what it prints.
#[track_caller]
pub(super) fn git(project: &Project, arguments: &str) -> String {
    let output = project.program("git").args(arguments.split(' ')).output();
    Ran::from(output.unwrap()).ok().stdout
}

/// Makes `root`, from the project, a repository.
pub(super) fn init(project: &Project, root: &str) {
    let config = "[user]\nname = Test\nemail = test@example.invalid\n";
    std::fs::write(project.home().join(".gitconfig"), config).unwrap();
    git(project, &format!("init -q {root}"));
}

/// Asserts that git sees the whole of the release `a` and its index, and nothing else of `results`.
#[track_caller]
fn sees_only_the_release(project: &Project, results: &str) {
    project.write(&format!("{results}/other/plan.json"), "");
    let seen = git(
        project,
        &format!("ls-files --others --exclude-standard {results}"),
    );
    let files = project.files(&format!("{results}/releases"));
    let wanted: Vec<String> = files
        .keys()
        .map(|name| format!("{results}/releases/{name}"))
        .collect();
    assert_eq!(seen.lines().collect::<Vec<_>>(), wanted);
}

#[test]
fn every_way_of_ignoring_results_is_mended_and_other_lines_stay() {
    for rule in [
        "results/",
        "/results",
        "results",
        "results/**",
        "**/results/",
        "results/*",
        "res*/",
        "*.txt",
        "# none",
    ] {
        let project = finished();
        init(&project, ".");
        project.write(".gitignore", format!("# mine\r\n{rule}\r\n*.log"));
        project.run("release a -y").ok();
        sees_only_the_release(&project, "results");
        let held = project.read(".gitignore");
        assert!(
            held.starts_with("# mine\r\n")
                && held.contains("\r\n*.log\r\n")
                && held.contains("\n!results/releases/\r\n"),
            "{held:?}"
        );
    }
}

#[test]
fn rules_above_the_project_and_global_ones_are_outranked() {
    let project = finished();
    init(&project, "..");
    project.write("../.gitignore", "results/\n");
    project.write("../home/.config/git/ignore", "*.jsonl\n");
    project.run("release a -y").ok().says("will outrank it");
    sees_only_the_release(&project, "results");
    assert_eq!(project.read("../.gitignore"), "results/\n");
    project.run("release a -y --commit").ok();
    assert!(
        git(&project, "ls-tree -r --name-only --full-tree HEAD")
            .contains("project/results/releases/a/target/1/calls.jsonl")
    );
}

#[test]
fn a_rule_that_cannot_be_outranked_stops_the_release() {
    let project = finished();
    init(&project, ".");
    project.write("results/.gitignore", "# mine\n*.txt\n");
    refuses(
        &project,
        "release a -y",
        1,
        "the rule `*.txt` (results/.gitignore, line 2) makes git skip results/releases/a/",
    );
}

#[test]
fn another_results_folder_gets_its_own_rules() {
    let project = finished();
    init(&project, ".");
    project.run("run --id a --mock --results-dir out/runs").ok();
    project
        .run("release a -y --allow-mock --results-dir ./out/runs/")
        .ok();
    assert_eq!(
        project.read(".gitignore"),
        "out/runs/*\n!out/runs/releases/\n"
    );
    sees_only_the_release(&project, "out/runs");
}

#[test]
fn without_a_repository_there_is_a_release_but_no_commit() {
    let project = finished();
    refuses(&project, "release a -y --commit", 2, "git init");
    project.run("release a -y").ok().says("no git repository");
    assert_eq!(
        project.read(".gitignore"),
        "results/*\n!results/releases/\n"
    );
}

#[test]
fn init_mends_the_ignore_rules_in_the_same_way() {
    let project = Project::new();
    project.write(".gitignore", "results/");
    project.run("init").ok();
    assert_eq!(
        project.read(".gitignore"),
        "results/*\n.env\n!results/releases/\n"
    );
}

#[test]
fn a_commit_holds_the_release_alone_and_a_windows_clone_verifies() {
    let project = finished();
    init(&project, ".");
    project.write(".gitignore", "results/\n");
    project.write(".gitattributes", "* text eol=crlf\n");
    git(&project, "add .gitignore .gitattributes suite.json");
    git(&project, "commit -qm first");
    project.write("staged.txt", "mine");
    project.write(".gitignore", "results/\nstaged\n");
    git(&project, "add staged.txt .gitignore");
    project.write(".gitignore", "results/\nstaged\nunstaged\n");

    let report = project.run("release a -y --tag").ok().json();
    assert_eq!(
        git(&project, "rev-parse release/a^{commit}").trim(),
        report["commit"]
    );
    let changed = git(&project, "diff --name-only HEAD^ HEAD");
    let others: Vec<&str> = changed
        .lines()
        .filter(|name| !name.starts_with("results/releases/"))
        .collect();
    assert_eq!(others, [".gitignore"]);
    assert_eq!(
        git(&project, "show HEAD:.gitignore"),
        "results/*\n!results/releases/\n"
    );
    assert_eq!(
        git(&project, "show :.gitignore"),
        "results/*\nstaged\n!results/releases/\n"
    );
    assert_eq!(
        git(&project, "status --porcelain"),
        "MM .gitignore\nA  staged.txt\n?? config.json\n"
    );

    git(&project, "clone -q -c core.autocrlf=true . clone");
    assert!(
        project
            .read("clone/results/releases/index.json")
            .contains("\r\n")
    );
    assert_eq!(
        project.files("clone/results/releases/a"),
        project.files("results/releases/a")
    );
    project
        .run("verify --all --strict --results-dir clone/results")
        .ok();
}

#[test]
fn what_would_spoil_a_commit_or_a_tag_is_refused_beforehand() {
    let project = finished();
    init(&project, ".");
    git(&project, "commit -q --allow-empty -m first");
    git(&project, "tag v1");
    refuses(&project, "release a -y --tag v1", 2, "the tag v1 exists");
    refuses(
        &project,
        "release a -y --tag a..b",
        2,
        "cannot be the name of a git tag",
    );
    project.write(".git/MERGE_HEAD", git(&project, "rev-parse HEAD"));
    refuses(&project, "release a -y --commit", 2, "middle of a merge");
}

#[test]
fn after_a_failed_commit_the_same_command_finishes_the_job() {
    let project = finished();
    init(&project, ".");
    git(&project, "config commit.gpgSign true");
    git(&project, "config gpg.program false");
    project
        .run("release a -y --keep-src --tag v1")
        .exits(2)
        .says("The release itself is whole");
    git(&project, "config commit.gpgSign false");
    project.run("release a -y --keep-src --tag v1").ok();
    assert_eq!(git(&project, "log --format=%s v1"), "Release a\n");
}

#[cfg(unix)]
#[test]
fn a_hook_that_refuses_in_silence_is_named() {
    let project = finished();
    init(&project, ".");
    std::fs::create_dir_all(project.path(".git/hooks")).unwrap();
    std::os::unix::fs::symlink("/usr/bin/false", project.path(".git/hooks/pre-commit")).unwrap();
    let ran = project.run("release a -y --commit");
    ran.says("exit status: 1").says("hook may have refused");
}
