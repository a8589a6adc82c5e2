//! An answer that was made elsewhere, and the run set that grades such answers.

use crate::error::Result;
use crate::plan::{Loaded, Model, Origin, Provider, Run};
use crate::record::{Call, Message, Outcome, Reply, Slot, ToolUse};
use crate::runner::{Runner, Seeded};
use crate::store::{Contents, Results, Started};

/// What a target said to one prompt.
#[derive(Debug, Clone, Default)]
pub(crate) struct Answer {
    /// The tool calls and their results that came before the last word.
    pub(crate) tool_use: Vec<Message>,
    /// The last word. Unless its outcome is an answer, the run is not graded.
    pub(crate) reply: Reply,
    pub(crate) latency_ms: Option<u64>,
}

/// A model that is known only by its name, and is never called.
pub(crate) fn imported(name: &str) -> Model {
    Model {
        id: name.to_owned(),
        name: name.to_owned(),
        provider: Provider::Imported,
        ..Model::default()
    }
}

/// Writes a run set that holds `answer` for each run of a plan made from the user's own files.
/// [`Runner::adopt`] then grades it. A run with no answer is missing.
pub(crate) fn from_answers(
    runner: &Runner,
    results: &Results,
    Loaded { mut plan, files }: Loaded,
    sources: Vec<String>,
    answer: impl Fn(&Run) -> Option<Answer> + Sync,
) -> Result<Seeded> {
    plan.origin = Some(Origin::of("judge", sources));
    let started = Started::new(&runner.project_dir, &files);
    Seeded::new(results, plan, Some(started), &|run: &Run| {
        Ok(answer(run).map_or_else(Contents::default, |answer| answer.into_contents(run)))
    })
}

impl Answer {
    /// A blank text is no answer, and its run fails.
    pub(crate) fn of_text(text: impl Into<String>) -> Self {
        Self {
            reply: Reply::of_text(text),
            ..Self::default()
        }
    }

    /// The calls that the runner would have recorded for this answer.
    pub(super) fn into_contents(self, run: &Run) -> Contents {
        let prompt = Message::transcript(run.prompt());
        let mut contents = Contents::default();
        let mut push = |slot, model: &str, reply: Reply, latency_ms| {
            let mut call = Call::new(slot, model, reply);
            call.settled = call.reply.outcome != Outcome::Error;
            call.latency_ms = latency_ms;
            contents.push(call, Some(prompt.as_bytes()));
        };
        // What is known of time and tokens is the whole run's, and stands with its last word.
        let no_time = self.latency_ms.map(|_| 0);
        let no_usage = self.reply.usage.map(|_| Default::default());
        let (mut turn, mut open) = (0, Vec::new());
        for message in self.tool_use {
            let mut reply = Reply {
                outcome: Outcome::Answer,
                text: message.content,
                ..Reply::default()
            };
            match message.tool_use.map(|part| *part) {
                Some(ToolUse::Calls { calls, .. }) => {
                    turn += 1;
                    open = (1..).zip(calls.clone()).collect();
                    (reply.tool_calls, reply.usage) = (calls, no_usage);
                    push(Slot::Target { turn }, &run.model.name, reply, no_time);
                }
                Some(ToolUse::Result { call, is_error }) => {
                    if let Some(at) = open.iter().position(|(_, asked)| *asked == call) {
                        let index = open.remove(at).0;
                        reply.error = is_error.then(|| reply.text.clone());
                        push(Slot::Tool { turn, index }, &call.name, reply, None);
                    }
                }
                None => {}
            }
        }
        let last = Slot::Target { turn: turn + 1 };
        push(last, &run.model.name, self.reply, self.latency_ms);
        contents
    }
}
