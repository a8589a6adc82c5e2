//! What two plans have in common: the cases, questions and checks that mean the same in both.

use std::collections::{HashMap, HashSet};

use super::result::{Changes, Excluded};
use crate::plan::{Case, Check, Expect, Plan, Suite};

/// A place in the first plan, and the place of the same thing in the second.
pub(super) type Places = [usize; 2];

/// Two plans, lined up.
pub(super) struct Alignment {
    /// In the first plan's order.
    pub(super) cases: Vec<SharedCase>,
    pub(super) questions: Vec<Places>,
    /// Of the suites' own checks.
    pub(super) checks: Vec<Places>,
    /// All but what depends on the runs or on the variants.
    pub(super) changes: Changes,
}

pub(super) struct SharedCase {
    pub(super) places: Places,
    /// Where the plans score it differently, what both count. Else the stored scores compare.
    pub(super) parts: Option<Vec<Part>>,
}

/// Something that counts in both plans' scores, with its weight in the first.
#[derive(Clone, Copy)]
pub(super) enum Part {
    Question(Places, f64, Expect),
    Check(Places, f64),
}

impl Alignment {
    pub(super) fn of(first: &Plan, second: &Plan) -> Self {
        let (a, b) = (&first.suite, &second.suite);
        let mut changes = Changes::default();
        let questions = questions(a, b, &mut changes.not_comparable);
        let suites_checks = [a, b].map(|suite| Vec::from_iter(&suite.checks));
        let checks = checks(&suites_checks, &mut changes.not_comparable);
        let scored = |suite: &Suite| {
            let scored = suite.questions.iter().filter(|q| q.expect.is_some());
            Vec::from_iter(scored.cloned())
        };
        let same_grading = scored(a) == scored(b) && a.checks == b.checks;

        let counterparts = counterparts(&a.cases, &b.cases);
        let mut cases = Vec::new();
        for (at, case) in a.cases.iter().enumerate() {
            let Some(place) = counterparts[at] else {
                changes.removed.push(case.id.clone());
                continue;
            };
            let other = &b.cases[place];
            let alike = same_grading && case.checks == other.checks;
            let parts = (!alike).then(|| parts([a, b], [case, other], &questions));
            let edited = wants_another_answer(case, other);
            if edited || case.checks != other.checks && parts.as_ref().is_some_and(Vec::is_empty) {
                changes
                    .not_comparable
                    .push(excluded("case", &case.id, "edited"));
            } else {
                cases.push(SharedCase {
                    places: [at, place],
                    parts,
                });
            }
        }
        let kept: HashSet<usize> = counterparts.into_iter().flatten().collect();
        let added = (0..b.cases.len()).filter(|place| !kept.contains(place));
        changes.added = added.map(|place| b.cases[place].id.clone()).collect();
        Self {
            cases,
            questions,
            checks,
            changes,
        }
    }
}

/// By the id of each case that both plans have, the checks and the filled questions of `later`
/// that a comparison of scores leaves out.
pub(crate) fn left_out(earlier: &Plan, later: &Plan) -> HashMap<String, HashSet<String>> {
    let alignment = Alignment::of(earlier, later);
    let shared = alignment.cases.iter();
    let shared: HashMap<_, _> = shared.map(|case| (case.places[1], &case.parts)).collect();
    let added: HashSet<&String> = alignment.changes.added.iter().collect();
    let suite = &later.suite;
    let mut found = HashMap::new();
    for (place, case) in suite.cases.iter().enumerate() {
        let parts: &[Part] = match shared.get(&place) {
            Some(Some(parts)) => parts,
            None if !added.contains(&case.id) => &[],
            _ => continue,
        };
        let checks = Vec::from_iter(suite.checks.iter().chain(&case.checks));
        let question = |at: usize| case.fill(&suite.questions[at].text);
        let names = checks.iter().map(|check| check.name.as_str());
        let mut names: HashSet<&str> = names
            .chain((0..suite.questions.len()).map(question))
            .collect();
        let mut compared = Vec::from_iter(parts.iter().map(|part| match *part {
            Part::Question([_, at], ..) => question(at),
            Part::Check([_, at], _) => checks[at].name.as_str(),
        }));
        while let Some(name) = compared.pop() {
            if names.remove(name)
                && let Some(check) = checks.iter().find(|check| check.name == name)
            {
                let inner = check.rule.members().iter().chain(&check.on_failure);
                compared.extend(inner.map(String::as_str));
            }
        }
        found.insert(
            case.id.clone(),
            names.into_iter().map(str::to_owned).collect(),
        );
    }
    found
}

/// For each of `a`, the place in `b` of the case with its id. A case without an id of its own is
/// numbered by position, which shifts when another is inserted, so its prompt outranks that.
fn counterparts(a: &[Case], b: &[Case]) -> Vec<Option<usize>> {
    fn numbered(case: &Case) -> Option<Vec<&str>> {
        let texts = case
            .prompts
            .iter()
            .flatten()
            .map(|message| &*message.content);
        case.id.parse::<u32>().is_ok().then(|| texts.collect())
    }
    let by_id: HashMap<&str, usize> = b.iter().map(|case| &*case.id).zip(0..).collect();
    let namesake = |at: usize| by_id.get(&*a[at].id).copied();
    let by_prompt: HashMap<_, usize> = (b.iter().zip(0..))
        .filter_map(|(case, place)| Some((numbered(case)?, place)))
        .collect();
    let unchanged = |at: usize| namesake(at).filter(|&place| b[place].prompts == a[at].prompts);
    let moved = |at: usize| by_prompt.get(&numbered(&a[at])?).copied();
    let mut found = vec![None; a.len()];
    let mut taken = HashSet::new();
    for way in [
        &unchanged as &dyn Fn(usize) -> Option<usize>,
        &moved,
        &namesake,
    ] {
        for (at, place) in found
            .iter_mut()
            .enumerate()
            .filter(|(_, place)| place.is_none())
        {
            *place = way(at).filter(|&place| taken.insert(place));
        }
    }
    found
}

fn excluded(what: &'static str, name: &str, change: &'static str) -> Excluded {
    Excluded {
        what,
        name: name.to_owned(),
        change,
        was: None,
    }
}

/// Whether the expected answer changed, or what a question or a check was filled in with.
fn wants_another_answer(a: &Case, b: &Case) -> bool {
    let refilled = |(template, text)| b.filled.get(template).is_some_and(|other| other != text);
    a.expected != b.expected || a.filled.iter().any(refilled)
}

/// Questions match by their text. A new text in the place of a lost one is an edit of it.
fn questions(a: &Suite, b: &Suite, left_out: &mut Vec<Excluded>) -> Vec<Places> {
    let place = |suite: &Suite, text: &str| suite.questions.iter().position(|q| q.text == text);
    let mut shared = Vec::new();
    let mut edits = HashSet::new();
    for (at, question) in a.questions.iter().enumerate() {
        let successor = b.questions.get(at).filter(|q| place(a, &q.text).is_none());
        match (place(b, &question.text), successor) {
            (Some(other), _) => shared.push([at, other]),
            (None, None) => left_out.push(excluded("question", &question.text, "removed")),
            (None, Some(successor)) => {
                edits.insert(at);
                left_out.push(Excluded {
                    was: Some(question.text.clone()),
                    ..excluded("question", &successor.text, "edited")
                });
            }
        }
    }
    for (at, question) in b.questions.iter().enumerate() {
        if !edits.contains(&at) && place(a, &question.text).is_none() {
            left_out.push(excluded("question", &question.text, "added"));
        }
    }
    shared
}

/// Checks match by name, and must look at the same thing. A group needs all its members to.
fn checks([a, b]: &[Vec<&Check>; 2], left_out: &mut Vec<Excluded>) -> Vec<Places> {
    let mut later: HashMap<&str, usize> = b.iter().map(|check| &*check.name).zip(0..).collect();
    let mut shared = Vec::new();
    let mut differing = HashSet::new();
    for (at, check) in a.iter().enumerate() {
        match later.remove(&*check.name) {
            Some(other) => {
                shared.push([at, other]);
                differing.extend((**check != *b[other]).then_some(&check.name));
            }
            None => left_out.push(excluded("check", &check.name, "removed")),
        }
    }
    loop {
        let before = shared.len();
        shared.retain(|&[at, other]| {
            let (check, other) = (a[at], b[other]);
            let members_alike = !check
                .rule
                .members()
                .iter()
                .any(|name| differing.contains(name));
            let alike = check.rule == other.rule && check.not == other.not && members_alike;
            if !alike {
                differing.insert(&check.name);
                left_out.push(excluded("check", &check.name, "edited"));
            }
            alike
        });
        if shared.len() == before {
            break;
        }
    }
    let added = b.iter().filter(|check| later.contains_key(&*check.name));
    left_out.extend(added.map(|check| excluded("check", &check.name, "added")));
    shared
}

fn parts(suites: [&Suite; 2], cases: [&Case; 2], questions: &[Places]) -> Vec<Part> {
    let asked = questions.iter().filter_map(|&places| {
        let [a, b] = [0, 1].map(|side| &suites[side].questions[places[side]]);
        let expect = a.expect.filter(|_| a.expect == b.expect)?;
        Some(Part::Question(places, a.weight, expect))
    });
    let all =
        [0, 1].map(|side| Vec::from_iter(suites[side].checks.iter().chain(&cases[side].checks)));
    // Members and fallbacks count through another check, which a row does not record.
    let inner = all.iter().flatten();
    let inner: HashSet<&String> = inner
        .flat_map(|check| check.rule.members().iter().chain(&check.on_failure))
        .collect();
    let counts = |check: &Check| {
        check.threshold.is_some() && check.on_failure.is_empty() && !inner.contains(&check.name)
    };
    let checked = checks(&all, &mut Vec::new())
        .into_iter()
        .filter(|&[a, b]| counts(all[0][a]) && counts(all[1][b]))
        .map(|places| Part::Check(places, all[0][places[0]].weight));
    asked.chain(checked).collect()
}
