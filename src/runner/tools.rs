//! The tools that a suite offers: declared ones with canned results, and MCP servers'.

use std::time::Duration;

use rmcp::model::{CallToolRequestParams, CallToolResult};
use rmcp::service::RunningService;
use rmcp::{RoleClient, ServiceError, ServiceExt};
use serde_json::Value;
use tokio::time::timeout;

use super::Runner;
use crate::error::{Error, Result};
use crate::plan::{DeclaredTool, Program, Tools};
use crate::process::{self, Invocation};
use crate::record::{Outcome, Reply, ToolCall, ToolSpec};
use crate::score::checks::is_subset;

#[derive(Default)]
pub(crate) struct Toolbox {
    specs: Vec<ToolSpec>,
    declared: Vec<DeclaredTool>,
    servers: Vec<Server>,
}

/// A running MCP server. It ends, with its children, when this is dropped.
struct Server {
    service: RunningService<RoleClient, ()>,
    tools: Vec<ToolSpec>,
    patience: Duration,
    _process: (tokio::process::Child, process::Guard),
}

impl Toolbox {
    /// Starts the servers and asks them for their tools.
    pub(super) async fn open(runner: &Runner, tools: &Tools) -> Result<Self> {
        let mut toolbox = Self {
            specs: tools
                .declared
                .iter()
                .map(|tool| tool.spec.clone())
                .collect(),
            declared: tools.declared.clone(),
            servers: Vec::new(),
        };
        for program in &tools.servers {
            let fault = |cause: String| {
                let cause = format!("the MCP server `{}` {cause}", program.argv.join(" "));
                Error::input(runner.env.scrub_error(&cause))
            };
            let server = Server::start(runner, program).await.map_err(fault)?;
            for tool in &server.tools {
                if toolbox.specs.iter().any(|known| known.name == tool.name) {
                    return Err(fault(format!(
                        "offers a second tool named {}; drop one of the two",
                        tool.name
                    )));
                }
                toolbox.specs.push(tool.clone());
            }
            toolbox.servers.push(server);
        }
        Ok(toolbox)
    }

    pub(crate) fn specs(&self) -> &[ToolSpec] {
        &self.specs
    }

    /// A model's mistake, such as an unknown tool, is a result that it gets to see.
    pub(super) async fn call(&self, call: &ToolCall) -> Reply {
        let Value::Object(arguments) = &call.arguments else {
            return result("The arguments are not a JSON object.".to_owned(), true);
        };
        if let Some(tool) = self
            .declared
            .iter()
            .find(|tool| tool.spec.name == call.name)
        {
            let fits = |when: &Value| is_subset(when, &call.arguments);
            return match tool
                .results
                .iter()
                .find(|canned| canned.when.as_ref().is_none_or(fits))
            {
                Some(canned) => result(text_of(&canned.result), false),
                None => result("There is no result for these arguments.".to_owned(), true),
            };
        }
        let offers = |server: &&Server| server.tools.iter().any(|tool| tool.name == call.name);
        let Some(server) = self.servers.iter().find(offers) else {
            return result(format!("There is no tool named {}.", call.name), true);
        };
        let request =
            CallToolRequestParams::new(call.name.clone()).with_arguments(arguments.clone());
        let broke =
            |cause| Reply::without_answer(Outcome::Error, format!("the MCP server {cause}"));
        match timeout(server.patience, server.service.call_tool(request)).await {
            Ok(Ok(done)) => result(content_of(&done), done.is_error == Some(true)),
            Ok(Err(ServiceError::McpError(refusal))) => result(refusal.message.into_owned(), true),
            Ok(Err(cause)) => broke(format!("failed: {cause}")),
            Err(_) => broke("did not answer within its time limit".to_owned()),
        }
    }
}

impl Server {
    async fn start(runner: &Runner, program: &Program) -> Result<Self, String> {
        let invocation = Invocation {
            project_dir: &runner.project_dir,
            env: &runner.env,
            stdin: &[],
            scratch: false,
        };
        let (mut child, guard) = process::spawn(program, &invocation)
            .map_err(|cause| format!("did not start: {cause}"))?;
        let pipes = child.stdout.take().zip(child.stdin.take());
        let pipes = pipes.ok_or("has no standard input and output")?;
        // A server that logs would block on a pipe that nobody reads.
        if let Some(mut log) = child.stderr.take() {
            tokio::spawn(async move { tokio::io::copy(&mut log, &mut tokio::io::sink()).await });
        }
        let patience = Duration::try_from_secs_f64(program.timeout).unwrap_or(Duration::MAX);
        let greeting = async {
            let service = ().serve(pipes).await.map_err(|cause| cause.to_string())?;
            let tools = service
                .list_all_tools()
                .await
                .map_err(|cause| cause.to_string())?;
            Ok::<_, String>((service, tools))
        };
        let greeted = timeout(patience, greeting)
            .await
            .unwrap_or(Err("no answer in time".to_owned()));
        let (service, tools) = greeted.map_err(|cause| {
            format!("did not list its tools ({cause}); try the command by hand")
        })?;
        let spec = |tool: rmcp::model::Tool| ToolSpec {
            name: tool.name.into_owned(),
            description: tool.description.unwrap_or_default().into_owned(),
            parameters: Value::Object((*tool.input_schema).clone()),
        };
        Ok(Self {
            service,
            tools: tools.into_iter().map(spec).collect(),
            patience,
            _process: (child, guard),
        })
    }
}

fn result(text: String, is_error: bool) -> Reply {
    Reply {
        outcome: Outcome::Answer,
        error: is_error.then(|| text.clone()),
        text,
        ..Reply::default()
    }
}

fn text_of(value: &Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), str::to_owned)
}

/// Text blocks as they are, and anything else as its JSON.
fn content_of(done: &CallToolResult) -> String {
    let blocks = done.content.iter().map(|block| match block.as_text() {
        Some(block) => block.text.clone(),
        None => serde_json::to_string(block).unwrap_or_default(),
    });
    match &done.structured_content {
        Some(structured) if done.content.is_empty() => text_of(structured),
        _ => blocks.collect::<Vec<_>>().join("\n"),
    }
}
