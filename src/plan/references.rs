//! `${NAME}` in a plan: a value that stays in the environment until it is needed.

use crate::env::Env;

/// Replaces each `${NAME}` by what `put` makes of that variable's name and value.
pub(crate) fn expand(
    text: &str,
    env: &Env,
    mut put: impl FnMut(&str, &str) -> String,
) -> Result<String, String> {
    let mut pieces = text.split("${");
    let mut expanded = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        match piece.split_once('}') {
            // In `${{ price }}`, a dollar sign stands before a template.
            Some((name, after)) if !name.starts_with(['{', '%', '#']) => {
                let missing = || format!("{name} is not set; set it in the environment or in .env");
                expanded += &put(name, env.get(name).ok_or_else(missing)?);
                expanded += after;
            }
            _ => expanded.extend(["${", piece]),
        }
    }
    Ok(expanded)
}
