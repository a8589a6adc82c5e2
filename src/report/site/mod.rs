//! The pages, which `view` serves and `report` writes out.
//!
//! [`Site::get`] answers an address, and links are relative, so the static site is whatever a
//! walk from `index.html` reaches.

mod export;
mod filter;
mod pages;
mod raw;
mod server;
mod shelf;
mod snapshot;
mod templates;

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use serde_json::{Value, json};

pub(crate) use self::export::export;
use self::filter::Query;
pub(crate) use self::server::Server;
use self::shelf::{Entry, Shelf};
use self::snapshot::Snapshot;
use crate::error::Result;
use crate::plan::{Check, Run};
use crate::store::Results;

/// Some run sets, and the means to show them.
struct Site {
    shelf: Shelf,
    templates: minijinja::Environment<'static>,
    /// What a form must send back. Only a served site has one.
    token: Option<String>,
}

/// What stands at an address.
enum Content {
    Page(String),
    /// A model's web page, in its sandbox.
    Frame(String),
    Script(String),
    Style(&'static str),
    /// A file of a run set, and its length.
    Raw(File, u64),
    /// Another address, from the site's root.
    Redirect(String),
}

/// None where there is no such address.
type Found = Result<Option<Content>>;

/// One request for a page.
struct Visit<'a> {
    site: &'a Site,
    /// The way from the page to the site's root.
    root: String,
    query: &'a Query,
}

/// A visit to a page of one run set.
struct SetVisit<'a> {
    visit: &'a Visit<'a>,
    entry: &'a Entry,
    data: Arc<Snapshot>,
}

impl Site {
    fn served(results: Results) -> Self {
        let token = crate::text::hex(&rand::random::<[u8; 16]>());
        Self::new(Shelf::watching(results), Some(token))
    }

    fn fixed(dirs: &[PathBuf]) -> Self {
        Self::new(Shelf::holding(dirs), None)
    }

    fn new(shelf: Shelf, token: Option<String>) -> Self {
        Self {
            shelf,
            templates: templates::environment(),
            token,
        }
    }

    /// `path` starts at the site's root, with no slash before it.
    fn get(&self, path: &str, query: &Query) -> Found {
        let parts: Vec<&str> = path.split('/').collect();
        let visit = Visit {
            site: self,
            root: "../".repeat(parts.len() - 1),
            query,
        };
        match parts[..] {
            [""] | ["index.html"] => pages::home(&visit, 1),
            ["index", page] => numbered(page, |page| pages::home(&visit, page)),
            ["site.css"] => Ok(Some(Content::Style(include_str!("assets/site.css")))),
            ["site.js"] => Ok(Some(Content::Script(include_str!("assets/site.js").into()))),
            [kind, name, ref rest @ ..] => match (self.shelf.find(kind, name), rest) {
                (None, _) => Ok(None),
                (Some(entry), []) => Ok(Some(Content::Redirect(entry.key + "/index.html"))),
                (Some(entry), ["files", file @ ..]) => raw::open(&entry.dir, file),
                (Some(entry), _) => visit.enter(&entry)?.get(rest),
            },
            _ => Ok(None),
        }
    }
}

impl<'a> Visit<'a> {
    fn enter(&'a self, entry: &'a Entry) -> Result<SetVisit<'a>> {
        Ok(SetVisit {
            visit: self,
            entry,
            data: self.site.shelf.load(entry)?,
        })
    }

    fn is_served(&self) -> bool {
        self.site.token.is_some()
    }

    fn render(&self, template: &str, mut context: Value) -> Result<String> {
        context["root"] = json!(self.root);
        context["served"] = json!(self.is_served());
        templates::render(&self.site.templates, template, &context)
    }

    fn page(&self, template: &str, context: Value) -> Found {
        Ok(Some(Content::Page(self.render(template, context)?)))
    }
}

impl SetVisit<'_> {
    fn get(&self, parts: &[&str]) -> Found {
        let of_run = |folder: &str, file: &str, page: &dyn Fn(&Run) -> Found| {
            numbered(file, |number| match self.data.run_in(folder, number) {
                Some(run) => page(&run),
                None => Ok(None),
            })
        };
        let against = |kind, name, file, page: &dyn Fn(&Entry, usize) -> Found| {
            let other = self.visit.site.shelf.find(kind, name);
            other.map_or(Ok(None), |other| {
                numbered(file, |number| page(&other, number))
            })
        };
        match *parts {
            [""] | ["index.html"] => pages::overview(self),
            ["grid", page] => numbered(page, |page| pages::grid(self, page)),
            ["runs.html"] => pages::runs(self, self.visit.query.page()),
            ["runs", page] => numbered(page, |page| pages::runs(self, page)),
            ["rows.js"] if !self.visit.is_served() => pages::rows_script(self),
            ["texts.js"] if !self.visit.is_served() => pages::texts_script(self),
            ["runs", folder, run] => of_run(folder, run, &|run| pages::run(self, run)),
            ["frames", folder, run] => of_run(folder, run, &|run| pages::frame(self, run, false)),
            ["frames", folder, "scripts", run] => {
                of_run(folder, run, &|run| pages::frame(self, run, true))
            }
            ["cases", case, repeat] => numbered(repeat, |repeat| pages::case(self, case, repeat)),
            ["pairs", page] => numbered(page, |page| pages::pairs(self, page)),
            ["pairs", first, folder, run] => {
                of_run(folder, run, &|run| pages::pair(self, first, run))
            }
            ["compare.html"] => pages::choose_rival(self),
            ["compare", kind, name, page] => against(kind, name, page, &|other, page| {
                pages::compare(self, other, page)
            }),
            ["versus", a, kind, name, b, page] => against(kind, name, page, &|other, page| {
                pages::versus(self, other, [a, b], page)
            }),
            ["label.html"] if self.takes_labels() => pages::next_to_label(self),
            ["label", folder, run] if self.takes_labels() => {
                of_run(folder, run, &|run| pages::label(self, run))
            }
            _ => Ok(None),
        }
    }

    /// A run set that is being written takes none: its summary would leave them out.
    fn takes_labels(&self) -> bool {
        let plan = &self.data.set.plan;
        let is_judged = |check: &Check| check.rule.brief().is_some();
        self.visit.is_served()
            && !self.entry.released
            && !self.data.is_live()
            && (!plan.suite.questions.is_empty() || plan.all_checks().any(is_judged))
    }

    /// `context`, with what every page of a run set shows.
    fn framed(&self, mut context: Value) -> Value {
        let summary = &self.data.summaries.set;
        context["base"] = json!(format!("{}{}/", self.visit.root, self.entry.key));
        context["set"] = json!({
            "id": self.entry.id,
            "key": self.entry.key,
            "suite": summary.suite,
            "status": summary.status,
            "mock": summary.mock,
            "released": self.entry.released,
            "live": self.data.is_live(),
            "takes_labels": self.takes_labels(),
        });
        context
    }

    fn page(&self, template: &str, context: Value) -> Found {
        self.visit.page(template, self.framed(context))
    }
}

/// The page that a name such as `3.html` stands for.
fn numbered(file: &str, page: impl FnOnce(usize) -> Found) -> Found {
    number_of(file).map_or(Ok(None), page)
}

fn number_of(file: &str) -> Option<usize> {
    let number = file.strip_suffix(".html")?.parse().ok();
    number.filter(|&number| number > 0)
}
