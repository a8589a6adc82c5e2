//! Serde over a [`Node`]: lenient where a value has one meaning, with errors in plain words.

use std::fmt::{self, Display};

use serde::de::value::{MapAccessDeserializer, StrDeserializer};
use serde::de::{self, DeserializeSeed, Deserializer, Expected, Unexpected, Visitor};
use serde_json::Value;

use super::document::{MAP, Node};
use super::{column_key, flag, number};
use crate::text::{clip, nearest};

/// What is wrong. The innermost value that it passes gives it its line.
#[derive(Debug)]
pub(crate) struct Fault {
    pub(super) line: Option<usize>,
    pub(super) message: String,
}

impl Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Fault {}

impl de::Error for Fault {
    fn custom<T: Display>(message: T) -> Self {
        Self {
            line: None,
            message: message.to_string(),
        }
    }

    fn invalid_type(found: Unexpected, wanted: &dyn Expected) -> Self {
        let found = match found {
            Unexpected::Unit => "nothing".to_owned(),
            Unexpected::Seq => "a list".to_owned(),
            Unexpected::Map => MAP.to_owned(),
            Unexpected::Str(text) => format!("the text `{}`", clip(text, 40)),
            other => other.to_string(),
        };
        Self::custom(format!("expected {wanted}, but found {found}"))
    }

    fn invalid_value(found: Unexpected, wanted: &dyn Expected) -> Self {
        Self::invalid_type(found, wanted)
    }

    fn invalid_length(length: usize, wanted: &dyn Expected) -> Self {
        Self::custom(format!("expected {wanted}, but the list holds {length}"))
    }

    fn unknown_variant(word: &str, valid: &'static [&'static str]) -> Self {
        unknown("value", word, valid)
    }

    fn unknown_field(word: &str, valid: &'static [&'static str]) -> Self {
        unknown("key", word, valid)
    }

    fn missing_field(key: &'static str) -> Self {
        Self::custom(format!("missing key `{key}`; add it"))
    }

    fn duplicate_field(key: &'static str) -> Self {
        Self::custom(format!("`{key}` is set twice, under two names; keep one"))
    }
}

fn unknown(what: &str, word: &str, valid: &[&str]) -> Fault {
    let remedy = match nearest(word, valid.iter().copied()) {
        Some(near) => format!("did you mean `{near}`?"),
        None if valid.is_empty() => "remove it".to_owned(),
        None => format!("use one of `{}`", valid.join("`, `")),
    };
    de::Error::custom(format!("unknown {what} `{}`; {remedy}", clip(word, 60)))
}

type Outcome<T> = Result<T, Fault>;

impl Node<'_> {
    fn placed<T>(&self, outcome: Outcome<T>) -> Outcome<T> {
        outcome.map_err(|fault| Fault {
            line: fault.line.or(Some(self.line())),
            ..fault
        })
    }

    fn refuse<T>(&self, wanted: impl Display) -> Outcome<T> {
        self.placed(Err(de::Error::custom(self.mismatch(wanted))))
    }

    /// A scalar as it was written.
    fn text(&self) -> Option<String> {
        match (self.value(), self.mark.twin.as_deref()) {
            (Value::Null, _) => None,
            (Value::String(text), _) | (_, Some(Value::String(text))) => Some(text.clone()),
            (scalar @ (Value::Bool(_) | Value::Number(_)), _) => Some(scalar.to_string()),
            _ => None,
        }
    }

    fn float(&self, wanted: &str) -> Outcome<f64> {
        let typed = self.mark.twin.as_deref().and_then(Value::as_f64);
        match (typed, self.value()) {
            (Some(number), _) => Ok(number),
            (_, Value::String(text)) if text.contains(|c: char| c.is_ascii_digit()) => {
                let key = self.key.map(|key| format!("`{key}`: ")).unwrap_or_default();
                number(self.value()).map_err(|cause| de::Error::custom(key + &cause))
            }
            (_, value) => value.as_f64().map_or_else(|| self.refuse(wanted), Ok),
        }
    }

    fn whole<T: TryFrom<i128>>(&self, least: impl Display, most: impl Display) -> Outcome<T> {
        const WANTED: &str = "a whole number";
        let whole = match self.text().and_then(|text| text.trim().parse().ok()) {
            Some(exact) => exact,
            None => match self.float(WANTED)? {
                number if number.fract() == 0.0 => number as i128,
                _ => return self.refuse(WANTED),
            },
        };
        T::try_from(whole).or_else(|_| match whole {
            ..0 => self.refuse(format!("{WANTED} of at least {least}")),
            _ => self.refuse(format!("{WANTED} of at most {most}")),
        })
    }
}

macro_rules! whole_numbers {
    ($($method:ident $visit:ident $type:ty),*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
            visitor.$visit(self.whole(<$type>::MIN, <$type>::MAX)?)
        }
    )*};
}

impl<'de> Deserializer<'de> for Node<'_> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        match self.value() {
            Value::Null => visitor.visit_unit(),
            Value::Bool(flag) => visitor.visit_bool(*flag),
            Value::Number(number) => match (number.as_u64(), number.as_i64()) {
                (Some(whole), _) => visitor.visit_u64(whole),
                (_, Some(whole)) => visitor.visit_i64(whole),
                _ => visitor.visit_f64(self.float("a number")?),
            },
            Value::String(text) => visitor.visit_str(text),
            Value::Array(_) => self.deserialize_seq(visitor),
            Value::Object(_) => self.deserialize_map(visitor),
        }
    }

    whole_numbers!(
        deserialize_u8 visit_u8 u8, deserialize_u16 visit_u16 u16,
        deserialize_u32 visit_u32 u32, deserialize_u64 visit_u64 u64,
        deserialize_i8 visit_i8 i8, deserialize_i16 visit_i16 i16,
        deserialize_i32 visit_i32 i32, deserialize_i64 visit_i64 i64
    );

    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        self.deserialize_f64(visitor)
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        visitor.visit_f64(self.float("a number")?)
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        match flag(self.value()) {
            Ok(flag) => visitor.visit_bool(flag),
            Err(_) => self.refuse("`true` or `false`"),
        }
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        match self.text() {
            Some(text) => visitor.visit_string(text),
            None if self.value().is_null() => self.refuse("text"),
            None => self.refuse("text (in quotes, if it holds `: ` or starts with a bracket)"),
        }
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        self.deserialize_str(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        if self.mark.twin.as_deref().unwrap_or(self.value()).is_null() {
            visitor.visit_none()
        } else {
            visitor.visit_some(self)
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Outcome<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    /// A lone scalar is a list of one.
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        match self.value() {
            Value::Array(_) | Value::Null => visitor.visit_seq(Items(self.children())),
            Value::Object(_) => self.refuse("a list"),
            _ => visitor.visit_seq(Items(std::iter::once(self))),
        }
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, length: usize, visitor: V) -> Outcome<V::Value> {
        match self.value().as_array() {
            Some(items) if items.len() == length => self.deserialize_seq(visitor),
            _ => self.refuse(format!("a list of exactly {length} values")),
        }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        match self.value() {
            Value::Object(_) | Value::Null => visitor.visit_map(Entries(self.children(), None)),
            _ => self.refuse(MAP),
        }
    }

    /// `$schema`, which is there for editors, is passed over.
    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        keys: &'static [&'static str],
        visitor: V,
    ) -> Outcome<V::Value> {
        if !self.value().is_object() || keys.contains(&"$schema") {
            return self.deserialize_map(visitor);
        }
        let entries = self.children().filter(|node| node.key != Some("$schema"));
        visitor.visit_map(Entries(entries, None))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Outcome<V::Value> {
        if self.value().as_object().is_some_and(|map| map.len() == 1) {
            return visitor.visit_enum(MapAccessDeserializer::new(Entries(self.children(), None)));
        }
        let Some(text) = self.text() else {
            return self.refuse(format!("one of `{}`", variants.join("`, `")));
        };
        let as_flag = |yes| if yes { "yes" } else { "no" };
        let meant = |variant: &&str| {
            column_key(variant) == column_key(&text)
                || self.value().as_bool().map(as_flag) == Some(variant)
        };
        let variant = variants.iter().copied().find(meant).unwrap_or(&text);
        visitor.visit_enum(StrDeserializer::new(variant))
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        visitor.visit_unit()
    }

    serde::forward_to_deserialize_any! {
        char bytes byte_buf unit unit_struct tuple_struct identifier
    }
}

struct Items<I>(I);

impl<'de, 'a, I: Iterator<Item = Node<'a>>> de::SeqAccess<'de> for Items<I> {
    type Error = Fault;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Outcome<Option<S::Value>> {
        let read = |node: Node| node.placed(seed.deserialize(node.clone()));
        self.0.next().map(read).transpose()
    }
}

/// The entries to come, and the one whose key was just read.
struct Entries<'a, I>(I, Option<Node<'a>>);

impl<'de, 'a, I: Iterator<Item = Node<'a>>> de::MapAccess<'de> for Entries<'a, I> {
    type Error = Fault;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Outcome<Option<S::Value>> {
        self.1 = self.0.next();
        let read = |node: &Node| {
            node.placed(seed.deserialize(StrDeserializer::new(node.key.unwrap_or_default())))
        };
        self.1.as_ref().map(read).transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Outcome<S::Value> {
        match self.1.take() {
            Some(node) => node.placed(seed.deserialize(node.clone())),
            None => Err(de::Error::custom("a value has no key")),
        }
    }
}
