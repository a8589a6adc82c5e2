//! The dataset card. Every figure stands in a marked block; see [`super::layout::EDITION`].

mod results;

use indexmap::IndexMap;

use super::layout::{self, CHART, CROISSANT, Release};
use super::markdown::{self, block, code, quoted, table, text, yaml};
use super::tables::{Holds, Part, Table};
use crate::plan::{Expect, Model, Plan};
use crate::record::{Message, SetStatus, Spend, Summary};
use crate::report::format;
use crate::text::{clip, counted};

/// How much of a prompt the card shows.
const PROMPT_CHARS: usize = 1000;

pub(super) fn write(plan: &Plan, summary: &Summary, release: &Release, parts: &[Part]) -> String {
    let description = plan.suite.description.as_deref();
    [
        front_matter(summary, release, parts),
        format!("# {}: {}\n\n", text(&summary.suite), text(&summary.run_set)),
        banners(summary),
        description.map_or(String::new(), |about| quoted(about) + "\n\n"),
        format!("**{}**\n\n", provenance(summary)),
        format!("## Results\n\n![A chart of the table below]({CHART})\n\n"),
        results::tables(summary),
        "## How far to trust it\n\n".to_owned(),
        results::trust(plan, summary, release),
        "## How it was made\n\n".to_owned(),
        block("facts", &facts(plan, summary, release)),
        block("models", &models(plan, summary)),
        block("usage", &usage(summary)),
        suite(plan),
        files(parts),
        commands(plan),
    ]
    .concat()
}

/// Who made the verdicts, in a sentence.
pub(super) fn provenance(summary: &Summary) -> &'static str {
    let labelled = summary.models.iter().any(|model| model.labelled > 0);
    match (summary.judges.is_empty(), labelled) {
        (true, _) => "The verdicts come from automatic checks, and no person has reviewed them.",
        (_, false) => {
            "The verdicts are model-labelled: language models gave them, and no person has reviewed them."
        }
        (_, true) => {
            "The verdicts are model-labelled: language models gave them, except where a labels file overrules them."
        }
    }
}

/// What Hugging Face needs. With the types stated, a column of nulls loads too.
fn front_matter(summary: &Summary, release: &Release, parts: &[Part]) -> String {
    let mock = if summary.mock { " (mock)" } else { "" };
    let name = yaml(&format!("{}: {}{mock}", summary.suite, summary.run_set));
    let mut head = format!("---\npretty_name: {name}\n");
    if let Some(license) = &release.license {
        let is_id = license
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || ".-+".contains(c));
        head += &format!(
            "license: {}\n",
            yaml(&if is_id {
                license.to_lowercase()
            } else {
                "other".to_owned()
            })
        );
    }
    let (mut configs, mut infos) = (String::new(), String::new());
    for table in Table::among(parts) {
        let config = format!("- config_name: {}\n", table.name());
        let default = if configs.is_empty() {
            "  default: true\n"
        } else {
            ""
        };
        configs += &format!(
            "{config}{default}  data_files:\n  - split: test\n    path: {}\n",
            yaml(&table.pattern())
        );
        infos += &format!("{config}  features:\n");
        for column in table.columns() {
            let dtype = match column.holds {
                Holds::Text => "string",
                Holds::Integer => "int64",
                Holds::Number => "float64",
                Holds::Flag => "bool",
            };
            infos += &format!("  - {{ name: {}, dtype: {dtype} }}\n", column.name);
        }
    }
    format!("{head}tags: [evaluation, tallybook]\nconfigs:\n{configs}dataset_info:\n{infos}---\n\n")
}

fn banners(summary: &Summary) -> String {
    let mut banners = String::new();
    if summary.mock {
        banners += &block(
            "mock",
            "> [!CAUTION]\n> **MOCK DATA.** A built-in **mock** stood in for the models that were to be called. These figures say nothing about any of them.",
        );
    }
    if summary.status == SetStatus::Incomplete {
        let runs = format::runs(summary.runs);
        banners += &block(
            "incomplete",
            &format!(
                "> [!WARNING]\n> **Incomplete.** Some calls were never made, and what they would have given counts as unknown. Runs: {runs}."
            ),
        );
    }
    banners
}

fn facts(plan: &Plan, summary: &Summary, release: &Release) -> String {
    let shape = [
        counted(plan.models.len(), "model"),
        counted(plan.suite.cases.len(), "case"),
        counted(plan.suite.variants.len(), "prompt variant"),
    ];
    let origin = plan.origin.as_ref().map(|origin| {
        let sources: Vec<String> = origin.sources.iter().map(|source| code(source)).collect();
        format!(
            "made by {} from {}",
            code(&origin.command),
            sources.join(", ")
        )
    });
    let flips = summary.flips.as_ref().map(|flips| {
        format!(
            "{} of {}: {} by the reader, {} by a changed question, {} by the judge, {} by a label",
            flips.total, flips.compared, flips.reader, flips.question, flips.judge, flips.label
        )
    });
    let passes = format!(
        "{} by each judge, of at most {} tries each",
        plan.judges.passes, plan.judges.max_tries
    );
    let versions = format!(
        "{}, reader {}, scoring {}",
        code(&release.tallybook),
        summary.versions.reader,
        summary.versions.scoring
    );
    let license = release.license.as_deref().map_or(
        "none stated: ask the publisher before you reuse this".to_owned(),
        code,
    );
    let facts = [
        (
            "Runs",
            Some(format!(
                "{} ({})",
                format::runs(summary.runs),
                shape.join(", ")
            )),
        ),
        (
            "Shard",
            plan.shard
                .map(|shard| format!("{} of {}", shard.index, shard.of)),
        ),
        ("Origin", origin),
        ("Verdicts that flipped", flips),
        ("Passes", (!summary.judges.is_empty()).then_some(passes)),
        ("Begun", Some(text(layout::day(&plan.created)))),
        (
            "Repeats last added",
            plan.amendments
                .last()
                .map(|last| text(layout::day(&last.date))),
        ),
        ("Released", Some(text(release.day()))),
        ("Licence", Some(license)),
        ("tallybook", Some(versions)),
    ];
    let rows = facts
        .into_iter()
        .filter_map(|(name, fact)| Some(vec![name.to_owned(), fact?]));
    table(&["Suite", &code(&plan.suite.name)], rows)
}

fn models(plan: &Plan, summary: &Summary) -> String {
    let row = |model: &Model, role: String, served_by: &[String]| {
        let parameters = serde_json::to_value(&model.parameters).unwrap_or_default();
        let parameters = parameters.as_object().into_iter().flatten();
        let parameters: Vec<String> = parameters
            .map(|(name, value)| code(&format!("{name}={value}")))
            .collect();
        let provider = serde_json::to_value(model.provider).unwrap_or_default();
        let served_by: Vec<String> = served_by.iter().map(|name| code(name)).collect();
        vec![
            code(&model.name),
            role,
            format!(
                "{} at {}",
                code(&model.id),
                code(provider.as_str().unwrap_or_default())
            ),
            if parameters.is_empty() {
                "the provider's defaults".to_owned()
            } else {
                parameters.join(" ")
            },
            served_by.join(", "),
        ]
    };
    let targets =
        plan.models
            .iter()
            .zip(&summary.models)
            .enumerate()
            .map(|(at, (model, figures))| {
                row(
                    model,
                    format!("target, {}", counted(plan.repeats(at), "repeat")),
                    &figures.served_by,
                )
            });
    let judges: IndexMap<&str, &Model> = plan
        .graders()
        .map(|judge| (judge.name.as_str(), judge))
        .collect();
    let judges = judges
        .values()
        .map(|judge| row(judge, "judge".to_owned(), &[]));
    table(
        &["Model", "Role", "Id", "Parameters", "Served by"],
        targets.chain(judges),
    )
}

fn usage(summary: &Summary) -> String {
    let row = |(role, spend): (&str, Spend)| {
        let cost = match spend.cost {
            None if spend.known_cost > 0.0 => {
                format!("at least {}", format::dollars(Some(spend.known_cost)))
            }
            cost => format::dollars(cost),
        };
        let counts = [
            Some(spend.calls.into()),
            spend.input_tokens,
            spend.output_tokens,
        ]
        .map(format::count);
        [vec![role.to_owned()], counts.to_vec(), vec![text(&cost)]].concat()
    };
    let roles = [
        ("Targets", summary.usage.target),
        ("Judges", summary.usage.judge),
    ];
    table(
        &["Usage", "Calls", "Tokens in", "Tokens out", "Cost"],
        roles.map(row),
    )
}

fn suite(plan: &Plan) -> String {
    let mut shown = "### The suite\n\n[plan.json](plan.json) holds all of it.".to_owned();
    if let Some(run) = plan.all_runs().next() {
        let which = if plan.suite.cases.len() * plan.suite.variants.len() == 1 {
            "The"
        } else {
            "The first"
        };
        let prompt = clip(&Message::transcript(run.prompt()), PROMPT_CHARS);
        shown += &format!(" {which} prompt:\n\n{}", markdown::verbatim(&prompt));
    }
    let questions = plan.suite.questions.iter().map(|question| {
        let scores = match question.expect {
            Some(Expect::Yes) => "on `yes`",
            Some(Expect::No) => "on `no`",
            None => "never",
        };
        vec![
            quoted(&question.text),
            scores.to_owned(),
            question.weight.to_string(),
        ]
    });
    let checks = plan.suite.checks.iter().map(|check| {
        let passes = check
            .threshold
            .map_or("never".to_owned(), |least| format!("and passes at {least}"));
        vec![code(&check.name), passes, check.weight.to_string()]
    });
    let rows: Vec<_> = questions.chain(checks).collect();
    let parts = if rows.is_empty() {
        String::new()
    } else {
        table(&["Question or check", "Scores", "Weight"], rows)
    };
    shown + "\n" + &block("suite", &parts)
}

fn files(parts: &[Part]) -> String {
    let tables = Table::among(parts).map(|table| {
        let row = match table {
            Table::Runs => "a row for each run, with its prompt and answer",
            Table::Verdicts => "a row for each question and check of each run",
        };
        (table.pattern(), row)
    });
    let others = [
        (
            "MODEL/RUN/",
            "each prompt, answer and judge's reply, and the record of each call",
        ),
        ("summary.json", "the figures on this page"),
        (
            CROISSANT,
            "what each column of the tables means, as Croissant metadata",
        ),
        ("SHA256SUMS", "a checksum for each file"),
    ];
    let rows = tables.chain(others.map(|(name, holds)| (name.to_owned(), holds)));
    let rows = rows.map(|(name, holds)| vec![code(&name), holds.to_owned()]);
    format!("## Files\n\n{}\n", table(&["Path", "Holds"], rows))
}

/// They start in the release's folder, so they hold wherever it is kept, cloned or moved.
fn commands(plan: &Plan) -> String {
    let (does, again) = match plan.answers_fixed() {
        true => (
            "Grade the same answers again",
            "tallybook rescore \"$release\" --id again",
        ),
        false => (
            "Repeat the same plan, with keys of your own. Read plan.json first: `--trust` calls the addresses and runs the programs that it names",
            "mkdir again && cp \"$release/plan.json\" again/\ntallybook resume ./again --trust",
        ),
    };
    format!(
        "## Verify, load, repeat\n\n\
         Each of these starts in the folder that holds this page.\n\n\
         Recompute every figure from the raw text, offline and without a key:\n\n\
         ```sh\ntallybook verify .\nsha256sum -c --quiet SHA256SUMS   # the checksums alone\n```\n\n\
         Load it:\n\n\
         ```python\nimport os\nfrom datasets import load_dataset\n\nruns = load_dataset(os.getcwd(), \"runs\", split=\"test\")\n```\n\n\
         {does}:\n\n```sh\nrelease=$PWD\n\
         mkdir ~/{id}-again && cd ~/{id}-again   # or any folder outside the release\n{again}\n```\n",
        id = plan.run_set
    )
}
