//! map_server's YAML and image, loaded as Nav2 Jazzy loads them.

use std::cell::Cell;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::error::{Invalid, WorldError, require};
use super::geometry::{Geometry, Pose};
use super::occupancy::{FREE, OCCUPIED, Occupancy, UNKNOWN};
use super::yaml::{self, Keyword, Number, Word};
use super::{pixels, read};
use crate::text::printable;

/// The grey that map savers write for unexplored space.
const UNEXPLORED: u8 = 205;

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Trinary,
    Scale,
    Raw,
}

impl Keyword for Mode {
    const WORDS: &[(&str, Self)] = &[("trinary", Self::Trinary), ("scale", Self::Scale), ("raw", Self::Raw)];
}

/// Other keys are ignored, as other tools add their own.
#[derive(Deserialize)]
#[serde(expecting = "a map_server YAML, with keys such as `image` and `resolution`")]
struct MapYaml {
    image: String,
    resolution: Number,
    origin: [Number; 3],
    occupied_thresh: Number,
    free_thresh: Number,
    negate: Word<bool>,
    mode: Option<Word<Mode>>,
}

impl MapYaml {
    fn mode(&self) -> Mode {
        self.mode.map_or(Mode::Trinary, |mode| mode.0)
    }

    fn check(&self) -> Result<(), Invalid> {
        require!(!self.image.trim().is_empty(), "`image` is empty");
        for (key, Number(value)) in [
            ("occupied_thresh", self.occupied_thresh),
            ("free_thresh", self.free_thresh),
        ] {
            require!((0.0..=1.0).contains(&value), "`{key}` must be from 0 to 1, not {value}");
        }
        Ok(())
    }

    /// In single precision, as greys that fall exactly on a threshold depend on it.
    fn occupancy(&self, grey: u8) -> i8 {
        let (free, occupied) = (self.free_thresh.0 as f32, self.occupied_thresh.0 as f32);
        let shade = f32::from(grey) / 255.0;
        let p = if self.negate.0 { shade } else { 1.0 - shade };
        match self.mode() {
            Mode::Raw => i8::try_from(grey)
                .ok()
                .filter(|&value| value <= OCCUPIED)
                .unwrap_or(UNKNOWN),
            _ if p <= free => FREE,
            _ if p >= occupied => OCCUPIED,
            Mode::Scale => ((p - free) / (self.occupied_thresh.0 - self.free_thresh.0) as f32 * 100.0).round() as i8,
            Mode::Trinary => UNKNOWN,
        }
    }

    /// Maps are often saved with an absolute path and then moved.
    fn image_path(&self, path: &Path, warn: &mut impl FnMut(String)) -> PathBuf {
        let named = read::locate(path, &self.image);
        let is_absolute = self.image.starts_with(['/', '\\', '~']) || self.image.get(1..2) == Some(":");
        let beside = read::locate(path, self.image.rsplit(['/', '\\']).next().unwrap_or_default());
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
}

pub fn load(path: &Path, warnings: &mut Vec<String>) -> Result<Occupancy, WorldError> {
    parse(&read::text(path).map_err(|cause| cause.in_file(path))?, path, warnings)
}

pub fn parse(text: &str, path: &Path, warnings: &mut Vec<String>) -> Result<Occupancy, WorldError> {
    let mut warn = |warning: String| warnings.push(printable(&format!("{}: {warning}", path.display())));
    let map: MapYaml = yaml::parse(text).map_err(|cause| cause.in_file(path))?;
    map.check().map_err(|cause| cause.in_file(path))?;
    let [x, y, mut yaw] = map.origin.map(|number| number.0);
    if yaw.is_nan() {
        warn("the origin's yaw is NaN, and is taken as 0".to_owned());
        yaw = 0.0;
    }
    if map.mode() != Mode::Raw && map.free_thresh.0 > map.occupied_thresh.0 {
        warn("`free_thresh` is above `occupied_thresh`, so some obstacles may have become free".to_owned());
    }

    let image_path = map.image_path(path, &mut warn);
    let image = pixels::decode(&image_path).map_err(|cause| cause.in_file(&image_path))?;
    let (table, unexplored): ([i8; 256], _) = (std::array::from_fn(|grey| map.occupancy(grey as u8)), Cell::new(0));
    let data = pixels::convert(&image, |grey, is_opaque| {
        unexplored.set(unexplored.get() + usize::from(grey == UNEXPLORED && is_opaque));
        if is_opaque || map.mode() == Mode::Raw {
            table[usize::from(grey)]
        } else {
            UNKNOWN
        }
    });
    if table[usize::from(UNEXPLORED)] == FREE && unexplored.get() * 100 >= data.len() {
        warn(format!(
            "`free_thresh: {}` makes grey {UNEXPLORED} free, so unexplored space ({}% of the image) has become free; \
             0.196 keeps it unknown",
            map.free_thresh.0,
            unexplored.get() * 100 / data.len()
        ));
    }
    let (width, height) = (image.width() as usize, image.height() as usize);
    let geometry = Geometry {
        width,
        height,
        size: map.resolution.0,
        origin: Pose::new([x, y].into(), yaw),
    };
    Occupancy::new(geometry, data).map_err(|cause| cause.in_file(path))
}
