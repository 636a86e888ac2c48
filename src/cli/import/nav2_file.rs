//! The settings in a parameter file of Nav2's, and which of them have been used.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde_json::Value;

use crate::cli::error::{CliError, CliResult};
use crate::world::{InvalidWorld, parse_yaml, read_text};

const PARAMETERS_KEY: &str = "ros__parameters";

pub struct Nav2File {
    /// By the node's name without its namespace, and then by the setting's name with dots.
    nodes: BTreeMap<String, BTreeMap<String, Value>>,
    used: RefCell<BTreeSet<(String, String)>>,
}

fn flatten(value: Value, name: String, settings: &mut BTreeMap<String, Value>) {
    let Value::Object(entries) = value else {
        return drop(settings.insert(name, value));
    };
    for (key, inner) in entries {
        flatten(
            inner,
            if name.is_empty() { key } else { format!("{name}.{key}") },
            settings,
        );
    }
}

impl Nav2File {
    pub fn load(path: &Path) -> CliResult<Self> {
        let unreadable = |cause| CliError::UnreadableInput {
            path: path.to_owned(),
            cause,
        };
        let text = read_text(path).map_err(unreadable)?;
        let mut file = Self {
            nodes: BTreeMap::new(),
            used: RefCell::default(),
        };
        file.add_nodes(
            parse_yaml(&text).map_err(|cause| unreadable(InvalidWorld::from(cause)))?,
            "",
        );
        match ["controller_server", "global_costmap", "local_costmap"]
            .iter()
            .any(|node| file.nodes.contains_key(*node))
        {
            true => Ok(file),
            false => Err(CliError::NotNav2Parameters { path: path.to_owned() }),
        }
    }

    fn add_nodes(&mut self, value: Value, node: &str) {
        let Value::Object(entries) = value else { return };
        for (key, inner) in entries {
            match key == PARAMETERS_KEY {
                true => flatten(inner, String::new(), self.nodes.entry(node.to_owned()).or_default()),
                false => self.add_nodes(inner, key.rsplit('/').next().unwrap_or_default()),
            }
        }
    }

    pub fn nodes(&self) -> impl Iterator<Item = &str> {
        self.nodes.keys().map(String::as_str)
    }

    /// The setting, without counting it as used.
    pub fn peek(&self, node: &str, name: &str) -> Option<&Value> {
        self.nodes.get(node)?.get(name)
    }

    /// The setting as `read` takes it. It counts as used if that gives anything.
    pub fn take<'a, T>(&'a self, node: &str, name: &str, read: impl FnOnce(&'a Value) -> Option<T>) -> Option<T> {
        let taken = read(self.peek(node, name)?)?;
        self.used.borrow_mut().insert((node.to_owned(), name.to_owned()));
        Some(taken)
    }

    pub fn number(&self, node: &str, name: &str) -> Option<f64> {
        self.take(node, name, Value::as_f64)
    }

    pub fn flag(&self, node: &str, name: &str) -> Option<bool> {
        self.take(node, name, Value::as_bool)
    }

    /// Text that a launch file is still to replace does not count.
    pub fn text(&self, node: &str, name: &str) -> Option<&str> {
        self.take(node, name, |value| {
            value
                .as_str()
                .filter(|text| !text.is_empty() && !text.starts_with("$("))
        })
    }

    /// A list of names, or a text that has them with spaces between.
    pub fn names(&self, node: &str, name: &str) -> Vec<&str> {
        let names = self.take(node, name, |value| match value {
            Value::Array(items) => Some(items.iter().filter_map(Value::as_str).collect()),
            other => Some(other.as_str()?.split_whitespace().collect()),
        });
        names.unwrap_or_default()
    }

    /// By node, the settings that have not been used. A group of which nothing has been used is named once.
    pub fn unused(&self) -> impl Iterator<Item = (&str, Vec<String>)> {
        self.nodes.iter().map(|(node, settings)| {
            let used = self.used.borrow();
            let used: Vec<&str> = used
                .iter()
                .filter(|(own, _)| own == node)
                .map(|(_, name)| name.as_str())
                .collect();
            let briefly = |name: &String| {
                let mut groups = name.match_indices('.').map(|(dot, _)| &name[..=dot]);
                groups
                    .find(|group| used.iter().all(|used| !used.starts_with(group)))
                    .map_or(name.clone(), |group| format!("{group}*"))
            };
            let mut names: Vec<String> = settings
                .keys()
                .filter(|name| !used.contains(&name.as_str()))
                .map(briefly)
                .collect();
            names.dedup();
            (node.as_str(), names)
        })
    }
}
