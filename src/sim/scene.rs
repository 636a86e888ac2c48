//! What the map does not show, and the YAML file that lists it: static obstacles such as boxes, posts and doors, and
//! walkers who do not give way.

use std::path::Path;

use serde::Deserialize;

use super::body::Body;
use crate::text::printable;
use crate::world::{InvalidWorld, Point, Pose, YamlNumber, parse_yaml, read_text};

/// The bound on every number in a scene file, whatever its unit.
const MAX_MAGNITUDE: f64 = 1e8;
const DEFAULT_WALKER_RADIUS_M: f64 = 0.25;

/// An obstacle that does not move. It is present between the simulated times `from` and `until`, in s.
#[derive(Clone, Debug, PartialEq)]
pub struct StaticObstacle {
    pub body: Body,
    pub from: f64,
    pub until: f64,
    /// The share of a real sensor's beams that it returns.
    pub reflectivity: f64,
}

impl From<Body> for StaticObstacle {
    fn from(body: Body) -> Self {
        Self {
            body,
            from: 0.0,
            until: f64::INFINITY,
            reflectivity: 1.0,
        }
    }
}

/// A disc that goes to the end of its path and back at a constant speed, for ever.
#[derive(Clone, Debug, PartialEq)]
pub struct Walker {
    /// It has at least one point.
    pub path: Vec<Point>,
    pub speed: f64,
    pub radius: f64,
}

impl Walker {
    pub fn position(&self, seconds: f64) -> Point {
        let length: f64 = self
            .path
            .windows(2)
            .map(|segment| (segment[1] - segment[0]).norm())
            .sum();
        let round_trip = (self.speed * seconds) % (2.0 * length);
        let mut remaining = length - (round_trip - length).abs();
        for segment in self.path.windows(2) {
            let offset = segment[1] - segment[0];
            if remaining < offset.norm() {
                return segment[0] + offset * (remaining / offset.norm());
            }
            remaining -= offset.norm();
        }
        self.path[self.path.len() - 1]
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scene {
    pub obstacles: Vec<StaticObstacle>,
    pub walkers: Vec<Walker>,
    /// The name and the start of each robot of a fleet. Without any, there is one robot, at the world's start.
    pub robots: Vec<(String, Pose)>,
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a scene, with the keys `obstacles`, `walkers` and `robots`"
)]
struct SceneYaml {
    obstacles: Option<Vec<ObstacleYaml>>,
    walkers: Option<Vec<WalkerYaml>>,
    robots: Option<Vec<RobotYaml>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an obstacle such as {circle: [x, y, radius]}")]
struct ObstacleYaml {
    rect: Option<[YamlNumber; 4]>,
    circle: Option<[YamlNumber; 3]>,
    polygon: Option<Vec<[YamlNumber; 2]>>,
    from: Option<YamlNumber>,
    until: Option<YamlNumber>,
    reflectivity: Option<YamlNumber>,
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a walker such as {path: [[0, 0], [4, 0]], speed: 1}"
)]
struct WalkerYaml {
    path: Vec<[YamlNumber; 2]>,
    speed: YamlNumber,
    radius: Option<YamlNumber>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a robot such as {name: one, start: [0, 0, 0]}")]
struct RobotYaml {
    name: String,
    start: [YamlNumber; 3],
}

#[derive(Debug, thiserror::Error)]
enum EntryFault {
    #[error("`name` must be a namespace of letters, digits and `_`, that no other robot has")]
    BadName,
    #[error("give exactly one of `rect`, `circle` and `polygon`")]
    NotOneShape,
    #[error("`{key}` must have at least {min_count} points, and has {count}")]
    TooFewPoints {
        key: &'static str,
        min_count: usize,
        count: usize,
    },
    #[error("`{key}` must be finite and within {MAX_MAGNITUDE:e}, not {value}")]
    OutOfRange { key: &'static str, value: f64 },
    #[error("`{key}` must not be negative, and is {value}")]
    Negative { key: &'static str, value: f64 },
    #[error("`{key}` must be from 0 to 1, not {value}")]
    NotAShare { key: &'static str, value: f64 },
}

#[derive(Debug, thiserror::Error)]
enum SceneFault {
    #[error("{0}")]
    File(#[from] InvalidWorld),
    #[error("{list}[{index}]: {fault}")]
    Entry {
        list: &'static str,
        index: usize,
        fault: EntryFault,
    },
}

#[derive(Debug, thiserror::Error)]
#[error("{}: {fault}", printable(.file))]
pub struct SceneError {
    file: String,
    fault: Box<SceneFault>,
}

impl SceneFault {
    fn in_file(self, path: &Path) -> SceneError {
        SceneError {
            file: path.to_string_lossy().into_owned(),
            fault: Box::new(self),
        }
    }
}

fn finite(key: &'static str, YamlNumber(value): YamlNumber) -> Result<f64, EntryFault> {
    if value.abs() <= MAX_MAGNITUDE {
        Ok(value)
    } else {
        Err(EntryFault::OutOfRange { key, value })
    }
}

fn non_negative(key: &'static str, number: YamlNumber) -> Result<f64, EntryFault> {
    let value = finite(key, number)?;
    if value >= 0.0 {
        Ok(value)
    } else {
        Err(EntryFault::Negative { key, value })
    }
}

fn share(key: &'static str, YamlNumber(value): YamlNumber) -> Result<f64, EntryFault> {
    if (0.0..=1.0).contains(&value) {
        Ok(value)
    } else {
        Err(EntryFault::NotAShare { key, value })
    }
}

fn points(key: &'static str, pairs: &[[YamlNumber; 2]], min_count: usize) -> Result<Vec<Point>, EntryFault> {
    if pairs.len() < min_count {
        return Err(EntryFault::TooFewPoints {
            key,
            min_count,
            count: pairs.len(),
        });
    }
    pairs
        .iter()
        .map(|&[x, y]| Ok(Point::new(finite(key, x)?, finite(key, y)?)))
        .collect()
}

impl ObstacleYaml {
    fn obstacle(&self) -> Result<StaticObstacle, EntryFault> {
        let body = match (self.rect, self.circle, &self.polygon) {
            (Some(sides), None, None) => {
                let [left, bottom, right, top] = sides.map(|side| finite("rect", side));
                Body::rect([left?, bottom?, right?, top?])
            }
            (None, Some([x, y, radius]), None) => Body::Disc {
                centre: Point::new(finite("circle", x)?, finite("circle", y)?),
                radius: non_negative("circle", radius)?,
            },
            (None, None, Some(corners)) => Body::Polygon(points("polygon", corners, 3)?),
            _ => return Err(EntryFault::NotOneShape),
        };
        Ok(StaticObstacle {
            body,
            from: self.from.map_or(Ok(0.0), |from| non_negative("from", from))?,
            until: self
                .until
                .map_or(Ok(f64::INFINITY), |until| non_negative("until", until))?,
            reflectivity: self
                .reflectivity
                .map_or(Ok(1.0), |number| share("reflectivity", number))?,
        })
    }
}

impl WalkerYaml {
    fn walker(&self) -> Result<Walker, EntryFault> {
        Ok(Walker {
            path: points("path", &self.path, 1)?,
            speed: non_negative("speed", self.speed)?,
            radius: self
                .radius
                .map_or(Ok(DEFAULT_WALKER_RADIUS_M), |radius| non_negative("radius", radius))?,
        })
    }
}

impl RobotYaml {
    fn robot(&self, earlier: &[(String, Pose)]) -> Result<(String, Pose), EntryFault> {
        let is_word = self.name.starts_with(|first: char| first.is_ascii_alphabetic())
            && self.name.chars().all(|it| it.is_ascii_alphanumeric() || it == '_');
        if !is_word || earlier.iter().any(|(name, _)| *name == self.name) {
            return Err(EntryFault::BadName);
        }
        let [x, y, yaw] = self.start.map(|number| finite("start", number));
        Ok((self.name.clone(), Pose::new([x?, y?].into(), yaw?)))
    }
}

impl Scene {
    pub fn load(path: &Path) -> Result<Self, SceneError> {
        let text = read_text(path).map_err(|cause| SceneFault::from(cause).in_file(path))?;
        Self::from_text(&text, path)
    }

    /// `path` names the file in error messages.
    pub fn from_text(text: &str, path: &Path) -> Result<Self, SceneError> {
        Self::parse(text).map_err(|fault| fault.in_file(path))
    }

    fn parse(text: &str) -> Result<Self, SceneFault> {
        let written: SceneYaml = parse_yaml(text).map_err(InvalidWorld::from)?;
        let mut scene = Self::default();
        for (index, entry) in written.obstacles.iter().flatten().enumerate() {
            scene
                .obstacles
                .push(entry.obstacle().map_err(|fault| SceneFault::Entry {
                    list: "obstacles",
                    index,
                    fault,
                })?);
        }
        for (index, entry) in written.walkers.iter().flatten().enumerate() {
            scene.walkers.push(entry.walker().map_err(|fault| SceneFault::Entry {
                list: "walkers",
                index,
                fault,
            })?);
        }
        for (index, entry) in written.robots.iter().flatten().enumerate() {
            let robot = entry.robot(&scene.robots);
            scene.robots.push(robot.map_err(|fault| SceneFault::Entry {
                list: "robots",
                index,
                fault,
            })?);
        }
        Ok(scene)
    }

    pub fn obstacles_at(&self, seconds: f64) -> impl Iterator<Item = &StaticObstacle> {
        let obstacles = self.obstacles.iter();
        obstacles.filter(move |obstacle| (obstacle.from..obstacle.until).contains(&seconds))
    }

    pub fn static_bodies(&self, seconds: f64) -> impl Iterator<Item = &Body> {
        self.obstacles_at(seconds).map(|obstacle| &obstacle.body)
    }

    pub fn walker_bodies(&self, seconds: f64) -> impl Iterator<Item = Body> {
        self.walkers.iter().map(move |walker| Body::Disc {
            centre: walker.position(seconds),
            radius: walker.radius,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_door_shuts_for_a_while_and_a_walker_goes_there_and_back() {
        let text = "obstacles: [{rect: [1, 0, 2, 1], from: 5, until: 9}]\n\
                    walkers: [{path: [[0, 0], [2, 0], [2, 1]], speed: 0.5}]";
        let scene = Scene::parse(text).unwrap();
        assert_eq!(
            [4.0, 5.0, 9.0].map(|seconds| scene.static_bodies(seconds).count()),
            [0, 1, 0]
        );
        let positions = [0.0, 5.0, 6.0, 10.0, 13.0].map(|seconds| scene.walkers[0].position(seconds));
        assert_eq!(
            positions.map(|point| (point.x, point.y)),
            [(0.0, 0.0), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0), (0.5, 0.0)]
        );
    }

    #[test]
    fn a_bad_scene_is_refused_with_the_entry_at_fault() {
        for (text, cause) in [
            (
                "obstacles: [{circle: [0, 0, 1]}, {from: 1}]",
                "obstacles[1]: give exactly one",
            ),
            (
                "obstacles: [{circle: [0, .nan, 1]}]",
                "obstacles[0]: `circle` must be finite",
            ),
            (
                "walkers: [{path: [], speed: 1}]",
                "walkers[0]: `path` must have at least 1",
            ),
            ("walkers: [{path: [[0, 0]], speed: -1}]", "`speed` must not be negative"),
            (
                "obstacles: [{circle: [0, 0, 1], reflectivity: 2}]",
                "`reflectivity` must be from 0 to 1",
            ),
            ("walker: []", "did you mean `walkers`"),
        ] {
            let error = Scene::parse(text).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
