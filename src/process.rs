//! Runs a program of the user's: no shell, a time limit, and nothing left behind.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};
use std::time::Duration;

use tempfile::TempDir;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::process::{Child, Command};

use crate::env::Env;
use crate::plan::{Program, expand, is_key_variable};

/// The most bytes of standard output that are read.
const MAX_STDOUT: usize = 32 << 20;
/// How much of the end of standard error is kept.
const MAX_STDERR: usize = 64 << 10;
/// How long to wait for the pipes after the program has ended; a child of its may hold them.
const GRACE: Duration = Duration::from_millis(250);

/// The circumstances in which a program runs.
pub(crate) struct Invocation<'a> {
    pub(crate) project_dir: &'a Path,
    pub(crate) env: &'a Env,
    pub(crate) stdin: &'a [u8],
    /// Run in a fresh temporary folder, and end whatever the program leaves running.
    pub(crate) scratch: bool,
}

/// What a program left. Keys are blanked out of all but `stdout`.
#[derive(Debug, Default)]
pub(crate) struct Output {
    pub(crate) stdout: Vec<u8>,
    pub(crate) stderr: String,
    /// What went wrong, in plain words.
    pub(crate) failure: Option<String>,
    pub(crate) timed_out: bool,
    /// The program was ended because it wrote too much.
    pub(crate) overflowed: bool,
    pub(crate) started: bool,
}

/// Ends a program with all its descendants when dropped, and removes its scratch folder.
pub(crate) struct Guard {
    leader: Option<u32>,
    _scratch: Option<TempDir>,
}

/// Runs `program` to its end or its time limit. Dropping the future ends it too.
pub(crate) async fn run(program: &Program, invocation: &Invocation<'_>) -> Output {
    let (mut child, mut guard) = match spawn(program, invocation) {
        Ok(started) => started,
        Err(failure) => return Output::not_started(failure),
    };
    let (mut stdout, mut stderr) = (Vec::new(), Vec::new());
    let limit = Duration::try_from_secs_f64(program.timeout).unwrap_or(Duration::MAX);
    let talk = converse(&mut child, invocation.stdin, &mut stdout, &mut stderr);
    let ending = tokio::time::timeout(limit, talk).await;
    // A setup command may start a server on purpose.
    if !invocation.scratch && matches!(ending, Ok(Some(Ok(_)))) {
        guard.leader = None;
    }
    drop(guard);

    let stderr = String::from_utf8_lossy(&stderr);
    let stderr = invocation.env.scrub_error(&stderr).into_owned();
    let overflowed = stdout.len() > MAX_STDOUT;
    stdout.truncate(MAX_STDOUT);
    let name = name(program);
    let failure = match &ending {
        _ if overflowed => Some(format!(
            "`{name}` wrote more than {} MiB and was ended",
            MAX_STDOUT >> 20
        )),
        Ok(Some(Ok(status))) if status.success() => None,
        Ok(Some(Ok(status))) => Some(format!("`{name}` {}{}", ended(*status), tail(&stderr))),
        Ok(Some(Err(cause))) => Some(format!("cannot wait for `{name}`: {cause}")),
        Ok(None) | Err(_) => Some(format!(
            "`{name}` was ended at its time limit of {} s; raise `timeout` if it needs longer",
            program.timeout
        )),
    };
    Output {
        stdout,
        stderr,
        failure,
        timed_out: ending.is_err(),
        overflowed,
        started: true,
    }
}

/// [`run`] for code that is not asynchronous, whether or not its thread belongs to a runtime.
pub(crate) fn run_blocking(program: &Program, invocation: &Invocation<'_>) -> Output {
    let work = || {
        let mut builder = tokio::runtime::Builder::new_current_thread();
        let runtime = builder.enable_all().build()?;
        Ok(runtime.block_on(run(program, invocation)))
    };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, work)?;
        thread
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
    .unwrap_or_else(|cause: std::io::Error| {
        Output::not_started(format!("cannot start `{}`: {cause}", name(program)))
    })
}

/// Starts `program` with its three streams piped, for a caller that talks to it at length and
/// reads all of them. The time limit and `invocation.stdin` are left to that caller.
pub(crate) fn spawn(
    program: &Program,
    invocation: &Invocation<'_>,
) -> Result<(Child, Guard), String> {
    let home = home(program, invocation.project_dir);
    let mut command = Command::new(locate(program, invocation.project_dir, invocation.env)?);
    let arguments = program.argv.iter().skip(1);
    let scratch = if invocation.scratch {
        command.args(arguments.map(|argument| anchor(argument, &home)));
        let folder = tempfile::Builder::new().prefix("tallybook-").tempdir();
        Some(folder.map_err(|cause| format!("cannot make a scratch folder: {cause}"))?)
    } else {
        command.args(arguments);
        None
    };
    let folder = scratch.as_ref().map_or(home.as_path(), TempDir::path);
    command
        .current_dir(folder)
        .envs(invocation.env.vars())
        .envs(own_env(program, invocation.env)?)
        .env("PWD", folder)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    #[cfg(unix)]
    command.process_group(0);
    let child = command.spawn().map_err(|cause| {
        let remedy = match cause.kind() {
            _ if !home.is_dir() => format!("; its folder {} is missing", home.display()),
            std::io::ErrorKind::PermissionDenied => "; make it executable (chmod +x)".to_owned(),
            std::io::ErrorKind::NotFound => {
                "; check its #! line, which must not end in a Windows line break".to_owned()
            }
            _ => String::new(),
        };
        format!("cannot start `{}`: {cause}{remedy}", name(program))
    })?;
    let guard = Guard {
        leader: child.id(),
        _scratch: scratch,
    };
    Ok((child, guard))
}

/// The program's own variables, with each `${NAME}` read. What goes into a key is a key.
pub(crate) fn own_env<'a>(
    program: &'a Program,
    env: &Env,
) -> Result<Vec<(&'a str, String)>, String> {
    let read = |(variable, value): (&'a String, &String)| {
        let value = expand(value, env, |name, value| {
            if is_key_variable(variable) {
                env.secret(name);
            }
            value.to_owned()
        })?;
        Ok((variable.as_str(), value))
    };
    program.env.iter().map(read).collect()
}

/// Finds the executable of `program`: on `PATH`, or beside the file that names it.
pub(crate) fn locate(program: &Program, project_dir: &Path, env: &Env) -> Result<PathBuf, String> {
    let name = name(program);
    if name.is_empty() {
        return Err("the command is empty; name a program".to_owned());
    }
    let home = home(program, project_dir);
    let path = env.get("PATH").filter(|_| !name.contains(['/', '\\']));
    let endings: &[&str] = if cfg!(windows) {
        &[".exe", ".cmd", ".bat", ""]
    } else {
        &[""]
    };
    path.iter()
        .flat_map(std::env::split_paths)
        .chain([PathBuf::new()])
        .flat_map(|folder| {
            let folder = home.join(folder);
            let candidate = move |ending| folder.join(format!("{name}{ending}"));
            endings.iter().map(candidate)
        })
        .find(|candidate| candidate.is_file())
        .ok_or_else(|| {
            let remedy = if name.contains(' ') {
                "no shell is used, so give the program and its arguments as a list"
            } else {
                "install it or give its path"
            };
            let home = home.display();
            format!("the program `{name}` was not found on PATH or in {home}; {remedy}")
        })
}

impl Output {
    fn not_started(failure: String) -> Self {
        Self {
            failure: Some(failure),
            ..Self::default()
        }
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        if let Some(leader) = self.leader {
            end_tree(leader);
        }
    }
}

fn name(program: &Program) -> &str {
    program.argv.first().map_or("", String::as_str)
}

fn home(program: &Program, project_dir: &Path) -> PathBuf {
    let folder = Path::new(".").join(project_dir).join(&program.dir);
    std::path::absolute(&folder).unwrap_or(folder)
}

/// Makes an argument that names a file in `home` absolute, so that it holds in another folder.
/// A folder counts only when it is written as a path, since `test` or `src` may be mere words.
fn anchor(argument: &str, home: &Path) -> OsString {
    let value = match argument.split_once('=') {
        Some((flag, value)) if flag.starts_with("--") => value,
        _ => argument,
    };
    let path = home.join(value);
    if path.is_file() || (value.contains('/') && path.is_dir()) {
        let mut anchored = OsString::from(argument.strip_suffix(value).unwrap_or_default());
        anchored.push(path);
        anchored
    } else {
        argument.into()
    }
}

/// Feeds the child and reads it, all at once, until it exits. `None` if it wrote too much.
async fn converse(
    child: &mut Child,
    input: &[u8],
    stdout: &mut Vec<u8>,
    stderr: &mut Vec<u8>,
) -> Option<std::io::Result<ExitStatus>> {
    let (to_child, out, err) = (child.stdin.take(), child.stdout.take(), child.stderr.take());
    let feed = async {
        if let Some(mut pipe) = to_child {
            // A program is free to ignore its input.
            let _ = pipe.write_all(input).await;
        }
        std::future::pending().await
    };
    let head = async {
        if let Some(pipe) = out {
            let _ = pipe.take(MAX_STDOUT as u64 + 1).read_to_end(stdout).await;
        }
        (stdout.len() <= MAX_STDOUT).then_some(()).ok_or(())
    };
    let mut read = std::pin::pin!(async { tokio::try_join!(head, read_tail(err, stderr)) });
    tokio::select! {
        never = feed => never,
        read = &mut read => match read {
            Ok(_) => Some(child.wait().await),
            Err(()) => None,
        },
        status = child.wait() => {
            let _ = tokio::time::timeout(GRACE, read).await;
            Some(status)
        }
    }
}

async fn read_tail(pipe: Option<impl AsyncRead + Unpin>, kept: &mut Vec<u8>) -> Result<(), ()> {
    let Some(mut pipe) = pipe else { return Ok(()) };
    while pipe.read_buf(kept).await.is_ok_and(|count| count > 0) {
        if kept.len() > 2 * MAX_STDERR {
            kept.drain(..kept.len() - MAX_STDERR);
        }
    }
    Ok(())
}

fn ended(status: ExitStatus) -> String {
    match status.code() {
        Some(code) => format!("failed with exit code {code}"),
        None => format!("was ended by {status}"),
    }
}

/// The end of standard error, where programs say what went wrong.
fn tail(stderr: &str) -> String {
    let stderr = stderr.trim();
    match stderr.char_indices().nth_back(500) {
        _ if stderr.is_empty() => String::new(),
        Some((start, _)) => format!(": …{}", &stderr[start..]),
        None => format!(": {stderr}"),
    }
}

#[cfg(unix)]
fn end_tree(leader: u32) {
    use rustix::process::{Pid, Signal, kill_process_group};
    // Agents put their own children in groups of their own. Linux says who those are.
    let mut family = vec![leader];
    let mut next = 0;
    while let Some(parent) = family.get(next) {
        let threads = std::fs::read_dir(format!("/proc/{parent}/task"));
        for thread in threads.into_iter().flatten().flatten() {
            let children = std::fs::read_to_string(thread.path().join("children"));
            let children = children.unwrap_or_default();
            family.extend(children.split(' ').flat_map(str::parse::<u32>));
        }
        next += 1;
    }
    let ids = family.into_iter().flat_map(i32::try_from);
    for group in ids.filter_map(Pid::from_raw) {
        let _ = kill_process_group(group, Signal::KILL);
    }
}

#[cfg(not(unix))]
fn end_tree(leader: u32) {
    let _ = std::process::Command::new("taskkill")
        .args(["/T", "/F", "/PID", &leader.to_string()])
        .output();
}

#[cfg(all(test, unix))]
mod tests;
