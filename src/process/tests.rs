//! Real programs, run to their end or ended.

use super::*;

fn program(argv: &[&str], timeout: f64) -> Program {
    Program {
        argv: argv.iter().map(|&word| word.to_owned()).collect(),
        dir: String::new(),
        timeout,
        ..Program::default()
    }
}

fn env() -> Env {
    let path = ("PATH".to_owned(), std::env::var("PATH").unwrap());
    Env::from_pairs([path, ("APP_KEY".to_owned(), "key-1234567890".to_owned())])
}

fn invocation<'a>(project_dir: &'a Path, env: &'a Env, stdin: &'a [u8]) -> Invocation<'a> {
    Invocation {
        project_dir,
        env,
        stdin,
        scratch: true,
    }
}

fn output(argv: &[&str], timeout: f64, stdin: &[u8]) -> Output {
    let dir = tempfile::tempdir().unwrap();
    run_blocking(
        &program(argv, timeout),
        &invocation(dir.path(), &env(), stdin),
    )
}

#[test]
fn large_input_and_output_do_not_block_each_other() {
    let input = vec![b'x'; 3 << 20];
    let echoed = output(&["cat"], 60.0, &input);
    assert_eq!((echoed.failure, echoed.stdout.len()), (None, input.len()));
    assert_eq!(output(&["true"], 60.0, &input).failure, None);
}

#[test]
fn a_failure_gives_the_code_and_the_end_of_stderr_without_keys() {
    let script = "yes | head -c 300000 >&2; echo bad $APP_KEY >&2; exit 7";
    let failure = output(&["sh", "-c", script], 60.0, b"").failure.unwrap();
    assert!(failure.contains("exit code 7"), "{failure}");
    assert!(failure.ends_with("bad [redacted]"), "{failure}");
}

#[test]
fn a_missing_program_is_named() {
    let missing = output(&["no-such-program --flag"], 60.0, b"");
    assert!(!missing.started);
    assert!(missing.failure.unwrap().contains("no shell is used"));
}

#[test]
fn endless_output_and_endless_silence_are_both_ended() {
    let endless = output(&["yes"], 60.0, b"");
    assert!(endless.overflowed && !endless.timed_out);
    assert_eq!(endless.stdout.len(), MAX_STDOUT);
    assert!(output(&["sleep", "600"], 0.05, b"").timed_out);
}

#[test]
fn a_grandchild_that_holds_the_pipe_is_not_waited_for() {
    let left = output(&["sh", "-c", "sleep 600 & echo done"], 300.0, b"");
    assert_eq!((left.failure, left.stdout), (None, b"done\n".to_vec()));
}

#[test]
fn a_script_beside_the_config_runs_in_a_scratch_folder() {
    let dir = tempfile::tempdir().unwrap();
    std::fs::write(
        dir.path().join("agent.sh"),
        "cat \"${1#*=}\"; ls; echo \"$2\"",
    )
    .unwrap();
    std::fs::write(dir.path().join("data"), "hello ").unwrap();
    let agent = program(&["sh", "agent.sh", "--from=data", "$HOME;"], 60.0);
    let output = run_blocking(&agent, &invocation(dir.path(), &env(), b""));
    assert_eq!(output.stdout, b"hello $HOME;\n");
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn dropping_the_future_ends_grandchildren_in_any_group() {
    let (dir, env) = (tempfile::tempdir().unwrap(), env());
    let file = dir.path().join("pids");
    let script = "sleep 600 & setsid sh -c 'echo $0 $$ > $1; exec sleep 600' $! $0 & wait";
    let family = program(&["sh", "-c", script, file.to_str().unwrap()], 600.0);
    let pause = || tokio::time::sleep(Duration::from_millis(10));
    let read = |path: &Path| std::fs::read_to_string(path).unwrap_or_default();
    let invocation = invocation(dir.path(), &env, b"");
    tokio::select! {
        output = run(&family, &invocation) => panic!("{output:?}"),
        () = async { while !read(&file).ends_with('\n') { pause().await } } => {}
    }
    for pid in read(&file).split_whitespace() {
        let stat = PathBuf::from(format!("/proc/{pid}/stat"));
        let gone = async {
            while !read(&stat).is_empty() && !read(&stat).contains(") Z") {
                pause().await;
            }
        };
        let gone = tokio::time::timeout(Duration::from_secs(60), gone).await;
        assert!(gone.is_ok(), "{pid} lives on");
    }
}
