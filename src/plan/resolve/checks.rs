//! Builds a flat list of named checks from the nested forms that users write.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use indexmap::IndexMap;
use serde_json::{Map, Value};

use super::graph;
use super::project::Project;
use super::spot::{Spot, suggest};
use super::variables::Declared;
use crate::plan::written::{self, Kind};
use crate::plan::{Check, Model, Rule};
use crate::text::clip;
use crate::{Error, Result};

/// The most checks that one run may have, members and fallbacks included.
const MAX_CHECKS: usize = 1000;
/// How deeply checks may be written inside each other.
const MAX_NESTING: usize = 16;
const NESTED: [&str; 6] = [
    "depends_on",
    "on_failure",
    "checks",
    "members",
    "group",
    "subagents",
];

/// What a suite's checks and its cases' checks have in common.
#[derive(Default)]
pub(super) struct Shared {
    pub(super) variables: Map<String, Value>,
    pub(super) embedding_model: Option<Model>,
    /// The file of accepted answers, unless a check names another.
    pub(super) snapshot_file: PathBuf,
    /// The accepted answers in each file, by case.
    pub(super) snapshots: HashMap<PathBuf, IndexMap<String, IndexMap<String, String>>>,
    pub(super) presets: HashMap<&'static str, String>,
}

/// A suite's checks, or one case's.
#[derive(Clone, Default)]
pub(super) struct Checks {
    pub(super) list: Vec<Check>,
    /// Where each check in `list` is written.
    pub(super) places: Vec<String>,
    pub(super) declared: Vec<Declared>,
    /// The place of a value that is `{{ expected }}`, which every case must then have.
    pub(super) quotes_expected: Option<String>,
}

/// [`Checks`] in the making.
pub(super) struct Builder<'a, 'p> {
    pub(super) project: &'a mut Project<'p>,
    pub(super) shared: &'a mut Shared,
    /// The case whose checks these are.
    pub(super) case: Option<&'a str>,
    pub(super) checks: Checks,
    /// The suite's checks, when these are a case's.
    outer: &'a [Check],
    /// Names that the user wrote, which no default name may take.
    reserved: HashSet<String>,
    taken: HashSet<String>,
    depth: usize,
}

/// A check whose type is known.
pub(super) struct Typed<'a> {
    pub(super) spot: Spot<'a>,
    pub(super) kind: Kind,
    /// The type's name as written, such as `icontains`, without any `not_`.
    pub(super) spelling: &'static str,
    pub(super) value: Option<Spot<'a>>,
    pub(super) written: written::Check,
}

impl<'a, 'p> Builder<'a, 'p> {
    /// For the checks written under `section`.
    pub(super) fn new(
        project: &'a mut Project<'p>,
        shared: &'a mut Shared,
        section: &Value,
        case: Option<(&'a str, &'a [Check])>,
    ) -> Self {
        let (case, outer) = case.unzip();
        let outer = outer.unwrap_or_default();
        let mut reserved = HashSet::new();
        written_names(section, &mut reserved);
        Self {
            project,
            shared,
            case,
            checks: Checks::default(),
            outer,
            reserved,
            taken: outer.iter().map(|check| check.name.clone()).collect(),
            depth: 0,
        }
    }

    pub(super) fn add_all(mut self, section: Spot) -> Result<Checks> {
        for spot in section.list() {
            self.add(spot)?;
        }
        self.finish()
    }

    pub(super) fn finish(mut self) -> Result<Checks> {
        let all: Vec<&Check> = self.outer.iter().chain(&self.checks.list).collect();
        graph::verify(&all).map_err(|(index, message)| {
            let own = index.saturating_sub(self.outer.len());
            let place = self.checks.places.get(own).map_or("", String::as_str);
            Error::input(format!("{place}: {message}"))
        })?;
        self.checks.list.shrink_to_fit();
        Ok(self.checks)
    }

    /// Adds a check under the name that the user gave it, or else one made from `default`.
    /// `complete` fills it in, and whatever checks it adds come after it.
    pub(super) fn push(
        &mut self,
        spot: Spot,
        given: Option<&str>,
        default: &str,
        complete: impl FnOnce(&mut Self, &mut Check) -> Result<()>,
    ) -> Result<String> {
        if self.taken.len() >= MAX_CHECKS {
            let message = format!("a run may have at most {MAX_CHECKS} checks; split the suite");
            return Err(spot.error(message));
        }
        if self.depth >= MAX_NESTING {
            return Err(spot.error(format!(
                "checks may be nested at most {MAX_NESTING} deep; refer to the inner ones by name"
            )));
        }
        let name = given.map_or_else(|| self.unused_name(default), |n| n.trim().to_owned());
        if name.is_empty() || name.contains(char::is_control) {
            return Err(spot.error("a check's name must be one line of text"));
        }
        if !self.taken.insert(name.clone()) {
            return Err(spot.error(format!("two checks are named `{name}`; rename one")));
        }
        let mut check = Check::new(name.clone(), Rule::Custom);
        let position = self.checks.list.len();
        self.depth += 1;
        complete(self, &mut check)?;
        self.depth -= 1;
        self.checks.list.insert(position, check);
        self.checks.places.insert(position, spot.place());
        Ok(name)
    }

    pub(super) fn is_written_name(&self, name: &str) -> bool {
        self.reserved.contains(name)
    }

    fn unused_name(&self, base: &str) -> String {
        let mut name = base.to_owned();
        let mut number = 1;
        while self.taken.contains(&name) || self.reserved.contains(&name) {
            number += 1;
            name = format!("{base}_{number}");
        }
        name
    }

    fn add(&mut self, spot: Spot) -> Result<String> {
        let (mut typed, negated) = typed(spot)?;
        let mut given = typed.written.name.as_ref().map(|name| name.0.clone());
        let mut default = format!("{}{}", if negated { "not_" } else { "" }, typed.spelling);
        match (typed.kind, typed.value, &given) {
            // Here `name` is the tool's, which several checks may ask about.
            (Kind::ToolCalled, None, Some(tool)) => {
                typed.value = spot.part(&["name"]);
                if typed.value.is_some() && self.taken.contains(tool) {
                    default.clone_from(tool);
                    given = None;
                }
            }
            (Kind::Custom, Some(name), None) => given = Some(name.parse()?),
            (Kind::Custom, None, None) => {
                let message = "a `custom` check needs the `name` under which the program adds it";
                return Err(spot.error(message));
            }
            _ => {}
        }
        self.push(spot, given.as_deref(), &default, |this, check| {
            check.weight = spot.weight(typed.written.weight)?;
            check.not = negated != typed.written.not;
            let threshold = spot.within("threshold", typed.written.threshold, 0.0..=1.0)?;
            let advisory = spot.value().get("threshold").is_some_and(Value::is_null);
            let usual = match typed.kind {
                Kind::Rubric | Kind::Preset(_) => 0.7,
                Kind::Similar => 0.85,
                _ => 1.0,
            };
            check.threshold = (!advisory).then_some(threshold.unwrap_or(usual));
            check.rule = this.rule(typed, check)?;
            check.depends_on = this.references(spot.part(&["depends_on"]))?;
            check.on_failure = this.references(spot.part(&["on_failure"]))?;
            if advisory && !check.on_failure.is_empty() {
                return Err(spot.at("on_failure").error(
                    "an advisory check never fails, so `on_failure` would never run; give the \
                     check a `threshold`, or remove `on_failure`",
                ));
            }
            Ok(())
        })
    }

    /// The names of the checks at `spot`, adding those that are written out there.
    pub(super) fn references(&mut self, spot: Option<Spot>) -> Result<Vec<String>> {
        let mut names = Vec::new();
        for item in spot.map(Spot::list).unwrap_or_default() {
            let name = if item.value().is_object() {
                self.add(item)?
            } else {
                item.parse::<written::Text>()?.0
            };
            if names.contains(&name) {
                return Err(item.error(format!("`{name}` is listed twice; keep one")));
            }
            names.push(name);
        }
        Ok(names)
    }
}

fn written_names(value: &Value, names: &mut HashSet<String>) {
    match value {
        Value::Array(items) => items.iter().for_each(|item| written_names(item, names)),
        Value::Object(fields) => {
            let name = fields.get("name").or_else(|| fields.get("id"));
            names.extend(name.and_then(Value::as_str).map(str::to_owned));
            for inner in NESTED.iter().filter_map(|key| fields.get(*key)) {
                written_names(inner, names);
            }
        }
        _ => {}
    }
}

/// The type that `word` names, as its place in [`Kind::NAMES`], and whether it starts with "not".
fn kind_named(word: &str) -> Option<(usize, bool)> {
    let word = word.trim().to_lowercase().replace(['-', ' '], "_");
    let bare = word.strip_prefix("not_");
    let mut names = Kind::NAMES.iter();
    let index = names.position(|(name, _)| *name == bare.unwrap_or(&word))?;
    Some((index, bare.is_some()))
}

/// Works out a check's type, refuses keys that the type does not take, and finds its value.
fn typed(spot: Spot) -> Result<(Typed, bool)> {
    let type_names = || Kind::NAMES.iter().map(|(name, _)| *name);
    let is_object = spot.value().is_object();
    let entries = if is_object {
        spot.entries()?
    } else {
        Vec::new()
    };
    let stated = if is_object {
        spot.part(&["type"])
    } else {
        Some(spot)
    };
    let (index, negated) = if let Some(stated) = stated {
        let word = stated.value().as_str();
        let word = word.ok_or_else(|| stated.error("expected a check, such as `type: equals`"))?;
        kind_named(word).ok_or_else(|| {
            let (shown, remedy) = (clip(word, 60), suggest(word, type_names()));
            stated.error(format!("unknown type of check `{shown}`; {remedy}"))
        })?
    } else {
        let keys = || entries.iter().map(|(key, _)| *key);
        let implied = |key| match key {
            "criteria" => kind_named("rubric"),
            "checks" | "members" => kind_named("group"),
            "prompt" | "prompt_file" => kind_named("judge"),
            _ => kind_named(key),
        };
        keys().filter_map(implied).min().ok_or_else(|| {
            let mut unknown = keys().filter(|key| !Kind::Equals.keys().any(|known| known == *key));
            let remedy = suggest(unknown.next().unwrap_or_default(), type_names());
            spot.error(format!("the check has no `type`; {remedy}"))
        })?
    };
    let (spelling, kind) = Kind::NAMES[index];
    let mut values = Vec::new();
    for &(key, at) in &entries {
        let known = kind.keys().any(|known| known == key);
        let short = !known && kind_named(key).is_some_and(|(other, _)| other == index);
        if !known && !short {
            let remedy = suggest(key, kind.keys());
            let message = format!("unknown key `{key}` in a check of type `{spelling}`; {remedy}");
            return Err(at.error(message));
        }
        if (short || kind.value_keys().contains(&key)) && !at.value().is_null() {
            values.push((key, at));
        }
    }
    if let [(first, _), (second, at), ..] = values[..] {
        let message = format!("`{first}` and `{second}` say the same thing; keep one");
        return Err(at.error(message));
    }
    let written = is_object.then(|| spot.parse()).transpose()?;
    let typed = Typed {
        spot,
        kind,
        spelling,
        value: values.first().map(|(_, at)| *at),
        written: written.unwrap_or_default(),
    };
    Ok((typed, negated))
}
