//! Cases, variants, variables and selection.

use super::{Folder, strings};
use crate::plan::{Case, Plan, load_grading, load_selected};
use crate::record::{Message, Role};

/// Each case's conversation under each variant, on one line.
fn asked(plan: &Plan) -> Vec<String> {
    let prompts = plan.suite.cases.iter().flat_map(|case| &case.prompts);
    let line = |turns: &Vec<Message>| {
        let contents: Vec<&str> = turns.iter().map(|turn| &*turn.content).collect();
        contents.join(" / ")
    };
    prompts.map(line).collect()
}

fn ids(plan: &Plan) -> Vec<&str> {
    plan.suite.cases.iter().map(|case| &*case.id).collect()
}

#[test]
fn a_spreadsheet_fills_the_templates() {
    let suite = "
system: City only.
prompt: What is the capital of {{ country }}?
cases: data/capitals.csv
questions:
  - { text: 'Does it name {{ expected }}?', expect: yes, weight: 2 }
";
    let csv = "Capitals\n\nID; Country ;Expected;Weight;Tags\r\n007;Peru;Lima;1,5;a, b\r\n";
    let folder = Folder::new(&[("e/suite.yaml", suite), ("e/data/capitals.csv", csv)]);
    let loaded = folder.load().unwrap();
    let (plan, case) = (&loaded.plan, &loaded.plan.suite.cases[0]);
    assert_eq!(asked(plan), ["City only. / What is the capital of Peru?"]);
    assert_eq!((&*case.id, case.weight), ("007", 1.5));
    assert_eq!(case.tags, ["a", "b"]);
    let run = plan.all_runs().next().unwrap();
    assert_eq!(run.questions(), ["Does it name Lima?"]);
    assert_eq!(loaded.files.len(), 2);
}

#[test]
fn a_case_s_text_is_never_a_template() {
    let suite = "
variants: { bare: {}, quoted: 'Say: {{ input }}' }
cases: ['{{ 1 + 1 }} <b>', { prompt_file: p.txt }]
";
    let plan = Folder::new(&[("suite.yaml", suite), ("p.txt", "{% x")]).plan();
    let expected = [
        "{{ 1 + 1 }} <b>",
        "Say: {{ 1 + 1 }} <b>",
        "{% x",
        "Say: {% x",
    ];
    assert_eq!(asked(&plan), expected);
    assert_eq!(plan.suite.variants, ["bare", "quoted"]);
    assert!(plan.suite.cases[0].variables.is_empty() && plan.judges.models.is_empty());
}

#[test]
fn a_variant_s_system_prompt_outranks_a_case_s_which_outranks_the_suite_s() {
    let suite = "
system: suite
variants: [{ name: a }, { name: b, system: variant }]
cases:
  - one
  - { prompt: two, system: case }
  - messages: [{ role: system, content: chat }, { role: user, content: three }]
";
    let asked = asked(&Folder::suite(suite).plan()).join(", ");
    let expected = "suite / one, variant / one, case / two, variant / two, \
                    chat / three, variant / three";
    assert_eq!(asked, expected);
}

#[test]
fn columns_are_mapped_by_name() {
    let suite = "cases: c.tsv\ncolumns: { prompt: Question, expected: Gold answer }";
    let tsv = ("c.tsv", "question\tGold Answer\nWhy?\tSo.\n");
    let plan = Folder::new(&[("suite.yaml", suite), tsv]).plan();
    assert_eq!(asked(&plan), ["Why?"]);
    assert_eq!(plan.suite.cases[0].value(None).unwrap(), "So.");
    let wrong = suite.replace("Gold answer", "Gold anser");
    Folder::new(&[("suite.yaml", &wrong), tsv]).refuses(&["suite.yaml:2:", "`Gold Answer`?"]);
    Folder::new(&[("suite.yaml", "cases: c.tsv"), tsv]).refuses(&["c.tsv:2:", "columns:"]);
}

#[cfg(unix)]
#[test]
fn a_command_prints_cases() {
    let rows = r#"{"input": "Hi", "checks": [{"contains": "Hello"}]}"#;
    let suite = ("e/suite.yaml", "cases: { command: cat rows.txt }");
    let plan = Folder::new(&[suite, ("e/rows.txt", rows)]).plan();
    assert_eq!(asked(&plan), ["Hi"]);
    assert_eq!(plan.suite.cases[0].checks[0].name, "contains");
    Folder::new(&[suite]).refuses(&["suite.yaml:1:", "rows.txt"]);
}

#[test]
fn a_flag_outranks_a_default_and_a_case_outranks_both() {
    let suite = "
prompt: '{{ n + 1 }} {{ who }}{{ extra }}'
variables:
  n: { type: number, default: 1 }
  who: { required: true }
  extra: { type: string }
cases: [{ n: '' }, { n: '10', who: you }]
";
    let mut folder = Folder::suite(suite);
    folder.refuses(&["suite.yaml:5:", "--var who="]);
    folder.choices.vars = vec![("who".into(), "me".into()), ("n".into(), "4".into())];
    assert_eq!(asked(&folder.plan()), ["5 me", "11 you"]);
    folder.choices.vars.push(("n".into(), "many".into()));
    folder.refuses(&["--var", "give a number"]);
}

#[test]
fn cases_are_selected_and_keep_their_ids() {
    let suite = "cases: [{prompt: Red, tags: x}, {prompt: Blue, skip: true}, Green, 'C++ (']";
    let mut folder = Folder::suite(suite);
    assert_eq!(ids(&folder.plan()), ["1", "3", "4"]);
    for (pattern, expected) in [("^gre|blue", "3"), ("c++ (", "4")] {
        folder.choices.grep = Some(pattern.to_owned());
        assert_eq!(ids(&folder.plan()), [expected]);
    }
    folder.choices.tags = strings(&["x"]);
    folder.refuses(&["no case matches"]);
    let selected = load_selected(folder.dir.path(), &folder.env(), &folder.choices);
    assert!(selected.unwrap().is_none());
    let only = Folder::suite("cases: [a, {prompt: b, only: true}, c]");
    assert_eq!(ids(&only.plan()), ["2"]);
}

#[test]
fn a_wrong_suite_is_refused_with_its_line_and_a_remedy() {
    for (line, remedy) in [
        ("promt: Hi", "did you mean `prompt`?"),
        ("prompt: '{{ nme }}'", "`nme` is undefined"),
        ("prompt: '{{ a'", "not valid"),
        ("cases: none.csv", "no file"),
        ("cases: []", "no cases"),
        ("cases: [{prompt: a, skip: true}]", "skipped"),
        ("cases: [{id: a, prompt: a}, {id: a, prompt: b}]", "its own"),
        ("cases: [{prompt: a, wieght: 2}]", "did you mean `weight`?"),
        ("cases: [{prompt: a, weight: -1}]", "from 0"),
        ("cases: [{messages: [{role: usr, content: a}]}]", "`user`?"),
        ("questions: [{text: a, expect: maybe}]", "\"yes\" or \"no\""),
        ("questions: [a, a]", "twice"),
        ("cases: [{prompt: a, checks: match}]", "nothing to compare"),
        ("checks: match\nprompt: a", "nothing to compare"),
        (
            "checks: [equals: '{{ expected }}']\ncases: [{prompt: a, expected: a}, b]",
            "`expected` is undefined",
        ),
        ("threshold: 90", "from 0 to 1"),
    ] {
        Folder::suite(&format!("name: x\n{line}")).refuses(&["suite.yaml:2:", remedy]);
    }
}

#[test]
fn answers_from_elsewhere_borrow_from_the_suite_s_cases() {
    let suite = "
checks: [{ contains: '{{ expected }}!' }]
cases:
  - { id: a, expected: A, weight: 2, checks: [match] }
  - { prompt: Second, expected: B }
";
    let folder = Folder::suite(suite);
    let case = |id, prompt| Case::new(id, vec![vec![Message::new(Role::User, prompt)]]);
    let grade = |cases| {
        let given = Some((strings(&["default"]), cases));
        load_grading(folder.dir.path(), &folder.env(), &folder.choices, given)
    };
    let plan = grade(vec![case("x", "Second"), case("a", "?")])
        .unwrap()
        .plan;
    let facts = |case: &Case| {
        let filled = case.fill("{{ expected }}!");
        format!("{filled} {} {}", case.weight, case.checks.len())
    };
    let facts: Vec<String> = plan.suite.cases.iter().map(facts).collect();
    assert_eq!(facts, ["B! 1 0", "A! 2 1"]);
    assert!(plan.models.is_empty());
    let error = grade(vec![case("2", "Another")]).unwrap_err().to_string();
    assert!(error.contains("`expected` is undefined"), "{error}");
}
