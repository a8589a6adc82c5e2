//! Filling templates. A variable's value is data: it is neither escaped nor expanded again.

use std::cell::RefCell;
use std::collections::HashSet;
use std::io;

use minijinja::syntax::SyntaxConfig;
use minijinja::value::{Serde, ValueKind};
use minijinja::{AutoEscape, Environment, ErrorKind, Template, UndefinedBehavior};
use serde_json::{Map, Value};

use crate::text::nearest;

/// The most bytes that one template may produce.
const MAX_OUTPUT: usize = 64 << 20;
/// The most instructions that one template may execute.
const FUEL: u64 = 2_000_000;
/// The most bytes of source that a thread keeps compiled.
const MAX_CACHED: usize = 4 << 20;

thread_local! {
    static ENGINE: RefCell<Engine> = RefCell::new(Engine::new());
}

/// Fills `source`. The error says what is wrong, and leaves the place to the caller.
pub(crate) fn render(source: &str, variables: &Map<String, Value>) -> Result<String, String> {
    if !is_template(source) {
        return Ok(source.to_owned());
    }
    let mut output = Limited(Vec::new());
    with_template(source, |template| {
        let rendered = template.render_captured_to(Serde(variables), &mut output);
        rendered.map(drop)
    })
    .map_err(|error| explain(&error, source, variables))?;
    output.0.shrink_to_fit();
    String::from_utf8(output.0).map_err(|error| error.to_string())
}

/// The variables that `source` reads; none if it is not a valid template.
pub(crate) fn variables_of(source: &str) -> HashSet<String> {
    if !is_template(source) {
        return HashSet::new();
    }
    let mut names = with_template(source, |template| Ok(template.undeclared_variables(false)))
        .unwrap_or_default();
    ENGINE.with_borrow(|engine| {
        for (global, _) in engine.environment.globals() {
            names.remove(global);
        }
    });
    names
}

/// Whether `text` holds any template syntax.
pub(crate) fn is_template(text: &str) -> bool {
    let mut braces = text.match_indices('{');
    braces.any(|(at, _)| matches!(text.as_bytes().get(at + 1), Some(b'{' | b'%' | b'#')))
}

/// A template that gives `text` as it is, whatever is put before or after it.
pub(crate) fn literal(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    let mut characters = text.chars().peekable();
    while let Some(character) = characters.next() {
        match (character, characters.peek()) {
            ('{', None | Some('{' | '%' | '#')) => escaped.push_str("{{ '{' }}"),
            _ => escaped.push(character),
        }
    }
    escaped
}

/// The environment, with each compiled template stored under its own source.
struct Engine {
    environment: Environment<'static>,
    cached: usize,
}

impl Engine {
    fn new() -> Self {
        let mut environment = Environment::new();
        let syntax = SyntaxConfig::builder().keep_trailing_newline(true).build();
        environment.set_syntax(syntax.unwrap_or_default());
        // `{% if hint %}` may ask about a variable that only some cases have.
        environment.set_undefined_behavior(UndefinedBehavior::SemiStrict);
        environment.set_auto_escape_callback(|_| AutoEscape::None);
        environment.set_fuel(Some(FUEL));
        environment.set_recursion_limit(100);
        environment.remove_global("debug");
        // Whatever an `include` names, it finds nothing.
        environment.set_path_join_callback(|_, _| "".into());
        environment.set_formatter(|output, state, value| {
            // Values are shown as the user wrote them, not in Python's spelling.
            let json = match value.kind() {
                ValueKind::None => String::new(),
                ValueKind::Bool | ValueKind::Seq | ValueKind::Map => {
                    serde_json::to_string(value).unwrap_or_else(|_| value.to_string())
                }
                _ => return minijinja::escape_formatter(output, state, value),
            };
            Ok(output.write_str(&json)?)
        });
        Self {
            environment,
            cached: 0,
        }
    }
}

fn with_template<T>(
    source: &str,
    work: impl FnOnce(&Template) -> Result<T, minijinja::Error>,
) -> Result<T, minijinja::Error> {
    ENGINE.with_borrow_mut(|engine| {
        if let Ok(template) = engine.environment.get_template(source) {
            return work(&template);
        }
        if engine.cached > MAX_CACHED {
            engine.environment.clear_templates();
            engine.cached = 0;
        }
        engine.cached += source.len();
        let environment = &mut engine.environment;
        environment.add_template_owned(source.to_owned(), source.to_owned())?;
        work(&environment.get_template(source)?)
    })
}

fn explain(error: &minijinja::Error, source: &str, variables: &Map<String, Value>) -> String {
    let line = match error.line() {
        Some(line) if source.trim_end().contains('\n') => format!(" (line {line} of the template)"),
        _ => String::new(),
    };
    let detail = error
        .detail()
        .map_or_else(|| error.kind().to_string(), str::to_owned);
    match error.kind() {
        ErrorKind::UndefinedError => undefined(error, source, variables, &line)
            .unwrap_or_else(|| format!("the template uses a missing value{line}: {detail}")),
        ErrorKind::SyntaxError if detail == "unexpected character" && source.contains('\u{a0}') => {
            format!(
                "the template is not valid{line}: it has a no-break space; retype it as a plain space"
            )
        }
        ErrorKind::SyntaxError => format!(
            "the template is not valid{line}: {detail}; to keep braces as they are, put them \
             between {{% raw %}} and {{% endraw %}}"
        ),
        ErrorKind::OutOfFuel => {
            format!("the template takes more than {FUEL} steps; shorten its loops")
        }
        ErrorKind::WriteFailure => {
            let most = MAX_OUTPUT >> 20;
            format!("the template gives more than {most} MB of text; shorten it")
        }
        ErrorKind::TemplateNotFound => {
            format!("a template cannot include another{line}; write the text in its place")
        }
        _ => format!("the template cannot be filled{line}: {detail}"),
    }
}

/// Names the variable that is missing, if it is a whole variable and not a part of one.
fn undefined(
    error: &minijinja::Error,
    source: &str,
    variables: &Map<String, Value>,
    line: &str,
) -> Option<String> {
    let failing = error.range().and_then(|range| source.get(range));
    let words = |text: &str| -> Vec<String> {
        let parts = text.split(|c: char| !c.is_alphanumeric() && c != '_');
        parts.map(str::to_owned).collect()
    };
    let used = variables_of(source);
    let name = [error.detail(), failing, Some(source)]
        .into_iter()
        .flatten()
        .flat_map(words)
        .find(|word| used.contains(word) && !variables.contains_key(word))?;
    let known = || variables.keys().map(String::as_str);
    let remedy = match nearest(&name, known()) {
        Some(near) => format!("did you mean `{near}`?"),
        None if variables.is_empty() => "give it a value".to_owned(),
        None => {
            let known: Vec<&str> = known().take(20).collect();
            format!("give it a value, or use one of: {}", known.join(", "))
        }
    };
    Some(format!(
        "the variable `{name}` is undefined{line}; {remedy}"
    ))
}

/// A buffer that refuses to grow past [`MAX_OUTPUT`].
struct Limited(Vec<u8>);

impl io::Write for Limited {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.len() + bytes.len() > MAX_OUTPUT {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        self.0.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn filled(source: &str, variables: Value) -> Result<String, String> {
        render(source, variables.as_object().unwrap())
    }

    #[test]
    fn values_arrive_unchanged() {
        let text = "<b>&{{ other }}\r\n";
        let result = filled("{{ text }}\n", json!({ "text": text }));
        assert_eq!(result.unwrap(), format!("{text}\n"));
    }

    #[test]
    fn structures_are_shown_as_json() {
        let variables = json!({ "a": [1, "x", null], "b": true, "c": null });
        let result = filled("{{ a }} {{ b }} [{{ c }}]", variables);
        assert_eq!(result.unwrap(), r#"[1,"x",null] true []"#);
    }

    #[test]
    fn an_undefined_variable_is_named_with_its_nearest_match() {
        let source = "{% if hint %}{{ hint }}{% endif %}{{ contry | upper }}";
        let error = filled(source, json!({ "country": "Peru" })).unwrap_err();
        assert_eq!(
            error,
            "the variable `contry` is undefined; did you mean `country`?"
        );
    }

    #[test]
    fn a_template_cannot_run_on_or_read_files() {
        let endless =
            "{% for a in range(9999) %}{% for b in range(9999) %}{% endfor %}{% endfor %}";
        assert!(filled(endless, json!({})).unwrap_err().contains("steps"));
        let long = "{% for a in range(9999) %}{{ text }}{% endfor %}";
        let error = filled(long, json!({ "text": "x".repeat(1 << 20) })).unwrap_err();
        assert!(error.contains("64 MB"), "{error}");
        let error = filled("{% include 'Cargo.toml' %}", json!({})).unwrap_err();
        assert!(error.contains("cannot include"), "{error}");
    }

    #[test]
    fn literal_text_survives_filling() {
        let alphabet = ['{', '}', '%', '#', '\n', '-'];
        for seed in 0..6usize.pow(4) {
            let text: String = (0..4).map(|n| alphabet[seed / 6usize.pow(n) % 6]).collect();
            let source = format!("{0}{{{{ v }}}}{0}", literal(&text));
            let result = filled(&source, json!({ "v": 1 }));
            assert_eq!(result.unwrap(), format!("{text}1{text}"));
        }
    }

    #[test]
    fn functions_and_loop_names_are_not_variables() {
        let names = variables_of("{% for i in range(n) %}{{ i }}{{ a.b }}{% endfor %}");
        assert_eq!(names, HashSet::from(["n".to_owned(), "a".to_owned()]));
    }
}
