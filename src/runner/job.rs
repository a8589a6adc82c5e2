//! From a missing slot to the thing to send. Like the slot, it follows from plan and evidence.

use serde_json::{Map, Value, json};

use crate::plan::judge_prompt::{self, JudgePrompt, Material};
use crate::plan::{Model, Program, Rule, Run, RunId};
use crate::provider::{Errand, Request};
use crate::record::{Evidence, Message, Role, Slot, ToolCall, ToolSpec};
use crate::score::{Asked, Pass, checks};

/// One call to make.
pub(crate) struct Job<'a> {
    pub(crate) place: Place,
    pub(crate) slot: Slot,
    pub(crate) work: Work<'a>,
    /// What goes into the slot's prompt file.
    pub(crate) prompt: Option<String>,
}

/// The folder that a call belongs to: a run's, or with a rival model a pair's.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Place {
    pub(crate) run: RunId,
    pub(crate) rival: Option<usize>,
}

pub(crate) enum Work<'a> {
    Model(ModelWork<'a>),
    Tool(ToolCall),
    /// The user's own check gets the run as JSON. With no program, it is the library's.
    Check {
        name: &'a str,
        program: Option<&'a Program>,
        run: Value,
    },
}

pub(crate) struct ModelWork<'a> {
    pub(crate) model: &'a Model,
    pub(crate) errand: Errand,
    /// Tells apart calls that are the same on the wire but must be separate samples: the
    /// repeat, the pass, and the try.
    pub(crate) sample: [u32; 3],
    pub(crate) cue: Cue<'a>,
}

/// What the mock needs in order to play the model.
pub(crate) enum Cue<'a> {
    Answer {
        expected: Option<&'a Value>,
    },
    Judge {
        asked: Asked<'a>,
        answer: String,
    },
    /// The lengths of the two answers, as they are shown.
    Pick([usize; 2]),
}

impl<'a> ModelWork<'a> {
    pub(super) fn judging(
        judge: &'a Model,
        prompt: &JudgePrompt,
        sample: [u32; 3],
        cue: Cue<'a>,
    ) -> Self {
        let request = Request {
            messages: vec![Message::new(Role::User, &prompt.text)],
            schema: Some(prompt.schema.clone()),
            ..Request::default()
        };
        Self {
            model: judge,
            errand: Errand::Chat(request),
            sample,
            cue,
        }
    }
}

impl Work<'_> {
    /// The name under which the call is recorded.
    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Model(work) => &work.model.name,
            Self::Tool(call) => &call.name,
            Self::Check { name, .. } => name,
        }
    }
}

impl<'a> Job<'a> {
    pub(crate) fn new(
        run: &Run<'a>,
        evidence: &Evidence,
        slot: &Slot,
        tools: &[ToolSpec],
    ) -> Result<Self, String> {
        let unplanned = || "the plan holds no such call".to_owned();
        let (work, prompt) = match slot {
            Slot::Target { turn } => {
                let prompt = (*turn == 1).then(|| Message::transcript(run.prompt()));
                (Work::Model(target(run, evidence, slot, tools)), prompt)
            }
            &Slot::Tool { turn, index } => {
                let asking = evidence
                    .filled(&Slot::Target { turn })
                    .ok_or_else(unplanned)?;
                let call = asking
                    .reply
                    .tool_calls
                    .get((index as usize).wrapping_sub(1));
                (Work::Tool(call.ok_or_else(unplanned)?.clone()), None)
            }
            &Slot::Judge { number, try_number } => {
                let (work, prompt) = judge(run, evidence, number, try_number)?;
                (Work::Model(work), Some(prompt))
            }
            Slot::Check { name } => (check(run, evidence, name).ok_or_else(unplanned)?, None),
        };
        Ok(Self {
            place: Place {
                run: run.id,
                rival: None,
            },
            slot: slot.clone(),
            work,
            prompt,
        })
    }
}

fn target<'a>(
    run: &Run<'a>,
    evidence: &Evidence,
    slot: &Slot,
    tools: &[ToolSpec],
) -> ModelWork<'a> {
    let request = Request {
        messages: [run.prompt(), &evidence.tool_use()].concat(),
        schema: None,
        tools: tools.to_vec(),
        variables: if run.model.http.is_some() {
            variables(run)
        } else {
            Map::new()
        },
    };
    ModelWork {
        model: run.model,
        errand: Errand::Chat(request),
        sample: [run.repeat, 1, evidence.empties(slot) as u32 + 1],
        cue: Cue::Answer {
            expected: run.case.expected.as_deref(),
        },
    }
}

fn judge<'a>(
    run: &Run<'a>,
    evidence: &Evidence,
    number: u32,
    try_number: u32,
) -> Result<(ModelWork<'a>, String), String> {
    let judging = run
        .judging(number)
        .ok_or("the plan holds no such judging")?;
    let earlier = Pass::read(
        run,
        judging,
        evidence,
        try_number.saturating_sub(1) as usize,
    );
    let answer = evidence.answer().unwrap_or_default();
    let wants_page = judging
        .check
        .and_then(|check| check.rule.brief())
        .is_some_and(|brief| brief.page);
    let page = wants_page.then(|| checks::extract_page(answer)).flatten();
    let material = Material {
        prompt: run.prompt(),
        tool_use: &evidence.tool_use(),
        answer: page.as_deref().unwrap_or(answer),
    };
    let prompt = judge_prompt::for_judging(run, &judging, material, &earlier.unanswered())?;
    let cue = Cue::Judge {
        asked: Asked::of(run, &judging),
        answer: if run.plan.mock {
            answer.to_owned()
        } else {
            String::new()
        },
    };
    let work = ModelWork::judging(
        judging.judge,
        &prompt,
        [run.repeat, judging.pass, try_number],
        cue,
    );
    Ok((work, prompt.text))
}

fn check<'a>(run: &Run<'a>, evidence: &Evidence, name: &str) -> Option<Work<'a>> {
    let check = run.checks().find(|check| check.name == name)?;
    let (value, program) = match &check.rule {
        Rule::Similar { value, model } => {
            let value = run.case.value(value.as_ref())?;
            let value = value
                .as_str()
                .map_or_else(|| value.to_string(), str::to_owned);
            return Some(Work::Model(ModelWork {
                model,
                errand: Errand::Embed(vec![evidence.answer()?.to_owned(), value]),
                // The same text has the same embedding in every repeat.
                sample: [1; 3],
                cue: Cue::Answer { expected: None },
            }));
        }
        Rule::Command { value, program } => (value.as_ref(), Some(program)),
        _ => (None, None),
    };
    let mut described = describe(run, evidence);
    described["value"] = run.case.value(value).into();
    Some(Work::Check {
        name: &check.name,
        program,
        run: described,
    })
}

fn variables(run: &Run) -> Map<String, Value> {
    let own = run
        .case
        .variables
        .iter()
        .map(|(name, value)| (name.to_owned(), value.clone()));
    run.plan
        .suite
        .variables
        .clone()
        .into_iter()
        .chain(own)
        .collect()
}

/// The run, as the user's programs get it.
pub(crate) fn describe(run: &Run, evidence: &Evidence) -> Value {
    json!({
        "model": run.model.name,
        "case": run.case.id,
        "variant": run.variant(),
        "repeat": run.repeat,
        "tags": run.case.tags,
        "variables": variables(run),
        "prompt": Message::transcript(run.prompt()),
        "messages": run.prompt(),
        "expected": run.case.expected,
        "answer": evidence.answer(),
        "tool_calls": evidence.tool_calls(),
    })
}
