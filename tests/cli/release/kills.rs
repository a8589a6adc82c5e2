//! A release across two file systems, and one that is killed at any moment.

use std::fs;
use std::os::unix::fs::{MetadataExt, symlink};
use std::time::Instant;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tempfile::TempDir;

use super::git::{git, init};
use crate::support::Project;
use crate::verify::finished;

/// Makes `results/releases` a link to a folder on another file system.
fn elsewhere(project: &Project) -> TempDir {
    let other = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let device = |path: &std::path::Path| path.metadata().unwrap().dev();
    assert_ne!(
        device(other.path()),
        device(&project.path("")),
        "this needs /dev/shm"
    );
    symlink(other.path(), project.path("results/releases")).unwrap();
    other
}

#[test]
fn across_file_systems_the_copy_is_checked_and_the_source_kept_unless_asked() {
    let project = finished();
    let other = elsewhere(&project);
    git(&project, &format!("init -q {}", other.path().display()));
    let source = project.files("results/a");
    let report = project.run("release a -y").ok().json();
    assert_eq!(
        (&report["method"], &report["source_kept"]),
        (&"copy".into(), &true.into())
    );
    assert_eq!(project.files("results/a"), source);
    project
        .run(&format!("verify {}/a --strict", other.path().display()))
        .ok();

    project.run("run --id b --mock").ok();
    project.run("release b -y --allow-mock --rm").ok();
    project.run("release a -y --rm").ok();
    assert_eq!(fs::read_dir(project.path("results")).unwrap().count(), 1);
    project.run("verify --all").ok();
}

#[test]
fn a_source_that_was_left_half_sealed_can_be_verified_resumed_and_released() {
    for checksums in [".SHA256SUMS.tmp", "SHA256SUMS"] {
        let project = finished();
        project.run("release a -y").ok();
        fs::rename(
            project.path("results/releases/a"),
            project.path("results/a"),
        )
        .unwrap();
        fs::rename(
            project.path("results/a/SHA256SUMS"),
            project.path("results/a").join(checksums),
        )
        .unwrap();
        if checksums != "SHA256SUMS" {
            fs::remove_file(project.path("results/a/README.md")).unwrap();
            project.run("resume a").ok();
        }
        project.run("verify a").ok();
        project.run("release a -y --license MIT").ok();
        project.run("verify --all --strict").ok();
    }
}

/// Kills `command` at seeded shares of the time that it takes, each time in a fresh project.
fn survives_kills(command: &str, seed: u64) {
    let source = finished().files("results/a");
    let fresh = || {
        let project = Project::new();
        source
            .iter()
            .for_each(|(name, bytes)| project.write(&format!("results/a/{name}"), bytes));
        init(&project, ".");
        project
    };
    let (project, began) = (fresh(), Instant::now());
    project.run(command).ok();
    let whole = began.elapsed();

    let mut random = StdRng::seed_from_u64(seed);
    for _ in 0..25 {
        let project = fresh();
        let mut child = project.spawn(command);
        // Until this file is there, it has only read.
        while !project.path(".gitignore").exists() && child.try_wait().unwrap().is_none() {
            std::thread::sleep(whole / 200);
        }
        std::thread::sleep(whole.mul_f64(random.random_range(0.0..0.6)));
        child.kill().unwrap();
        child.wait().unwrap();

        let places = ["results/a", "results/releases/a"].map(|place| (place, project.files(place)));
        let left: Vec<_> = places
            .iter()
            .filter(|(place, _)| project.path(place).exists())
            .collect();
        assert!(!left.is_empty());
        for (place, files) in left {
            assert!(
                source
                    .iter()
                    .all(|(name, bytes)| files.get(name) == Some(bytes)),
                "{place}"
            );
            project.run(&format!("verify {place}")).ok();
        }
        project.run(command).ok();
        project.run("verify --all --strict").ok();
        assert_eq!(
            project.path("results/a").exists(),
            command.contains("--keep-src")
        );
        assert!(
            project
                .files("results")
                .keys()
                .all(|name| !name.starts_with('.') && !name.contains(".tmp"))
        );
        if command.contains("--tag") {
            assert_eq!(git(&project, "log --format=%s release/a"), "Release a\n");
            assert_eq!(git(&project, "status --porcelain"), "");
        }
    }
}

#[test]
fn a_rename_that_is_killed_is_finished_by_the_same_command() {
    survives_kills("release a -y", 1);
}

#[test]
fn a_commit_and_a_tag_that_are_killed_are_finished_by_the_same_command() {
    survives_kills("release a -y --tag", 2);
}

#[test]
fn a_copy_that_is_killed_is_finished_by_the_same_command() {
    survives_kills("release a -y --keep-src --commit", 3);
}
