//! YAML to our types, forgiving about how values are spelt. The only file that knows serde_yaml.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{self, Deserialize, DeserializeOwned, Deserializer, MapAccess, Visitor};

use super::error::{Invalid, require};
use crate::text::{normalise, shortened, suggestion};

/// The parser takes time quadratic in the depth of brackets.
const MAX_BRACKETS: usize = 256;

pub fn parse<T: DeserializeOwned>(text: &str) -> Result<T, Invalid> {
    let mut depth = 0_usize;
    for (number, line) in text.lines().enumerate() {
        for byte in line.bytes() {
            depth = (depth + usize::from(b"[{".contains(&byte))).saturating_sub(usize::from(b"]}".contains(&byte)));
            require!(
                depth <= MAX_BRACKETS,
                "line {}: brackets are nested more than {MAX_BRACKETS} deep",
                number + 1
            );
        }
    }
    require!(!text.trim().is_empty(), "the file is empty");
    // Text copied from a web page has no-break spaces where it shows spaces.
    let text = text.replace('\u{a0}', " ");
    serde_yaml::from_str(&text).map_err(|error| Invalid(explain(&error, &text)))
}

/// The parser's message, with a suggestion for a misspelt key and advice on characters that cannot be seen.
fn explain(error: &serde_yaml::Error, text: &str) -> String {
    let message = error.to_string();
    let line = error
        .location()
        .and_then(|place| text.lines().nth(place.line().checked_sub(1)?))
        .unwrap_or("");
    if let Some((path, rest)) = message.split_once("unknown field `")
        && let Some((key, expected)) = rest.split_once("`, expected")
    {
        let place = error
            .location()
            .map(|place| format!("line {}: ", place.line()))
            .unwrap_or_default();
        let advice = suggestion(key, expected.split('`').skip(1).step_by(2));
        return format!("{place}{path}unknown key `{}`; {advice}", shortened(key, 60));
    }
    let advice = match () {
        () if line.starts_with('\t') => "; indent with spaces, not tabs",
        () if text.lines().any(|line| line.starts_with("```")) => "; remove the lines of backticks around the YAML",
        () if message.contains("escape") => "; write paths with / or in single quotes",
        () => "",
    };
    // The parser leaves out the place when it is the very start.
    let place = if error.location().is_some() && !message.contains(" line ") {
        " at line 1"
    } else {
        ""
    };
    shortened(&message, 400) + place + advice
}

/// Any scalar, as its text.
fn scalar<'de, D: Deserializer<'de>, T>(
    deserializer: D,
    expected: &str,
    read: impl Fn(&str) -> Option<T>,
) -> Result<T, D::Error> {
    struct Scalar<'a, F>(&'a str, F);
    impl<T, F: Fn(&str) -> Option<T>> Visitor<'_> for Scalar<'_, F> {
        type Value = T;
        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str(self.0)
        }
        fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
            self.1(text.trim()).ok_or_else(|| E::custom(format!("expected {}, not `{}`", self.0, shortened(text, 40))))
        }
    }
    deserializer.deserialize_str(Scalar(expected, read))
}

/// A number, quoted or not. It may be NaN or infinite.
#[derive(Clone, Copy, Debug)]
pub struct Number(pub f64);

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let read = |text: &str| {
            let text = text
                .to_lowercase()
                .replace('−', "-")
                .replace(".nan", "nan")
                .replace(".inf", "inf");
            text.replace("nan(ind)", "nan").parse().ok().map(Self)
        };
        scalar(deserializer, "a number such as 0.05", read)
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

#[derive(Clone, Copy, Debug)]
pub struct Word<T>(pub T);

impl<'de, T: Keyword> Deserialize<'de> for Word<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let words: Vec<String> = T::WORDS.iter().map(|(word, _)| format!("`{word}`")).collect();
        let read = |text: &str| {
            // A whole number may come as 1.0.
            let text = text
                .parse()
                .map_or(text.to_lowercase(), |number: f64| number.to_string());
            T::WORDS
                .iter()
                .find(|(word, _)| *word == text)
                .map(|&(_, value)| Self(value))
        };
        scalar(deserializer, &format!("one of {}", words.join(", ")), read)
    }
}

/// A mapping from names, in the file's order, that keeps a repeated name so that it can be refused.
#[derive(Debug)]
pub struct Named<T>(pub Vec<(String, T)>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Named<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Entries<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> Visitor<'de> for Entries<T> {
            type Value = Named<T>;
            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a mapping from names")
            }
            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Named<T>, A::Error> {
                let mut entries = Vec::new();
                while let Some((name, value)) = map.next_entry::<String, T>()? {
                    if entries.len() == super::MAX_REGIONS {
                        return Err(de::Error::custom(format!(
                            "there are more than {} entries",
                            super::MAX_REGIONS
                        )));
                    }
                    entries.push((normalise(&name), value));
                }
                Ok(Named(entries))
            }
        }
        deserializer.deserialize_map(Entries(PhantomData))
    }
}
