//! Gathers the items of prose into lists, and each item's verdict.

use super::claim::{Claim, Rank};
use super::frame;
use super::items::{Item, asks, wording};
use super::lexicon::*;
use super::markers::{Segment, Style};
use super::sheet::{Entry, Given, Sheet};
use super::tokens::{Text, Voice, any};

const DEEPEST: usize = 8;

struct List<'a> {
    style: Style<'a>,
    indent: u8,
    start: usize,
    items: Vec<Item>,
    /// The list and the item that this one is nested in.
    parent: Option<(usize, usize)>,
    /// Its items end with verdicts that look like one on the whole reply.
    concludes_items: bool,
}

/// The lists of `text` that may answer `count` questions.
pub(super) fn sheets(
    text: &Text,
    segments: &[Segment],
    claims: &[Claim],
    count: usize,
) -> Vec<Sheet> {
    if claims.is_empty() {
        return Vec::new();
    }
    let mut outline = Outline {
        lists: Vec::new(),
        open: Vec::new(),
    };
    let claims_of = |segment: &Segment| {
        let index = |token: usize| claims.partition_point(|claim| claim.tokens.start < token);
        &claims[index(segment.body.start)..index(segment.body.end)]
    };
    for (at, segment) in segments.iter().enumerate() {
        let starts_list = |at: usize| {
            let is_bare = |at: usize| {
                segments
                    .get(at)
                    .is_some_and(|next| next.body.len() <= 4 && !claims_of(next).is_empty())
            };
            segments
                .get(at)
                .is_some_and(|next| next.marker.style != Style::Unmarked || asks(text, next))
                || (is_bare(at) && is_bare(at + 1))
        };
        let (body, own) = (text.slice(segment.body.clone()), claims_of(segment));
        let sums_up = own.is_empty()
            && any(body, FINAL | SUMMARY | REVISE)
            && !asks(text, segment)
            && body.len() <= 24;
        let announces = body.last().is_some_and(|t| t.text == ":") || body.len() <= 4;
        if segment.marker.style != Style::Unmarked {
            outline.add_item(text, segment, own);
        } else if sums_up && announces && starts_list(at + 1) {
            outline.open.clear();
        } else if body.iter().any(|t| t.voice != Voice::Quoted) {
            let above = at
                .checked_sub(1)
                .map(|at| &segments[at])
                .filter(|above| claims_of(above).is_empty());
            outline.add_line(text, segment, own, above);
        }
    }
    outline.into_sheets(text, count)
}

struct Outline<'a> {
    lists: Vec<List<'a>>,
    /// The lists that the next line may continue, outermost first.
    open: Vec<usize>,
}

impl<'a> Outline<'a> {
    fn top(&mut self) -> Option<&mut List<'a>> {
        self.lists.get_mut(*self.open.last()?)
    }

    fn start_list(&mut self, segment: &Segment<'a>) {
        self.open.truncate(DEEPEST);
        let parent = self
            .open
            .last()
            .map(|list| (*list, self.lists[*list].items.len() - 1));
        self.open.push(self.lists.len());
        let Segment { indent, start, .. } = *segment;
        self.lists.push(List {
            style: segment.marker.style,
            indent,
            start,
            items: Vec::new(),
            parent,
            concludes_items: false,
        });
    }

    fn push_item(&mut self, text: &Text, segment: &Segment, claims: &[Claim]) {
        let Some(list) = self.top() else { return };
        list.concludes_items |= list.items.last_mut().is_some_and(Item::adopt);
        let mut item = Item {
            keys: segment.marker.keys.clone(),
            headed: text.before(segment.start.saturating_sub(1)).text == ":",
            ..Item::default()
        };
        item.add(text, segment, claims);
        list.items.push(item);
    }

    fn add_item(&mut self, text: &Text, segment: &Segment<'a>, claims: &[Claim]) {
        let (style, key) = (segment.marker.style, segment.marker.keys.first().copied());
        let last_key = |list: &List| list.items.last().and_then(|item| item.keys.last().copied());
        let follows = |list: &List| {
            last_key(list)
                .zip(key)
                .is_some_and(|(last, key)| key.number == last.number + 1)
        };
        let lists = &self.lists;
        let is_sibling = |list: &usize| {
            lists[*list].style == style && lists[*list].indent.abs_diff(segment.indent) <= 1
        };
        let sibling = self.open.iter().rposition(is_sibling);
        // A list may change its style midway.
        let resumes = |list: &List| {
            list.indent == segment.indent
                && last_key(list).is_some()
                && key.is_some_and(|key| key.number > 1)
        };
        let sibling = sibling.or_else(|| self.open.iter().rposition(|list| follows(&lists[*list])));
        let sibling = sibling.or_else(|| {
            self.open
                .iter()
                .rposition(|list| resumes(&lists[*list]) && last_key(&lists[*list]) != key)
        });
        if let Some(depth) = sibling {
            self.open.truncate(depth + 1);
            let restarts = self.top().is_some_and(|list| {
                let first = list
                    .items
                    .first()
                    .and_then(|item| item.keys.first().copied());
                let adjacent = list
                    .items
                    .last()
                    .is_some_and(|item| item.words <= 3 && item.end + 1 >= segment.start);
                let apart =
                    text.before(segment.start).blank && text.before(segment.start - 1).text == ":";
                (key.is_some() && key == first && !(last_key(list) == key && adjacent))
                    || (key.is_none() && apart)
            });
            if restarts {
                self.open.pop();
                self.start_list(segment);
            }
        } else {
            while let Some(list) = self.top() {
                let Some(item) = list.items.last_mut() else {
                    break;
                };
                if key.is_some()
                    && item.keys.last().copied() == key
                    && list.indent == segment.indent
                    && item.claims.is_empty()
                {
                    // "A1: yes" after "Q1: …"
                    return item.add(text, segment, claims);
                }
                let asked = item.given >= Given::Question;
                let nests = match list.style {
                    Style::Unmarked => {
                        asked
                            && (segment.indent > list.indent
                                || item.claims.is_empty()
                                || key.is_none())
                    }
                    Style::Bullet => segment.indent > list.indent,
                    Style::Numbered { .. } => {
                        segment.indent > list.indent
                            || (segment.indent == list.indent && item.late.is_empty())
                    }
                };
                if nests {
                    break;
                }
                self.open.pop();
            }
            self.start_list(segment);
        }
        self.push_item(text, segment, claims);
        let parent = self
            .top()
            .and_then(|list| list.parent)
            .filter(|_| style == Style::Bullet && !asks(text, segment));
        if let Some((list, item)) = parent {
            let item = &mut self.lists[list].items[item];
            let stated = claims.iter().filter(|claim| {
                (claim.is_labelled()
                    && text.lead(claim.tokens.start).len() <= 6
                    && !text.at(claim.tokens.end).is_term())
                    || frame::opens_line(text, claim.tokens.start)
            });
            item.bulleted
                .extend(stated.filter(|claim| claim.rank >= Rank::Firm).cloned());
        }
    }

    fn add_line(
        &mut self,
        text: &Text,
        segment: &Segment<'a>,
        claims: &[Claim],
        above: Option<&Segment>,
    ) {
        let asked = asks(text, segment);
        // A line that is not indented under a nested list returns to that list's parent.
        while let [.., parent, list] = self.open[..] {
            let (parent, list) = (&self.lists[parent], &self.lists[list]);
            let parent_asks = parent
                .items
                .last()
                .is_some_and(|item| item.given >= Given::Question);
            if segment.indent
                >= list.indent
                    + u8::from(list.style == Style::Bullet || parent_asks)
                        .min(u8::MAX - list.indent)
            {
                break;
            }
            self.open.pop();
        }
        if let Some(list) = self.top() {
            let (style, flush) = (list.style, segment.indent <= list.indent);
            let Some(item) = list.items.last_mut() else {
                return;
            };
            let answered = !item.claims.is_empty() || !item.bulleted.is_empty();
            let overall = claims.iter().any(|claim| {
                claim.rank == Rank::Final || any(text.lead(claim.tokens.start), OVERALL)
            });
            let own_subject = claims.first().is_some_and(|claim| {
                !claim.is_labelled()
                    && !claim.revises
                    && !frame::opens_line(text, claim.tokens.start)
            });
            let starts_item = match style {
                Style::Unmarked if item.given >= Given::Question => {
                    asked || (answered && own_subject)
                }
                Style::Unmarked => asked || (!claims.is_empty() && !overall),
                _ => asked && answered && flush && text.at(segment.body.start).voice == Voice::Echo,
            };
            if !starts_item {
                if flush
                    && (overall
                        || !item.late.is_empty()
                        || (answered && text.before(segment.start).blank))
                {
                    item.late.extend_from_slice(claims);
                } else {
                    item.add(text, segment, claims);
                }
                return;
            } else if style != Style::Unmarked {
                self.open.clear();
            }
        }
        if !asked && claims.is_empty() {
            return;
        } else if self.open.is_empty() {
            self.start_list(segment);
        }
        self.push_item(text, segment, claims);
        // A heading may say what the verdict below it is about.
        if let Some((item, above)) = self.top().and_then(|list| list.items.last_mut()).zip(above)
            && item.text.is_empty()
        {
            item.text = wording(text, above, &[]).0;
        }
    }

    fn into_sheets(mut self, text: &Text, count: usize) -> Vec<Sheet> {
        for list in &mut self.lists {
            let concludes_items = list.concludes_items;
            if let Some(last) = list.items.last_mut() {
                last.late.retain(|claim| concludes_items || claim.revises);
                last.adopt();
            }
        }
        let verdicts: Vec<Vec<Option<Claim>>> = self
            .lists
            .iter()
            .map(|list| list.items.iter().map(Item::verdict).collect())
            .collect();
        let answered: Vec<usize> = verdicts
            .iter()
            .map(|list| list.iter().flatten().count())
            .collect();
        let mut nested = vec![0_usize; self.lists.len()];
        for (list, _) in self
            .lists
            .iter()
            .zip(&answered)
            .filter(|(_, answered)| **answered > 0)
            .filter_map(|(list, _)| list.parent)
        {
            nested[list] += 1;
        }
        let mut is_detail: Vec<bool> = Vec::new();
        for (list, own) in self.lists.iter().zip(&answered) {
            is_detail.push(list.parent.is_some_and(|(parent, item)| {
                let asked = self.lists[parent].items[item].given >= Given::Question;
                let about_item = verdicts[parent][item].is_some()
                    || answered[parent] * 2 >= count.max(2)
                    || (asked && nested[parent] > 1);
                is_detail[parent]
                    || about_item
                    || (*own != count && (asked || answered[parent] > 0))
            }));
        }
        let lists = self.lists.iter().zip(verdicts).enumerate();
        let answers = lists.filter(|(at, _)| !is_detail[*at] && answered[*at] > 0);
        answers
            .map(|(_, (list, verdicts))| sheet(text, list, verdicts, count))
            .collect()
    }
}

fn sheet(text: &Text, list: &List, mut verdicts: Vec<Option<Claim>>, count: usize) -> Sheet {
    let mut items = list.items.as_slice();
    // Verdicts that each stand above their question were read one question late.
    if let ([first, rest @ ..], Some(None)) = (items, verdicts.last())
        && list.style == Style::Unmarked
        && first.given == Given::Remark
        && rest.len() == count
    {
        verdicts.pop();
        items = rest;
    }
    let mut entries = Vec::new();
    for (item, claim) in items.iter().zip(verdicts) {
        let words = if item.text.is_empty() {
            ""
        } else {
            text.written(item.text.clone())
        };
        let entry = Entry {
            key: None,
            text: words.to_owned(),
            given: item.given,
            claim,
        };
        match item.keys.as_slice() {
            [] if entry.claim.is_none()
                && entry.given == Given::Remark
                && list.style == Style::Unmarked => {}
            [] => entries.push(entry),
            [key] => entries.push(Entry {
                key: Some(*key),
                ..entry
            }),
            keys => entries.extend(keys.iter().take(count).map(|key| Entry {
                key: Some(*key),
                claim: entry.claim.clone(),
                ..Entry::default()
            })),
        }
    }
    // Remarks may follow a full set of answers, in bullets of the same kind.
    let is_answer =
        |(at, entry): (usize, &Entry)| entry.key.is_none() && entry.claim.is_some() == (at < count);
    let answered_first = entries.iter().enumerate().all(is_answer);
    if answered_first
        && items
            .get(count)
            .is_some_and(|next| next.given == Given::Remark && next.headed)
    {
        entries.truncate(count);
    }
    let complete = entries.iter().filter(|entry| entry.claim.is_some()).count() == count;
    let terse = items.iter().all(|item| item.words <= 2);
    let identified = entries
        .iter()
        .any(|entry| entry.key.is_some() || entry.given >= Given::Question);
    let bare = items.iter().all(|item| item.words <= 1);
    let rank = match (complete && terse, identified) {
        (true, _) if identified || bare => Rank::Marked,
        (_, true) => Rank::Firm,
        _ => Rank::Passing,
    };
    let (rank, revises) = announced(text, list.start, rank);
    let end = items.last().map_or(list.start, |item| item.end);
    let strategy = if text.at(list.start).text == "|" {
        "table"
    } else {
        "list"
    };
    Sheet {
        entries,
        rank,
        strategy,
        span: text.span(list.start..end),
        revises,
    }
}

/// The rank of answers that start at `start`, given what announces them, and whether they revise.
pub(super) fn announced(text: &Text, start: usize, rank: Rank) -> (Rank, bool) {
    let end = text.skip_back(start, |t| {
        (!t.is_term() && t.text != ":") || t.text == "json" || t.voice == Voice::Quoted
    });
    let lead: Vec<_> = text
        .lead(end)
        .iter()
        .filter(|t| t.voice == Voice::Own)
        .copied()
        .collect();
    let introduces = !any(&lead, YES | NO) && (text.before(end).text == ":" || lead.len() <= 6);
    match introduces {
        true if any(&lead, FINAL) => (Rank::Final, frame::follows_revision(text, end)),
        true if any(&lead, DRAFT) && !any(&lead, REVISE) => (rank.min(Rank::Passing), false),
        true if any(&lead, SUMMARY) && lead.len() <= 6 => (rank.max(Rank::Marked), false),
        _ => {
            // "My answers:" sets itself against whatever stood above.
            let corrected = introduces
                && (lead
                    .iter()
                    .any(|t| matches!(t.text, "corrected" | "revised" | "updated"))
                    || matches!(lead[..], [my, .., label, _] if my.text == "my" && label.is(LABEL) && lead.len() <= 4));
            (
                rank,
                corrected || (!any(&lead, YES | NO) && frame::follows_revision(text, end)),
            )
        }
    }
}
