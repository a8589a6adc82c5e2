//! Checks, presets and pipelines.

use serde_json::{Map, Value, json};

use super::Folder;
use crate::input::Document;
use crate::plan::{Check, Rule, judge_prompt, load_grading, schemas};

const HEAD: &str = "cases: [{ prompt: Hi, expected: '4', context: Facts }]\nchecks:\n";

fn checks(list: &str) -> Vec<Check> {
    Folder::suite(&format!("{HEAD}{list}")).plan().suite.checks
}

fn outline(checks: &[Check]) -> Vec<String> {
    let line = |check: &Check| {
        let threshold = json!(check.threshold);
        format!("{} {} {threshold}", check.name, check.weight)
    };
    checks.iter().map(line).collect()
}

fn instructions(check: &Check, mut variables: Map<String, Value>) -> String {
    let brief = check.rule.brief().unwrap();
    variables.extend(brief.variables.clone());
    judge_prompt::fill(&brief.prompt, &variables).unwrap()
}

#[test]
fn short_and_long_forms_agree_and_fit_the_schema() {
    let schema = schemas().remove(0).1;
    for (short, long) in [
        ("match", "{type: match, value: '{{ expected }}'}"),
        (
            "icontains: a",
            "{type: contains, value: a, ignore_case: true}",
        ),
        ("contains_any: [a, b]", "{type: contains, any: [a, b]}"),
        ("not_regex: a", "{type: regex, pattern: a, not: true}"),
        ("max_words: 9", "{type: words, max: 9}"),
        (
            "{numeric: 4, tolerance: 5%}",
            "{type: numeric, value: 4, tolerance: 0.05}",
        ),
        (
            "tool_called: [{name: f, arguments: {a: 1}}]",
            "{type: tool_called, name: f, arguments: {a: 1}}",
        ),
        (
            "command: ./x y",
            "{type: command, command: [./x, y], timeout: 60}",
        ),
        (
            "{rubric: Kind, scale: 1-5}",
            "{criteria: Kind, scale: [1, 5]}",
        ),
        ("prompt: Kind?", "{type: judge, value: Kind?}"),
        ("tone: dry", "{type: tone, value: dry}"),
    ] {
        let list = format!("- {short}\n- {long}");
        let both = checks(&list);
        assert_eq!((&both[0].rule, both[0].not), (&both[1].rule, both[1].not));
        let document = Document::parse("s.yaml", &format!("{HEAD}{list}")).unwrap();
        let fits = jsonschema::is_valid(schema.as_value(), &document.root().data());
        assert!(fits, "{list}");
    }
}

#[test]
fn names_and_thresholds_have_defaults() {
    let list = "
- equals
- { type: equals, threshold: null, weight: 2 }
- { type: match, name: equals_2, threshold: 0.9 }
- similar
- rubric: { clear: 3, kind: Is it kind? }
";
    let expected = [
        "equals 1 1.0",
        "equals_3 2 null",
        "equals_2 1 0.9",
        "similar 1 0.85",
        "rubric 1 0.7",
        "rubric.clear 3 0.7",
        "rubric.kind 1 0.7",
    ];
    assert_eq!(outline(&checks(list)), expected);
}

#[test]
fn presets_get_their_value_and_can_be_replaced() {
    let variables = || Map::from_iter([("context".to_owned(), "Facts".into())]);
    let list = "- faithfulness\n- factuality\n- persona: a\n- avoid_topic: b\n- classification: c";
    let text = instructions(&checks(list)[0], variables());
    assert!(text.contains("<source>\nFacts\n</source>"), "{text}");

    let frontend = checks("- frontend");
    let weights: Vec<f64> = frontend[1..].iter().map(|check| check.weight).collect();
    assert_eq!(weights, [40.0, 30.0, 20.0, 10.0]);
    assert!(frontend[2].rule.brief().unwrap().page);
    assert!(instructions(&frontend[2], Map::new()).contains("Code quality"));

    let suite = format!("{HEAD}- tone: 'like {{{{ context }}}}'");
    let own = ("judges/presets/tone.md", "Is it {{ value }}?");
    let plan = Folder::new(&[("suite.yaml", &suite), own]).plan();
    let text = instructions(&plan.suite.checks[0], variables());
    assert_eq!(text, "Is it like Facts?");
}

#[test]
fn a_check_with_its_own_judge_needs_no_other() {
    let plan = Folder::suite(&format!("{HEAD}- {{ rubric: Kind, judge: a/b }}")).plan();
    let graders: Vec<&str> = plan.graders().map(|model| &*model.id).collect();
    assert_eq!(graders, ["a/b"]);
}

#[test]
fn a_snapshot_is_read_from_beside_the_suite() {
    let suite = ("e/suite.yaml", "cases: [a, {prompt: b, checks: snapshot}]");
    let accepted = r#"{"m | default | 1": "x", "m | default | 2": "y"}"#;
    let plan = Folder::new(&[suite, ("e/suite.snapshots.json", accepted)]).plan();
    let expected = Rule::Snapshot {
        updating: false,
        file: "e/suite.snapshots.json".to_owned(),
        accepted: [("m | default | 2".to_owned(), "y".to_owned())].into(),
    };
    assert_eq!(plan.suite.cases[1].checks[0].rule, expected);
}

#[test]
fn choices_and_arguments_are_filled_for_each_case() {
    let list = "- { type: choice, choices: ['{{ expected }}', b] }
- { tool_called: f, arguments: { q: ['{{ context }}'] } }";
    let plan = Folder::suite(&format!("{HEAD}{list}")).plan();
    let filled: Vec<_> = plan.suite.cases[0].filled.iter().map(|f| f.1).collect();
    assert_eq!(filled, ["4", "Facts"]);
}

#[test]
fn nested_checks_are_flattened() {
    let list = "
- { name: gate, contains: a, on_failure: { regex: b } }
- { name: both, depends_on: gate, checks: [{ equals: c }, late] }
- { name: late, type: match }
";
    let checks = checks(list);
    let names: Vec<&str> = checks.iter().map(|check| &*check.name).collect();
    assert_eq!(names, ["gate", "regex", "both", "equals", "late"]);
    assert_eq!(checks[0].on_failure, ["regex"]);
    let (members, all) = (super::strings(&["equals", "late"]), true);
    assert_eq!(checks[2].rule, Rule::Group { members, all });
}

#[test]
fn a_wrong_check_is_refused_with_its_line_and_a_remedy() {
    let deep = format!("{}match{}", "{checks: [".repeat(20), "]}".repeat(20));
    for (check, remedy) in [
        ("type: contans", "did you mean `contains`?"),
        ("contans: a", "did you mean `contains`?"),
        ("{contains: a, ignorecase: true}", "`ignore_case`?"),
        ("{regex: a, tolerance: 1}", "type `regex`"),
        ("{contains: a, value: b}", "keep one"),
        ("regex: '('", "check `regex`"),
        ("contains: '{{ contxt }}'", "`context`?"),
        ("rubric: '{{ contxt }}'", "`context`?"),
        ("{rubric: a, scale: [5, 1]}", "[1, 5]"),
        ("words", "`min`, `max`"),
        ("{name: first, type: match}", "rename one"),
        ("{type: match, depends_on: frist}", "did you mean `first`?"),
        ("{name: a, type: match, depends_on: a}", "a -> a"),
        ("{name: g, checks: [{type: match, depends_on: g}]}", "cycle"),
        (
            "{type: match, depends_on: first, on_failure: first}",
            "cycle",
        ),
        (&deep, "at most 16 deep"),
    ] {
        let suite = format!("{HEAD}- {{name: first, type: equals}}\n- {check}");
        Folder::suite(&suite).refuses(&["suite.yaml:4:", remedy]);
    }
}

#[test]
fn a_kyro_file_loads_as_it_is() {
    let suite = r#"
version: 1
judges:
  SAFE:
    prompt: 'Keep to ${rules}${extra}. Reply {{"ok": ${max-n}}} {# or $ {x} ${1} #}'
    variables:
      rules: { type: string, default: none }
      extra: { type: string, required: false }
      max-n: { type: number, default: 2 }
  TONE:
    prompt: { role: Critic, task: "Line one\nLine two" }
  WHY:
    prompt: ./why.txt
pipeline:
  - id: safety
    judge: SAFE
    on_failure: WHY
  - id: quality
    depends_on: [safety]
    subagents: [TONE, { id: again, judge: SAFE }]
"#;
    let mut folder = Folder::new(&[("suite.yaml", suite), ("why.txt", "Why ${rules}?")]);
    folder.choices.vars = vec![("rules".into(), "policy".into())];
    let loaded = load_grading(folder.dir.path(), &folder.env(), &folder.choices, None);
    let suite = loaded.unwrap().plan.suite;
    let names: Vec<&str> = suite.checks.iter().map(|check| &*check.name).collect();
    assert_eq!(names, ["safety", "WHY", "quality", "TONE", "again"]);
    let text = |at: usize| instructions(&suite.checks[at], suite.variables.clone());
    let expected = r#"Keep to policy. Reply {{"ok": 2}} {# or $ {x} ${1} #}"#;
    assert_eq!((&*text(0), &*text(1)), (expected, "Why policy?"));
    let sections = "<role>Critic</role>\n<task>\n  Line one\n  Line two\n</task>";
    assert_eq!(text(3), sections);
    folder.refuses(&["tallybook judge --suite"]);
}
