//! JSON and YAML.

use proptest::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{assert_fault, seeded};
use crate::input::Document;

#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Config {
    name: String,
    runs: u32,
    weight: Option<f64>,
    skip: bool,
    tags: Vec<String>,
    scale: Option<[f64; 2]>,
    expect: Option<crate::plan::Expect>,
    models: Vec<Config>,
}

fn value(name: &str, text: &str) -> Value {
    Document::parse(name, text).unwrap().root().value().clone()
}

fn config(name: &str, text: &str) -> crate::Result<Config> {
    Document::parse(name, text)?.root().parse()
}

#[test]
fn yaml_scalars_keep_their_text() {
    let text = "[007, 1.10, yes, No, True, 0x1F, 1e3, 12:30, 2024-01-02, 7, 1.5, true, ~, !!str 3]";
    assert_eq!(
        value("f.yaml", text),
        json!([
            "007",
            "1.10",
            "yes",
            "No",
            "True",
            "0x1F",
            "1e3",
            "12:30",
            "2024-01-02",
            7,
            1.5,
            true,
            null,
            "3"
        ])
    );
}

#[test]
fn data_for_other_programs_has_its_types() {
    let document = Document::parse("f.yaml", "a: [0.50, '0.50', True, 007, .5]").unwrap();
    let typed = json!({"a": [0.5, "0.50", true, "007", 0.5]});
    assert_eq!(document.root().data(), typed);
}

#[test]
fn line_ends_change_no_value_and_no_place() {
    let yaml = "a: |\n  one\n  two\nb: >\n  three\n  four\nc:\n  - 1\n  - x\n";
    let json = "{\"a\": \"one\\ntwo\\n\", // why\n\n\n\"b\": \"three four\\n\",\n/*\n*/\n\"c\": [\n1,\n\"x\",],}";
    for (name, text) in [("f.yaml", yaml), ("f.json", json), ("f", yaml), ("f", json)] {
        for end in ["\n", "\r\n", "\r"] {
            let document = Document::parse(name, &text.replace('\n', end)).unwrap();
            let wanted = json!({"a": "one\ntwo\n", "b": "three four\n", "c": [1, "x"]});
            assert_eq!(document.root().value(), &wanted);
            let items = document.root().get("c").unwrap().items().unwrap();
            assert_eq!(items[1].place(), format!("{name}:9"));
        }
    }
}

#[test]
fn aliases_and_merges_are_expanded() {
    assert_eq!(
        value("f.yaml", "a: &a {x: 1, y: 2}\nb:\n  <<: *a\n  y: 3\nc: *a"),
        json!({"a": {"x": 1, "y": 2}, "b": {"x": 1, "y": 3}, "c": {"x": 1, "y": 2}})
    );
}

#[test]
fn syntax_errors_name_the_line_and_the_cause() {
    for (name, text, line, cause) in [
        (
            "f.json",
            "{\"a\": 1,\n\"a\": 2}",
            2,
            "duplicate key `a`, first set on line 1",
        ),
        ("f.json", "{\n“a”: 1}", 2, "smart"),
        ("f.json", "{'a': 1}", 1, "single quotes"),
        ("f.json", "{\"a\": 1\n\"b\": 2}", 1, "expected `,`"),
        ("f.json", "{\"a\":\n[1, 2", 2, "never closed"),
        ("f.json", "{\"a\": \"C:\\data\"}", 1, "backslash"),
        ("f.json", "{\"a\": \"one\ntwo\"}", 1, "line break"),
        ("f.json", "{}\n}", 2, "end of the file"),
        ("f.json", " ", 1, "empty"),
        ("f.yaml", "a: 1\na: 2", 2, "duplicate key `a`"),
        ("f.yaml", "a: 1\nb: {{ x }}", 2, "needs quotes"),
        ("f.yaml", "a: 1\nb: {{ x }} and so on", 2, "needs quotes"),
        ("f.yaml", "a:\n\tb: 1", 2, "tabs"),
        ("f.yaml", "a:\n\u{a0}\u{a0}b: 1", 2, "no-break"),
        ("f.yaml", "a: Question: why?", 1, "put quotes"),
        ("f.yaml", "a:\u{a0}1\nb: 2", 1, "no-break"),
        ("f.yaml", "```yaml\na: 1\na: 2\n```\n", 3, "duplicate key"),
        ("f.yaml", "a: !include b", 1, "unknown YAML tag"),
        ("f.yaml", "a: 1\n---\nb: 2", 3, "second YAML document"),
        ("f.yaml", "a: &a [*a]", 1, "alias"),
        ("f.yaml", "# nothing", 1, "empty"),
    ] {
        assert_fault(
            Document::parse(name, text),
            &format!("{name}:{line}:"),
            cause,
        );
    }
}

#[test]
fn nesting_and_aliases_are_bounded() {
    for name in ["f.json", "f.yaml"] {
        let nested = |depth| Document::parse(name, &("[".repeat(depth) + &"]".repeat(depth)));
        assert!(nested(100).is_ok());
        assert_fault(nested(101), name, "limit of 100");
        assert_fault(nested(100_000), name, "limit of 100");
    }
    let mut bomb = format!("a0: &a0 {}\n", "x".repeat(100_000));
    let mut chain = "a0: &a0 x\n".to_owned();
    for level in 1..200 {
        bomb += &format!("a{level}: &a{level} [*a{0}, *a{0}]\n", level - 1);
        chain += &format!("a{level}: &a{level} [*a{}]\n", level - 1);
    }
    assert_fault(
        Document::parse("f.yaml", &bomb),
        "f.yaml:",
        "aliases expand",
    );
    assert_fault(Document::parse("f.yaml", &chain), "f.yaml:", "limit of 100");
}

#[test]
fn a_value_with_one_meaning_is_taken() {
    let wanted = Config {
        name: "1.10".into(),
        runs: 10,
        weight: Some(1.5),
        skip: true,
        tags: vec!["7".into()],
        expect: Some(crate::plan::Expect::Yes),
        ..Config::default()
    };
    let yaml = "name: 1.10\nruns: '10'\nweight: 1,5\nskip: yes\ntags: 7\nexpect: YES\nmodels:";
    let json = r#"{"$schema": "x", "name": 1.10, "runs": 10.0, "weight": "1.5", "skip": "true",
                   "tags": [7], "expect": true, "scale": null}"#;
    assert_eq!(config("f.yaml", yaml).unwrap(), wanted);
    assert_eq!(config("f.json", json).unwrap(), wanted);
}

#[test]
fn a_wrong_value_is_named_with_its_line() {
    for (entry, message) in [
        ("modles: []", "unknown key `modles`; did you mean `models`?"),
        (
            "runs: many",
            "`runs` needs a whole number, but found the text `many`",
        ),
        ("runs: 1.5", "`runs` needs a whole number, but found `1.5`"),
        ("runs: -1", "`runs` needs a whole number of at least 0"),
        ("runs: 1e30", "`runs` needs a whole number of at most"),
        ("weight: 1,000", "`weight`: `1,000` is ambiguous"),
        ("skip: maybe", "`skip` needs `true` or `false`"),
        ("scale: [1, 2, 3]", "`scale` needs a list of exactly 2"),
        ("expect: yess", "unknown value `yess`; did you mean `yes`?"),
        ("tags: [[a]]", "`tags` needs text"),
    ] {
        let text = format!("models:\n  - name: a\n    {entry}\nruns: 1");
        assert_fault(config("f.yaml", &text), "f.yaml:3: ", message);
    }
}

fn any_json() -> impl Strategy<Value = Value> {
    let scalar = prop_oneof![
        any::<Option<bool>>().prop_map(Value::from),
        any::<i64>().prop_map(Value::from),
        any::<f64>().prop_map(Value::from),
        "(?s).{0,8}".prop_map(Value::from),
    ];
    scalar.prop_recursive(4, 24, 4, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..4).prop_map(Value::from),
            prop::collection::btree_map(".{0,4}", inner, 0..4).prop_map(Value::from_iter),
        ]
    })
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_json_is_read_as_it_was_written(written in any_json()) {
        for text in [format!("{written}"), format!("{written:#}")] {
            let document = Document::parse("f.json", &text).unwrap();
            prop_assert_eq!(document.root().value(), &written);
            prop_assert_eq!(&document.root().parse::<Value>().unwrap(), &written);
        }
    }

    #[test]
    fn any_text_gives_a_value_or_a_place(text in r#"[\[\]{}"'\\:,&*!|>?<#/ \n\r\ta1é-]{0,24}"#) {
        for name in ["f.json", "f.yaml"] {
            if let Err(error) = Document::parse(name, &text) {
                let start = format!("{name}:");
                prop_assert!(error.to_string().starts_with(&start));
            }
        }
    }
}
