//! Reads a table of labelled examples.

use std::collections::HashSet;
use std::path::Path;

use serde_json::{Map, Value};

use super::{Examples, judged_check, verbatim};
use crate::error::{Error, Result};
use crate::input::{self, Row};
use crate::plan::judge_prompt;
use crate::plan::{Brief, Case, Prompt, Question, Rule};
use crate::reading::Finding;
use crate::record::{Labels, Message, Role, Verdict};
use crate::score::OWN_QUESTION;
use crate::template;
use crate::text::{clip, counted, nearest, warn};

const STARTER: &str = include_str!("starter.jsonl");

const ANSWER: &[&str] = &["answer", "response", "output"];
const LABEL: &[&str] = &["label", "verdict", "rating", "score"];
const PROMPT: &[&str] = &["prompt", "input"];
const RUBRIC: &[&str] = &["rubric", "criteria"];
const LABELLED_BY: &[&str] = &["labelled_by", "labeled_by"];
/// The name of the check that asks for a rating.
const RATING: &str = "rating";

/// What stands for the columns that a file lacks.
#[derive(Debug, Default)]
pub(crate) struct Defaults {
    pub(crate) question: Option<String>,
    pub(crate) rubric: Option<String>,
    pub(crate) scale: Option<[f64; 2]>,
}

struct Reader<'a> {
    defaults: &'a Defaults,
    asked: Examples,
    rated: Examples,
    ids: HashSet<String>,
    unlabelled: usize,
}

pub(super) fn read(file: Option<&Path>, defaults: &Defaults) -> Result<Vec<Examples>> {
    let name = file.and_then(Path::file_name);
    let name = name.map_or("the starter set".into(), |name| name.to_string_lossy());
    let mut reader = Reader {
        defaults,
        asked: Examples::new(&name),
        rated: Examples::new(&name),
        ids: HashSet::new(),
        unlabelled: 0,
    };
    let each = |Row { place, fields }| {
        let added = reader.add(Fields(fields));
        added.map_err(|fault| Error::input(format!("{place}: {fault}")))
    };
    match file {
        Some(path) => {
            let known = [ANSWER, LABEL, PROMPT, RUBRIC, &["id", "question"]].concat();
            input::read_rows(path, &known, each)?;
        }
        None => input::jsonl_rows(&name, STARTER, each)?,
    }
    let Reader {
        mut asked,
        rated,
        ids,
        unlabelled,
        ..
    } = reader;
    if ids.is_empty() {
        return Err(Error::input(format!(
            "{name} holds no labelled example; give each row an `answer` and a `label`"
        )));
    } else if unlabelled > 0 {
        warn(format_args!(
            "{name}: left out {} without a label",
            counted(unlabelled, "row")
        ));
    }
    asked.suite.questions.push(Question {
        text: OWN_QUESTION.0.to_owned(),
        expect: None,
        weight: 1.0,
    });
    let both = [asked, rated].into_iter();
    Ok(both
        .filter(|examples| !examples.answers.is_empty())
        .collect())
}

impl Reader<'_> {
    fn add(&mut self, mut fields: Fields) -> Result<(), String> {
        let answer = fields.take(ANSWER).ok_or_else(|| fields.lacks(ANSWER[0]))?;
        let label = fields.take(LABEL).ok_or_else(|| fields.lacks(LABEL[0]))?;
        if ["", "unknown", "n/a", "?"].contains(&label.trim().to_lowercase().as_str()) {
            self.unlabelled += 1;
            return Ok(());
        }
        let position = self.ids.len() + self.unlabelled + 1;
        let id = fields
            .filled(&["id"])
            .unwrap_or_else(|| position.to_string());
        let prompt = fields
            .filled(PROMPT)
            .map(|text| Message::new(Role::User, text));
        let mut labels = Labels {
            by: fields.filled(LABELLED_BY),
            ..Labels::default()
        };
        let own_scale = fields
            .filled(&["scale"])
            .map(|text| input::scale(&text))
            .transpose()?;
        let asks = match (fields.filled(&["question"]), fields.filled(RUBRIC)) {
            (None, None) => (self.defaults.question.clone(), self.defaults.rubric.clone()),
            own => own,
        };
        // One answer may be labelled for several questions.
        let mut case = Case::new(id, vec![Vec::from_iter(prompt)]);
        while !self.ids.insert(case.id.clone()) {
            case.id += &format!("#{position}");
        }
        case.expected = fields
            .filled(&["expected"])
            .map(|text| Box::new(text.into()));
        let mut variables = fields.0;
        let examples = match asks {
            (Some(question), None) => {
                labels.questions.push((0, verdict(&label)?));
                variables.insert(OWN_QUESTION.1.to_owned(), question.as_str().into());
                case.variables = variables.clone().into_iter().collect();
                variables.insert(
                    "prompt".to_owned(),
                    Message::transcript(&case.prompts[0]).into(),
                );
                variables.extend(
                    case.expected
                        .clone()
                        .map(|value| ("expected".to_owned(), *value)),
                );
                let filled = template::render(&question, &variables)?;
                case.filled = [(OWN_QUESTION.0.to_owned(), filled)].into_iter().collect();
                &mut self.asked
            }
            (None, Some(rubric)) => {
                let scale = own_scale.or(self.defaults.scale).unwrap_or([0.0, 1.0]);
                labels
                    .checks
                    .push((RATING.to_owned(), rating(&label, scale)?));
                case.variables = variables.into_iter().collect();
                let prompt = Prompt::Text(rubric);
                judge_prompt::validate(&self.rated.suite, &case, &prompt, &Map::new())?;
                let brief = Brief {
                    prompt,
                    variables: Map::new(),
                    judges: Vec::new(),
                    page: false,
                };
                case.checks
                    .push(judged_check(RATING, Rule::Rubric { brief, scale }));
                &mut self.rated
            }
            (Some(_), Some(_)) => {
                return Err(
                    "`question` and `rubric` are both given; keep one, and put what the \
                            target was asked under `prompt`"
                        .to_owned(),
                );
            }
            (None, None) => {
                return Err(
                    "nothing says what to ask the judge; add a `question` for a yes/no \
                            label or a `rubric` for a rating, or pass --question or --rubric"
                        .to_owned(),
                );
            }
        };
        examples.suite.cases.push(case);
        examples.answers.push((verbatim(&answer), labels));
        Ok(())
    }
}

fn verdict(label: &str) -> Result<Verdict, String> {
    let yes = match label.trim().to_lowercase().as_str() {
        "pass" => Ok(true),
        "fail" => Ok(false),
        word => input::flag(&word.into()),
    };
    yes.map(|yes| if yes { Verdict::Yes } else { Verdict::No }).map_err(|_| {
        format!(
            "the label `{}` is not yes or no; for a rating, give a `rubric` in place of the `question`",
            clip(label, 40)
        )
    })
}

fn rating(label: &str, [low, high]: [f64; 2]) -> Result<Finding, String> {
    let rating = input::number(&label.into()).map_err(|fault| format!("the label {fault}"))?;
    (low..=high)
        .contains(&rating)
        .then_some(Finding::Rating(rating))
        .ok_or_else(|| {
            format!(
                "the label {rating} is off the scale from {low} to {high}; set `scale` or --scale"
            )
        })
}

/// A row's fields. Those that nothing takes are the example's variables.
struct Fields(Map<String, Value>);

impl Fields {
    /// The field under the first of `names` that the row has, as text.
    fn take(&mut self, names: &[&str]) -> Option<String> {
        let named = |name: &&str| self.0.keys().find(|key| input::column_key(key) == *name);
        let key = names.iter().find_map(named)?.clone();
        Some(match self.0.shift_remove(&key)? {
            Value::String(text) => text,
            Value::Null => String::new(),
            other => other.to_string(),
        })
    }

    /// The same trimmed, unless it is blank.
    fn filled(&mut self, names: &[&str]) -> Option<String> {
        let text = self.take(names)?;
        Some(text.trim().to_owned()).filter(|text| !text.is_empty())
    }

    fn lacks(&self, name: &str) -> String {
        match nearest(name, self.0.keys().map(String::as_str)) {
            Some(guess) => format!("there is no `{name}`; if `{guess}` is it, rename that"),
            None => format!("there is no `{name}`; each example needs an `answer` and a `label`"),
        }
    }
}
