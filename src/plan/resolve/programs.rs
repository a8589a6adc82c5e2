//! The user's programs (hooks, MCP servers, commands) and the tools that a suite offers.

use serde_json::json;

use super::project::Project;
use super::secrets;
use super::spot::Spot;
use crate::Result;
use crate::plan::written::{self, Command, Either};
use crate::plan::{CannedResult, DeclaredTool, Hooks, Program, Tools};
use crate::record::ToolSpec;

/// Seconds that a program may take unless the user says otherwise.
pub(super) const PROGRAM_TIMEOUT: f64 = 600.0;

/// The program that `command`, written at `spot`, names.
pub(super) fn program(
    project: &Project,
    spot: Spot,
    command: Command,
    timeout: f64,
) -> Result<Program> {
    let argv = words(spot, command)?;
    if argv.first().is_none_or(|name| name.trim().is_empty()) {
        return Err(spot.error("the command is empty; name a program"));
    }
    let dir = project.folder_of(spot.file);
    Ok(Program {
        argv,
        dir,
        timeout,
        ..Program::default()
    })
}

pub(super) fn words(spot: Spot, command: Command) -> Result<Vec<String>> {
    match command {
        Either::Plain(line) => split(&line).map_err(|message| spot.error(message)),
        Either::Compound(words) => Ok(words.into_iter().map(|word| word.0).collect()),
    }
}

/// Splits at spaces outside quotes. A backslash escapes only a quote or a space, so that
/// Windows paths need no doubling.
fn split(line: &str) -> Result<Vec<String>, String> {
    let (mut words, mut word, mut quote) = (Vec::new(), None::<String>, None);
    let mut characters = line.chars().peekable();
    while let Some(character) = characters.next() {
        match (quote, character) {
            (None | Some('"'), '\\') => {
                let escapes = |c: &char| *c == '"' || quote.is_none() && matches!(c, '\'' | ' ');
                let escaped = characters.next_if(escapes);
                word.get_or_insert_default().push(escaped.unwrap_or('\\'));
            }
            (Some(open), _) if character == open => quote = None,
            (None, '"' | '\'') => {
                quote = Some(character);
                word.get_or_insert_default();
            }
            (None, '|' | '&' | ';' | '<' | '>') => {
                return Err(format!(
                    "the command has `{character}`, but no shell runs it; quote the character, \
                     or write [\"sh\", \"-c\", \"...\"]"
                ));
            }
            (None, _) if character.is_whitespace() => words.extend(word.take()),
            _ => word.get_or_insert_default().push(character),
        }
    }
    if let Some(open) = quote {
        return Err(format!(
            "the command opens a {open} that it never closes; close it, or write a list of words"
        ));
    }
    words.extend(word);
    Ok(words)
}

/// A program written as a command line or as an object.
fn any_program(project: &Project, spot: Spot) -> Result<Program> {
    if !spot.value().is_object() {
        return program(project, spot, spot.parse()?, PROGRAM_TIMEOUT);
    }
    let written: written::Program = spot.parse()?;
    let timeout = spot.seconds("timeout", written.timeout)?;
    let timeout = timeout.unwrap_or(PROGRAM_TIMEOUT);
    let mut program = program(project, spot.at("command"), written.command, timeout)?;
    program.argv.extend(written.args.into_iter().map(|a| a.0));
    spot.part(&["env"]).map_or(Ok(()), secrets::refuse_in_env)?;
    program.env = written.env.into_iter().map(|(k, v)| (k, v.0)).collect();
    Ok(program)
}

pub(super) fn hooks(project: &Project, suite: Spot) -> Result<Hooks> {
    let hook = |keys: [&str; 2]| {
        let grouped = suite.part(&["hooks"]).and_then(|hooks| hooks.part(&keys));
        match (suite.part(&keys), grouped) {
            (Some(_), Some(again)) => {
                Err(again.error(format!("`{}` is given twice; keep one", keys[0])))
            }
            (one, other) => one.or(other).map(|s| any_program(project, s)).transpose(),
        }
    };
    Ok(Hooks {
        setup: hook(["setup", "before_all"])?,
        teardown: hook(["teardown", "after_all"])?,
        setup_each: hook(["setup_each", "before_each"])?,
        teardown_each: hook(["teardown_each", "after_each"])?,
    })
}

pub(super) fn tools(
    project: &Project,
    suite: Spot,
    max_steps: Option<u32>,
) -> Result<Option<Tools>> {
    let mut declared: Vec<DeclaredTool> = Vec::new();
    for spot in suite.part(&["tools"]).map(Spot::list).unwrap_or_default() {
        let tool = tool(spot)?;
        let name = &tool.spec.name;
        if declared.iter().any(|other| other.spec.name == *name) {
            return Err(spot.error(format!("two tools are named `{name}`; rename one")));
        }
        declared.push(tool);
    }
    let servers = match suite.part(&["mcp_servers", "mcp", "mcpServers"]) {
        None => Vec::new(),
        Some(named) if named.value().is_object() && named.part(&["command"]).is_none() => {
            named.entries()?.into_iter().map(|(_, s)| s).collect()
        }
        Some(listed) => listed.list(),
    };
    let servers = servers.into_iter().map(|spot| any_program(project, spot));
    let servers: Vec<Program> = servers.collect::<Result<_>>()?;
    let max_steps = suite.within("max_steps", max_steps, 1..=1000)?;
    let any = !declared.is_empty() || !servers.is_empty();
    Ok(any.then(|| Tools {
        declared,
        servers,
        max_steps: max_steps.unwrap_or(10),
    }))
}

fn tool(spot: Spot) -> Result<DeclaredTool> {
    let written: written::Tool = spot.parse()?;
    let name = written.name;
    let allowed = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '-');
    if !(1..=64).contains(&name.len()) || !name.chars().all(allowed) {
        return Err(spot.at("name").error(format!(
            "providers refuse the tool name `{name}`; use up to 64 letters, digits, `_` and `-`"
        )));
    }
    let particular = spot.part(&["results"]).into_iter().flat_map(Spot::list);
    let results: Vec<CannedResult> = particular
        .chain(spot.part(&["result"]).map(|_| spot))
        .map(|canned| CannedResult {
            when: canned.part(&["when"]).map(Spot::data),
            result: canned.at("result").data(),
        })
        .collect();
    let parameters = spot.part(&["parameters", "input_schema"]);
    if results.is_empty() {
        return Err(spot.error(format!(
            "the tool `{name}` has nothing to answer with; add `result` or `results`"
        )));
    }
    let none = || json!({ "type": "object", "properties": {} });
    let spec = ToolSpec {
        name,
        description: written.description,
        parameters: parameters.map_or_else(none, Spot::data),
    };
    Ok(DeclaredTool { spec, results })
}

#[cfg(test)]
mod tests {
    use super::split;

    #[test]
    fn a_command_line_is_split_without_a_shell() {
        let words = split(r#"C:\bin\app  "a \"b\"" 'c|$d' e\ f """#).unwrap();
        assert_eq!(words, [r"C:\bin\app", "a \"b\"", "c|$d", "e f", ""]);
        assert!(split("cat a | wc").unwrap_err().contains("no shell"));
        assert!(split("echo 'a").unwrap_err().contains("never closes"));
    }
}
