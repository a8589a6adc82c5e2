//! Runs the user's own programs: checks, and the set-up and tear-down around the work.

use serde_json::Value;

use super::Runner;
use crate::error::{Error, Result};
use crate::plan::{Hooks, Program};
use crate::process::{self, Invocation};
use crate::record::{Outcome, Reply};
use crate::text::warn;

/// Gives a program `input` as a line of JSON. One that fails can be mended, so it settles nothing.
pub(super) async fn run(runner: &Runner, program: &Program, input: &Value) -> Reply {
    let invocation = Invocation {
        project_dir: &runner.project_dir,
        env: &runner.env,
        stdin: &format!("{input}\n").into_bytes(),
        scratch: false,
    };
    let output = process::run(program, &invocation).await;
    let mut reply = Reply::of_text(String::from_utf8_lossy(&output.stdout));
    if let Some(cause) = output.failure {
        reply.outcome = Outcome::Error;
        reply.error = Some(runner.env.scrub_error(&cause).into_owned());
    }
    reply
}

pub(super) async fn hook(
    runner: &Runner,
    name: &str,
    program: Option<&Program>,
    input: &Value,
) -> Result<(), String> {
    let Some(program) = program else {
        return Ok(());
    };
    let failure = run(runner, program, input).await.error;
    failure.map_or(Ok(()), |cause| {
        Err(format!("the suite's {name} command failed: {cause}"))
    })
}

/// Does `work` after the suite's set-up. The tear-down runs whatever happens.
pub(super) async fn around_suite<T>(
    runner: &Runner,
    hooks: &Hooks,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    let nothing = serde_json::json!({});
    let result = match hook(runner, "setup", hooks.setup.as_ref(), &nothing).await {
        Ok(()) => work.await,
        Err(cause) => Err(Error::input(cause)),
    };
    hook(runner, "teardown", hooks.teardown.as_ref(), &nothing)
        .await
        .unwrap_or_else(warn);
    result
}
