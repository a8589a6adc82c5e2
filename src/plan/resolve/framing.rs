//! The templates that turn a case into a conversation, under each of a suite's variants.

use serde_json::{Map, Value};

use super::project::Project;
use super::spot::{Spot, suggest};
use crate::plan::DEFAULT_VARIANT;
use crate::plan::written::{Turn, Variant};
use crate::record::{Message, Role};
use crate::template::{render, variables_of};
use crate::{Error, Result};

const MAX_VARIANTS: usize = 1000;

/// A template and where it stands.
#[derive(Clone)]
pub(super) struct Template {
    pub(super) source: String,
    pub(super) place: String,
}

/// How one variant puts a case.
#[derive(Clone, Default)]
pub(super) struct Framing {
    pub(super) name: String,
    system: Option<Template>,
    /// The system prompt is the variant's own, and so outranks a case's.
    own_system: bool,
    messages: Vec<(Role, Template)>,
    prompt: Option<Template>,
    /// The templates quote the case's own prompt.
    pub(super) wraps: bool,
}

/// What a case itself says.
#[derive(Default)]
pub(super) struct Said {
    pub(super) system: Option<String>,
    pub(super) prompt: Option<String>,
    pub(super) messages: Vec<Message>,
}

impl Template {
    pub(super) fn new(spot: Spot, source: String) -> Self {
        let place = spot.place();
        Self { source, place }
    }

    /// Fills the template for the case that `case` describes.
    pub(super) fn fill(&self, variables: &Map<String, Value>, case: &str) -> Result<String> {
        render(&self.source, variables).map_err(|message| for_case(&self.place, case, &message))
    }
}

/// An error at `place` that shows with one case.
pub(super) fn for_case(place: &str, case: &str, message: &str) -> Error {
    Error::input(format!("{place}: {message}{case}"))
}

/// One framing for each of the suite's variants.
pub(super) fn framings(project: &mut Project, suite: Spot) -> Result<Vec<Framing>> {
    let mut base = Framing::default().under(project, suite)?;
    (base.name, base.own_system) = (DEFAULT_VARIANT.to_owned(), false);
    let variants: Vec<(Option<&str>, Spot)> = match suite.part(&["variants"]) {
        Some(named) if named.value().is_object() => {
            let entries = named.entries()?.into_iter();
            entries.map(|(name, at)| (Some(name), at)).collect()
        }
        Some(listed) => listed.list().into_iter().map(|at| (None, at)).collect(),
        None => Vec::new(),
    };
    if variants.len() > MAX_VARIANTS {
        let message = format!("a suite may have at most {MAX_VARIANTS} variants; split it");
        return Err(suite.at("variants").error(message));
    }
    let mut framings: Vec<Framing> = Vec::new();
    for (number, (key, spot)) in (1..).zip(variants) {
        let (name, mut framing) = match spot.value().as_str() {
            Some(prompt) => {
                let mut framing = base.clone();
                framing.prompt = Some(Template::new(spot, prompt.to_owned()));
                (None, framing.settled())
            }
            None => (
                spot.parse::<Variant>()?.name,
                base.clone().under(project, spot)?,
            ),
        };
        let name = name.map(|name| name.0).or(key.map(str::to_owned));
        framing.name = name.unwrap_or_else(|| format!("variant-{number}"));
        if framing.name.trim().is_empty() || framing.name.contains(char::is_control) {
            return Err(spot.error("a variant's name must be one line of text"));
        }
        if framings.iter().any(|other| other.name == framing.name) {
            let message = format!("two variants are named `{}`; rename one", framing.name);
            return Err(spot.error(message));
        }
        framings.push(framing);
    }
    if framings.is_empty() {
        framings.push(base);
    }
    Ok(framings)
}

/// A conversation, which is written as a list of turns.
pub(super) fn conversation(spot: Spot) -> Result<Vec<(Message, Spot)>> {
    const ROLES: [&str; 3] = ["system", "user", "assistant"];
    let turns = spot.list().into_iter().map(|at| {
        let turn: Turn = at.parse()?;
        let role = match turn.role.trim().to_lowercase().as_str() {
            "system" | "developer" => Role::System,
            "user" | "human" => Role::User,
            "assistant" => Role::Assistant,
            other => {
                let message = format!("unknown role `{other}`; {}", suggest(other, ROLES));
                return Err(at.at("role").error(message));
            }
        };
        Ok((Message::new(role, turn.content.0), at))
    });
    turns.collect()
}

impl Framing {
    /// This framing, with whatever `owner`, a suite or a variant, sets in place of its own.
    fn under(mut self, project: &mut Project, owner: Spot) -> Result<Self> {
        let mut template = |keys: &[&str], file: &str| match (owner.part(keys), owner.part(&[file]))
        {
            (Some(_), Some(at)) => {
                let message = format!("`{}` and `{file}` are both given; keep one", keys[0]);
                Err(at.error(message))
            }
            (Some(at), None) => Ok(Some(Template::new(at, at.parse()?))),
            (None, Some(at)) => {
                let source = project.text(at, &at.parse::<String>()?)?;
                Ok(Some(Template::new(at, source)))
            }
            (None, None) => Ok(None),
        };
        let system = template(&["system", "system_prompt"], "system_file")?;
        let prompt = template(&["prompt"], "prompt_file")?;
        self.own_system = system.is_some();
        self.system = system.or(self.system);
        self.prompt = prompt.or(self.prompt);
        if let Some(spot) = owner.part(&["messages"]) {
            let turns = conversation(spot)?.into_iter();
            let turns = turns.map(|(turn, at)| (turn.role, Template::new(at, turn.content)));
            self.messages = turns.collect();
        }
        Ok(self.settled())
    }

    fn settled(mut self) -> Self {
        let turns = self.messages.iter().map(|(_, template)| template);
        let mut used = turns
            .chain(&self.prompt)
            .flat_map(|t| variables_of(&t.source));
        self.wraps = used.any(|name| name == "input" || name == "prompt");
        self
    }

    pub(super) fn templates(&self) -> impl Iterator<Item = &Template> {
        let turns = self.messages.iter().map(|(_, template)| template);
        self.system.iter().chain(turns).chain(&self.prompt)
    }

    /// Whether the templates ask something even of a case that says nothing.
    pub(super) fn asks(&self) -> bool {
        self.prompt.is_some()
            || self
                .messages
                .last()
                .is_some_and(|turn| turn.0 == Role::User)
    }

    /// The conversation for one case. A case's own words take the place of the suite's prompt,
    /// unless that quotes them.
    pub(super) fn put(
        &self,
        said: &Said,
        variables: &Map<String, Value>,
        case: &str,
    ) -> Result<Vec<Message>> {
        let speaks = !said.messages.is_empty() || said.prompt.is_some() && !self.wraps;
        let mut turns = Vec::new();
        let replaced = speaks && self.prompt.is_none() && self.asks();
        let kept = self.messages.len() - usize::from(replaced);
        for (role, template) in self.messages.iter().take(kept) {
            turns.push(Message::new(*role, template.fill(variables, case)?));
        }
        turns.extend(said.messages.iter().cloned());
        let prompt = match &self.prompt {
            _ if speaks => said.prompt.clone(),
            Some(template) => Some(template.fill(variables, case)?),
            None => None,
        };
        turns.extend(prompt.map(|prompt| Message::new(Role::User, prompt)));
        let has_system = turns.first().is_some_and(|turn| turn.role == Role::System);
        let system = match &self.system {
            Some(template) if self.own_system || said.system.is_none() && !has_system => {
                Some(template.fill(variables, case)?)
            }
            _ => said.system.clone(),
        };
        if let Some(system) = system {
            let system = (!system.trim().is_empty()).then(|| Message::new(Role::System, system));
            turns.splice(..usize::from(has_system), system);
        }
        // Shrinking in place would leave a gap beside each of a great many cases.
        let mut exact = Vec::with_capacity(turns.len());
        exact.append(&mut turns);
        Ok(exact)
    }
}
