//! What is known of one run: its calls in order, and any labels.

use super::{Call, Message, Outcome, Role, Slot, ToolCall, ToolUse, Verdict};
use crate::reading::Finding;

/// The evidence of one run.
#[derive(Debug, Clone, Default)]
pub(crate) struct Evidence {
    pub(crate) calls: Vec<Call>,
    pub(crate) labels: Labels,
}

/// A person's verdicts on one run, which overrule the judges'.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Labels {
    /// By the question's place in the suite, from 0.
    pub(crate) questions: Vec<(usize, Verdict)>,
    /// By the name of a check that has a judge.
    pub(crate) checks: Vec<(String, Finding)>,
    pub(crate) by: Option<String>,
    pub(crate) note: Option<String>,
}

impl Call {
    pub(crate) fn is_target(&self) -> bool {
        matches!(self.slot, Slot::Target { .. })
    }

    /// Whether the target has said its last word, be that an answer or not.
    pub(crate) fn concludes(&self) -> bool {
        let wants_tools =
            self.reply.outcome == Outcome::Answer && !self.reply.tool_calls.is_empty();
        self.is_target() && self.settled && !wants_tools
    }
}

impl Evidence {
    /// The target's last word.
    pub(crate) fn conclusion(&self) -> Option<&Call> {
        self.calls.iter().find(|call| call.concludes())
    }

    pub(crate) fn answer(&self) -> Option<&str> {
        let reply = &self.conclusion()?.reply;
        (reply.outcome == Outcome::Answer).then_some(&reply.text)
    }

    /// The calls that grade the answer. Any before it were about an answer that was lost.
    pub(crate) fn grading(&self) -> &[Call] {
        // A pair's answers are in other folders, and its calls name them.
        if self.calls.first().is_some_and(|call| call.about.is_some()) {
            return &self.calls;
        }
        let at = self.calls.iter().position(Call::concludes);
        at.map_or(&[], |at| &self.calls[at + 1..])
    }

    /// The call that fills `slot`. A judge's try is filled by any reply, readable or not.
    pub(crate) fn filled(&self, slot: &Slot) -> Option<&Call> {
        let (calls, any_reply) = match slot {
            Slot::Target { .. } | Slot::Tool { .. } => (self.calls.as_slice(), false),
            Slot::Judge { .. } => (self.grading(), true),
            Slot::Check { .. } => (self.grading(), false),
        };
        calls.iter().find(|call| {
            call.slot == *slot
                && (call.settled || any_reply && call.reply.outcome != Outcome::Error)
        })
    }

    /// The tries of one judging, in order.
    pub(crate) fn tries(&self, number: u32) -> impl Iterator<Item = &Call> {
        (1..).map_while(move |try_number| self.filled(&Slot::Judge { number, try_number }))
    }

    /// How many well-formed but empty replies `slot` has had.
    pub(crate) fn empties(&self, slot: &Slot) -> usize {
        let empty = |call: &&Call| call.slot == *slot && call.reply.outcome == Outcome::Empty;
        self.calls.iter().filter(empty).count()
    }

    /// The target's turns that called tools, with their numbers.
    pub(crate) fn tool_turns(&self) -> impl Iterator<Item = (u32, &Call)> {
        (1..)
            .map_while(|turn| Some((turn, self.filled(&Slot::Target { turn })?)))
            .take_while(|(_, call)| !call.concludes())
    }

    pub(crate) fn tool_calls(&self) -> Vec<&ToolCall> {
        let turns = self.tool_turns();
        turns.flat_map(|(_, call)| &call.reply.tool_calls).collect()
    }

    /// The conversation between the prompt and the answer, as far as it has come.
    pub(crate) fn tool_use(&self) -> Vec<Message> {
        let mut messages = Vec::new();
        for (turn, Call { reply, .. }) in self.tool_turns() {
            let calls = ToolUse::Calls {
                calls: reply.tool_calls.clone(),
                continuation: reply.continuation.clone(),
            };
            messages.push(Message::new(Role::Assistant, &reply.text).with(calls));
            for (index, call) in (1..).zip(&reply.tool_calls) {
                if let Some(Call { reply, .. }) = self.filled(&Slot::Tool { turn, index }) {
                    let result = ToolUse::Result {
                        call: call.clone(),
                        is_error: reply.error.is_some(),
                    };
                    messages.push(Message::new(Role::Tool, &reply.text).with(result));
                }
            }
        }
        messages
    }
}
