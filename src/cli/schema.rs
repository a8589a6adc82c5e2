//! `tallybook schema`

use std::fs;
use std::path::PathBuf;

use schemars::{JsonSchema, Schema};

use super::context::to_stdout;
use super::{Context, Exit};
use crate::error::{Error, Result};
use crate::store::files;
use crate::text::nearest;
use crate::{gate, plan, publish, record, score};

/// Print the JSON Schema of a file that you write, or of a record that tallybook writes
#[derive(clap::Args)]
#[command(after_help = "Example: tallybook schema suite > suite.schema.json")]
pub(super) struct Args {
    /// suite, models, judge-config, run-config, labels, or a record's `kind` [default: list the names]
    name: Option<String>,
    /// Write the schema, or all of them, into a folder as NAME.json
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Args {
    pub(super) fn run(self, context: &Context) -> Result<Exit> {
        let mut schemas = all();
        let names = Vec::from_iter(schemas.iter().map(|(name, _)| *name));
        if let Some(wanted) = &self.name {
            schemas.retain(|(name, _)| name.replace('-', "_") == wanted.replace('-', "_"));
            if schemas.is_empty() {
                let remedy = match nearest(wanted, names.iter().copied()) {
                    Some(guess) => format!("did you mean {guess}?"),
                    None => format!("choose from {}", names.join(", ")),
                };
                return Err(Error::input(format!(
                    "there is no schema {wanted}; {remedy}"
                )));
            }
        }
        let listed = match (&self.out, schemas.as_slice()) {
            (None, [(_, schema)]) => {
                return to_stdout(|out| files::write_json(out, schema)).map(|()| Exit::Done);
            }
            (None, _) => names.iter().map(ToString::to_string).collect(),
            (Some(dir), _) => {
                fs::create_dir_all(dir).map_err(Error::io("create", dir))?;
                let write = |(name, schema): &(&str, Schema)| {
                    let path = dir.join(format!("{name}.json"));
                    files::write(&path, &files::json(schema))?;
                    Ok(path.display().to_string())
                };
                schemas.iter().map(write).collect::<Result<Vec<_>>>()?
            }
        };
        context.print(&listed, || listed.join("\n") + "\n")?;
        Ok(Exit::Done)
    }
}

fn all() -> Vec<(&'static str, Schema)> {
    let records = [
        ("labels", labels()),
        of_kind::<plan::Plan>("plan"),
        of_kind::<record::Call>("call"),
        of_kind::<record::Parsed>("parsed_reply"),
        of_kind::<record::Tallies>("tallies"),
        of_kind::<record::PairTallies>("pair_tallies"),
        of_kind::<record::Meta>("run_meta"),
        of_kind::<record::ModelFile>("model_summary"),
        of_kind::<record::Summary>("run_set_summary"),
        of_kind::<publish::Release>("release"),
        of_kind::<publish::Index>("release_index"),
        of_kind::<publish::verify::Verification>("verification"),
        of_kind::<publish::verify::Verifications>("verifications"),
        of_kind::<publish::release::Report>("release_report"),
        of_kind::<publish::export::Report>("export_report"),
        of_kind::<publish::tables::RunRow>("run_row"),
        of_kind::<publish::tables::VerdictRow>("verdict_row"),
        of_kind::<record::Batches>("batches"),
        of_kind::<score::compare::Comparison>("comparison"),
        of_kind::<record::CalibrationReport>("calibration"),
        of_kind::<gate::Report>("test_report"),
    ];
    plan::schemas().into_iter().chain(records).collect()
}

/// A run's labels file has no type, as its keys are the suite's questions and checks.
fn labels() -> Schema {
    let label = serde_json::json!({
        "description": "For a question's text or number, or a judged check's name: yes, no, unknown or a rating.",
        "type": ["string", "boolean", "number"],
    });
    schemars::json_schema!({
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "Labels",
        "description": "A person's verdicts on one run, which overrule the judges'.",
        "type": "object",
        "properties": {
            "schema_version": { "type": "integer" },
            "kind": { "const": "labels" },
            "by": { "description": "Who gave the labels.", "type": ["string", "null"] },
            "note": { "description": "Why.", "type": ["string", "null"] },
            "labels": { "type": "object", "additionalProperties": label },
        },
        "additionalProperties": label,
    })
}

/// A record's schema, which takes no record of another kind.
fn of_kind<T: JsonSchema>(kind: &'static str) -> (&'static str, Schema) {
    let mut schema = schemars::schema_for!(T);
    if let Some(field) = schema.pointer_mut("/properties/kind") {
        *field = serde_json::json!({ "const": kind });
    }
    (kind, schema)
}
