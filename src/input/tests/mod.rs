//! Files as people save them give the right values, or a message that names the cause.

mod binary;
mod documents;
mod tables;
mod text;

use proptest::test_runner::{Config, RngSeed};
use serde_json::Value;

use super::{Row, read_rows};

fn seeded() -> Config {
    Config {
        cases: 200,
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        ..Config::default()
    }
}

/// The rows of a file with this name and content. The folder is left out of places and errors.
fn read(name: &str, bytes: impl AsRef<[u8]>) -> Result<Vec<Row>, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    let short = |text: String| text.replace(&path.display().to_string(), name);
    let mut rows = Vec::new();
    let known = ["id", "prompt", "expected", "weight"];
    let outcome = read_rows(&path, &known, |row| {
        let place = short(row.place);
        rows.push(Row { place, ..row });
        Ok(())
    });
    outcome.map(|()| rows).map_err(|e| short(e.to_string()))
}

fn fields(name: &str, bytes: impl AsRef<[u8]>) -> Value {
    let rows = read(name, bytes).unwrap().into_iter();
    rows.map(|row| Value::Object(row.fields)).collect()
}

#[track_caller]
fn assert_fault<T: std::fmt::Debug>(outcome: Result<T, impl ToString>, start: &str, cause: &str) {
    let message = outcome.expect_err("this should be refused").to_string();
    assert!(
        message.starts_with(start) && message.contains(cause),
        "{message}"
    );
}
