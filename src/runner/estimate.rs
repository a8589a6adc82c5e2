//! What a plan would cost, worked out with no call.

use indexmap::IndexMap;
use serde::Serialize;

use super::carrier::Carrier;
use super::job::{Job, ModelWork, Work};
use super::{Batching, cost};
use crate::plan::{Model, Plan, Rule, Run, judge_prompt};
use crate::provider::{Batcher, Errand};
use crate::record::{Call, Evidence, Reply, SCHEMA_VERSION, Slot, Usage, figure};

/// Nobody knows a reply's length beforehand, so these stand in, within the model's own cap.
const ANSWER_TOKENS: u32 = 500;
const VERDICT_TOKENS: u32 = 150;
const BYTES_PER_TOKEN: usize = 4;

/// The calls of a plan, if none is retried and every conditional check runs.
#[derive(Debug, Serialize)]
pub(crate) struct Estimate {
    schema_version: u32,
    kind: &'static str,
    pub(crate) mock: bool,
    pub(crate) runs: u64,
    pub(crate) calls: u64,
    pub(crate) target_calls: u64,
    pub(crate) judge_calls: u64,
    /// In US dollars; null where a price is unknown.
    pub(crate) cost: Option<f64>,
    pub(crate) models: Vec<Line>,
    pub(crate) assumes: String,
}

#[derive(Debug, Serialize)]
pub(crate) struct Line {
    pub(crate) model: String,
    pub(crate) role: &'static str,
    pub(crate) calls: u64,
    pub(crate) input_tokens: u64,
    pub(crate) output_tokens: u64,
    pub(crate) cost: Option<f64>,
}

pub(super) fn of(plan: &Plan, carrier: &Carrier) -> Estimate {
    let mut lines: IndexMap<(&str, &str), Line> = IndexMap::new();
    let mut runs = 0;
    for run in plan.all_runs().filter(Run::in_shard) {
        runs += 1;
        for (role, model, usage) in calls_of(&run) {
            let line = lines.entry((role, &model.name)).or_insert_with(|| Line {
                model: model.name.clone(),
                role,
                calls: 0,
                input_tokens: 0,
                output_tokens: 0,
                cost: Some(0.0),
            });
            line.calls += 1;
            line.input_tokens += usage.input_tokens;
            line.output_tokens += usage.output_tokens;
            let batched = carrier.runner.options.batching == Batching::On && Batcher::serves(model);
            let share = if batched { cost::BATCH_SHARE } else { 1.0 };
            let priced = line.cost.zip(carrier.routes.price(model));
            line.cost =
                priced.map(|(so_far, price)| figure(so_far + share * cost::of(usage, price)));
        }
    }
    let mut models: Vec<Line> = lines.into_values().collect();
    models.sort_by_key(|line| line.role != "target");
    let calls = |role| {
        models
            .iter()
            .filter(|line| line.role == role)
            .map(|line| line.calls)
            .sum()
    };
    Estimate {
        schema_version: SCHEMA_VERSION,
        kind: "estimate",
        mock: plan.mock,
        runs,
        calls: models.iter().map(|line| line.calls).sum(),
        target_calls: calls("target"),
        judge_calls: calls("judge"),
        cost: models
            .iter()
            .map(|line| line.cost)
            .sum::<Option<f64>>()
            .map(figure),
        assumes: format!(
            "{ANSWER_TOKENS} tokens an answer, {VERDICT_TOKENS} a verdict, and no retries, tool \
             turns or cache"
        ),
        models,
    }
}

fn capped(model: &Model, tokens: u32) -> u32 {
    model
        .parameters
        .max_tokens
        .map_or(tokens, |cap| cap.min(tokens))
}

fn usage(model: &Model, bytes: usize, reply: u32) -> Usage {
    Usage {
        input_tokens: bytes.div_ceil(BYTES_PER_TOKEN) as u64,
        output_tokens: capped(model, reply).into(),
        ..Usage::default()
    }
}

/// The tokens that a call is likely to take.
pub(super) fn usage_of(slot: &Slot, work: &ModelWork) -> Usage {
    let reply = if matches!(slot, Slot::Target { .. }) {
        ANSWER_TOKENS
    } else {
        VERDICT_TOKENS
    };
    match &work.errand {
        Errand::Chat(request) => usage(
            work.model,
            request.messages.iter().map(|said| said.content.len()).sum(),
            reply,
        ),
        Errand::Embed(inputs) => usage(work.model, inputs.iter().map(String::len).sum(), 0),
    }
}

fn calls_of<'a>(run: &Run<'a>) -> Vec<(&'static str, &'a Model, Usage)> {
    let answer = "x".repeat(capped(run.model, ANSWER_TOKENS) as usize * BYTES_PER_TOKEN);
    let target = Slot::Target { turn: 1 };
    let mut call = Call::new(target.clone(), "", Reply::of_text(answer));
    call.settled = true;
    let evidence = Evidence {
        calls: vec![call],
        ..Evidence::default()
    };
    let judgings = (1..=run.judgings().len() as u32).map(|number| Slot::Judge {
        number,
        try_number: 1,
    });
    let embeddings = run
        .checks()
        .filter(|check| matches!(check.rule, Rule::Similar { .. }));
    let embeddings = embeddings.map(|check| Slot::Check {
        name: check.name.clone(),
    });
    let sized = |slot: Slot| {
        let Work::Model(work) = Job::new(run, &evidence, &slot, &[]).ok()?.work else {
            return None;
        };
        let role = if slot == target { "target" } else { "judge" };
        Some((role, work.model, usage_of(&slot, &work)))
    };
    let compared = run
        .pairs()
        .flat_map(|pair| pair.judgings())
        .filter_map(|judging| {
            let answer = evidence.answer()?;
            let prompt = judge_prompt::for_pair(run, [answer; 2], false).ok()?;
            Some((
                "judge",
                judging.judge,
                usage(judging.judge, prompt.text.len(), VERDICT_TOKENS),
            ))
        });
    let slots = [target.clone()]
        .into_iter()
        .chain(judgings)
        .chain(embeddings);
    slots.filter_map(sized).chain(compared).collect()
}
