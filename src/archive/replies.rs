//! Judges' replies that belong to no run set, and how well they are read.

use serde_json::{Map, Value, json};

use crate::input::number;
use crate::reading::{self, Ask, Context, Finding, Reading};

/// The most questions that a reply is tried against when none is named.
const MOST_GUESSED: usize = 30;

/// What a judge was asked for.
pub(crate) enum Task {
    Checklist(Vec<String>),
    Rating([f64; 2]),
    Choice(Vec<String>),
}

impl Task {
    /// As many nameless questions as give the most verdicts.
    pub(crate) fn guess(reply: &str) -> Self {
        let nameless =
            |count| Self::Checklist((1..=count).map(|n| format!("Question {n}")).collect());
        let verdicts = |count: &usize| {
            let items = nameless(*count).read(reply).items;
            items.iter().filter(|item| item.value.is_some()).count()
        };
        // Of equals the last is kept, which is the shortest list.
        nameless((1..=MOST_GUESSED).rev().max_by_key(verdicts).unwrap_or(1))
    }

    pub(crate) fn questions(&self) -> &[String] {
        match self {
            Self::Checklist(questions) => questions,
            _ => &[],
        }
    }

    pub(crate) fn read(&self, reply: &str) -> Reading {
        fn borrowed(texts: &[String]) -> Vec<&str> {
            texts.iter().map(String::as_str).collect()
        }
        let read = |ask| reading::read(reply, &ask, Context::default());
        match self {
            Self::Checklist(questions) => read(Ask::Checklist(&borrowed(questions))),
            &Self::Rating([low, high]) => read(Ask::Rating { low, high }),
            Self::Choice(choices) => read(Ask::Choice(&borrowed(choices))),
        }
    }

    fn of_line(line: &Map<String, Value>) -> Result<Self, String> {
        let list = |key: &str| {
            let items = line
                .get(key)
                .and_then(Value::as_array)
                .filter(|items| !items.is_empty());
            items.ok_or_else(|| format!("this line needs `{key}`, as a list"))
        };
        let texts = |key| list(key).map(|items| items.iter().map(text).collect());
        match line.get("kind").and_then(Value::as_str) {
            Some("checklist") => texts("questions").map(Self::Checklist),
            Some("choice") => texts("choices").map(Self::Choice),
            Some("rating") => match list("scale")?
                .iter()
                .map(number)
                .collect::<Result<Vec<_>, _>>()?[..]
            {
                [low, high] if low < high => Ok(Self::Rating([low, high])),
                _ => Err("`scale` must be [lowest, highest]".to_owned()),
            },
            _ => Err("`kind` must be checklist, rating or choice".to_owned()),
        }
    }
}

/// A string as it is, and anything else as JSON.
pub(crate) fn text(value: &Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), str::to_owned)
}

/// A verdict as a bare word or number.
pub(crate) fn plain(finding: &Finding) -> Value {
    match finding {
        Finding::Choice(choice) => json!(choice),
        &Finding::Rating(whole) if whole == whole as i64 as f64 => json!(whole as i64),
        other => json!(other),
    }
}

/// Counts of the replies whose right reading is known.
#[derive(Default)]
pub(crate) struct Accuracy {
    replies: u32,
    /// Every verdict is as expected, and so is every lack of one.
    right: u32,
    /// Some verdict was given that is not the expected one.
    wrong: u32,
}

impl Accuracy {
    fn add(&mut self, found: &[Value], expected: &[Value]) {
        let same = |(a, b): &(&Value, &Value)| a == b || a.is_number() && number(a) == number(b);
        let pairs = || found.iter().zip(expected);
        self.replies += 1;
        self.right += u32::from(pairs().all(|pair| same(&pair)));
        self.wrong += u32::from(pairs().any(|pair| !pair.0.is_null() && !same(&pair)));
    }

    pub(crate) fn told(&self) -> Option<String> {
        let share = |count: u32| {
            format!(
                "{count} ({:.1}%)",
                100.0 * f64::from(count) / f64::from(self.replies)
            )
        };
        (self.replies > 0).then(|| {
            format!(
                "Of {} with an expected reading: {} wholly right, {} with a wrong verdict, {} with only unknowns amiss.",
                self.replies,
                share(self.right),
                share(self.wrong),
                share(self.replies - self.right - self.wrong)
            )
        })
    }
}

/// The reading of one line's reply, in the form of its `expected`.
pub(crate) fn read_line(
    line: &Map<String, Value>,
    accuracy: &mut Accuracy,
) -> Result<Value, String> {
    let task = Task::of_line(line)?;
    let reply = line
        .get("reply")
        .filter(|reply| reply.is_string() || reply.is_null());
    let reply = reply.ok_or("this line needs `reply`, as text")?;
    let items = task.read(reply.as_str().unwrap_or_default()).items;
    let mut found: Vec<Value> = (items.iter())
        .map(|item| item.value.as_ref().map_or(Value::Null, plain))
        .collect();
    if let Some(expected) = line.get("expected") {
        let expected = expected
            .as_array()
            .map_or(std::slice::from_ref(expected), Vec::as_slice);
        if expected.len() != found.len() {
            return Err(format!(
                "`expected` must hold {} entries, one for each verdict",
                found.len()
            ));
        }
        accuracy.add(&found, expected);
    }
    Ok(match task {
        Task::Checklist(_) => found.into(),
        _ => found.pop().unwrap_or_default(),
    })
}
