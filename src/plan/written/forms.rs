//! Forms that recur in users' files: short and long spellings, programs and variables.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, IgnoredAny, IntoDeserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

/// A part that is read on its own, from its place in the file. `T` only describes it.
pub(super) struct Part<T>(PhantomData<T>);

/// A plain value, or else a list or an object. Unlike an untagged enum, it keeps the error of
/// the form that the user chose.
#[derive(JsonSchema)]
#[schemars(untagged, inline)]
pub(crate) enum Either<Plain, Compound> {
    Plain(Plain),
    Compound(Compound),
}

/// One item or a list of them.
pub(crate) type Many<T> = Either<T, Vec<T>>;

/// Text, which YAML may have taken for a number or a boolean.
#[derive(Clone)]
pub(crate) struct Text(pub(in crate::plan) String);

/// A command line: a list of words, or a string that is split without a shell.
pub(crate) type Command = Either<String, Vec<Text>>;

/// A program in any of its forms.
pub(super) type AnyProgram = Either<Command, Program>;

/// A program, which is run without a shell.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Program {
    /// The executable and its arguments.
    #[serde(alias = "run")]
    pub(crate) command: Command,
    /// Further arguments.
    #[serde(default)]
    pub(crate) args: Vec<Text>,
    /// Further environment variables. `${NAME}` in a value is read when the program starts.
    #[serde(default)]
    pub(crate) env: indexmap::IndexMap<String, Text>,
    /// Seconds until the program and its children are ended.
    pub(crate) timeout: Option<f64>,
}

/// Variables by name: each a value, or a declaration.
pub(super) type Variables = std::collections::BTreeMap<String, Either<Value, Variable>>;

/// The declaration of a variable.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Variable {
    /// The type that its value must have.
    #[serde(rename = "type")]
    pub(crate) kind: Option<VariableType>,
    /// Its value unless `--var` or a case gives one.
    pub(crate) default: Option<Value>,
    /// Whether it must get a value. An optional variable with none is empty.
    #[serde(default)]
    pub(crate) required: bool,
    /// A note for the reader.
    #[serde(rename = "description")]
    _description: Option<String>,
}

/// The type of a variable.
#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum VariableType {
    #[serde(alias = "text")]
    String,
    #[serde(alias = "float")]
    Number,
    #[serde(alias = "int")]
    Integer,
    #[serde(alias = "bool")]
    Boolean,
    #[serde(alias = "list")]
    Array,
    #[serde(alias = "map")]
    Object,
}

impl<T> Either<T, Vec<T>> {
    pub(crate) fn into_vec(self) -> Vec<T> {
        match self {
            Self::Plain(one) => vec![one],
            Self::Compound(many) => many,
        }
    }
}

impl<'de, T> Deserialize<'de> for Part<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        IgnoredAny::deserialize(deserializer).map(|_| Self(PhantomData))
    }
}

impl<T: JsonSchema> JsonSchema for Part<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        T::schema_name()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        generator.subschema_for::<T>()
    }
}

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::String(text) => Ok(Self(text)),
            plain @ (Value::Number(_) | Value::Bool(_)) => Ok(Self(plain.to_string())),
            _ => Err(de::Error::custom("expected text; put it in quotes")),
        }
    }
}

impl JsonSchema for Text {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        "Text".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": ["string", "number", "boolean"] })
    }
}

impl<'de, P: Deserialize<'de>, C: Deserialize<'de>> Deserialize<'de> for Either<P, C> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(EitherVisitor(PhantomData))
    }
}

struct EitherVisitor<P, C>(PhantomData<(P, C)>);

impl<'de, P: Deserialize<'de>, C: Deserialize<'de>> Visitor<'de> for EitherVisitor<P, C> {
    type Value = Either<P, C>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value")
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<Self::Value, E> {
        P::deserialize(value.into_deserializer()).map(Either::Plain)
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Self::Value, E> {
        P::deserialize(value.into_deserializer()).map(Either::Plain)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Self::Value, E> {
        P::deserialize(value.into_deserializer()).map(Either::Plain)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Self::Value, E> {
        P::deserialize(value.into_deserializer()).map(Either::Plain)
    }

    fn visit_str<E: de::Error>(self, value: &str) -> Result<Self::Value, E> {
        P::deserialize(value.into_deserializer()).map(Either::Plain)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Self::Value, A::Error> {
        C::deserialize(SeqAccessDeserializer::new(items)).map(Either::Compound)
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<Self::Value, A::Error> {
        C::deserialize(MapAccessDeserializer::new(fields)).map(Either::Compound)
    }
}
