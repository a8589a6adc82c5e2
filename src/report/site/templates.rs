//! The templates, and the filters that they use. Every value is escaped as HTML.

use minijinja::syntax::SyntaxConfig;
use minijinja::value::Serde;
use minijinja::{AutoEscape, Environment, Value};

use super::filter;
use crate::error::{Error, ErrorKind, Result};
use crate::record::RunCounts;
use crate::report::format;
use crate::text::{clip, counted};

macro_rules! embedded {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("templates/", $name, ".html")))),*]
    };
}

const TEMPLATES: &[(&str, &str)] = embedded!(
    "base", "case", "compare", "error", "figures", "frame", "grid", "home", "label", "overview",
    "pair", "pairs", "parts", "replies", "row", "run", "runs", "versus"
);

pub(super) fn environment() -> Environment<'static> {
    let mut environment = Environment::new();
    let mut syntax = SyntaxConfig::builder();
    let syntax = syntax.trim_blocks(true).lstrip_blocks(true).build();
    environment.set_syntax(syntax.unwrap_or_default());
    environment.set_auto_escape_callback(|_| AutoEscape::Html);
    environment.set_loader(|name| {
        let found = TEMPLATES.iter().find(|(own, _)| *own == name);
        Ok(found.map(|(_, source)| (*source).to_owned()))
    });
    environment.set_formatter(|output, state, value| match value.is_none() {
        true => Ok(()),
        false => minijinja::escape_formatter(output, state, value),
    });
    environment.add_filter("percent", |value: Option<f64>| format::percent(value, None));
    environment.add_filter("share", |share: Option<f64>| {
        format::percent(share.map(|share| 100.0 * share), None)
    });
    environment.add_filter("runs", |counts: Serde<RunCounts>| format::runs(*counts));
    environment.add_filter("dollars", format::dollars);
    environment.add_filter("number", format::count);
    environment.add_filter("minute", |time: &str| format::minute(time));
    environment.add_filter("counted", |count: u64, noun: &str| {
        let grouped = format::count(Some(count));
        counted(count, noun).replacen(&count.to_string(), &grouped, 1)
    });
    environment.add_filter("clip", |text: &str, most: usize| clip(text, most));
    environment.add_filter("json", |value: &Value| {
        serde_json::to_string(value).unwrap_or_default()
    });
    environment.add_filter("encode", |text: &str| filter::encode(text));
    environment
}

pub(super) fn render(
    environment: &Environment,
    name: &str,
    context: &serde_json::Value,
) -> Result<String> {
    let template = environment.get_template(name);
    let page = template.and_then(|template| template.render(Serde(context)));
    page.map_err(|cause| Error::new(ErrorKind::Io, format!("cannot make the page: {cause}")))
}
