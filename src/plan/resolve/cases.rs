//! Reads a suite's cases from wherever they are, one at a time, and selects among them.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use indexmap::IndexMap;
use regex::{Regex, RegexBuilder};
use serde_json::Map;

use super::checks::{Builder, Checks, Shared};
use super::fill::{Filler, require_values};
use super::framing::Framing;
use super::programs::{PROGRAM_TIMEOUT, program};
use super::project::Project;
use super::rows::{Columns, Entry, Origin, inline_row, is_blank};
use super::spot::{Spot, names_file};
use crate::input::{Row, decode, jsonl_rows, read_rows};
use crate::plan::Case;
use crate::plan::written::{CaseSource, Command};
use crate::process::{Invocation, run_blocking};
use crate::record::{Message, Role};
use crate::template::variables_of;
use crate::text::{clip, warn};
use crate::{Error, Result};

/// The most cases in a suite.
const MAX_CASES: usize = 1_000_000;
const TABLES: &[&str] = &[
    "json", "jsonl", "ndjson", "yaml", "yml", "csv", "tsv", "xlsx", "parquet",
];

/// Turns rows into cases.
pub(super) struct Reader<'a, 'p> {
    pub(super) project: &'a mut Project<'p>,
    shared: Shared,
    pub(super) filler: Filler,
    framings: &'a [Framing],
    /// The variables that prompts, questions and values read, and those that judges do.
    read_now: HashSet<String>,
    read_later: HashSet<String>,
    purpose: Purpose,
    grep: Option<(String, Option<Regex>)>,
    /// The position of each id.
    ids: HashMap<Box<str>, u32>,
    /// Whether a case so far is marked `only`.
    only: bool,
    /// Whether a case so far has an `expected`.
    any_expected: bool,
    warned_of_blanks: bool,
    pub(super) cases: Vec<Case>,
    /// For [`Purpose::Lend`], what else is known of each of `cases`.
    pub(super) lent: Vec<Lent>,
    /// How many cases only `--grep` or `--tag` left out.
    pub(super) passed_over: usize,
}

/// What the cases are read for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// To be asked.
    Ask,
    /// To grade answers that exist, so they need no prompts.
    Grade,
    /// To lend what they know to other cases, so none is left out or filled.
    Lend,
}

/// The parts of a case that has not been filled.
#[derive(Default)]
pub(super) struct Lent {
    pub(super) has_id: bool,
    pub(super) input: Option<String>,
    pub(super) checks: Checks,
}

impl<'a, 'p> Reader<'a, 'p> {
    pub(super) fn new(
        project: &'a mut Project<'p>,
        shared: Shared,
        filler: Filler,
        framings: &'a [Framing],
        purpose: Purpose,
    ) -> Self {
        let templates = framings.iter().flat_map(Framing::templates);
        let mut read_now = filler.read_now();
        read_now.extend(templates.flat_map(|template| variables_of(&template.source)));
        let grep = project.choices.grep.as_ref().map(|pattern| {
            let regex = RegexBuilder::new(pattern).case_insensitive(true).build();
            (pattern.to_lowercase(), regex.ok())
        });
        Self {
            read_later: filler.read_later(),
            project,
            shared,
            filler,
            framings,
            read_now,
            purpose,
            grep,
            ids: HashMap::new(),
            only: false,
            any_expected: false,
            warned_of_blanks: false,
            cases: Vec::new(),
            lent: Vec::new(),
            passed_over: 0,
        }
    }

    /// Reads the cases of `suite`. One that has a prompt and no `cases` has a single case.
    pub(super) fn read(&mut self, suite: Spot, mut mapped: IndexMap<String, String>) -> Result<()> {
        let Some(spot) = suite.part(&["cases", "tests"]) else {
            if self.purpose == Purpose::Ask && self.framings.iter().any(Framing::asks) {
                let origin = Origin {
                    place: &suite.place(),
                    file: suite.file,
                    spot: None,
                };
                self.add(Entry::default(), origin, "")?;
            }
            return Ok(());
        };
        let source: Option<CaseSource> =
            spot.value().is_object().then(|| spot.parse()).transpose()?;
        mapped.extend(source.iter().flat_map(|source| source.columns.clone()));
        let used = self.read_now.union(&self.read_later).cloned().collect();
        let columns = &mut Columns::new(mapped, used);
        match (
            source.map(|s| (s.file, s.command, s.timeout)),
            spot.value().as_str(),
        ) {
            (Some((Some(path), None, _)), _) => self.file(columns, spot.at("file"), &path)?,
            (Some((None, Some(command), timeout)), _) => {
                let timeout = spot.seconds("timeout", timeout)?;
                self.command(columns, spot.at("command"), command, timeout)?;
            }
            (Some(_), _) => return Err(spot.error("the cases need either `file` or `command`")),
            (None, Some(path)) => self.file(columns, spot, path)?,
            (None, None) => {
                for item in spot.list() {
                    match item.value().as_str() {
                        Some(path) if names_file(path, TABLES) && !path.contains(' ') => {
                            self.file(columns, item, path)?;
                        }
                        _ => self.row(columns, inline_row(item)?, item.file, Some(item))?,
                    }
                }
            }
        }
        let at = spot.part(&["columns"]).unwrap_or(suite.at("columns"));
        if !self.ids.is_empty() {
            columns.all_found().map_err(|message| at.error(message))?;
        }
        Ok(())
    }

    /// A check may not apply to some cases, but one that applies to none is a mistake.
    pub(super) fn refuse_idle_checks(&self) -> Result<()> {
        if self.purpose == Purpose::Ask && !self.any_expected {
            require_values(&self.filler.checks)?;
        }
        Ok(())
    }

    /// Warns of each `--var` that would change nothing.
    pub(super) fn warn_of_unread_flags(&self) {
        let has_programs = self.filler.checks.list.iter().any(|check| {
            use crate::plan::Rule::{Command, Custom};
            matches!(check.rule, Command { .. } | Custom)
        });
        let elsewhere = has_programs
            || self.cases.iter().any(|case| !case.checks.is_empty())
            || self.lent.iter().any(|lent| !lent.checks.list.is_empty());
        for (name, _) in &self.project.choices.vars {
            let name = super::variables::identifier(name);
            let mut read = self.read_now.iter().chain(&self.read_later);
            if !elsewhere && !read.any(|read| *read == name || read == "vars") {
                let suite = &self.filler.suite.name;
                warn(format!(
                    "--var {name}: no template of the suite `{suite}` uses it"
                ));
            }
        }
    }

    fn file(&mut self, columns: &mut Columns, spot: Spot, path: &str) -> Result<()> {
        let path = self.project.find(spot, path)?;
        let known = columns.known();
        let known: Vec<&str> = known.iter().map(String::as_str).collect();
        read_rows(&path, &known, |row| self.row(columns, row, &path, None))
    }

    fn command(
        &mut self,
        columns: &mut Columns,
        spot: Spot,
        command: Command,
        timeout: Option<f64>,
    ) -> Result<()> {
        let timeout = timeout.unwrap_or(PROGRAM_TIMEOUT);
        let program = program(self.project, spot, command, timeout)?;
        let invocation = Invocation {
            project_dir: self.project.dir,
            env: self.project.env,
            stdin: &[],
            scratch: false,
        };
        let output = run_blocking(&program, &invocation);
        if let Some(failure) = output.failure {
            return Err(spot.error(format!("cannot get the cases: {failure}")));
        }
        // A script among the arguments decides the cases as much as any file of them does.
        for argument in &program.argv {
            drop(self.project.note(spot.beside(argument)));
        }
        let name = format!("{}: the command's output", spot.place());
        let text = decode(&output.stdout, &name)?;
        jsonl_rows(&name, &text, |row| self.row(columns, row, spot.file, None))
    }

    fn row(
        &mut self,
        columns: &mut Columns,
        row: Row,
        file: &Path,
        spot: Option<Spot>,
    ) -> Result<()> {
        let place = &row.place;
        let origin = Origin { place, file, spot };
        let entry = columns.entry(self.project, row.fields, origin)?;
        self.add(entry, origin, &format!(" (for the case at {place})"))
    }

    fn add(&mut self, mut entry: Entry, origin: Origin, label: &str) -> Result<()> {
        let has_id = entry.id.is_some();
        let id = self.identify(entry.id.take(), origin)?;
        self.any_expected |= entry.expected.is_some();
        if self.purpose != Purpose::Lend {
            if entry.only && !entry.skip && !std::mem::replace(&mut self.only, true) {
                (self.cases, self.passed_over) = (Vec::new(), 0);
            }
            if entry.skip || self.only && !entry.only {
                return Ok(());
            }
        }
        let own = self.own_checks(&entry, &id, origin)?;
        if self.purpose == Purpose::Ask && entry.expected.is_none() {
            require_values(&own)?;
        }
        self.filler.conform(&mut entry.variables, &own, label)?;
        self.warn_of_blanks(&entry, origin);
        let input = entry.said.prompt.as_deref();
        let wrapped = self.framings.iter().any(|framing| framing.wraps);
        if let Some(input) = input.filter(|_| wrapped && self.read_later.contains("input")) {
            entry.variables.entry("input").or_insert(input.into());
        }
        if self.read_later.contains("id") {
            entry.variables.entry("id").or_insert(id.as_str().into());
        }
        let mut case = Case {
            weight: entry.weight.unwrap_or(1.0),
            tags: entry.tags,
            expected: entry.expected.map(Box::new),
            variables: entry.variables.into_iter().collect(),
            ..Case::new(id, Vec::with_capacity(self.framings.len()))
        };
        let wanted = |name: &str| !own.list.is_empty() || self.is_read(name);
        let mut context = self.filler.context(&case, input, wanted);
        for framing in self.framings {
            let prompt = match framing.put(&entry.said, &context, label) {
                Err(_) if self.purpose == Purpose::Lend => Vec::new(),
                prompt => prompt?,
            };
            if self.purpose == Purpose::Ask && last_words(&prompt).is_none() {
                return Err(origin.error(
                    "prompt",
                    "the case has no prompt; give it `prompt`, give the suite one, or name the \
                     column that holds it, as in `columns: {prompt: question}`",
                ));
            }
            case.prompts.push(prompt);
        }
        if self.purpose == Purpose::Lend {
            self.lent.push(Lent {
                has_id,
                input: entry.said.prompt,
                checks: own,
            });
        } else if self.selects(&case) {
            if self.is_read("prompt") || self.is_read("input") || !own.list.is_empty() {
                add_prompt(&mut context, &case);
            }
            self.filler.fill(&mut case, own, &context, label)?;
        } else {
            self.passed_over += 1;
            return Ok(());
        }
        self.cases.push(case);
        Ok(())
    }

    /// A spreadsheet's row of totals or notes looks like a case with nothing to fill in.
    fn warn_of_blanks(&mut self, entry: &Entry, origin: Origin) {
        let said = entry.said.prompt.is_some() || !entry.said.messages.is_empty();
        let own = entry.variables.iter();
        let mut read = own.filter(|(name, _)| self.read_now.contains(*name));
        if !said
            && !self.warned_of_blanks
            && let Some((name, first)) = read.next()
            && is_blank(first)
            && read.all(|(_, value)| is_blank(value))
        {
            self.warned_of_blanks = true;
            warn(format!(
                "{}: `{name}` is blank, so the prompt has a gap; fill it in, or remove the row",
                origin.place
            ));
        }
    }

    fn is_read(&self, name: &str) -> bool {
        self.read_now.contains(name) || self.read_now.contains("vars")
    }

    /// The case's id, which is its position unless it has one.
    fn identify(&mut self, id: Option<String>, origin: Origin) -> Result<String> {
        if self.ids.len() >= MAX_CASES {
            let message = format!("a suite may have at most {MAX_CASES} cases; split it");
            return Err(origin.error("id", message));
        }
        let position = self.ids.len() as u32 + 1;
        let id = id.unwrap_or_else(|| position.to_string());
        if id.contains(char::is_control) {
            return Err(origin.error("id", "a case's id must be one line of text"));
        }
        match self.ids.insert(id.as_str().into(), position) {
            None => Ok(id),
            Some(first) => Err(origin.error(
                "id",
                format!(
                    "cases number {first} and {position} both have the id `{}`; give each its own",
                    clip(&id, 60)
                ),
            )),
        }
    }

    fn own_checks(&mut self, entry: &Entry, id: &str, origin: Origin) -> Result<Checks> {
        let Some((key, value)) = &entry.checks else {
            return Ok(Checks::default());
        };
        origin.nested(key, value, |spot| {
            let case = Some((id, &self.filler.checks.list[..]));
            Builder::new(self.project, &mut self.shared, spot.value(), case).add_all(spot)
        })
    }

    /// `--tag` wants any one of its tags. `--grep` is looked for in the id and the prompts.
    fn selects(&self, case: &Case) -> bool {
        let tags = &self.project.choices.tags;
        let has = |tag: &String| case.tags.iter().any(|own| own.eq_ignore_ascii_case(tag));
        let found = self.grep.as_ref().is_none_or(|(plain, regex)| {
            let asked = case.prompts.iter().flatten();
            let asked = asked.filter(|turn| turn.role == Role::User);
            let mut texts = asked.map(|turn| &turn.content).chain([&case.id]);
            texts.any(|text| {
                regex.as_ref().is_some_and(|regex| regex.is_match(text))
                    || text.to_lowercase().contains(plain)
            })
        });
        found && (tags.is_empty() || tags.iter().any(has))
    }

    /// Why there is no case to ask, though no flag left any out.
    pub(super) fn nothing_to_ask(&self, suite: Spot) -> Error {
        suite.at("cases").error(if self.ids.is_empty() {
            "the suite has no cases; give it a `prompt`, or some `cases`"
        } else {
            "every case is skipped; remove a `skip`"
        })
    }
}

/// What the user last says in a conversation, unless it is blank.
pub(super) fn last_words(prompt: &[Message]) -> Option<&str> {
    let turn = prompt.iter().rfind(|turn| turn.role == Role::User)?;
    Some(turn.content.as_str()).filter(|words| !words.trim().is_empty())
}

/// Lets questions and values quote the prompt of a case that has none of its own.
pub(super) fn add_prompt(context: &mut Map<String, serde_json::Value>, case: &Case) {
    if let Some(words) = case.prompts.first().and_then(|prompt| last_words(prompt)) {
        for name in ["prompt", "input"] {
            context.entry(name).or_insert_with(|| words.into());
        }
    }
}
