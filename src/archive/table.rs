//! One row of a table of answers: which column is the prompt, which the answer, and so on.

use serde_json::{Map, Value};

use super::Answer;
use super::grid::Given;
use super::transcript::{Transcript, text_of};
use crate::input::{column_key, number};
use crate::plan::Case;
use crate::record::{Message, Role};
use crate::text::{clip, nearest};

/// Each field and the headers that it goes by, the likeliest first.
const FIELDS: [(&str, &str); 10] = [
    (
        "answer",
        "response output completion actual_output model_output model_answer model_response \
         prediction generation reply assistant answer",
    ),
    ("prompt", "prompt question query instruction input user"),
    (
        "messages",
        "messages conversation conversations transcript contents",
    ),
    ("system", "system system_prompt"),
    (
        "expected",
        "expected expected_output expected_answer reference ground_truth gold ideal target",
    ),
    ("id", "id case_id"),
    ("model", "model model_name"),
    ("weight", "weight"),
    ("tags", "tags tag"),
    ("vars", "vars variables"),
];

/// How the columns of a table are understood.
pub(super) struct Columns<'a> {
    /// The user's own choice of column for some fields.
    chosen: &'a [(String, String)],
}

/// A row that has been understood, and anything that the user should hear about it.
pub(super) struct Understood {
    pub(super) given: Given<Answer>,
    pub(super) remark: Option<String>,
}

fn headers_of(field: &str) -> impl Iterator<Item = &'static str> {
    let own = FIELDS.iter().filter(move |(name, _)| *name == field);
    own.flat_map(|(_, headers)| headers.split_whitespace())
}

fn is_blank(value: &Value) -> bool {
    value.is_null() || value.as_str().is_some_and(|text| text.trim().is_empty())
}

/// A spreadsheet holds a list or an object as text.
fn unpacked(value: Value) -> Value {
    let packed = value
        .as_str()
        .filter(|text| text.trim_start().starts_with(['[', '{']));
    let parsed = packed.and_then(|text| serde_json::from_str(text).ok());
    parsed.unwrap_or(value)
}

impl<'a> Columns<'a> {
    pub(super) fn new(chosen: &'a [(String, String)]) -> Result<Self, String> {
        let fields = FIELDS.map(|(field, _)| field);
        match chosen
            .iter()
            .find(|(field, _)| !fields.contains(&field.as_str()))
        {
            Some((field, _)) => Err(format!(
                "--column: `{field}` is no field; choose from {}",
                fields.join(", ")
            )),
            None => Ok(Self { chosen }),
        }
    }

    /// The names that a header row may hold.
    pub(super) fn known(&self) -> Vec<&'a str> {
        let usual = FIELDS.iter().flat_map(|(_, all)| all.split_whitespace());
        let chosen = self.chosen.iter().map(|(_, header)| header.as_str());
        chosen
            .chain(usual.map(|header| -> &'a str { header }))
            .collect()
    }

    /// The columns of `row` that could hold `field`.
    fn candidates(&self, row: &Map<String, Value>, field: &str) -> Vec<String> {
        let column = |wanted: &str| {
            let wanted = column_key(wanted);
            row.keys()
                .find(|header| column_key(header) == wanted)
                .cloned()
        };
        match self.chosen.iter().rfind(|(chosen, _)| chosen == field) {
            Some((_, header)) => column(header).into_iter().collect(),
            None => {
                let keys: Vec<String> = row.keys().map(|header| column_key(header)).collect();
                let taken = |key: &str| self.chosen.iter().any(|(_, h)| column_key(h) == key);
                let present = |key: &&str| keys.iter().any(|own| own == key) && !taken(key);
                headers_of(field)
                    .filter(present)
                    .filter_map(column)
                    .collect()
            }
        }
    }

    /// Whether `row` is plainly a record of an exchange, and not some answer that is JSON.
    pub(super) fn is_exchange(&self, row: &Map<String, Value>) -> bool {
        let has = |field| !self.candidates(row, field).is_empty();
        has("messages") || has("answer") && (has("prompt") || has("id") || has("expected"))
    }

    pub(super) fn read(&self, mut row: Map<String, Value>) -> Result<Understood, String> {
        let headers: Vec<String> = row.keys().cloned().collect();
        let mut remark = None;
        let mut gold = None;
        if let [first, second, rest @ ..] = self.candidates(&row, "answer").as_slice() {
            // Data sets call the right answer `answer`, and the model's something else.
            if !rest.is_empty() || column_key(second) != "answer" {
                return Err(format!(
                    "both `{first}` and `{second}` could be the answer; choose with \
                     --column answer={first}"
                ));
            }
            remark = Some(format!(
                "grading `{first}`, and taking `{second}` for the right answer; --column \
                 answer=NAME chooses another"
            ));
            gold = row.get(second).cloned();
        }
        let is_instructed = self
            .candidates(&row, "prompt")
            .iter()
            .map(|h| column_key(h))
            .eq(["instruction", "input"]);
        // A service's response, saved as it came.
        let completion = row
            .get("choices")
            .and_then(|choices| choices.get(0)?.get("message"))
            .cloned();
        let mut take = |field: &str| {
            let header = self.candidates(&row, field).into_iter().next()?;
            // A template may well speak of the `question` or the `reference`.
            match column_key(&header) == field || field == "answer" || field == "messages" {
                true => row.shift_remove(&header),
                false => row.get(&header).cloned(),
            }
        };
        let answer = take("answer").or(completion);
        let [
            prompt,
            messages,
            system,
            expected,
            id,
            model,
            weight,
            tags,
            vars,
        ] = [
            "prompt", "messages", "system", "expected", "id", "model", "weight", "tags", "vars",
        ]
        .map(|field| take(field).filter(|value| !is_blank(value)));
        let input = row
            .iter()
            .find(|(header, value)| column_key(header) == "input" && !is_blank(value));
        let prompt = match (prompt, input.filter(|_| is_instructed)) {
            (Some(task), Some((_, input))) => {
                Some(format!("{}\n\n{}", text_of(&task), text_of(input)).into())
            }
            (prompt, _) => prompt,
        };

        let mut transcript = Transcript::default();
        if let Some(system) = system {
            transcript.add(&system, Role::System)?;
        }
        if let Some(asked) = messages.map(unpacked).or(prompt) {
            transcript.add(&asked, Role::User)?;
        }
        // A transcript may hold the answer already.
        let is_answer = |last: &Message| last.role == Role::Assistant && last.tool_use.is_none();
        let has_answer = transcript.messages.last().is_some_and(is_answer);
        if let Some(answer) = answer.filter(|answer| !has_answer || !is_blank(answer)) {
            transcript.messages.pop_if(|_| has_answer);
            transcript.add(&answer, Role::Assistant)?;
        }
        let (prompt, item, went_on) = transcript.split().ok_or_else(|| no_answer(&headers))?;
        if went_on {
            remark = Some("the turns after the assistant's last are left out".to_owned());
        }

        let line = |value: Option<Value>| {
            let text = value.as_ref().map(text_of).unwrap_or_default();
            text.trim().replace(char::is_control, " ")
        };
        let mut case = Case::new(line(id), vec![prompt]);
        case.expected = expected
            .or(gold.filter(|gold| !is_blank(gold)))
            .map(Box::new);
        if let Some(weight) = weight {
            case.weight = number(&weight).map_err(|fault| format!("`weight`: {fault}"))?;
            if !(0.0..=1e6).contains(&case.weight) {
                return Err("`weight` must be from 0 to 1000000".to_owned());
            }
        }
        case.tags = match tags.map(unpacked) {
            Some(Value::Array(tags)) => tags.iter().map(text_of).collect(),
            tags => line(tags)
                .split([',', ';', '|'])
                .map(|tag| tag.trim().to_owned())
                .collect(),
        };
        case.tags.retain(|tag| !tag.is_empty());
        let mut variables = Map::new();
        for (header, value) in row {
            variables.insert(column_key(&header), value.clone());
            variables.insert(header.replace(['-', ' '], "_"), value);
        }
        if let Some(Value::Object(own)) = vars.map(unpacked) {
            variables.extend(own);
        }
        case.variables = variables.into_iter().collect();
        let model = line(model);
        Ok(Understood {
            given: Given {
                model,
                case: case.into(),
                item,
            },
            remark,
        })
    }

    /// Fails if a column that the user chose is not in `row`.
    pub(super) fn all_found(&self, row: &Map<String, Value>) -> Result<(), String> {
        let mut chosen = self.chosen.iter();
        match chosen.find(|(field, _)| self.candidates(row, field).is_empty()) {
            None => Ok(()),
            Some((field, header)) => Err(format!(
                "there is no column `{header}` to take `{field}` from{}",
                nearest(header, row.keys().map(String::as_str))
                    .map_or(String::new(), |guess| format!("; did you mean `{guess}`?"))
            )),
        }
    }
}

fn no_answer(headers: &[String]) -> String {
    format!(
        "there is no answer among `{}`; call its column `answer`, name it with --column \
         answer=NAME, or end the `messages` with the assistant's",
        clip(&headers.join("`, `"), 200)
    )
}
