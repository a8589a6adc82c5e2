//! A suite as users write it.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use super::check::{AnyCheck, Prompt};
use super::config::{AnyJudges, AnyModels};
use super::forms::{AnyProgram, Command, Either, Many, Part, Text, Variables};
use super::model::AnyModel;

/// Cases, with the questions and checks that grade their answers.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Suite {
    /// The address of this file's JSON Schema, for editors.
    #[serde(rename = "$schema")]
    _schema: Option<String>,
    /// The file's name unless set.
    pub(crate) name: Option<Text>,
    /// What the suite measures.
    pub(crate) description: Option<String>,
    /// The suite's own version, for its readers.
    #[serde(rename = "version")]
    _version: Option<Text>,
    /// A template for the system prompt.
    #[serde(rename = "system", alias = "system_prompt")]
    _system: Option<String>,
    /// A file that holds `system`.
    #[serde(rename = "system_file")]
    _system_file: Option<String>,
    /// A template for the prompt. A case's own prompt is `{{ input }}` in it.
    #[serde(rename = "prompt")]
    _prompt: Option<String>,
    /// A file that holds `prompt`.
    #[serde(rename = "prompt_file")]
    _prompt_file: Option<String>,
    /// A conversation of templates, which goes before the prompt if there is one.
    #[serde(rename = "messages")]
    _messages: Option<Part<Vec<Turn>>>,
    /// Other prompts or system prompts, under each of which every case is run.
    #[serde(rename = "variants")]
    _variants: Option<Part<Variants>>,
    /// Variables for the templates, each a value or a declaration.
    #[serde(rename = "variables", alias = "vars")]
    _variables: Option<Part<Variables>>,
    /// A list of cases, the path of a file of them, or a command that prints them.
    #[serde(rename = "cases", alias = "tests")]
    _cases: Option<Part<AnyCases>>,
    /// For each field or variable of a case, the column that holds it.
    #[serde(default)]
    pub(crate) columns: IndexMap<String, String>,
    /// Yes/no questions for the judges.
    #[serde(rename = "questions")]
    _questions: Option<Part<Vec<Either<String, Question>>>>,
    /// Checks of every case's answer.
    #[serde(rename = "checks", alias = "assert")]
    _checks: Option<Part<Vec<AnyCheck>>>,
    /// The least mean score that passes, from 0 to 1.
    pub(crate) threshold: Option<f64>,
    /// The suite's own targets.
    #[serde(rename = "models", alias = "model")]
    _models: Option<Part<AnyModels>>,
    /// The suite's own judges.
    #[serde(rename = "judges", alias = "judge")]
    _judges: Option<Part<AnyJudges>>,
    /// The embedding model of `similar` checks.
    #[serde(rename = "embedding_model")]
    _embedding_model: Option<Part<AnyModel>>,
    /// The number of repeats of each case.
    #[serde(alias = "repeats")]
    pub(crate) runs: Option<u32>,
    /// How many independent looks each judge takes at a run.
    pub(crate) passes: Option<u32>,
    /// Seconds that the target may take over one run, retries and tools included.
    #[serde(alias = "timeout")]
    pub(crate) case_timeout: Option<f64>,
    /// A program to run before the suite.
    #[serde(rename = "setup", alias = "before_all")]
    _setup: Option<Part<AnyProgram>>,
    /// A program to run after the suite.
    #[serde(rename = "teardown", alias = "after_all")]
    _teardown: Option<Part<AnyProgram>>,
    /// A program to run before each case.
    #[serde(rename = "setup_each", alias = "before_each")]
    _setup_each: Option<Part<AnyProgram>>,
    /// A program to run after each case.
    #[serde(rename = "teardown_each", alias = "after_each")]
    _teardown_each: Option<Part<AnyProgram>>,
    /// The same four programs, kept together.
    #[serde(rename = "hooks")]
    _hooks: Option<Hooks>,
    /// Tools that the targets may call, with their results.
    #[serde(rename = "tools")]
    _tools: Option<Part<Vec<Tool>>>,
    /// MCP servers whose tools the targets may call.
    #[serde(rename = "mcp_servers", alias = "mcp", alias = "mcpServers")]
    _mcp_servers: Option<Part<Servers>>,
    /// The most turns that a target may take with tools; 10 unless set.
    pub(crate) max_steps: Option<u32>,
    /// Has the judges pick between each two models' answers: true, or what makes one better.
    #[serde(rename = "tournament")]
    _tournament: Option<Part<Either<Text, Tournament>>>,
}

type Variants = Either<Vec<Variant>, BTreeMap<String, Either<String, Variant>>>;
type AnyCases = Either<Either<String, CaseSource>, Vec<Either<String, Case>>>;
type Servers = Either<Many<AnyProgram>, BTreeMap<String, AnyProgram>>;

/// Another way to put the same cases. What it leaves out is the suite's.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Variant {
    /// What summaries call the variant.
    #[serde(alias = "id")]
    pub(crate) name: Option<Text>,
    /// A template for the system prompt.
    #[serde(rename = "system", alias = "system_prompt")]
    _system: Option<String>,
    /// A file that holds `system`.
    #[serde(rename = "system_file")]
    _system_file: Option<String>,
    /// A template for the prompt.
    #[serde(rename = "prompt")]
    _prompt: Option<String>,
    /// A file that holds `prompt`.
    #[serde(rename = "prompt_file")]
    _prompt_file: Option<String>,
    /// A conversation of templates, which goes before the prompt if there is one.
    #[serde(rename = "messages")]
    _messages: Option<Part<Vec<Turn>>>,
}

/// One turn of a conversation.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Turn {
    /// `system`, `user` or `assistant`.
    pub(crate) role: String,
    /// What is said.
    pub(crate) content: Text,
}

/// Where the cases come from: a file or a command.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct CaseSource {
    /// A JSON, JSONL, YAML, CSV, TSV, xlsx or Parquet file.
    #[serde(alias = "path")]
    pub(crate) file: Option<String>,
    /// A program that prints one JSON object a line.
    pub(crate) command: Option<Command>,
    /// Seconds that the program may take.
    pub(crate) timeout: Option<f64>,
    /// For each field or variable of a case, the column that holds it.
    #[serde(default)]
    pub(crate) columns: IndexMap<String, String>,
}

/// One thing to ask. Its text is never a template, and any other key is a variable.
// Cases are read as rows, wherever they come from, so this type only describes them.
#[derive(Deserialize, JsonSchema)]
struct Case {
    /// Its position, from 1, unless set.
    #[serde(rename = "id")]
    _id: Option<Text>,
    /// What to ask.
    #[serde(rename = "prompt")]
    _prompt: Option<Text>,
    /// Another name for `prompt`.
    #[serde(rename = "input")]
    _input: Option<Value>,
    /// A file that holds `prompt`.
    #[serde(rename = "prompt_file")]
    _prompt_file: Option<String>,
    /// A conversation, in place of a prompt.
    #[serde(rename = "messages")]
    _messages: Option<Vec<Turn>>,
    /// The case's own system prompt.
    #[serde(rename = "system")]
    _system: Option<String>,
    /// What checks compare the answer with, unless they have a `value`.
    #[serde(rename = "expected")]
    _expected: Option<Value>,
    /// Its weight in a model's score; 1 unless set.
    #[serde(rename = "weight")]
    _weight: Option<f64>,
    /// A list, or text with commas.
    #[serde(rename = "tags")]
    _tags: Option<Many<Text>>,
    /// Leaves the case out.
    #[serde(rename = "skip")]
    _skip: Option<bool>,
    /// Leaves out every case that is not so marked.
    #[serde(rename = "only")]
    _only: Option<bool>,
    /// Variables for the templates.
    #[serde(rename = "vars")]
    _vars: Option<BTreeMap<String, Value>>,
    /// The case's own checks, which follow the suite's.
    #[serde(rename = "checks")]
    _checks: Option<Part<Vec<AnyCheck>>>,
}

/// A yes/no question for the judges.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Question {
    /// The question, as a template.
    #[serde(alias = "question")]
    pub(crate) text: String,
    /// `yes` or `no`: the verdict that scores. Without it, verdicts are only counted.
    #[serde(alias = "expected")]
    pub(crate) expect: Option<Text>,
    /// Its weight in a run's score; 1 unless set.
    pub(crate) weight: Option<f64>,
}

/// Programs to run before and after the work.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Hooks {
    /// Before the suite.
    #[serde(rename = "setup", alias = "before_all")]
    _setup: Option<Part<AnyProgram>>,
    /// After the suite.
    #[serde(rename = "teardown", alias = "after_all")]
    _teardown: Option<Part<AnyProgram>>,
    /// Before each case.
    #[serde(rename = "setup_each", alias = "before_each")]
    _setup_each: Option<Part<AnyProgram>>,
    /// After each case.
    #[serde(rename = "teardown_each", alias = "after_each")]
    _teardown_each: Option<Part<AnyProgram>>,
}

/// A tool whose results the suite supplies.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Tool {
    /// Up to 64 letters, digits, underscores and hyphens.
    pub(crate) name: String,
    /// What the model is told about the tool.
    #[serde(default)]
    pub(crate) description: String,
    /// A JSON Schema for the arguments.
    #[serde(rename = "parameters", alias = "input_schema")]
    _parameters: Option<serde_json::Map<String, Value>>,
    /// Results for particular arguments; the first that fits is given.
    #[serde(rename = "results")]
    _results: Option<Vec<ToolResult>>,
    /// The result of any other call.
    #[serde(rename = "result")]
    _result: Option<Value>,
}

/// A tool's result for particular arguments.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct ToolResult {
    /// A subset of the call's arguments; any call unless set.
    #[serde(rename = "when")]
    _when: Option<serde_json::Map<String, Value>>,
    /// What the tool gives.
    #[serde(rename = "result")]
    _result: Value,
}

/// Has the judges pick between each two models' answers.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Tournament {
    /// What makes one answer better.
    #[serde(alias = "criteria", alias = "question")]
    pub(crate) prompt: Option<Prompt>,
    /// A file that holds `prompt`.
    pub(crate) prompt_file: Option<String>,
}
