//! Makes sure that checks which refer to each other can be run in some order.

use std::collections::HashMap;

use super::spot::suggest;
use crate::plan::written::Kind;
use crate::plan::{Check, Rule};

/// The three moments in a check's life: it may start, its own result is known, and its result
/// with any fallbacks is known.
const START: usize = 0;
const OWN: usize = 1;
const END: usize = 2;

/// Finds unknown names and cycles. The error has the index of the check to blame.
pub(super) fn verify(checks: &[&Check]) -> Result<(), (usize, String)> {
    let names = checks.iter().map(|check| check.name.as_str());
    let index: HashMap<&str, usize> = names.clone().zip(0..).collect();
    let mut waits = vec![Vec::new(); checks.len() * 3];
    for (this, check) in checks.iter().enumerate() {
        let find = |name: &String| {
            index.get(name.as_str()).copied().ok_or_else(|| {
                let others = names.clone().filter(|other| *other != check.name);
                let remedy = match checks.len() {
                    _ if Kind::NAMES.iter().any(|(kind, _)| kind == name) => {
                        format!("for a new check of that type, write {{ type: {name} }}")
                    }
                    1 => "add one with that `name`".to_owned(),
                    _ => suggest(name, others),
                };
                (this, format!("no check is named `{name}`; {remedy}"))
            })
        };
        let mut wait = |(a, moment): (usize, usize), (b, other): (usize, usize)| {
            waits[a * 3 + moment].push(b * 3 + other);
        };
        wait((this, OWN), (this, START));
        wait((this, END), (this, OWN));
        for name in &check.depends_on {
            wait((this, START), (find(name)?, END));
        }
        for name in &check.on_failure {
            wait((find(name)?, START), (this, OWN));
            wait((this, END), (find(name)?, END));
        }
        if let Rule::Group { members, .. } = &check.rule {
            for name in members {
                wait((find(name)?, START), (this, START));
                wait((this, OWN), (find(name)?, END));
            }
        }
    }
    let Some(cycle) = find_cycle(&waits) else {
        return Ok(());
    };
    let mut involved: Vec<usize> = cycle.iter().map(|moment| moment / 3).collect();
    involved.dedup();
    if involved.len() == 1 || involved.first() != involved.last() {
        involved.extend(involved.first().copied());
    }
    let path: Vec<&str> = involved.iter().map(|i| checks[*i].name.as_str()).collect();
    let message = format!(
        "the checks wait for each other in a cycle: {}; remove one of these links",
        path.join(" -> ")
    );
    Err((involved.into_iter().max().unwrap_or(0), message))
}

/// A depth-first search, with a stack of its own.
fn find_cycle(waits: &[Vec<usize>]) -> Option<Vec<usize>> {
    let mut unvisited: Vec<_> = waits.iter().map(|targets| targets.iter()).collect();
    let mut on_path = vec![false; waits.len()];
    for root in 0..waits.len() {
        let mut path = vec![root];
        while let Some(&here) = path.last() {
            on_path[here] = true;
            match unvisited[here].next() {
                Some(&next) if on_path[next] => {
                    return Some(path.into_iter().skip_while(|at| *at != next).collect());
                }
                Some(&next) => path.push(next),
                None => {
                    on_path[here] = false;
                    path.pop();
                }
            }
        }
    }
    None
}
