//! Parses the YAML of parameter files and of `-p`. r2r exposes only the few sections that it matches itself.

use std::fmt;

use r2r::ParameterValue;
use serde::Deserialize;
use serde::de::{Deserializer, EnumAccess, IgnoredAny, MapAccess, SeqAccess, VariantAccess, Visitor};

const PARAMETERS_KEY: &str = "ros__parameters";

pub struct ParameterSetting {
    pub name: String,
    pub value: ParameterValue,
}

pub struct Section {
    /// The pattern of node names: the keys above `ros__parameters`, joined by slashes.
    pub nodes: String,
    pub settings: Vec<ParameterSetting>,
}

/// A YAML document. rcl allows duplicate keys, which `serde_yaml::Value` does not.
enum YamlTree {
    Leaf(ParameterValue),
    Branches(Vec<(String, YamlTree)>),
}

struct TreeVisitor;

impl<'de> Deserialize<'de> for YamlTree {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(TreeVisitor)
    }
}

impl<'de> Visitor<'de> for TreeVisitor {
    type Value = YamlTree;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a parameter's value")
    }

    fn visit_bool<E>(self, flag: bool) -> Result<YamlTree, E> {
        Ok(YamlTree::Leaf(ParameterValue::Bool(flag)))
    }

    fn visit_i64<E>(self, number: i64) -> Result<YamlTree, E> {
        Ok(YamlTree::Leaf(ParameterValue::Integer(number)))
    }

    fn visit_u64<E>(self, number: u64) -> Result<YamlTree, E> {
        let value = i64::try_from(number).map_or(ParameterValue::Double(number as f64), ParameterValue::Integer);
        Ok(YamlTree::Leaf(value))
    }

    fn visit_i128<E>(self, number: i128) -> Result<YamlTree, E> {
        Ok(YamlTree::Leaf(ParameterValue::Double(number as f64)))
    }

    fn visit_u128<E>(self, number: u128) -> Result<YamlTree, E> {
        Ok(YamlTree::Leaf(ParameterValue::Double(number as f64)))
    }

    fn visit_f64<E>(self, number: f64) -> Result<YamlTree, E> {
        Ok(YamlTree::Leaf(ParameterValue::Double(number)))
    }

    /// rcl ends a string at its first NUL, and r2r would panic on one.
    fn visit_str<E>(self, text: &str) -> Result<YamlTree, E> {
        let text = text.split('\0').next().unwrap_or_default();
        Ok(YamlTree::Leaf(ParameterValue::String(text.to_owned())))
    }

    fn visit_unit<E>(self) -> Result<YamlTree, E> {
        Ok(YamlTree::Leaf(ParameterValue::String(String::new())))
    }

    /// An empty document.
    fn visit_none<E>(self) -> Result<YamlTree, E> {
        Ok(YamlTree::Branches(Vec::new()))
    }

    /// A value with a YAML tag. rcl ignores the tag.
    fn visit_enum<A: EnumAccess<'de>>(self, tagged: A) -> Result<YamlTree, A::Error> {
        let (IgnoredAny, value) = tagged.variant()?;
        value.newtype_variant()
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut sequence: A) -> Result<YamlTree, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = sequence.next_element()? {
            if let YamlTree::Leaf(value) = item {
                items.push(value);
            }
        }
        Ok(YamlTree::Leaf(array(items)))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<YamlTree, A::Error> {
        let mut branches = Vec::new();
        while let Some(branch) = map.next_entry()? {
            branches.push(branch);
        }
        Ok(YamlTree::Branches(branches))
    }
}

/// rcl has already refused any list of mixed types, so the first item gives the type.
fn array(items: Vec<ParameterValue>) -> ParameterValue {
    fn all<T>(items: Vec<ParameterValue>) -> Vec<T>
    where
        ParameterValue: TryInto<T>,
    {
        items.into_iter().filter_map(|item| item.try_into().ok()).collect()
    }
    match items.first() {
        None => ParameterValue::NotSet,
        Some(ParameterValue::Bool(_)) => ParameterValue::BoolArray(all(items)),
        Some(ParameterValue::Integer(_)) => ParameterValue::IntegerArray(all(items)),
        Some(ParameterValue::Double(_)) => ParameterValue::DoubleArray(all(items)),
        Some(_) => ParameterValue::StringArray(all(items)),
    }
}

fn joined(prefix: &str, separator: char, key: &str) -> String {
    if prefix.is_empty() || prefix.ends_with(separator) {
        format!("{prefix}{key}")
    } else {
        format!("{prefix}{separator}{key}")
    }
}

fn collect_settings(tree: YamlTree, name: String, settings: &mut Vec<ParameterSetting>) {
    match tree {
        YamlTree::Leaf(value) => settings.push(ParameterSetting { name, value }),
        YamlTree::Branches(branches) => {
            for (key, branch) in branches {
                collect_settings(branch, joined(&name, '.', &key), settings);
            }
        }
    }
}

fn collect_sections(tree: YamlTree, nodes: &str, sections: &mut Vec<Section>) {
    let YamlTree::Branches(branches) = tree else {
        return;
    };
    for (key, branch) in branches {
        // rcl compares only the start of the key.
        if key.starts_with(PARAMETERS_KEY) {
            let mut settings = Vec::new();
            collect_settings(branch, String::new(), &mut settings);
            sections.push(Section {
                nodes: nodes.to_owned(),
                settings,
            });
        } else {
            collect_sections(branch, &joined(nodes, '/', &key), sections);
        }
    }
}

/// The sections of a file, in their order.
pub fn sections(text: &str) -> Result<Vec<Section>, serde_yaml::Error> {
    let mut sections = Vec::new();
    for document in serde_yaml::Deserializer::from_str(text) {
        collect_sections(YamlTree::deserialize(document)?, "", &mut sections);
    }
    Ok(sections)
}

/// Parses the argument of `-p` as a section with one setting. If it names no node, rcl puts it under `/**`.
pub fn rule(text: &str) -> Section {
    let (target, yaml) = text.split_once(":=").unwrap_or((text, ""));
    let (nodes, name) = target.split_once(':').unwrap_or(("/**", target));
    let value = match serde_yaml::from_str(yaml) {
        Ok(YamlTree::Leaf(value)) => value,
        _ => ParameterValue::String(yaml.to_owned()),
    };
    Section {
        nodes: nodes.to_owned(),
        settings: vec![ParameterSetting {
            name: name.to_owned(),
            value,
        }],
    }
}
