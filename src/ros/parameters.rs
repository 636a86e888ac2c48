//! Typed parameters that refuse bad values, at start-up and at run time.

use std::future::Future;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use r2r::indexmap::IndexMap;
use r2r::{Node, Parameter, ParameterValue, RosParams};

use super::process::Failure;
use crate::text::printable;

/// A type, with its default and its allowed values.
pub enum Kind {
    Flag(bool),
    /// The default, the least and the greatest.
    Number(f64, f64, f64),
    Count(i64, i64, i64),
    Text(&'static str),
    /// The first is the default.
    Choice(&'static [&'static str]),
}

pub struct Declaration {
    pub name: &'static str,
    pub kind: Kind,
    /// Whether it may change while the node runs.
    pub is_live: bool,
    pub meaning: &'static str,
}

pub const fn fixed(name: &'static str, kind: Kind, meaning: &'static str) -> Declaration {
    Declaration {
        name,
        kind,
        is_live: false,
        meaning,
    }
}

pub const fn live(name: &'static str, kind: Kind, meaning: &'static str) -> Declaration {
    Declaration {
        name,
        kind,
        is_live: true,
        meaning,
    }
}

impl Declaration {
    fn default(&self) -> ParameterValue {
        match self.kind {
            Kind::Flag(default) => ParameterValue::Bool(default),
            Kind::Number(default, ..) => ParameterValue::Double(default),
            Kind::Count(default, ..) => ParameterValue::Integer(default),
            Kind::Text(default) => ParameterValue::String(default.to_owned()),
            Kind::Choice(choices) => ParameterValue::String(choices[0].to_owned()),
        }
    }

    fn expected(&self) -> String {
        match self.kind {
            Kind::Flag(_) => "true or false".to_owned(),
            Kind::Number(_, low, high) => format!("a number from {low} to {high}"),
            Kind::Count(_, low, high) => format!("a whole number from {low} to {high}"),
            Kind::Text(_) => "text".to_owned(),
            Kind::Choice(choices) => choices.join(" or "),
        }
    }

    /// `value` in this parameter's type. As in world files, `1`, `1.0` and `"1"` are the same number.
    fn accept(&self, value: &ParameterValue) -> Result<ParameterValue, String> {
        let word = spelt(value).map(|text| text.trim().to_lowercase()).unwrap_or_default();
        let number = |low: f64, high: f64| word.parse().ok().filter(|number| (low..=high).contains(number));
        let accepted = match (&self.kind, value) {
            (Kind::Flag(_), _) => word.parse().ok().map(ParameterValue::Bool),
            (&Kind::Number(_, low, high), _) => number(low, high).map(ParameterValue::Double),
            (&Kind::Count(_, low, high), _) => number(low as f64, high as f64)
                .filter(|n| n.fract() == 0.0)
                .map(|n| ParameterValue::Integer(n as i64)),
            (Kind::Text(default), ParameterValue::String(text)) => {
                (!text.is_empty() || default.is_empty()).then(|| value.clone())
            }
            (Kind::Text(_), _) => None,
            (Kind::Choice(choices), _) => choices
                .contains(&word.as_str())
                .then(|| ParameterValue::String(word.clone())),
        };
        let found = || spelt(value).map_or(value.type_name().to_owned(), |text| format!("`{}`", printable(&text)));
        accepted.ok_or_else(|| format!("`{}` must be {}, not {}", self.name, self.expected(), found()))
    }

    /// A Markdown table, for `--help` and the manual.
    pub fn table(declarations: &[Self]) -> String {
        let row = |it: &Self| {
            let (default, live) = (
                spelt(&it.default()).filter(|text| !text.is_empty()),
                if it.is_live { "yes" } else { "" },
            );
            format!(
                "\n| `{}` | {} | {} | {live} | {} |",
                it.name,
                default.unwrap_or_default(),
                it.expected(),
                it.meaning
            )
        };
        "| parameter | default | values | live | meaning |\n| --- | --- | --- | --- | --- |".to_owned()
            + &declarations.iter().map(row).collect::<String>()
    }
}

fn spelt(value: &ParameterValue) -> Option<String> {
    match value {
        ParameterValue::Bool(flag) => Some(flag.to_string()),
        ParameterValue::Integer(number) => Some(number.to_string()),
        ParameterValue::Double(number) => Some(format!("{number:?}")),
        ParameterValue::String(text) => Some(text.clone()),
        _ => None,
    }
}

struct Values {
    declarations: &'static [Declaration],
    values: Vec<ParameterValue>,
    has_changed: bool,
}

impl Values {
    fn place(&self, name: &str) -> r2r::Result<usize> {
        let place = self
            .declarations
            .iter()
            .position(|declaration| declaration.name == name);
        place.ok_or_else(|| r2r::Error::InvalidParameterName { name: name.to_owned() })
    }

    fn checked(&self, name: &str, value: &ParameterValue) -> r2r::Result<(usize, ParameterValue)> {
        let (place, refuse) = (self.place(name)?, |msg| r2r::Error::ParameterValueConv {
            name: name.to_owned(),
            msg,
        });
        let value = self.declarations[place].accept(value).map_err(refuse)?;
        if self.declarations[place].is_live || value == self.values[place] {
            Ok((place, value))
        } else {
            Err(refuse("it can be set only at start-up".to_owned()))
        }
    }
}

impl RosParams for Values {
    fn register_parameters(
        &mut self,
        _: &str,
        _: Option<Parameter>,
        listed: &mut IndexMap<String, Parameter>,
    ) -> r2r::Result<()> {
        let entry = |(it, value): (&Declaration, &ParameterValue)| {
            (
                it.name.to_owned(),
                Parameter {
                    value: value.clone(),
                    description: it.meaning,
                },
            )
        };
        *listed = self.declarations.iter().zip(&self.values).map(entry).collect();
        Ok(())
    }

    fn get_parameter(&mut self, name: &str) -> r2r::Result<ParameterValue> {
        Ok(self.values[self.place(name)?].clone())
    }

    fn set_parameter(&mut self, name: &str, value: &ParameterValue) -> r2r::Result<()> {
        let (place, value) = self.checked(name, value)?;
        (self.values[place], self.has_changed) = (value, true);
        Ok(())
    }

    fn check_parameter(&self, name: &str, value: &ParameterValue) -> r2r::Result<()> {
        self.checked(name, value).map(drop)
    }
}

/// A parameter file that does not reach the node would leave it at its default speeds without a word.
/// r2r matches sections by the node's name, its full name and `/**`, but by no other wildcard.
fn check_sections(node: &Node) -> Result<(), Failure> {
    let (name, full_name, arguments) = (
        node.name()?,
        node.fully_qualified_name()?,
        std::env::args().collect::<Vec<_>>(),
    );
    for path in arguments
        .windows(2)
        .filter(|pair| pair[0] == "--params-file")
        .map(|pair| &pair[1])
    {
        let Ok(text) = crate::world::read_text(path.as_ref()) else {
            continue;
        };
        let keys: Vec<&str> = text
            .lines()
            .filter_map(|line| Some(line.split_once(':')?.0.trim_matches([' ', '"', '\'', '{'])))
            .collect();
        let is_wildcard = |key: &&&str| {
            key.starts_with(['/', '*'])
                && (key.contains('*') && key.ends_with(&format!("/{name}")) || key.ends_with("/*"))
        };
        if let Some(key) = keys.iter().find(is_wildcard) {
            return Err(printable(&format!(
                "{path}: the section `{key}` cannot be read; name it `{name}` or `/**`"
            ))
            .into());
        }
        if !keys.iter().any(|key| ["/**", "**", &name, &full_name].contains(key)) {
            log::warn!("{path} has no section `{name}`, `{full_name}` or `/**`, so it sets nothing");
        }
    }
    Ok(())
}

pub struct Parameters(Arc<Mutex<Values>>);

impl Parameters {
    /// Checks the values given at start-up. The future serves the parameter services, and must be polled.
    pub fn declare(
        node: &mut Node,
        declarations: &'static [Declaration],
    ) -> Result<(Self, impl Future<Output = ()> + Send + use<>), Failure> {
        check_sections(node)?;
        let mut values = Values {
            declarations,
            values: declarations.iter().map(Declaration::default).collect(),
            has_changed: false,
        };
        for (name, given) in node.params.lock().unwrap_or_else(PoisonError::into_inner).iter() {
            let is_near = |known: &&Declaration| {
                strsim::damerau_levenshtein(known.name, &name.to_lowercase()) <= known.name.len().min(10) / 4
            };
            match (values.place(name), declarations.iter().find(is_near)) {
                (Ok(place), _) => {
                    values.values[place] = declarations[place]
                        .accept(&given.value)
                        .map_err(|why| format!("the parameter {why}"))?
                }
                // A misspelt speed limit must not pass. Other names may be meant for other nodes, under `/**`.
                (_, Some(near)) => {
                    return Err(
                        format!("unknown parameter `{}`; did you mean `{}`?", printable(name), near.name).into(),
                    );
                }
                (_, None) => log::warn!("the unknown parameter `{name}` is ignored"),
            }
        }
        let values = Arc::new(Mutex::new(values));
        let (services, _events) = node.make_derived_parameter_handler(values.clone())?;
        Ok((Self(values), services))
    }

    fn values(&self) -> MutexGuard<'_, Values> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether any has been set since this was last asked.
    pub fn take_change(&self) -> bool {
        std::mem::take(&mut self.values().has_changed)
    }

    /// Any parameter, as text.
    pub fn text(&self, name: &str) -> String {
        self.values()
            .get_parameter(name)
            .ok()
            .as_ref()
            .and_then(spelt)
            .unwrap_or_else(|| unreachable!("`{name}` is not declared"))
    }

    pub fn flag(&self, name: &str) -> bool {
        self.text(name) == "true"
    }

    pub fn number(&self, name: &str) -> f64 {
        self.text(name)
            .parse()
            .unwrap_or_else(|_| unreachable!("`{name}` is not a number"))
    }
}
