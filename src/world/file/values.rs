//! Deserialisers for the values in a YAML file, which are lenient about spelling.

use std::fmt;
use std::marker::PhantomData;
use std::time::Duration;

use serde::de::value::SeqAccessDeserializer;
use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use super::yaml;
use crate::text::{EXCERPT_CHARS, normalise, parse_duration, shortened};
use crate::world::limits::MAX_REGIONS;

/// Takes any scalar as text, and converts the text with `read`.
struct ScalarVisitor<'a, F> {
    /// What the text should be, for the error.
    expected: &'a str,
    read: F,
}

impl<T, F: Fn(&str) -> Option<T>> Visitor<'_> for ScalarVisitor<'_, F> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.expected)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        (self.read)(text.trim()).ok_or_else(|| {
            let found = shortened(text, EXCERPT_CHARS);
            E::custom(format!("expected {}, not `{found}`", self.expected))
        })
    }
}

/// A number, quoted or not. It may be NaN or infinite.
#[derive(Clone, Copy, Debug)]
pub struct YamlNumber(pub f64);

impl YamlNumber {
    /// Also reads a typeset minus sign, YAML's `.nan` and `.inf`, and the `nan(ind)` that Windows prints.
    fn read(text: &str) -> Option<Self> {
        let plain = text
            .to_lowercase()
            .replace('−', "-")
            .replace(".nan", "nan")
            .replace(".inf", "inf")
            .replace("nan(ind)", "nan");
        plain.parse().ok().map(Self)
    }
}

impl<'de> Deserialize<'de> for YamlNumber {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_str(ScalarVisitor {
            expected: "a number such as 0.05",
            read: Self::read,
        })
    }
}

/// A time in seconds, or with a unit as in a task.
#[derive(Clone, Copy, Debug)]
pub struct YamlDuration(pub Duration);

impl<'de> Deserialize<'de> for YamlDuration {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_str(ScalarVisitor {
            expected: "a time from 0 to 30 days, such as 20, 20s or 1.5min",
            read: |text: &str| {
                parse_duration(text)
                    .or_else(|| parse_duration(&format!("{text}s")))
                    .map(Self)
            },
        })
    }
}

/// A type whose values are written as words, in any case.
pub trait Keyword: Copy + 'static {
    const WORDS: &[(&str, Self)];
}

impl Keyword for bool {
    const WORDS: &[(&str, Self)] = &[
        ("0", false),
        ("1", true),
        ("false", false),
        ("true", true),
        ("no", false),
        ("yes", true),
        ("off", false),
        ("on", true),
    ];
}

/// A value that was written as one of its [`Keyword::WORDS`].
#[derive(Clone, Copy, Debug)]
pub struct YamlKeyword<T>(pub T);

impl<T: Keyword> YamlKeyword<T> {
    fn read(text: &str) -> Option<Self> {
        let spelling = match text.parse::<f64>() {
            // A whole number may come as 1.0.
            Ok(number) => number.to_string(),
            Err(_) => text.to_lowercase(),
        };
        let &(_, value) = T::WORDS.iter().find(|(word, _)| *word == spelling)?;
        Some(Self(value))
    }
}

impl<'de, T: Keyword> Deserialize<'de> for YamlKeyword<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let words: Vec<String> = T::WORDS.iter().map(|(word, _)| format!("`{word}`")).collect();
        let expected = format!("one of {}", words.join(", "));
        deserializer.deserialize_str(ScalarVisitor {
            expected: &expected,
            read: Self::read,
        })
    }
}

/// A mapping from names, in the file's order, that keeps a repeated name so that it can be refused.
#[derive(Debug)]
pub struct NamedEntries<T>(pub Vec<(String, T)>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for NamedEntries<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(NamedVisitor(PhantomData))
    }
}

struct NamedVisitor<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for NamedVisitor<T> {
    type Value = NamedEntries<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a mapping from names")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<NamedEntries<T>, A::Error> {
        let mut entries = Vec::new();
        while let Some((name, value)) = map.next_entry::<String, T>()? {
            if entries.len() == MAX_REGIONS {
                return Err(de::Error::custom(format!("there are more than {MAX_REGIONS} entries")));
            }
            entries.push((normalise(&name), value));
        }
        Ok(NamedEntries(entries))
    }
}

/// A footprint's corners: a list of pairs, or such a list within quotes, as in Nav2's parameter files.
#[derive(Debug)]
pub struct YamlCorners(pub Vec<[YamlNumber; 2]>);

impl<'de> Deserialize<'de> for YamlCorners {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(YamlCornersVisitor)
    }
}

struct YamlCornersVisitor;

impl<'de> Visitor<'de> for YamlCornersVisitor {
    type Value = YamlCorners;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of corners such as [[0.3, 0.2], [-0.3, 0.2], [0, -0.2]]")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, corners: A) -> Result<YamlCorners, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(corners)).map(YamlCorners)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<YamlCorners, E> {
        let corners = if text.trim().is_empty() {
            Some(Vec::new())
        } else {
            yaml::parse(text).ok()
        };
        let found = shortened(text, EXCERPT_CHARS);
        corners
            .map(YamlCorners)
            .ok_or_else(|| E::invalid_value(de::Unexpected::Str(&found), &self))
    }
}

/// One text, or a list of them.
#[derive(Clone, serde::Deserialize)]
#[serde(untagged, expecting = "expected text, or a list of texts; put numbers in quotes")]
pub enum OneOrMany {
    One(String),
    Many(Vec<String>),
}

impl OneOrMany {
    pub fn into_list(self) -> Vec<String> {
        match self {
            Self::One(text) => vec![text],
            Self::Many(texts) => texts,
        }
    }
}
