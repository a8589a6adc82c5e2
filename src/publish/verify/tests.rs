//! What the binary cannot show yet: a release as a later reader or scoring would see it, and
//! tables in many files.

use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::*;
use crate::plan::{Case, Expect, Judges, Model, Plan, Question, RunId, Suite};
use crate::publish::layout::{self, Release};
use crate::publish::{sums, tables, walk};
use crate::record::{Call, Evidence, Message, Reply, Role, Slot, Versions};
use crate::runner::refresh;
use crate::store::RunSet;

const LATER_READER: Versions = Versions {
    reader: VERSIONS.reader + 1,
    ..VERSIONS
};
const LATER_SCORING: Versions = Versions {
    scoring: VERSIONS.scoring + 1,
    ..VERSIONS
};

/// Three runs, whose judge says no and then settles on yes.
fn run_set() -> (TempDir, RunSet) {
    let model = |name: &str| Model {
        id: name.to_owned(),
        name: name.to_owned(),
        ..Model::default()
    };
    let suite = Suite {
        variants: vec!["default".to_owned()],
        questions: vec![Question {
            text: "Is it?".to_owned(),
            expect: Some(Expect::Yes),
            weight: 1.0,
        }],
        cases: vec![Case::new("1", vec![vec![Message::new(Role::User, "Hi")]])],
        ..Suite::default()
    };
    let judges = Judges {
        models: vec![model("j")],
        ..Judges::default()
    };
    let plan = Plan {
        runs: 3,
        ..Plan::new("a".to_owned(), suite, vec![model("m")], judges)
    };
    let dir = TempDir::new_in("/dev/shm")
        .or_else(|_| TempDir::new())
        .unwrap();
    let set = crate::store::Draft::new(
        &Results {
            dir: dir.path().to_owned(),
        },
        plan,
    )
    .and_then(|draft| draft.appear(None))
    .unwrap();
    let call = |slot, model, text| Call {
        settled: true,
        ..Call::new(slot, model, Reply::of_text(text))
    };
    let calls = vec![
        call(Slot::Target { turn: 1 }, "m", "Hello"),
        call(
            Slot::Judge {
                number: 1,
                try_number: 1,
            },
            "j",
            "no, wait.\nFinal answer: yes",
        ),
    ];
    let evidence = Evidence {
        calls,
        ..Evidence::default()
    };
    for number in 1..=3 {
        set.run_dir(RunId { model: 0, number })
            .create(&evidence)
            .unwrap();
    }
    (dir, refresh(set).unwrap().set)
}

fn edit(set: &RunSet, name: &str, edits: &[(&str, Value)]) {
    let path = set.dir.join(name);
    let mut record: Value = serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
    for (pointer, value) in edits {
        *record.pointer_mut(pointer).unwrap() = value.clone();
    }
    fs::write(path, record.to_string()).unwrap();
}

/// The files with a problem, and those with a difference.
fn audit(set: &RunSet, today: Versions) -> [Vec<String>; 2] {
    let (found, _) = set::audit(&set.dir, names::CHECKSUMS, today).unwrap();
    [found.problems, found.differences]
        .map(|remarks| remarks.into_iter().map(|remark| remark.file).collect())
}

#[test]
fn an_earlier_readers_verdict_stands_if_its_span_bears_it_out_and_the_counts_follow() {
    const PARSED: &str = "m/1/judge_1_parsed_try1.json";
    let (_dir, set) = run_set();
    assert_eq!(audit(&set, LATER_READER), [[""; 0], []]);

    edit(&set, PARSED, &[("/items/0/value", json!("no"))]);
    assert_eq!(audit(&set, LATER_READER)[0], [PARSED]);
    edit(&set, PARSED, &[("/items/0/span", json!([0, 2]))]);
    assert_eq!(
        audit(&set, LATER_READER)[0],
        ["m/1/judge_tallies.json", "m/summary.json", "summary.json"]
    );

    // The tallies and summaries that such a reader would have written.
    let parsed: crate::record::Parsed = files::read_json(&set.dir.join(PARSED)).unwrap().unwrap();
    let rows = set.plan.all_runs().map(|run| {
        let dir = set.run_dir(run.id);
        let mut evidence = dir.evidence(&run).unwrap();
        evidence.calls[1].reading = (run.id.number == 1).then(|| Box::new(parsed.reading.clone()));
        let assessment = crate::score::assess(&run, &evidence);
        dir.write_derived(&assessment.derived).unwrap();
        assessment.row()
    });
    let summaries = crate::score::summarize(&set.plan, &set.folders, vec![rows.collect()]);
    assert_eq!(summaries.set.models[0].figures.questions[0].no, 1);
    set.save_summaries(&summaries.set, &summaries.models)
        .unwrap();
    assert_eq!(audit(&set, LATER_READER), [vec![], vec![PARSED]]);
    assert!(audit(&set, VERSIONS)[0].contains(&PARSED.to_owned()));
}

#[test]
fn an_earlier_scoring_may_have_other_scores_but_not_other_counts() {
    let (_dir, set) = run_set();
    edit(
        &set,
        "summary.json",
        &[("/models/0/questions/0/ci95/0", json!(12.0))],
    );
    assert_eq!(audit(&set, LATER_SCORING), [vec![], vec!["summary.json"]]);
    assert_eq!(audit(&set, VERSIONS)[0], ["summary.json"]);
    edit(
        &set,
        "summary.json",
        &[("/models/0/questions/0/yes", json!(2))],
    );
    assert_eq!(audit(&set, LATER_SCORING)[0], ["summary.json"]);
}

#[test]
fn tables_are_split_between_rows_and_verify_wherever_that_is() {
    const LIMIT: usize = 700;
    let (_dir, set) = run_set();
    let parts = tables::write(&set, &set.dir, LIMIT).unwrap();
    let names: Vec<&str> = parts.iter().map(|part| &part.path[8..]).collect();
    assert_eq!(
        names,
        [
            "runs-00001.jsonl",
            "runs-00002.jsonl",
            "runs-00003.jsonl",
            "verdicts-00001.jsonl",
            "verdicts-00002.jsonl"
        ]
    );
    assert!(
        parts
            .iter()
            .all(|part| fs::read(set.dir.join(&part.path)).unwrap().len() <= LIMIT)
    );

    let (summary, release) = (
        RunSet::stored_summary(&set.dir).unwrap().unwrap(),
        Release::new("a", None, Vec::new()),
    );
    let documents = layout::documents(&set.plan, &summary, &release, &parts);
    for (name, bytes) in documents
        .into_iter()
        .chain([(layout::RECORD, files::json(&release))])
    {
        fs::write(set.dir.join(name), bytes).unwrap();
    }
    let line = |name: String| {
        sums::line(
            &name,
            &sums::hash_file(&set.dir.join(&name)).unwrap().unwrap(),
        )
    };
    let list: String = walk::files_under(&set.dir, &set.dir)
        .flatten()
        .map(line)
        .collect();
    fs::write(set.dir.join(names::CHECKSUMS), list).unwrap();
    assert_eq!(audit(&set, VERSIONS), [[""; 0], []]);

    fs::remove_file(set.dir.join(&parts[2].path)).unwrap();
    assert!(audit(&set, VERSIONS)[0].contains(&parts[2].path));
}
