//! Selects the parameter values on the command line and in its files that apply to this node, in order of precedence.
//!
//! As in rclcpp, sections of the same name are merged, at the position where that name first appears. A later section
//! overrides an earlier one, however specific either is, and within a section the later value wins.

use std::path::Path;
use std::sync::PoisonError;

use r2r::{Node, ParameterValue};

use super::file::{self, ParameterSetting, Section};
use crate::ros::support::arguments::ParameterSource;
use crate::ros::support::names::NodeNames;
use crate::ros::support::start_error::StartError;
use crate::text::printable;
use crate::world::read_text;

/// A section whose name is within this edit distance of the node's name was probably meant for the node.
const MAX_EDIT_DISTANCE: usize = 2;

/// A value that was given for a parameter.
pub struct Override {
    pub name: String,
    pub value: ParameterValue,
    /// The file and section, or `-p`, that gave the value. It is shown in messages.
    pub origin: String,
    /// Whether it is in a file's section that ends in a wildcard, and so may be meant for another node.
    pub is_shared: bool,
}

fn last_part(nodes: &str) -> &str {
    nodes.rsplit('/').next().unwrap_or(nodes)
}

/// `*` stands for one part of a name, and `**` for any number.
fn parts_match(pattern: &[&str], name: &[&str]) -> bool {
    match pattern {
        [] => name.is_empty(),
        ["**", rest @ ..] => (0..=name.len()).any(|skipped| parts_match(rest, &name[skipped..])),
        [first, rest @ ..] => match name {
            [part, after @ ..] => (*first == "*" || first == part) && parts_match(rest, after),
            [] => false,
        },
    }
}

fn matches_in_rclcpp(nodes: &str, names: &NodeNames) -> bool {
    let full_name = names.full_node_name();
    let pattern: Vec<&str> = nodes.trim_start_matches('/').split('/').collect();
    let name: Vec<&str> = full_name.trim_start_matches('/').split('/').collect();
    parts_match(&pattern, &name)
}

/// rclcpp matches the node's bare name only in the root namespace. Released files rely on it matching in every
/// namespace.
fn matches(nodes: &str, names: &NodeNames) -> bool {
    nodes == names.node || matches_in_rclcpp(nodes, names)
}

/// Removes from the bare name's sections each setting that a more specific section also has. In a file that serves
/// several robots, the bare name must not override the settings for this robot.
fn drop_shadowed_bare_name_settings(sections: &mut [Section], names: &NodeNames) {
    if matches_in_rclcpp(&names.node, names) {
        return;
    }
    let specific: Vec<String> = sections
        .iter()
        .filter(|section| !matches!(section.nodes.as_str(), "/**" | "**") && matches_in_rclcpp(&section.nodes, names))
        .flat_map(|section| section.settings.iter().map(|setting| setting.name.clone()))
        .collect();
    for section in sections.iter_mut().filter(|section| section.nodes == names.node) {
        section.settings.retain(|setting| !specific.contains(&setting.name));
    }
}

/// Warns of a file or section that misses the node, which would otherwise silently run at its default speeds.
fn warn_of_unmatched_sections(path: &Path, sections: &[Section], names: &NodeNames) {
    let NodeNames { node, .. } = names;
    let path = path.display();
    let full_name = names.full_node_name();
    let (ours, others): (Vec<&str>, Vec<&str>) = sections
        .iter()
        .map(|section| section.nodes.as_str())
        .partition(|nodes| matches(nodes, names));
    if ours.is_empty() {
        log::warn!("{path} has no section that matches `{full_name}`, so it sets nothing");
    } else if !ours.iter().any(|nodes| last_part(nodes) == node) {
        let is_near =
            |name: &str| strsim::damerau_levenshtein(name.trim_end_matches("_node"), node) <= MAX_EDIT_DISTANCE;
        for nodes in others.into_iter().filter(|nodes| is_near(last_part(nodes))) {
            log::warn!("{path}: the section `{nodes}` does not match `{full_name}`, so it sets nothing");
        }
    }
}

/// A pipe has already been read by rcl, so only the values that r2r matched are still available.
fn read_pipe(path: &Path, node: &Node) -> Section {
    log::warn!(
        "{} can be read only once, so no section of it counts but `/**` and the node's name or full name",
        path.display()
    );
    let matched = node.params.lock().unwrap_or_else(PoisonError::into_inner);
    let settings = matched.iter().map(|(name, parameter)| ParameterSetting {
        name: name.clone(),
        value: parameter.value.clone(),
    });
    Section {
        nodes: "/**".to_owned(),
        settings: settings.collect(),
    }
}

fn read_file(path: &Path, node: &Node, names: &NodeNames) -> Result<Vec<Section>, StartError> {
    if !path.is_file() {
        return Ok(vec![read_pipe(path, node)]);
    }
    let unreadable = |cause: String| StartError::ParameterFile {
        path: path.display().to_string(),
        cause,
    };
    let text = read_text(path).map_err(|cause| unreadable(cause.to_string()))?;
    let mut sections = file::sections(&text).map_err(|cause| unreadable(cause.to_string()))?;
    warn_of_unmatched_sections(path, &sections, names);
    drop_shadowed_bare_name_settings(&mut sections, names);
    Ok(sections)
}

/// The overrides of all sections that have the same name.
struct MergedSection {
    nodes: String,
    overrides: Vec<Override>,
}

fn merge(merged: &mut Vec<MergedSection>, section: Section, origin: &str, is_shared: bool) {
    let Section { nodes, settings } = section;
    let overrides = settings.into_iter().map(|ParameterSetting { name, value }| Override {
        name,
        value,
        origin: printable(origin),
        is_shared,
    });
    match merged.iter_mut().find(|known| known.nodes == nodes) {
        Some(known) => known.overrides.extend(overrides),
        None => merged.push(MergedSection {
            nodes,
            overrides: overrides.collect(),
        }),
    }
}

/// The overrides for this node. Of two for the same parameter, the later one takes precedence.
pub fn gather(sources: &[ParameterSource], node: &Node, names: &NodeNames) -> Result<Vec<Override>, StartError> {
    let mut merged = Vec::new();
    for source in sources {
        match source {
            ParameterSource::Rule(text) => {
                let section = file::rule(text);
                if !matches(&section.nodes, names) {
                    log::warn!("`-p {text}` is not for `{}`, so it sets nothing", names.node);
                }
                merge(&mut merged, section, "-p", false);
            }
            ParameterSource::File(path) => {
                for section in read_file(path, node, names)? {
                    let origin = format!("{}, section `{}`", path.display(), section.nodes);
                    let is_shared = last_part(&section.nodes).starts_with('*');
                    merge(&mut merged, section, &origin, is_shared);
                }
            }
        }
    }
    merged.retain(|section| matches(&section.nodes, names));
    Ok(merged.into_iter().flat_map(|section| section.overrides).collect())
}
