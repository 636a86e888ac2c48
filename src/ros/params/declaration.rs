//! A parameter's name, type, default and allowed values.

use std::ops::RangeInclusive;

use r2r::ParameterValue;

use crate::text::printable;

const AUTO: &str = "auto";

#[derive(Clone)]
pub enum ValueKind {
    Flag {
        default: bool,
    },
    Number {
        default: f64,
        allowed: RangeInclusive<f64>,
    },
    /// A number, or the word `auto`, which is the default.
    NumberOrAuto {
        allowed: RangeInclusive<f64>,
    },
    Count {
        default: i64,
        allowed: RangeInclusive<i64>,
    },
    Text {
        default: &'static str,
    },
    /// A list of names.
    Names {
        default: &'static [&'static str],
    },
    /// One of these words. The first is the default.
    Choice(&'static [&'static str]),
}

pub const fn flag(default: bool) -> ValueKind {
    ValueKind::Flag { default }
}

pub const fn number(default: f64, allowed: RangeInclusive<f64>) -> ValueKind {
    ValueKind::Number { default, allowed }
}

pub const fn number_or_auto(allowed: RangeInclusive<f64>) -> ValueKind {
    ValueKind::NumberOrAuto { allowed }
}

pub const fn count(default: i64, allowed: RangeInclusive<i64>) -> ValueKind {
    ValueKind::Count { default, allowed }
}

pub const fn text(default: &'static str) -> ValueKind {
    ValueKind::Text { default }
}

pub const fn names(default: &'static [&'static str]) -> ValueKind {
    ValueKind::Names { default }
}

pub const fn choice(choices: &'static [&'static str]) -> ValueKind {
    ValueKind::Choice(choices)
}

#[derive(Clone)]
pub struct Declaration {
    pub name: &'static str,
    pub kind: ValueKind,
    /// Whether the parameter can be set while the node runs.
    pub is_live: bool,
    pub meaning: &'static str,
}

/// Declares a read-only parameter.
pub const fn fixed(name: &'static str, kind: ValueKind, meaning: &'static str) -> Declaration {
    Declaration {
        name,
        kind,
        is_live: false,
        meaning,
    }
}

/// Declares a parameter that can be set while the node runs.
pub const fn live(name: &'static str, kind: ValueKind, meaning: &'static str) -> Declaration {
    Declaration {
        name,
        kind,
        is_live: true,
        meaning,
    }
}

#[derive(Debug, thiserror::Error)]
#[error("`{name}` must be {expected}, not {found}")]
pub struct BadValue {
    name: &'static str,
    expected: String,
    found: String,
}

/// A value as text. `None` if it is not set, or is an array of anything but strings.
pub fn value_text(value: &ParameterValue) -> Option<String> {
    match value {
        ParameterValue::Bool(flag) => Some(flag.to_string()),
        ParameterValue::Integer(number) => Some(number.to_string()),
        ParameterValue::Double(number) => Some(format!("{number:?}")),
        ParameterValue::String(text) => Some(text.clone()),
        ParameterValue::StringArray(texts) => Some(texts.join(" ")),
        _ => None,
    }
}

/// ROS cannot always carry an empty list, so an empty string counts as one. A string may hold several names, as in
/// Nav2.
fn list_of_names(value: &ParameterValue) -> Option<Vec<String>> {
    let text = match value {
        ParameterValue::NotSet => String::new(),
        // `ros2 param` sends `[]` as a list of Booleans.
        ParameterValue::BoolArray(flags) if flags.is_empty() => String::new(),
        ParameterValue::String(text) => text.clone(),
        ParameterValue::StringArray(texts) => texts.join(" "),
        _ => return None,
    };
    let mut names: Vec<String> = Vec::new();
    for name in text.split([' ', ',']).filter(|name| !name.is_empty()) {
        if !names.iter().any(|known| known == name) {
            names.push(name.to_owned());
        }
    }
    Some(names)
}

/// Parses the words that rcl reads as Booleans. `word` must be in lower case.
fn parse_bool(word: &str) -> Option<bool> {
    match word {
        "true" | "yes" | "y" | "on" => Some(true),
        "false" | "no" | "n" | "off" => Some(false),
        _ => None,
    }
}

/// A scalar value as trimmed text in lower case. An array gives an empty string.
fn scalar_text(value: &ParameterValue) -> String {
    match value {
        ParameterValue::StringArray(_) => String::new(),
        _ => value_text(value).unwrap_or_default().trim().to_lowercase(),
    }
}

impl Declaration {
    pub fn default(&self) -> ParameterValue {
        match self.kind {
            ValueKind::Flag { default } => ParameterValue::Bool(default),
            ValueKind::Number { default, .. } => ParameterValue::Double(default),
            ValueKind::NumberOrAuto { .. } => ParameterValue::String(AUTO.to_owned()),
            ValueKind::Count { default, .. } => ParameterValue::Integer(default),
            ValueKind::Text { default } => ParameterValue::String(default.to_owned()),
            ValueKind::Names { default } => {
                ParameterValue::StringArray(default.iter().map(|&name| name.to_owned()).collect())
            }
            ValueKind::Choice(choices) => ParameterValue::String(choices[0].to_owned()),
        }
    }

    /// Describes the allowed values, for messages and the table.
    pub fn expected(&self) -> String {
        match &self.kind {
            ValueKind::Flag { .. } => "true or false".to_owned(),
            ValueKind::Number { allowed, .. } => format!("a number from {} to {}", allowed.start(), allowed.end()),
            ValueKind::NumberOrAuto { allowed } => {
                format!("{AUTO} or a number from {} to {}", allowed.start(), allowed.end())
            }
            ValueKind::Count { allowed, .. } => format!("a whole number from {} to {}", allowed.start(), allowed.end()),
            ValueKind::Text { .. } => "text".to_owned(),
            ValueKind::Names { .. } => "a list of names".to_owned(),
            ValueKind::Choice(choices) => choices.join(" or "),
        }
    }

    /// Converts `value` to this parameter's type, and checks it. As in world files, `1`, `1.0` and `"1"` are the same
    /// number.
    pub fn accept(&self, value: &ParameterValue) -> Result<ParameterValue, BadValue> {
        self.convert(value).ok_or_else(|| BadValue {
            name: self.name,
            expected: self.expected(),
            found: match value_text(value) {
                Some(text) => format!("`{}`", printable(&text)),
                None => value.type_name().to_owned(),
            },
        })
    }

    /// Whether `value` has this parameter's type, whether or not it is an allowed value.
    pub fn has_type_of(&self, value: &ParameterValue) -> bool {
        let word = scalar_text(value);
        let is_flag = parse_bool(&word).is_some();
        match self.kind {
            ValueKind::Flag { .. } => is_flag,
            ValueKind::Number { .. } => word.parse::<f64>().is_ok(),
            ValueKind::NumberOrAuto { .. } => word == AUTO || word.parse::<f64>().is_ok(),
            ValueKind::Count { .. } => word.parse::<f64>().is_ok_and(|number| number.fract() == 0.0),
            ValueKind::Text { .. } | ValueKind::Choice(_) => !is_flag && matches!(value, ParameterValue::String(_)),
            ValueKind::Names { .. } => !is_flag && list_of_names(value).is_some(),
        }
    }

    fn convert(&self, value: &ParameterValue) -> Option<ParameterValue> {
        let word = scalar_text(value);
        match &self.kind {
            ValueKind::Names { .. } => list_of_names(value).map(ParameterValue::StringArray),
            ValueKind::Flag { .. } => parse_bool(&word).map(ParameterValue::Bool),
            ValueKind::NumberOrAuto { .. } if word == AUTO => Some(self.default()),
            ValueKind::Number { allowed, .. } | ValueKind::NumberOrAuto { allowed } => {
                let number = word.parse().ok()?;
                allowed.contains(&number).then_some(ParameterValue::Double(number))
            }
            ValueKind::Count { allowed, .. } => {
                let number: f64 = word.parse().ok()?;
                let is_allowed = number.fract() == 0.0 && allowed.contains(&(number as i64));
                is_allowed.then_some(ParameterValue::Integer(number as i64))
            }
            ValueKind::Text { default } => match value {
                // A text parameter with a default is a name, which cannot be empty.
                ParameterValue::String(text) if !text.is_empty() || default.is_empty() => Some(value.clone()),
                _ => None,
            },
            ValueKind::Choice(choices) => choices.contains(&word.as_str()).then_some(ParameterValue::String(word)),
        }
    }

    /// A Markdown table, for `--help` and the manual.
    pub fn table<'a>(declarations: impl Iterator<Item = &'a Self>) -> String {
        let mut table = "| parameter | default | values | live | meaning |\n| --- | --- | --- | --- | --- |".to_owned();
        for declaration in declarations {
            let Self { name, meaning, .. } = declaration;
            let default = value_text(&declaration.default()).unwrap_or_default();
            let values = declaration.expected();
            let live = if declaration.is_live { "yes" } else { "" };
            table += &format!("\n| `{name}` | {default} | {values} | {live} | {meaning} |");
        }
        table
    }
}
