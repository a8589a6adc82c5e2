//! Fits a JSON Schema to the subset that each service can hold a model to.

use serde_json::{Value, json};

use super::protocol::{Body, items, text};

/// Keywords that Anthropic refuses.
const BOUNDS: [&str; 10] = [
    "minimum",
    "maximum",
    "exclusiveMinimum",
    "exclusiveMaximum",
    "multipleOf",
    "minLength",
    "maxLength",
    "minItems",
    "maxItems",
    "uniqueItems",
];

/// The schema with its objects closed, and whether it qualifies for strict mode.
pub(super) fn for_openai(schema: &Value) -> (Value, bool) {
    let mut strict = schema["type"] == "object";
    let adapted = adapt(schema, &mut |node| {
        close(node);
        if let Some(Value::Object(properties)) = node.get("properties") {
            let required = node.get("required").map_or(&[][..], items);
            let is_required = |name: &String| required.iter().any(|other| other == name);
            strict &= properties.keys().all(is_required);
        }
        strict &= node
            .get("additionalProperties")
            .is_none_or(|more| more == false);
    });
    (adapted, strict)
}

/// The schema with its objects closed and its bounds moved into descriptions.
pub(super) fn for_anthropic(schema: &Value) -> Value {
    adapt(schema, &mut |node| {
        close(node);
        // Its SDK sends listed values without a type, and knows only one kind of union.
        if node.contains_key("enum") || node.contains_key("const") {
            node.shift_remove("type");
        }
        if let Some(choices) = node.shift_remove("oneOf") {
            node.insert("anyOf".to_owned(), choices);
        }
        let bound = |name: &&str| Some(format!("{name}: {}", node.shift_remove(*name)?));
        let bounds: Vec<String> = BOUNDS.iter().filter_map(bound).collect();
        if !bounds.is_empty() {
            let described = node.get("description").map_or("", text);
            let described = format!("{described} ({})", bounds.join(", "));
            node.insert("description".to_owned(), described.trim_start().into());
        }
    })
}

/// The schema with each `const` as an `enum` of one.
pub(super) fn for_gemini(schema: &Value) -> Value {
    adapt(schema, &mut |node| {
        if let Some(only) = node.shift_remove("const") {
            node.insert("enum".to_owned(), json!([only]));
        }
    })
}

fn close(node: &mut Body) {
    if node.contains_key("properties") && !node.contains_key("additionalProperties") {
        node.insert("additionalProperties".to_owned(), false.into());
    }
}

fn adapt(schema: &Value, change: &mut dyn FnMut(&mut Body)) -> Value {
    let mut adapted = schema.clone();
    if let Value::Object(root) = &mut adapted {
        root.shift_remove("$schema");
    }
    visit(&mut adapted, change);
    adapted
}

/// Changes every subschema, but not a property that merely bears a keyword's name.
fn visit(schema: &mut Value, change: &mut dyn FnMut(&mut Body)) {
    match schema {
        Value::Array(schemas) => schemas.iter_mut().for_each(|one| visit(one, change)),
        Value::Object(node) => {
            change(node);
            for (keyword, value) in node {
                match (keyword.as_str(), value) {
                    ("properties" | "$defs" | "definitions", Value::Object(named)) => {
                        named.values_mut().for_each(|one| visit(one, change));
                    }
                    ("items" | "prefixItems" | "anyOf" | "oneOf" | "allOf", inner) => {
                        visit(inner, change);
                    }
                    _ => {}
                }
            }
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rating(required: &[&str]) -> Value {
        let properties = json!({ "maximum": { "type": "integer", "minimum": 1, "maximum": 5 } });
        json!({ "type": "object", "properties": properties, "required": required })
    }

    #[test]
    fn only_a_schema_with_every_property_required_is_strict() {
        let (adapted, strict) = for_openai(&rating(&["maximum"]));
        assert!(strict);
        assert_eq!(adapted["additionalProperties"], false);
        assert!(!for_openai(&rating(&[])).1);
    }

    #[test]
    fn anthropic_gets_bounds_in_words_and_keeps_a_property_named_like_one() {
        assert_eq!(
            for_anthropic(&rating(&[]))["properties"]["maximum"],
            json!({ "type": "integer", "description": "(minimum: 1, maximum: 5)" })
        );
    }

    #[test]
    fn gemini_gets_no_const() {
        let schema = json!({ "$schema": "x", "items": { "anyOf": [{ "const": 1 }] } });
        let expected = json!({ "items": { "anyOf": [{ "enum": [1] }] } });
        assert_eq!(for_gemini(&schema), expected);
    }
}
