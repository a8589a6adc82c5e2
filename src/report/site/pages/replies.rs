//! Judges' replies, cut up so that the words behind each verdict can be marked.

use serde::Serialize;
use serde_json::{Value, json};

use super::MAX_TEXT;
use crate::plan::Judging;
use crate::record::{Evidence, Parsed, Slot};
use crate::store::names;
use crate::text::clip;

/// A stretch of a reply.
#[derive(Debug, PartialEq, Serialize)]
struct Piece {
    text: String,
    /// The places, from 0, of the verdicts that rest on it.
    items: Vec<usize>,
}

/// Each judging that has a reply, with every try.
pub(super) fn judgings(planned: &[Judging], evidence: &Evidence, parsed: &[Parsed]) -> Vec<Value> {
    let tried = |parsed: &Parsed| {
        let (number, try_number) = (parsed.number, parsed.try_number);
        let call = evidence.filled(&Slot::Judge { number, try_number })?;
        let spans = parsed.reading.items.iter().map(|item| item.span);
        Some(json!({
            "number": try_number,
            "reading": parsed.reading,
            "pieces": pieces(&call.reply.text, spans),
            "outcome": call.reply.outcome,
            "truncated": call.reply.truncated,
            "reasoning": call.reply.reasoning,
            "prompt_file": names::prompt(&call.slot),
            "reply_file": names::judge_response(number, try_number),
        }))
    };
    let judging = |judging: &Judging| {
        let own = parsed.iter().filter(|it| it.number == judging.number);
        let tries: Vec<Value> = own.filter_map(tried).collect();
        (!tries.is_empty()).then(|| {
            json!({
                "number": judging.number,
                "judge": judging.judge.name,
                "pass": judging.pass,
                "check": judging.check.map(|check| &check.name),
                "tries": tries,
            })
        })
    };
    planned.iter().filter_map(judging).collect()
}

/// Spans that overlap are marked as one. A stored span that does not fit the text is passed over.
fn pieces(text: &str, spans: impl Iterator<Item = Option<[usize; 2]>>) -> Vec<Piece> {
    let fits = |[start, end]: &[usize; 2]| text.get(*start..*end).is_some();
    let spans = spans.enumerate();
    let mut spans: Vec<_> = spans
        .filter_map(|(item, span)| Some((span.filter(fits)?, item)))
        .collect();
    spans.sort_unstable();
    let mut marked: Vec<([usize; 2], Vec<usize>)> = Vec::new();
    for (span, item) in spans {
        match marked.last_mut() {
            Some((last, items)) if span[0] < last[1] => {
                last[1] = last[1].max(span[1]);
                items.push(item);
            }
            _ => marked.push((span, vec![item])),
        }
    }
    let piece = |text: &str, items| Piece {
        text: clip(text, MAX_TEXT),
        items,
    };
    let (mut pieces, mut at) = (Vec::new(), 0);
    for ([start, end], items) in marked {
        pieces.push(piece(&text[at..start], Vec::new()));
        pieces.push(piece(&text[start..end], items));
        at = end;
    }
    pieces.push(piece(&text[at..], Vec::new()));
    pieces
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn any_spans_leave_the_reply_whole_and_mark_their_own_words(
            text in "[aé🐴]{0,8}",
            spans in prop::collection::vec(prop::option::of([0..16_usize, 0..16]), 0..6),
        ) {
            let pieces = pieces(&text, spans.iter().copied());
            prop_assert_eq!(&String::from_iter(pieces.iter().map(|piece| &*piece.text)), &text);
            for (item, span) in spans.iter().enumerate() {
                let words = span.and_then(|[start, end]| text.get(start..end));
                let marks = Vec::from_iter(pieces.iter().filter(|piece| piece.items.contains(&item)));
                prop_assert_eq!(marks.len(), usize::from(words.is_some()));
                prop_assert!(marks.iter().zip(words).all(|(mark, words)| mark.text.contains(words)));
            }
        }
    }
}
