//! map_server's YAML and image, loaded as Nav2 Jazzy loads them.

use std::path::{Path, PathBuf};

use image::DynamicImage;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::pixels;
use super::read;
use super::values::{Keyword, YamlKeyword, YamlNumber};
use super::yaml;
use crate::text::printable;
use crate::world::error::{InFile, SettingError, WorldError};
use crate::world::grid::geometry::{GridGeometry, Pose};
use crate::world::grid::occupancy::{FREE, OCCUPIED, OccupancyMap, UNKNOWN};

/// The grey that map savers write for unexplored space.
const UNEXPLORED_GREY: u8 = 205;
/// An unknown pixel that is darker than this grey is faint: it shows something, and is not just a blurred unexplored
/// pixel.
const FAINT_GREY_THRESHOLD: u8 = 180;
const GREY_LEVELS: usize = 256;

/// Whether `text` is a map_server YAML, which is told from a world file by its key `image`.
pub fn is_map_yaml(text: &str) -> bool {
    #[derive(Deserialize)]
    struct MapKeys {
        #[serde(rename = "image")]
        _image: IgnoredAny,
    }
    // The search spares most world files a second parse.
    text.contains("image") && yaml::parse::<MapKeys>(text).is_ok()
}

/// What loading has met on its way.
#[derive(Default)]
pub struct LoadLog {
    pub warnings: Vec<String>,
    /// The files that were read.
    pub sources: Vec<PathBuf>,
}

pub fn load(path: &Path, log: &mut LoadLog) -> Result<OccupancyMap, WorldError> {
    let text = read::read_text(path).in_file(path)?;
    log.sources.push(path.to_owned());
    parse(&text, path, log)
}

/// Reads `text` as the content of the file at `path`, and loads the image that it names.
pub fn parse(text: &str, path: &Path, log: &mut LoadLog) -> Result<OccupancyMap, WorldError> {
    let mut warn = |warning: String| log.warnings.push(printable(&format!("{}: {warning}", path.display())));
    let map: MapYaml = yaml::parse(text).in_file(path)?;
    map.check().in_file(path)?;
    let origin = map.origin(&mut warn);
    if map.mode() != MapMode::Raw && map.free_thresh.0 > map.occupied_thresh.0 {
        warn("`free_thresh` is above `occupied_thresh`, so some obstacles may have become free".to_owned());
    }

    let image_path = map.image_path(path, &mut warn);
    let image = pixels::decode(&image_path).in_file(&image_path)?;
    let mut faint = Vec::new();
    let values = map.values(&image, &mut faint, &mut warn);
    log.sources.push(image_path);
    let geometry = GridGeometry {
        width: image.width() as usize,
        height: image.height() as usize,
        resolution: map.resolution.0,
        origin,
    };
    Ok(OccupancyMap::new(geometry, values).in_file(path)?.with_faint(faint))
}

/// How a grey becomes an occupancy.
#[derive(Clone, Copy, PartialEq)]
enum MapMode {
    /// Greys between the thresholds are unknown.
    Trinary,
    /// Greys between the thresholds are spread from free to occupied.
    Scale,
    /// The grey is the occupancy itself.
    Raw,
}

impl Keyword for MapMode {
    const WORDS: &[(&str, Self)] = &[("trinary", Self::Trinary), ("scale", Self::Scale), ("raw", Self::Raw)];
}

/// Other keys are ignored, as other tools add their own.
#[derive(Deserialize)]
#[serde(expecting = "a map_server YAML, with keys such as `image` and `resolution`")]
struct MapYaml {
    image: String,
    resolution: YamlNumber,
    origin: [YamlNumber; 3],
    occupied_thresh: YamlNumber,
    free_thresh: YamlNumber,
    negate: YamlKeyword<bool>,
    mode: Option<YamlKeyword<MapMode>>,
}

impl MapYaml {
    fn mode(&self) -> MapMode {
        self.mode.map_or(MapMode::Trinary, |mode| mode.0)
    }

    fn check(&self) -> Result<(), SettingError> {
        if self.image.trim().is_empty() {
            return Err(SettingError::NoImage);
        }
        check_threshold("occupied_thresh", self.occupied_thresh)?;
        check_threshold("free_thresh", self.free_thresh)
    }

    fn origin(&self, warn: &mut impl FnMut(String)) -> Pose {
        let [YamlNumber(x), YamlNumber(y), YamlNumber(mut yaw)] = self.origin;
        if yaw.is_nan() {
            warn("the origin's yaw is NaN, and is taken as 0".to_owned());
            yaw = 0.0;
        }
        Pose::new([x, y].into(), yaw)
    }

    /// The path of the image. Maps are often saved with an absolute path and then moved, so if that path does not
    /// exist, a file of the same name beside the YAML is used.
    fn image_path(&self, path: &Path, warn: &mut impl FnMut(String)) -> PathBuf {
        let named = read::resolve_path(path, &self.image);
        let has_drive_letter = self.image.get(1..2) == Some(":");
        let is_absolute = self.image.starts_with(['/', '\\', '~']) || has_drive_letter;
        let file_name = self.image.rsplit(['/', '\\']).next().unwrap_or_default();
        let beside = read::resolve_path(path, file_name);
        if !named.exists() && is_absolute && beside.is_file() {
            warn(format!(
                "the image {} does not exist, so {} is used",
                self.image,
                beside.display()
            ));
            return beside;
        }
        named
    }

    /// The occupancy of each pixel of `image`, row by row from the bottom. The indices of the faint pixels are pushed
    /// to `faint`.
    fn values(&self, image: &DynamicImage, faint: &mut Vec<u32>, warn: &mut impl FnMut(String)) -> Vec<i8> {
        let occupancy_of_grey: [i8; GREY_LEVELS] = std::array::from_fn(|grey| self.occupancy(grey as u8));
        let is_faint: [bool; GREY_LEVELS] = std::array::from_fn(|grey| self.is_faint(grey as u8));
        let ignores_opacity = self.mode() == MapMode::Raw;
        let mut values = Vec::with_capacity(image.width() as usize * image.height() as usize);
        let mut unexplored = 0;
        pixels::visit_grey_pixels(image, |pixel| {
            unexplored += usize::from(pixel.grey == UNEXPLORED_GREY && pixel.is_opaque);
            if pixel.is_opaque || ignores_opacity {
                if is_faint[usize::from(pixel.grey)] {
                    faint.push(values.len() as u32);
                }
                values.push(occupancy_of_grey[usize::from(pixel.grey)]);
            } else {
                values.push(UNKNOWN);
            }
        });

        // Under one per cent, the grey is more likely part of a drawing than unexplored space.
        let unexplored_percent = unexplored * 100 / values.len();
        if occupancy_of_grey[usize::from(UNEXPLORED_GREY)] == FREE && unexplored_percent > 0 {
            warn(format!(
                "`free_thresh: {}` makes grey {UNEXPLORED_GREY} free, so unexplored space ({unexplored_percent}% \
                 of the image) has become free; 0.196 keeps it unknown",
                self.free_thresh.0,
            ));
        }
        values
    }

    fn is_faint(&self, grey: u8) -> bool {
        let YamlKeyword(negate) = self.negate;
        let brightness = if negate { u8::MAX - grey } else { grey };
        let is_between_thresholds = self.mode() == MapMode::Trinary && self.occupancy(grey) == UNKNOWN;
        // Savers write the same grey for unexplored space whether or not the map is negated.
        is_between_thresholds && brightness < FAINT_GREY_THRESHOLD && grey != UNEXPLORED_GREY
    }

    /// The occupancy of a grey. It is computed in single precision, as in Nav2, since the result for a grey that falls
    /// exactly on a threshold depends on that.
    fn occupancy(&self, grey: u8) -> i8 {
        let YamlNumber(free) = self.free_thresh;
        let YamlNumber(occupied) = self.occupied_thresh;
        let YamlKeyword(negate) = self.negate;
        let brightness = f32::from(grey) / f32::from(u8::MAX);
        let probability = if negate { brightness } else { 1.0 - brightness };
        match self.mode() {
            MapMode::Raw => match i8::try_from(grey) {
                Ok(value @ FREE..=OCCUPIED) => value,
                _ => UNKNOWN,
            },
            MapMode::Trinary | MapMode::Scale if probability <= free as f32 => FREE,
            MapMode::Trinary | MapMode::Scale if probability >= occupied as f32 => OCCUPIED,
            MapMode::Trinary => UNKNOWN,
            MapMode::Scale => {
                let share = (probability - free as f32) / (occupied - free) as f32;
                (share * f32::from(OCCUPIED)).round() as i8
            }
        }
    }
}

fn check_threshold(key: &'static str, YamlNumber(value): YamlNumber) -> Result<(), SettingError> {
    if !(0.0..=1.0).contains(&value) {
        return Err(SettingError::Threshold { key, value });
    }
    Ok(())
}
