//! Which of the parameters on the command line and in its files are this node's, and in what order they count.
//!
//! As in rclcpp, sections of the same name are one section, which stands where that name first came. A later section
//! beats an earlier one, however exact either is, and within a section the later value wins.

use std::path::Path;
use std::sync::PoisonError;

use r2r::{Node, ParameterValue};

use super::file::{self, ParameterSetting, Section};
use crate::ros::support::arguments::ParameterSource;
use crate::ros::support::names::NodeNames;
use crate::ros::support::startup::StartError;
use crate::text::printable;
use crate::world::read_text;

/// A section's name that is within so many slips of the node's was probably meant for it.
const MAX_SLIPS: usize = 2;

/// A value that was given for a parameter.
pub struct Override {
    pub name: String,
    pub value: ParameterValue,
    /// Where it was given, for messages.
    pub place: String,
    /// Whether it stands in a file's section for nodes of any name, and so may be meant for another.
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

/// rclcpp takes the bare name only in the root namespace. Released files rely on it in every one.
fn matches(nodes: &str, names: &NodeNames) -> bool {
    nodes == names.node || matches_in_rclcpp(nodes, names)
}

/// In a file that serves several robots, the bare name must not undo what is said of this one.
fn let_bare_name_give_way(sections: &mut [Section], names: &NodeNames) {
    if matches_in_rclcpp(&names.node, names) {
        return;
    }
    let exact: Vec<String> = sections
        .iter()
        .filter(|section| !matches!(section.nodes.as_str(), "/**" | "**") && matches_in_rclcpp(&section.nodes, names))
        .flat_map(|section| section.settings.iter().map(|setting| setting.name.clone()))
        .collect();
    for section in sections.iter_mut().filter(|section| section.nodes == names.node) {
        section.settings.retain(|setting| !exact.contains(&setting.name));
    }
}

/// A file that does not reach the node would leave it at its default speeds without a word.
fn warn_of_misses(path: &Path, sections: &[Section], names: &NodeNames) {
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
        let is_near = |name: &str| strsim::damerau_levenshtein(name.trim_end_matches("_node"), node) <= MAX_SLIPS;
        for nodes in others.into_iter().filter(|nodes| is_near(last_part(nodes))) {
            log::warn!("{path}: the section `{nodes}` does not match `{full_name}`, so it sets nothing");
        }
    }
}

/// rcl has emptied a pipe, and all that is left of it is what r2r matched.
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
    warn_of_misses(path, &sections, names);
    let_bare_name_give_way(&mut sections, names);
    Ok(sections)
}

/// All that sections of one name have given.
struct MergedSection {
    nodes: String,
    overrides: Vec<Override>,
}

fn merge(merged: &mut Vec<MergedSection>, section: Section, place: &str, is_shared: bool) {
    let Section { nodes, settings } = section;
    let overrides = settings.into_iter().map(|ParameterSetting { name, value }| Override {
        name,
        value,
        place: printable(place),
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

/// Of two values for one name, the later one counts.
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
                    let place = format!("{}, section `{}`", path.display(), section.nodes);
                    let is_shared = last_part(&section.nodes).starts_with('*');
                    merge(&mut merged, section, &place, is_shared);
                }
            }
        }
    }
    merged.retain(|section| matches(&section.nodes, names));
    Ok(merged.into_iter().flat_map(|section| section.overrides).collect())
}
