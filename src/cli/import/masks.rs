//! Nav2's keep-out and speed masks, as regions and zones.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::nav2_file::Nav2File;
use super::robot::COSTMAPS;
use crate::cli::error::CliResult;
use crate::world::{OccupancyMap, WorldFile};

/// The `type` of a speed filter whose limits are in m/s, and not in percent.
const ABSOLUTE_SPEED_TYPE: f64 = 2.0;
/// A speed is rounded down to a multiple of this many percent of the top speed.
const SPEED_STEP_PERCENT: u8 = 5;

/// A costmap filter that is in use.
pub struct CostmapFilter {
    /// As its map server has it, if the file names it there.
    pub mask: Option<PathBuf>,
    is_absolute: bool,
    base: f64,
    multiplier: f64,
}

/// What Nav2's tutorial sets for a speed filter.
impl Default for CostmapFilter {
    fn default() -> Self {
        Self {
            mask: None,
            is_absolute: false,
            base: 100.0,
            multiplier: -1.0,
        }
    }
}

/// A file to be written, by its name.
pub type OutputFile = (String, Vec<u8>);

/// One region for each speed, with the files of its mask.
#[derive(Default)]
pub struct SpeedZones {
    pub regions: Vec<(String, Value)>,
    pub zones: Vec<(String, Value)>,
    pub files: Vec<OutputFile>,
}

impl CostmapFilter {
    /// The first filter whose plugin's name ends in `kind`. A relative path is taken from `folder`.
    pub fn find(file: &Nav2File, kind: &str, folder: &Path) -> Option<Self> {
        let mut filters = COSTMAPS.into_iter().flat_map(|node| {
            [file.names(node, "filters"), file.names(node, "plugins")]
                .concat()
                .into_iter()
                .map(move |name| (node, name))
        });
        let is_wanted = |&(node, name): &(&str, &str)| {
            let plugin = file.peek(node, &format!("{name}.plugin")).and_then(Value::as_str);
            plugin.is_some_and(|plugin| plugin.ends_with(kind))
                && file.flag(node, &format!("{name}.enabled")) != Some(false)
        };
        let (node, name) = filters.find(is_wanted)?;
        // The filter names the topic of its info server, and that the topic of its map server.
        let node_with = |name: &str, topic: Option<&str>| {
            let is_same = |value: &Value| {
                value
                    .as_str()
                    .zip(topic)
                    .is_some_and(|(one, other)| one.trim_start_matches('/') == other.trim_start_matches('/'))
            };
            file.nodes()
                .find(|node| file.take(node, name, |value| is_same(value).then_some(())).is_some())
                .unwrap_or_default()
        };
        let info = node_with(
            "filter_info_topic",
            file.text(node, &format!("{name}.filter_info_topic")),
        );
        let server = node_with("topic_name", file.text(info, "mask_topic"));
        Some(Self {
            mask: file
                .text(server, "yaml_filename")
                .map(|path| folder.join(path))
                .filter(|path| path.exists()),
            is_absolute: file.number(info, "type") == Some(ABSOLUTE_SPEED_TYPE),
            base: file.number(info, "base").unwrap_or(Self::default().base),
            multiplier: file.number(info, "multiplier").unwrap_or(Self::default().multiplier),
        })
    }

    /// The limit at a pixel of the mask, in percent of `top_speed`. `None` where there is none.
    fn percent(&self, value: i8, top_speed: f64) -> Option<u8> {
        let limit = self.base + self.multiplier * f64::from(value);
        let percent = if self.is_absolute {
            100.0 * limit / top_speed
        } else {
            limit
        };
        // For Nav2, a limit of 0 is no limit.
        (value > 0 && percent > 0.0 && percent < 100.0)
            .then(|| (percent as u8 / SPEED_STEP_PERCENT * SPEED_STEP_PERCENT).max(1))
    }

    pub fn speed_zones(&self, path: &Path, top_speed: f64) -> CliResult<SpeedZones> {
        let mask = WorldFile::load(path)?.map(path)?;
        let values: BTreeSet<i8> = mask.data().iter().copied().collect();
        let percents: BTreeSet<u8> = values
            .into_iter()
            .filter_map(|value| self.percent(value, top_speed))
            .collect();
        let mut zones = SpeedZones::default();
        for percent in percents {
            let name = format!("speed_{percent}");
            zones.files.extend(mask_files(&name, &mask, |value| {
                self.percent(value, top_speed) == Some(percent)
            }));
            zones
                .regions
                .push((name.clone(), json!({"mask": format!("{name}.yaml")})));
            zones.zones.push((name, json!({"speed": f64::from(percent) / 100.0})));
        }
        Ok(zones)
    }
}

/// A map of the same geometry as `mask`, that is occupied where its value `is_inside`.
fn mask_files(name: &str, mask: &OccupancyMap, is_inside: impl Fn(i8) -> bool) -> [OutputFile; 2] {
    let pixels = mask.geometry();
    let mut image = format!("P5\n{} {}\n255\n", pixels.width, pixels.height).into_bytes();
    let rows = mask.data().chunks(pixels.width).rev();
    image.extend(rows.flatten().map(|&value| if is_inside(value) { 0 } else { u8::MAX }));
    let origin = [
        pixels.origin.translation.x,
        pixels.origin.translation.y,
        pixels.origin.rotation.angle(),
    ];
    let yaml = format!(
        "image: {name}.pgm\nresolution: {}\norigin: {origin:?}\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n",
        pixels.resolution
    );
    [
        (format!("{name}.pgm"), image),
        (format!("{name}.yaml"), yaml.into_bytes()),
    ]
}
