//! Loads a world file, with the map and the masks that it names.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::battery_schema::BatteryYaml;
use super::map_file;
use super::map_file::LoadLog;
use super::read;
use super::schema::{ShapeYaml, WorldYaml};
use super::text_grid;
use super::values::NamedEntries;
use super::yaml;
use crate::text::printable;
use crate::world::error::{InFile, InvalidWorld, RegionError, SettingError, WorldError};
use crate::world::grid::geometry::{Point, Pose};
use crate::world::grid::map_warnings::map_warnings;
use crate::world::grid::occupancy::OccupancyMap;
use crate::world::limits::MAX_PIXELS;
use crate::world::model::World;
use crate::world::region::{Region, Shape};
use crate::world::spec::WorldSpec;

/// What a world file holds.
#[derive(Clone, Debug, Default)]
pub struct WorldFile {
    pub spec: Arc<WorldSpec>,
    pub map: Option<Arc<OccupancyMap>>,
    pub start: Option<Pose>,
    pub warnings: Vec<String>,
    /// The file itself, and the maps, masks and images that it names.
    pub sources: Vec<PathBuf>,
}

impl WorldFile {
    /// Loads a world file, or a map_server YAML as a world with no regions.
    pub fn load(path: &Path) -> Result<Self, WorldError> {
        let text = read::read_text(path).in_file(path)?;
        Self::parse(&text, path)
    }

    /// Reads `text` as the content of the file at `path`.
    pub fn parse(text: &str, path: &Path) -> Result<Self, WorldError> {
        let mut file = if map_file::is_map_yaml(text) {
            Self::parse_map(text, path)?
        } else {
            Self::parse_world(text, path)?
        };
        file.sources.push(path.to_owned());
        if let Some(map) = &file.map {
            let with_path = |warning| printable(&format!("{}: {warning}", path.display()));
            file.warnings
                .extend(map_warnings(map, &file.spec).into_iter().map(with_path));
        }
        Ok(file)
    }

    fn parse_map(text: &str, path: &Path) -> Result<Self, WorldError> {
        let mut log = LoadLog::default();
        let map = map_file::parse(text, path, &mut log)?;
        Ok(Self {
            map: Some(Arc::new(map)),
            warnings: log.warnings,
            sources: log.sources,
            ..Self::default()
        })
    }

    fn parse_world(text: &str, path: &Path) -> Result<Self, WorldError> {
        let written: WorldYaml = yaml::parse(text).in_file(path)?;
        let mut spec = written.spec().in_file(path)?;
        spec.zones = written.zones().in_file(path)?;
        spec.acts = written.acts().in_file(path)?;
        spec.doors = written.doors().in_file(path)?;
        spec.battery = written
            .battery
            .as_ref()
            .map(BatteryYaml::battery)
            .transpose()
            .in_file(path)?;
        spec.check_act_names().in_file(path)?;
        written.check_map_keys().in_file(path)?;
        let start = written.start().in_file(path)?;

        let mut log = LoadLog::default();
        let mut map = None;
        if let Some(file_name) = written.map {
            map = Some(map_file::load(&read::resolve_path(path, &file_name), &mut log)?);
        } else if let Some(rows) = written.grid {
            let drawing = text_grid::parse(rows, written.legend, spec.cell_size).in_file(path)?;
            map = Some(drawing.map);
            spec.regions = drawing.regions;
        }
        if let Some(entries) = written.regions {
            let mut regions = load_regions(entries, path, &mut log).in_file(path)?;
            spec.regions.append(&mut regions);
        }
        spec.check_names().in_file(path)?;
        // A file with no map and no regions is for the node, which receives both on topics.
        if map.is_some() || !spec.regions.is_empty() {
            spec.check_zones().in_file(path)?;
            spec.check_act_regions().in_file(path)?;
            spec.check_doors_and_charger().in_file(path)?;
        }
        Ok(Self {
            spec: Arc::new(spec),
            map: map.map(Arc::new),
            start,
            warnings: log.warnings,
            sources: log.sources,
        })
    }

    /// Where `start` is, without its heading.
    pub fn start_point(&self) -> Option<Point> {
        self.start.map(|pose| pose.translation.vector.into())
    }

    /// The file's own map. `path` is for errors.
    pub fn map(&self, path: &Path) -> Result<Arc<OccupancyMap>, WorldError> {
        self.map.clone().ok_or(SettingError::NoMap).in_file(path)
    }

    /// The MDP on the file's own map. `path` is for errors.
    pub fn world(&self, path: &Path) -> Result<World, WorldError> {
        World::new(self.spec.clone(), self.spec.without_slivers(&self.map(path)?)).in_file(path)
    }
}

/// The regions of the world file at `path`, with their masks loaded.
fn load_regions(
    NamedEntries(entries): NamedEntries<ShapeYaml>,
    path: &Path,
    log: &mut LoadLog,
) -> Result<Vec<Region>, InvalidWorld> {
    let mut regions = Vec::new();
    let mut mask_pixels = 0;
    for (name, written) in entries {
        let region = written
            .region(&name, |file_name| load_mask(&read::resolve_path(path, file_name), log))
            .map_err(|cause| cause.in_entry("regions", &name))?;
        if let Shape::Mask(mask) = &region.shape {
            mask_pixels += mask.data().len();
        }
        if mask_pixels > MAX_PIXELS {
            let cause = InvalidWorld::from(RegionError::MasksTooLarge { limit: MAX_PIXELS });
            return Err(cause.in_entry("regions", &name));
        }
        regions.push(region);
    }
    Ok(regions)
}

fn load_mask(path: &Path, log: &mut LoadLog) -> Result<Shape, InvalidWorld> {
    match map_file::load(path, log) {
        Ok(mask) => Ok(Shape::Mask(Arc::new(mask))),
        Err(error) => Err(InvalidWorld::Mask(Box::new(error))),
    }
}
