//! What `judge` is given: text, files and folders of answers that were made elsewhere.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};
use serde_json::{Map, Value};

use super::grid::{self, Given};
use super::table::{Columns, Understood};
use super::transcript::{is_turn, text_of};
use super::{Answer, from_answers, inspect};
use crate::error::{Error, Result};
use crate::input::{self, Row};
use crate::plan::{Case, Choices};
use crate::record::{Message, Role};
use crate::runner::{Runner, Seeded};
use crate::store::Results;
use crate::text::{clip, counted, nearest, note, warn};

const TABLES: [&str; 11] = [
    "json", "jsonc", "jsonl", "ndjson", "yaml", "yml", "csv", "tsv", "xlsx", "xls", "parquet",
];
/// The model's name where nothing gives one.
const UNNAMED: &str = "imported";

/// The answers to grade, as the flags give them.
#[derive(Debug, Default)]
pub(crate) struct Inputs {
    /// Each is a file, a folder, `-` or an answer.
    pub(crate) arguments: Vec<String>,
    /// Answers, whatever they look like.
    pub(crate) texts: Vec<String>,
    /// The prompt of the answers that come without one.
    pub(crate) prompt: Option<String>,
    /// The model of the answers that name none.
    pub(crate) model: Option<String>,
    /// The column that holds a field.
    pub(crate) columns: Vec<(String, String)>,
}

/// Writes a run set of the given answers, for [`Runner::adopt`] to grade by the chosen suite.
pub(crate) fn judge(
    runner: &Runner,
    results: &Results,
    choices: &Choices,
    inputs: &Inputs,
    mock: bool,
) -> Result<Seeded> {
    let mut reader = Reader {
        columns: Columns::new(&inputs.columns).map_err(Error::input)?,
        given: Vec::new(),
        sources: IndexSet::new(),
        stems: HashSet::new(),
        remarks: HashSet::new(),
    };
    for argument in &inputs.arguments {
        reader.argument(argument)?;
    }
    for text in &inputs.texts {
        reader.text("inline text", "", text);
    }
    for Given { model, case, .. } in &mut reader.given {
        if model.is_empty() {
            inputs.model.as_deref().unwrap_or(UNNAMED).clone_into(model);
        }
        let unasked = |turns: &&mut Vec<Message>| turns.iter().all(|turn| turn.role != Role::User);
        for turns in Rc::make_mut(case).prompts.iter_mut().filter(unasked) {
            turns.extend(inputs.prompt.iter().map(|p| Message::new(Role::User, p)));
        }
    }
    let (mut loaded, answers) = grid::plan_for(runner, choices, reader.given)?;
    let plan = &mut loaded.plan;
    plan.mock = mock;
    let suite = &plan.suite;
    if suite.questions.is_empty() && suite.tournament.is_none() && plan.all_checks().count() == 0 {
        return Err(Error::input(format!(
            "the suite `{}` has nothing to grade by; give it `questions` or `checks`",
            suite.name
        )));
    }
    if let Some(flaw) = plan.flaw() {
        return Err(Error::input(format!(
            "these answers cannot be graded together: {flaw}"
        )));
    }
    if let Some(gap) = plan.all_runs().find(|run| !answers.contains_key(&run.id)) {
        warn(format_args!(
            "{} without an answer, such as {}'s for the case `{}`; to have no gaps, give every \
             model as many answers to each case, or grade the models one at a time",
            counted(plan.total_runs() - answers.len() as u64, "run"),
            gap.model.name,
            gap.case.id
        ));
    }
    loaded.plan.calibrate(&runner.project_dir, choices)?;
    let sources = reader.sources.into_iter().collect();
    from_answers(runner, results, loaded, sources, |run| {
        answers.get(&run.id).cloned()
    })
}

struct Reader<'a> {
    columns: Columns<'a>,
    given: Vec<Given<Answer>>,
    sources: IndexSet<String>,
    /// The ids that files have given.
    stems: HashSet<String>,
    /// What the user has been told.
    remarks: HashSet<String>,
}

fn extension(path: &Path) -> String {
    let extension = path.extension().unwrap_or_default();
    extension.to_string_lossy().to_lowercase()
}

impl Reader<'_> {
    fn argument(&mut self, argument: &str) -> Result<()> {
        let path = Path::new(argument);
        if argument == "-" {
            self.standard_input()
        } else if path.is_dir() {
            let files = files_in(path);
            if files.is_empty() {
                return Err(Error::input(format!(
                    "the folder {argument} holds no file to grade; for a run set, use `tallybook \
                     rescore`"
                )));
            }
            files.iter().try_for_each(|file| self.file(file))
        } else if path.symlink_metadata().is_ok() {
            self.file(path)
        } else {
            refuse_file_name(argument)?;
            note(format!("Grading {:?} as an answer.", clip(argument, 40)));
            self.text("inline text", "", argument);
            Ok(())
        }
    }

    fn standard_input(&mut self) -> Result<()> {
        const NAME: &str = "standard input";
        let text = input::read_standard_input()?;
        let mut rows = Vec::new();
        let is_json = text.trim_start().starts_with(['{', '[']);
        let read = is_json.then(|| {
            input::jsonl_rows(NAME, &text, |row| {
                rows.push(row);
                Ok(())
            })
        });
        let is_record = rows.first().is_some_and(|row| {
            let value = Value::Object(row.fields.clone());
            self.columns.is_exchange(&row.fields) || is_turn(&value) || inspect::is_log(&value)
        });
        if let Some(read) = read.filter(|_| is_record) {
            return read.and_then(|()| self.rows(NAME, "", rows));
        }
        self.text(NAME, "", &text);
        Ok(())
    }

    fn file(&mut self, path: &Path) -> Result<()> {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let mut stem = path.file_stem().unwrap_or_default().display().to_string();
        // Namesakes in two folders are not one case.
        if !self.stems.insert(stem.clone()) {
            stem += &format!("#{}", self.given.len() + 1);
        }
        let extension = extension(path);
        if extension == "eval" {
            let shown = path.display().to_string();
            return Err(Error::input(inspect::remedy_for_eval(&shown)));
        }
        if !TABLES.contains(&extension.as_str()) {
            self.text(&name, &stem, &input::read_text(path)?);
            return Ok(());
        }
        let mut rows = Vec::new();
        input::read_rows(path, &self.columns.known(), |row| {
            rows.push(row);
            Ok(())
        })?;
        self.rows(&name, &stem, rows)
    }

    fn text(&mut self, source: &str, id: &str, text: &str) {
        if text.trim().is_empty() {
            warn(format_args!("{source} is empty, so its run fails"));
        }
        self.sources.insert(source.to_owned());
        self.given.push(Given {
            model: String::new(),
            case: Case::new(id, vec![Vec::new()]).into(),
            item: Answer::of_text(text),
        });
    }

    /// A file that holds one conversation gives it `id`.
    fn rows(&mut self, source: &str, id: &str, mut rows: Vec<Row>) -> Result<()> {
        let Some(first) = rows.first() else {
            return Err(Error::input(format!(
                "{source} holds no answers; give it a row for each, under `prompt` and `answer`"
            )));
        };
        self.sources.insert(source.to_owned());
        let has_turns = !self.columns.is_exchange(&first.fields)
            && is_turn(&Value::Object(first.fields.clone()));
        if has_turns {
            rows = conversations(rows);
        }
        let alone = rows.len() == 1;
        for Row { place, fields } in rows {
            let fail = |fault| Error::input(format!("{place}: {fault}"));
            let fields = match Value::Object(fields) {
                log if inspect::is_log(&log) => {
                    self.given.extend(inspect::answers(log).map_err(fail)?);
                    continue;
                }
                Value::Object(fields) => fields,
                _ => continue,
            };
            self.columns.all_found(&fields).map_err(fail)?;
            let is_chat = alone && fields.contains_key("messages");
            let Understood { mut given, remark } = self.columns.read(fields).map_err(fail)?;
            if let Some(remark) = remark.filter(|remark| self.remarks.insert(remark.clone())) {
                warn(format_args!("{place}: {remark}"));
            }
            if is_chat && given.case.id.is_empty() {
                id.clone_into(&mut Rc::make_mut(&mut given.case).id);
            }
            self.given.push(given);
        }
        Ok(())
    }
}

/// Rows that are each a turn, as a row for each conversation.
fn conversations(turns: Vec<Row>) -> Vec<Row> {
    const IDS: [&str; 5] = [
        "conversation_id",
        "conversation",
        "session_id",
        "thread_id",
        "chat_id",
    ];
    let mut grouped: IndexMap<String, (String, Vec<Value>)> = IndexMap::new();
    for Row { place, fields } in turns {
        let mut columns = fields.iter();
        let id = columns.find(|(header, _)| IDS.contains(&input::column_key(header).as_str()));
        let id = id.map(|(_, id)| text_of(id)).unwrap_or_default();
        let (_, turns) = grouped.entry(id).or_insert((place, Vec::new()));
        turns.push(fields.into());
    }
    let row = |(id, (place, turns)): (String, (String, Vec<Value>))| {
        let fields = [("id", id.into()), ("messages", turns.into())];
        let fields = Map::from_iter(fields.map(|(key, value)| (key.to_owned(), value)));
        Row { place, fields }
    };
    grouped.into_iter().map(row).collect()
}

/// The files of a folder in order, without hidden ones and office programs' lock files.
fn files_in(dir: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    let shown =
        entries.filter(|entry| !entry.file_name().to_string_lossy().starts_with(['.', '~']));
    let mut files: Vec<PathBuf> = shown.map(|entry| entry.path()).collect();
    files.retain(|path| path.is_file());
    files.sort();
    files
}

/// An argument that names no file is an answer, unless it was surely meant to name one.
fn refuse_file_name(argument: &str) -> Result<()> {
    let path = Path::new(argument);
    let extension = extension(path);
    let one_word = !argument.contains(char::is_whitespace);
    let known = TABLES
        .iter()
        .chain(&["txt", "md", "eval"])
        .any(|known| *known == extension);
    let like_extension = (1..=8).contains(&extension.len())
        && extension.starts_with(|c: char| c.is_ascii_alphabetic());
    let folder = path
        .parent()
        .filter(|dir| dir.is_dir())
        .unwrap_or(Path::new("."));
    let files = files_in(folder);
    let name = path.file_name().unwrap_or_default();
    let lacks_extension = files.iter().any(|file| file.file_stem() == Some(name));
    let is_path = one_word && (like_extension || argument.contains(['/', '\\']));
    if !(is_path || lacks_extension || known && !argument.contains('\n')) {
        return Ok(());
    }
    let names = files.iter().filter_map(|file| file.file_name()?.to_str());
    let guess = nearest(&name.to_string_lossy(), names);
    Err(Error::input(format!(
        "there is no file {}{} To grade these very words, pass them with --text",
        clip(argument, 200),
        guess.map_or(".".to_owned(), |guess| format!("; did you mean {guess}?"))
    )))
}
