//! `tallybook view`, over HTTP. `scripts/check-browser` looks at the pages in a browser.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Child;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use serde_json::json;

use crate::support::{Project, Response, Server, eventually};

const LABEL: &str = "/sets/a/label/target/1.html";

struct Viewer {
    child: Child,
    host: String,
}

#[derive(Debug)]
struct Reply {
    status: u16,
    head: String,
    body: String,
}

impl Viewer {
    fn of(project: &Project) -> Self {
        let mut child = project.spawn("view --port 0");
        let mut url = String::new();
        let mut stdout = BufReader::new(child.stdout.take().unwrap());
        stdout.read_line(&mut url).unwrap();
        let host = url.trim_start_matches("http://").replace("/\n", "");
        Self { child, host }
    }

    /// HTTP/1.0, so that the body comes as it is.
    fn send(&self, line: &str, headers: &str, body: &str) -> Reply {
        let mut stream = TcpStream::connect(&self.host).unwrap();
        let length = body.len();
        let request = format!("{line} HTTP/1.0\r\n{headers}content-length: {length}\r\n\r\n{body}");
        stream.write_all(request.as_bytes()).unwrap();
        let mut text = String::new();
        stream.read_to_string(&mut text).unwrap();
        let (head, body) = text.split_once("\r\n\r\n").unwrap();
        Reply {
            status: head[9..12].parse().unwrap(),
            head: head.to_owned(),
            body: body.to_owned(),
        }
    }

    fn get(&self, path: &str) -> Reply {
        let host = format!("host: {}\r\n", self.host);
        self.send(&format!("GET {path}"), &host, "")
    }

    #[track_caller]
    fn page(&self, path: &str) -> String {
        let reply = self.get(path);
        assert_eq!(reply.status, 200, "{path}: {reply:?}");
        reply.body
    }

    #[track_caller]
    fn found(&self, query: &str) -> usize {
        let page = self.page(&format!("/sets/a/runs.html?{query}"));
        between(&page, "role=\"status\">", " run").parse().unwrap()
    }

    fn token(&self) -> String {
        between(&self.page(LABEL), "name=\"token\" value=\"", "\"").to_owned()
    }

    fn post(&self, path: &str, form: &str) -> Reply {
        let headers = format!("host: {0}\r\norigin: http://{0}\r\n", self.host);
        self.send(&format!("POST {path}"), &headers, form)
    }

    fn label(&self, fields: &str) -> Reply {
        self.post(LABEL, &format!("token={}&{fields}", self.token()))
    }
}

impl Drop for Viewer {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[track_caller]
fn between<'a>(text: &'a str, before: &str, after: &str) -> &'a str {
    let (_, rest) = text
        .split_once(before)
        .unwrap_or_else(|| panic!("no {before} in {text}"));
    rest.split_once(after).unwrap().0
}

/// The run set `a`: two runs, each judged polite and without fish.
fn simple() -> (Project, Viewer) {
    let server = Server::saying("<i>Hello</i>", "1. Yes\n2. No");
    let project = Project::simple(&server);
    project.run("run --id a --runs 2").ok();
    let viewer = Viewer::of(&project);
    (project, viewer)
}

#[test]
fn an_empty_folder_is_served_and_a_taken_port_is_named() {
    let project = Project::new();
    let viewer = Viewer::of(&project);
    assert!(viewer.page("/").contains("no run sets yet"));
    let (_, port) = viewer.host.split_once(':').unwrap();
    let second = project.run(&format!("view --port {port}"));
    second.exits(2).says("--port 0");
}

#[test]
fn filters_pick_the_runs_behind_a_figure() {
    let server = Server::new(|request| {
        Response::chat(match (request.model(), request.prompt()) {
            ("target", "Fish?") => "Él likes COD.",
            ("target", _) => "Meow.",
            ("other-judge", prompt) if prompt.contains("Dog?") => "1. Yes",
            (_, prompt) if prompt.contains("COD") => "1. Yes",
            _ => "1. No",
        })
    });
    let cases = json!([{ "prompt": "Fish?", "tags": ["sea & sky"] }, "Cat?", "Dog?"]);
    let suite = json!({
        "cases": cases,
        "questions": ["Is it about the sea?"],
        "checks": [{ "name": "meows", "type": "contains", "value": "Meow" }],
    });
    let project = Project::with_suite(&server, suite);
    project.edit_json("config.json", |config| {
        config["judges"]["models"] = json!([server.model("judge"), server.model("other-judge")]);
    });
    project.run("run --id a --runs 2").ok();
    let viewer = Viewer::of(&project);
    for (query, count) in [
        ("model=target&text=&page=99", 6),
        ("model=nobody", 0),
        ("verdict=1-yes", 2),
        ("verdict=unknown&case=3", 2),
        ("show=split&text=dog", 2),
        ("show=split&text=cat", 0),
        ("tag=sea+%26+sky", 2),
        ("check=meows:passed", 4),
        ("text=%C3%A9l+likes+cod", 2),
    ] {
        assert_eq!(viewer.found(query), count, "{query}");
    }
}

#[test]
fn only_its_own_host_names_are_answered() {
    let (_project, viewer) = simple();
    let status = |headers: &str| viewer.send("GET /sets/a/index.html", headers, "").status;
    assert_eq!(status("host: localhost:9000\r\n"), 200);
    assert_eq!(status("host: example.test\r\n"), 403);
    assert_eq!(status("host: localhost.example.test\r\n"), 403);
    assert_eq!(status(""), 403);
}

#[test]
fn a_label_needs_the_viewers_origin_and_token() {
    let (project, viewer) = simple();
    let form = format!("token={}&q0=no", viewer.token());
    for origin in ["", "origin: null\r\n", "origin: http://127.0.0.1:1\r\n"] {
        let headers = format!("host: {}\r\n{origin}", viewer.host);
        let reply = viewer.send(&format!("POST {LABEL}"), &headers, &form);
        assert_eq!(reply.status, 403, "{origin}");
    }
    assert_eq!(viewer.post(LABEL, "q0=no").status, 403);
    assert_eq!(viewer.post(LABEL, "token=0&q0=no").status, 403);
    assert_eq!(viewer.label("q0=perhaps").status, 400);
    assert!(!project.path("results/a/target/1/labels.json").exists());
}

#[cfg(unix)]
#[test]
fn raw_files_are_plain_text_and_nothing_else_is_served() {
    use std::os::unix::fs::symlink;
    let (project, viewer) = simple();
    let raw = viewer.get("/sets/a/files/target/1/target.txt");
    assert_eq!(raw.body, "<i>Hello</i>");
    for header in ["text/plain", "nosniff", "default-src 'none'; sandbox"] {
        assert!(raw.head.contains(header), "{header}");
    }
    project.write("outside/target.txt", "private words");
    let run = project.path("results/a/target/1");
    fs::remove_file(run.join("target.txt")).unwrap();
    symlink(project.path("outside/target.txt"), run.join("target.txt")).unwrap();
    symlink(project.path("outside"), run.join("folder")).unwrap();
    project.run("run --id b --mock --results-dir outside").ok();
    symlink(project.path("outside"), project.path("results/releases")).unwrap();
    symlink(project.path("outside/b"), project.path("results/b")).unwrap();
    for path in [
        "/sets/a/files/target/1/target.txt",
        "/sets/a/files/target/1/folder/target.txt",
        "/sets/a/files/../../outside/target.txt",
        "/sets/a/files/%2e%2e/%2e%2e/outside/target.txt",
        "/sets/../files/outside/target.txt",
        "/releases/b/files/plan.json",
        "/sets/b/files/plan.json",
        "/sets/a/runs/target/0.html",
        "/sets/a/runs/target/3.html",
        "/sets/a/cases/1/18446744073709551615.html",
        "/sets/a/grid/18446744073709551615.html",
    ] {
        assert_eq!(viewer.get(path).status, 404, "{path}");
    }
    assert!(!viewer.page("/sets/a/runs.html").contains("private words"));
}

#[test]
fn a_label_shows_at_once_and_after_a_restart_and_resume_counts_it() {
    let (project, viewer) = simple();
    assert_eq!(viewer.found("verdict=1-no"), 0);
    let saved = viewer.label("q0=no&by=A+B&note=curt");
    assert!(saved.head.contains("location: /sets/a/label.html?by=A%20B"));
    assert_eq!(viewer.found("verdict=1-no"), 1);
    assert!(
        viewer
            .get("/sets/a/label.html")
            .head
            .contains("target/2.html")
    );
    viewer.label("q1=yes");
    assert_eq!(viewer.found("verdict=2-yes"), 1);
    assert_eq!(
        project.json("results/a/target/1/labels.json"),
        json!({
            "schema_version": 1, "kind": "labels", "by": "A B", "note": "curt",
            "labels": { "Is it polite?": "no", "Does it mention fish?": "yes" },
        })
    );
    assert!(Viewer::of(&project).page("/").contains(">50%<"));
    let summary = project.run("resume a").ok().json();
    assert_eq!(summary["models"][0]["score"]["mean"], 0.5);
    assert_eq!(viewer.found("show=labelled"), 1);
}

#[test]
fn a_persons_file_keeps_its_labels_note_and_comments() {
    let (project, viewer) = simple();
    let path = "results/a/target/1/labels.yaml";
    project.write(path, "\u{feff}# mine\r\nnote: 'see #4'\r\n2: yes # cod\r\n");
    assert_eq!(viewer.label("q0=unknown").status, 303);
    assert_eq!(
        project.read(path),
        "# mine\n# cod\nschema_version: 1\nkind: \"labels\"\nnote: \"see #4\"\nlabels:\n  \
         \"Does it mention fish?\": \"yes\"\n  \"Is it polite?\": \"unknown\"\n"
    );
    let token = viewer.token();
    project.write(path, "2: perhaps");
    let refused = viewer.post(LABEL, &format!("token={token}&q0=no"));
    assert!(refused.body.contains("labels.yaml"), "{refused:?}");
    assert_eq!(project.read(path), "2: perhaps");
}

#[test]
fn a_rubric_is_labelled_on_its_scale() {
    let check =
        json!({ "name": "style", "type": "rubric", "criteria": "Is it neat?", "scale": [1, 5] });
    let suite = json!({ "prompt": "Hello?", "checks": [check] });
    let server = Server::saying("Hi", "Rating: 5");
    let project = Project::with_suite(&server, suite);
    project.run("run --id a").ok();
    let viewer = Viewer::of(&project);
    assert!(viewer.label("c0=6").body.contains("from 1 to 5"));
    viewer.label("c0=2");
    assert!(viewer.page("/sets/a/runs/target/1.html").contains("25%"));
    assert!(
        viewer
            .page("/sets/a/label.html")
            .contains("No finished run")
    );
}

#[test]
fn a_release_is_read_only() {
    let (project, viewer) = simple();
    let form = format!("token={}&q0=no", viewer.token());
    fs::create_dir(project.path("results/releases")).unwrap();
    fs::rename(
        project.path("results/a"),
        project.path("results/releases/a"),
    )
    .unwrap();
    let before = project.files("results");
    let path = "/releases/a/label/target/1.html";
    assert!(viewer.page("/releases/a/").contains("Leaderboard"));
    assert_eq!(viewer.get(path).status, 404);
    assert!(viewer.post(path, &form).body.contains("is a release"));
    assert_eq!(project.files("results"), before);
}

#[test]
fn a_run_set_is_followed_while_it_is_written() {
    let open = Arc::new(AtomicBool::new(false));
    let gate = open.clone();
    let server = Server::new(move |request| {
        eventually(|| !request.is_judge() || gate.load(SeqCst));
        Response::chat(if request.is_judge() {
            "1. Yes\n2. No"
        } else {
            "Hi"
        })
    });
    let project = Project::simple(&server);
    let viewer = Viewer::of(&project);
    let mut running = project.spawn("run --id a --runs 2");
    eventually(|| server.count("judge") > 0);
    assert!(viewer.page("/sets/a/").contains("data-live"));
    assert_eq!(viewer.found("show=missing"), 2);
    open.store(true, SeqCst);
    assert!(running.wait().unwrap().success());
    assert_eq!(viewer.found("verdict=1-yes"), 2);
    assert!(!viewer.page("/sets/a/").contains("data-live"));
}

#[test]
fn a_damaged_run_set_is_named_and_hides_no_other() {
    let (project, viewer) = simple();
    project.write("results/broken/plan.json", "{");
    let home = viewer.page("/");
    assert!(home.contains("plan.json is damaged") && home.contains(">100%<"));
    project.edit_json("results/a/summary.json", |summary| {
        summary["models"] = json!([])
    });
    let reply = viewer.get("/sets/a/");
    assert!(reply.body.contains("do not fit its plan"), "{reply:?}");
}

#[test]
fn a_rescores_flips_are_listed_and_lead_to_their_runs() {
    let (project, viewer) = simple();
    let server = Server::saying("", "1. No\n2. No");
    let judges = json!({ "models": [server.model("harsh-judge")] });
    project.write("harsh.json", judges.to_string());
    project.run("rescore a --id b --judges harsh.json").ok();
    assert!(viewer.page("/sets/b/").contains("2 of 4 verdicts"));
    for path in ["runs.html?show=flipped", "runs/target/2.html"] {
        let page = viewer.page(&format!("/sets/b/{path}"));
        assert!(page.contains("Question 1 flipped from yes to no"), "{path}");
    }
    assert!(
        viewer
            .page("/sets/b/compare/sets/a/1.html")
            .contains("1 flipped")
    );
}

#[test]
fn an_older_readers_run_is_shown_as_it_was_scored() {
    let (project, viewer) = simple();
    project.edit_json("results/a/target/1/judge_1_parsed_try1.json", |parsed| {
        parsed["items"][0]["span"] = json!([0, 4]);
    });
    let page = || viewer.page("/sets/a/runs/target/1.html");
    assert!(page().contains(">Yes</mark>"));
    project.edit_json("results/a/summary.json", |summary| {
        summary["versions"]["reader"] = json!(0);
    });
    assert!(page().contains(">1. Y</mark>"));
}

#[test]
fn a_run_shows_its_reasoning_its_tool_calls_and_every_try() {
    let server = Server::new(|request| {
        let function = json!({ "name": "weather", "arguments": "{\"city\":\"Oslo\"}" });
        let call = json!({ "id": "c", "type": "function", "function": function });
        match (request.is_judge(), request.earlier) {
            (false, 0) => Response::message(json!({ "tool_calls": [call] }), "tool_calls"),
            (false, _) => {
                Response::message(json!({ "content": "Cold", "reasoning": "Brr" }), "stop")
            }
            (true, 0) => Response::chat("Lovely weather."),
            (true, _) => Response::chat("1. Yes"),
        }
    });
    let tool = json!({ "name": "weather", "description": "The weather.", "result": "sleet" });
    let suite = json!({ "prompt": "Oslo?", "tools": [tool], "questions": ["Is it brief?"] });
    let project = Project::with_suite(&server, suite);
    project.run("run --id a").ok();
    let page = Viewer::of(&project).page("/sets/a/runs/target/1.html");
    for words in [
        "weather({&quot;city&quot;:&quot;Oslo&quot;})",
        "sleet",
        "Brr",
        "Lovely weather.",
        "Question 1 unknown: absent",
        "href=\"#judge-1-try-2-1\"",
    ] {
        assert!(page.contains(words), "{words}");
    }
}

#[test]
fn saved_labels_measure_the_judge_and_go_into_a_release() {
    let server = Server::saying("Hello", "1. Yes\n2. No");
    let project = Project::simple(&server);
    project.run("run --id a --runs 2").ok();
    let viewer = Viewer::of(&project);
    viewer.label("q0=no&q1=no");
    let trial = project.run("calibrate a").ok().json();
    assert_eq!(trial["judges"][0]["yes_no"]["specificity"], 0.5);
    project.program("git").arg("init").output().unwrap();
    project.run("release a -y").ok();
    let overview = viewer.page("/releases/a/");
    assert!(overview.contains(">50%<") && overview.contains("dataset card"));
    project.run("report --releases --out site").ok();
    project.run("verify results/releases/a").ok();
}

#[test]
fn a_misnamed_labels_file_is_not_passed_over() {
    let (project, viewer) = simple();
    project.write("results/a/target/1/labels.YAML", "1: no");
    project.write("results/a/target/2/labels.yaml.txt", "1: no");
    for run in [1, 2] {
        let reply = viewer.get(&format!("/sets/a/runs/target/{run}.html"));
        assert!(reply.body.contains("rename it to labels.yaml"), "{run}");
    }
}
