//! The `command` provider: any program, with the prompt on standard input.

use super::agent::Agent;
use super::examine::mark_cut;
use super::protocol::{Ending, conclude, set};
use super::{Attempt, Fault, Manner, Request, Transport, wire};
use crate::plan::{Model, Program};
use crate::process::{self, Invocation, Output};
use crate::record::Message;
use crate::{Error, Result};

pub(super) struct Runner {
    program: Program,
    agent: Option<Agent>,
    model: Model,
}

impl Runner {
    pub(super) fn new(model: &Model, transport: &Transport) -> Result<Self> {
        let agent = Agent::of(model.provider);
        let mut program = model.command.clone().unwrap_or_default();
        if program.argv.is_empty() {
            program
                .argv
                .extend(agent.map(|agent| agent.executable().to_owned()));
        }
        process::locate(&program, transport.project_dir(), transport.env())
            .map_err(|cause| Error::input(format!("the model `{}`: {cause}", model.name)))?;
        Ok(Self {
            program,
            agent,
            model: model.clone(),
        })
    }

    pub(super) fn scope(&self) -> String {
        format!("the program `{}`", self.program.argv.join(" "))
    }

    pub(super) async fn ask(
        &self,
        transport: &Transport,
        request: &Request,
        manner: Manner,
    ) -> (Attempt, Vec<u8>) {
        let mut program = self.program.clone();
        // This has the model's `timeout` in it, and --timeout and the suite's limit for a case.
        program.timeout = manner.total_timeout.as_secs_f64();
        let call = self
            .agent
            .map(|agent| agent.encode(&self.model, request, manner));
        let (stdin, _schema_file) = match call {
            None => (Message::transcript(&request.messages), None),
            Some(Ok(call)) => {
                program.argv.extend(call.arguments);
                (call.stdin, call.schema_file)
            }
            Some(Err(cause)) => {
                let cause = format!("cannot write the schema to a temporary file: {cause}");
                return (Attempt::failed(Fault::SchemaRefused, cause), Vec::new());
            }
        };
        let invocation = Invocation {
            project_dir: transport.project_dir(),
            env: transport.env(),
            stdin: stdin.as_bytes(),
            scratch: true,
        };
        let output = process::run(&program, &invocation).await;
        let with_schema = request.schema_for(manner).is_some();
        let mut attempt = match self.agent {
            Some(agent) if output.started && !output.timed_out => {
                agent.decode(&output, with_schema, transport)
            }
            _ => decode(&output),
        };
        set(&mut attempt.reply.parameters, "command", &program.argv);
        (attempt, output.stdout)
    }
}

/// Takes all that a program wrote as its answer.
pub(super) fn decode(output: &Output) -> Attempt {
    let mut reply = conclude(wire::plain(&output.stdout), Ending::Finished);
    let fault = match output {
        Output { failure: None, .. } => return reply.into(),
        Output {
            overflowed: true, ..
        } => {
            mark_cut(&mut reply);
            return reply.into();
        }
        Output { started: false, .. } => Fault::Model,
        // Another try would most likely take as long, and an agent's time is dear.
        Output {
            timed_out: true, ..
        } => Fault::Request,
        _ => Fault::PASSING,
    };
    Attempt::failed(fault, output.failure.clone().unwrap_or_default()).over(reply)
}
