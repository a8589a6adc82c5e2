//! From a written suite to a [`Suite`].

use std::path::Path;

use indexmap::IndexMap;
use serde_json::{Map, Value};

use super::cases::{Purpose, Reader};
use super::checks::{Builder, Checks, Shared};
use super::fill::Filler;
use super::framing::{Framing, Template, framings};
use super::judged::instructions;
use super::project::Project;
use super::spot::Spot;
use super::{kyro, lend, models, programs, variables};
use crate::Result;
use crate::plan::written::{self, Either};
use crate::plan::{Case, DEFAULT_VARIANT, Expect, MAX_PASSES, Prompt, Question, Suite, Tournament};

const MAX_QUESTIONS: usize = 500;
/// The most repeats of one case.
pub(super) const MAX_REPEATS: u32 = 1_000_000;
const BETTER: &str = "Pick the answer that is more correct, and then the one that is more useful \
                      to the person who asked.";

/// The cases that a suite is to have.
pub(super) enum Wanted {
    /// Its own, to be asked.
    Ask,
    /// Its own, if any, to grade answers that exist.
    Grade,
    /// These variants and cases.
    Given(Vec<String>, Vec<Case>),
}

/// A suite whose cases are yet to be read.
pub(super) struct Outline<'a> {
    spot: Spot<'a>,
    shared: Shared,
    filler: Filler,
    framings: Vec<Framing>,
    columns: IndexMap<String, String>,
    pub(super) runs: Option<u32>,
    pub(super) passes: Option<u32>,
    pub(super) judges: Option<Spot<'a>>,
}

impl<'a> Outline<'a> {
    pub(super) fn read(project: &mut Project, spot: Spot<'a>) -> Result<Self> {
        let stem = stem(spot.file);
        let flags = project.choices.vars.iter();
        let flags = flags.map(|(name, value)| (variables::identifier(name), value.as_str().into()));
        let mut shared = Shared {
            variables: flags.collect(),
            snapshot_file: spot.beside(&format!("{stem}.snapshots.json")),
            ..Shared::default()
        };
        if kyro::is_kyro(spot) {
            let checks = kyro::checks(project, &mut shared, spot)?;
            let suite = Suite {
                name: stem,
                variables: shared.variables.clone(),
                ..Suite::default()
            };
            return Ok(Self {
                spot,
                shared,
                filler: Filler::new(suite, checks, Vec::new()),
                framings: framings(project, spot)?,
                columns: IndexMap::new(),
                runs: None,
                passes: None,
                judges: None,
            });
        }
        if !spot.value().is_object() {
            return Err(spot.error(
                "a suite is an object with keys such as `prompt`, `cases` and `checks`; a file \
                 of cases is named under `cases`",
            ));
        }
        let written: written::Suite = spot.parse()?;
        let mut declared = Vec::new();
        let own = variables::declare(project, spot, &Map::new(), &mut declared)?;
        shared.variables.extend(own);
        let embedding = spot.part(&["embedding_model"]);
        shared.embedding_model = embedding.map(|s| models::model(project, s)).transpose()?;
        let mut checks = match spot.part(&["checks", "assert"]) {
            Some(at) => Builder::new(project, &mut shared, at.value(), None).add_all(at)?,
            None => Checks::default(),
        };
        checks.declared.splice(..0, declared);
        let (questions, templates) = questions(spot)?;
        let name = written.name.map(|name| name.0);
        let suite = Suite {
            name: name.filter(|name| !name.trim().is_empty()).unwrap_or(stem),
            description: written.description,
            questions,
            threshold: spot.within("threshold", written.threshold, 0.0..=1.0)?,
            variables: shared.variables.clone(),
            case_timeout: spot.seconds("case_timeout", written.case_timeout)?,
            hooks: programs::hooks(project, spot)?,
            tools: programs::tools(project, spot, written.max_steps)?,
            tournament: tournament(project, spot)?,
            ..Suite::default()
        };
        let mut filler = Filler::new(suite, checks, templates);
        filler.tournament_place = spot.at("tournament").place();
        Ok(Self {
            spot,
            shared,
            filler,
            framings: framings(project, spot)?,
            columns: written.columns,
            runs: spot.within("runs", written.runs, 1..=MAX_REPEATS)?,
            passes: spot.within("passes", written.passes, 1..=MAX_PASSES)?,
            judges: spot.part(&["judges", "judge"]),
        })
    }

    /// The whole suite, unless `--grep` or `--tag` leave none of its cases. `judge_template` is
    /// the user's prompt about the questions.
    pub(super) fn complete(
        mut self,
        project: &mut Project,
        wanted: Wanted,
        judge_template: Option<Template>,
    ) -> Result<Option<Suite>> {
        let has_questions = !self.filler.suite.questions.is_empty();
        self.filler.judge_template = judge_template.filter(|_| has_questions);
        let purpose = match wanted {
            Wanted::Ask => Purpose::Ask,
            Wanted::Grade => Purpose::Grade,
            Wanted::Given(..) => Purpose::Lend,
        };
        if purpose == Purpose::Ask && kyro::is_kyro(self.spot) {
            return Err(self.spot.error(
                "this file has judges but nothing to ask; grade answers with it by `tallybook \
                 judge --suite`",
            ));
        }
        let mut reader = Reader::new(project, self.shared, self.filler, &self.framings, purpose);
        reader.read(self.spot, self.columns)?;
        let (mut variants, mut cases) = match wanted {
            Wanted::Given(variants, given) => {
                reader.warn_of_unread_flags();
                (
                    variants,
                    lend::complete(&mut reader, &self.framings, given)?,
                )
            }
            _ if reader.cases.is_empty() && reader.passed_over > 0 => return Ok(None),
            Wanted::Ask if reader.cases.is_empty() => return Err(reader.nothing_to_ask(self.spot)),
            _ => {
                reader.refuse_idle_checks()?;
                reader.warn_of_unread_flags();
                let names = self.framings.iter().map(|framing| framing.name.clone());
                (names.collect(), std::mem::take(&mut reader.cases))
            }
        };
        if !cases.is_empty() && cases.iter().all(|case| case.weight == 0.0) {
            let message = "every case has the weight 0, so nothing would count; raise one";
            return Err(self.spot.at("cases").error(message));
        }
        if variants.is_empty() {
            variants.push(DEFAULT_VARIANT.to_owned());
        }
        cases.shrink_to_fit();
        Ok(Some(reader.filler.into_suite(variants, cases)))
    }
}

/// `capitals` for `capitals.eval.yaml`.
fn stem(file: &Path) -> String {
    let stem = file.file_stem().unwrap_or_default().to_string_lossy();
    stem.strip_suffix(".eval").unwrap_or(&stem).to_owned()
}

fn questions(suite: Spot) -> Result<(Vec<Question>, Vec<Template>)> {
    let items = suite.part(&["questions"]).map_or(Vec::new(), Spot::list);
    if items.len() > MAX_QUESTIONS {
        let message = format!("a suite may have at most {MAX_QUESTIONS} questions; split it");
        return Err(suite.at("questions").error(message));
    }
    let (mut questions, mut templates) = (Vec::<Question>::new(), Vec::new());
    for spot in items {
        let (text, expect, weight) = match spot.parse::<Either<String, written::Question>>()? {
            Either::Plain(text) => (text, None, None),
            Either::Compound(question) => (question.text, question.expect, question.weight),
        };
        let text = text.trim().to_owned();
        if text.is_empty() {
            return Err(spot.error("the question is empty; write it, or remove it"));
        }
        if questions.iter().any(|other| other.text == text) {
            return Err(spot.error("this question is asked twice; remove one"));
        }
        let expect = match expect.map(|word| word.0.trim().to_lowercase()).as_deref() {
            None => None,
            Some("yes" | "true") => Some(Expect::Yes),
            Some("no" | "false") => Some(Expect::No),
            Some(_) => return Err(spot.at("expect").error("`expect` takes \"yes\" or \"no\"")),
        };
        templates.push(Template::new(spot, text.clone()));
        questions.push(Question {
            text,
            expect,
            weight: spot.weight(weight)?,
        });
    }
    Ok((questions, templates))
}

fn tournament(project: &mut Project, suite: Spot) -> Result<Option<Tournament>> {
    let Some(spot) = suite.part(&["tournament"]) else {
        return Ok(None);
    };
    let (prompt, file) = match spot.data() {
        Value::Bool(false) => return Ok(None),
        Value::Bool(true) => (None, None),
        Value::String(text) => match text.to_lowercase().as_str() {
            "no" | "off" => return Ok(None),
            "yes" | "on" => (None, None),
            _ => (Some(Either::Plain(text)), None),
        },
        _ => {
            let written: written::Tournament = spot.parse()?;
            (written.prompt, written.prompt_file)
        }
    };
    let prompt = instructions(project, spot, prompt, file)?;
    let prompt = prompt.unwrap_or_else(|| Prompt::Text(BETTER.to_owned()));
    Ok(Some(Tournament { prompt }))
}
