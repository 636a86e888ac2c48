//! The world file.

use std::path::Path;
use std::sync::Arc;

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::error::{Invalid, WorldError, require};
use super::occupancy::{MAX_COORDINATE, MAX_PIXELS};
use super::yaml::{self, Keyword, Named, Number, Word};
use super::{Motion, Obstacles, Occupancy, Point, Pose, Region, Shape, SlipTo, World, WorldSpec};
use super::{map_file, read, text_grid};
use crate::text::normalise;

/// What a world file holds.
#[derive(Clone, Debug, Default)]
pub struct WorldFile {
    pub spec: Arc<WorldSpec>,
    pub map: Option<Arc<Occupancy>>,
    pub start: Option<Pose>,
    pub warnings: Vec<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a world, with keys such as `map` and `regions`")]
struct WorldYaml {
    map: Option<String>,
    grid: Option<Texts>,
    legend: Option<Named<Texts>>,
    cell_size: Option<Number>,
    robot_radius: Option<Number>,
    unknown: Option<Word<Unknown>>,
    occupied_at: Option<Number>,
    obstacles: Option<Word<Obstacles>>,
    motion: Option<MotionYaml>,
    start: Option<Vec<Number>>,
    regions: Option<Named<ShapeYaml>>,
    signals: Option<Texts>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected text, or a list of texts; put numbers in quotes")]
enum Texts {
    One(String),
    Many(Vec<String>),
}

impl Texts {
    fn into_list(self) -> Vec<String> {
        match self {
            Self::One(text) => vec![text],
            Self::Many(texts) => texts,
        }
    }
}

#[derive(Default, Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a mapping such as {moves: 8, slip: 0.1, slip_to: sides}"
)]
struct MotionYaml {
    moves: Option<Word<usize>>,
    slip: Option<Number>,
    slip_to: Option<Word<SlipTo>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a shape such as {circle: [x, y, radius]}")]
struct ShapeYaml {
    rect: Option<[Number; 4]>,
    circle: Option<[Number; 3]>,
    polygon: Option<Vec<[Number; 2]>>,
    mask: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Unknown {
    Blocked,
    Free,
}

impl Keyword for Unknown {
    const WORDS: &[(&str, Self)] = &[("blocked", Self::Blocked), ("free", Self::Free)];
}

impl Keyword for Obstacles {
    const WORDS: &[(&str, Self)] = &[("fatal", Self::Fatal), ("blocking", Self::Blocking)];
}

impl Keyword for SlipTo {
    const WORDS: &[(&str, Self)] = &[
        ("sides", Self::Sides),
        ("others", Self::Others),
        ("adjacent", Self::Adjacent),
    ];
}

/// The number of moves.
impl Keyword for usize {
    const WORDS: &[(&str, Self)] = &[("4", 4), ("8", 8)];
}

impl WorldYaml {
    /// The settings, without regions.
    fn spec(&mut self) -> Result<WorldSpec, Invalid> {
        let (default, motion) = (WorldSpec::default(), self.motion.take().unwrap_or_default());
        let number = |written: Option<Number>, default| written.map_or(default, |number| number.0);
        let (cell_size, robot_radius) = (
            number(self.cell_size, default.cell_size),
            number(self.robot_radius, default.robot_radius),
        );
        let slip = number(motion.slip, default.motion.slip);
        require!(
            (1e-4..=1e3).contains(&cell_size),
            "`cell_size` must be from 0.0001 to 1000 metres, not {cell_size}"
        );
        require!(
            (0.0..=1e3).contains(&robot_radius),
            "`robot_radius` must be from 0 to 1000 metres, not {robot_radius}"
        );
        require!(
            (0.0..1.0).contains(&slip),
            "`motion.slip` must be at least 0 and below 1, not {slip}"
        );
        if let Some(Number(value)) = self.occupied_at {
            require!(
                (1.0..=100.0).contains(&value) && value.fract() == 0.0,
                "`occupied_at` must be a whole number from 1 to 100, not {value}"
            );
        }
        require!(
            self.map.is_none() || self.grid.is_none(),
            "give `map` or `grid`, not both"
        );
        require!(self.legend.is_none() || self.grid.is_some(), "`legend` needs a `grid`");
        Ok(WorldSpec {
            cell_size,
            robot_radius,
            unknown_is_free: self.unknown.is_some_and(|word| word.0 == Unknown::Free),
            occupied_at: self.occupied_at.map(|number| number.0 as i8),
            obstacles: self.obstacles.map_or(default.obstacles, |word| word.0),
            motion: Motion {
                moves: motion.moves.map_or(default.motion.moves, |word| word.0),
                slip,
                slip_to: motion.slip_to.map_or(default.motion.slip_to, |word| word.0),
            },
            regions: Vec::new(),
            signals: self
                .signals
                .take()
                .into_iter()
                .flat_map(Texts::into_list)
                .map(|name| normalise(&name))
                .collect(),
        })
    }

    fn start(&self) -> Result<Option<Pose>, Invalid> {
        let Some(numbers) = &self.start else { return Ok(None) };
        require!(
            matches!(numbers.len(), 2 | 3) && numbers.iter().all(|number| number.0.abs() <= MAX_COORDINATE),
            "`start` must be [x, y] or [x, y, yaw], in finite numbers"
        );
        Ok(Some(Pose::new(
            [numbers[0].0, numbers[1].0].into(),
            numbers.get(2).map_or(0.0, |yaw| yaw.0),
        )))
    }
}

impl ShapeYaml {
    fn shape(self, path: &Path, warnings: &mut Vec<String>) -> Result<Shape, Invalid> {
        let point = |x: Number, y: Number| Point::new(x.0, y.0);
        match (self.rect, self.circle, self.polygon, self.mask) {
            (Some([x0, y0, x1, y1]), None, None, None) => Shape::rect(point(x0, y0), point(x1, y1)),
            (None, Some([x, y, radius]), None, None) => Shape::circle(point(x, y), radius.0),
            (None, None, Some(corners), None) => {
                Shape::polygon(corners.into_iter().map(|[x, y]| point(x, y)).collect())
            }
            (None, None, None, Some(mask)) => match map_file::load(&read::locate(path, &mask), warnings) {
                Ok(mask) => Ok(Shape::Mask(Arc::new(mask))),
                Err(error) => Err(Invalid(error.to_string())),
            },
            _ => Err(Invalid(
                "give exactly one of `rect`, `circle`, `polygon` and `mask`".to_owned(),
            )),
        }
    }
}

impl WorldFile {
    /// Loads a world file, or a map_server YAML as a world with no regions.
    pub fn load(path: &Path) -> Result<Self, WorldError> {
        Self::parse(&read::text(path).map_err(|cause| cause.in_file(path))?, path)
    }

    /// Reads `text` as the content of the file at `path`.
    pub fn parse(text: &str, path: &Path) -> Result<Self, WorldError> {
        #[derive(Deserialize)]
        struct MapKeys {
            #[serde(rename = "image")]
            _image: IgnoredAny,
        }
        let here = |cause: Invalid| cause.in_file(path);
        let mut warnings = Vec::new();
        if text.contains("image") && yaml::parse::<MapKeys>(text).is_ok() {
            let map = Some(Arc::new(map_file::parse(text, path, &mut warnings)?));
            return Ok(Self {
                map,
                warnings,
                ..Self::default()
            });
        }

        let mut world: WorldYaml = yaml::parse(text).map_err(here)?;
        let (mut spec, start) = (world.spec().map_err(here)?, world.start().map_err(here)?);
        let mut map = world
            .map
            .map(|name| map_file::load(&read::locate(path, &name), &mut warnings))
            .transpose()?;
        if let Some(rows) = world.grid {
            let entries = world.legend.into_iter().flat_map(|legend| legend.0);
            let legend: Vec<_> = entries.map(|(mark, names)| (mark, names.into_list())).collect();
            let (drawn, regions) =
                text_grid::parse(&rows.into_list().join("\n"), &legend, spec.cell_size).map_err(here)?;
            (map, spec.regions) = (Some(drawn), regions);
        }
        let mut mask_pixels = 0;
        for (name, shape) in world.regions.into_iter().flat_map(|regions| regions.0) {
            let shape = shape
                .shape(path, &mut warnings)
                .map_err(|cause| here(Invalid(format!("regions.{name}: {cause}"))))?;
            mask_pixels += if let Shape::Mask(mask) = &shape {
                mask.data().len()
            } else {
                0
            };
            if mask_pixels > MAX_PIXELS {
                return Err(here(Invalid(format!(
                    "regions.{name}: the masks have more than {MAX_PIXELS} pixels in all"
                ))));
            }
            spec.regions.push(Region { name, shape });
        }
        spec.check_names().map_err(here)?;
        Ok(Self {
            spec: Arc::new(spec),
            map: map.map(Arc::new),
            start,
            warnings,
        })
    }

    /// The world on the file's own map. `path` is for errors.
    pub fn world(&self, path: &Path) -> Result<World, WorldError> {
        let missing =
            || Invalid("there is no `map` or `grid`, and only the node can wait for one on a topic".to_owned());
        let map = self.map.clone().ok_or_else(missing);
        map.and_then(|map| World::new(self.spec.clone(), map))
            .map_err(|cause| cause.in_file(path))
    }
}
