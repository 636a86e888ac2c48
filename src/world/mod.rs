//! Maps, regions and motion: the labeled MDP.
//!
//! - `model`: the MDP itself, [`World`], built from a [`WorldSpec`] and an [`OccupancyMap`].
//! - `spec`: a world's settings and names, without its map.
//! - `motion`: the moves on the grid, and how they slip.
//! - `region`: named regions and their shapes.
//! - `zone`: regions that change the slip, the risk or the speed, or are one-way.
//! - `door`: regions that may be shut. `doorway` has their cells.
//! - `battery`: its range, and its charger.
//! - `act`: the work that the robot can do at a place.
//! - `footprint`: the robot's shape.
//! - `file/`: reads world files, map_server's files and text grids.
//! - `grid/`: grid geometry, occupancy grids, inflation and the cells' labels.
//! - `risk/`: turns the localisation error into the probability that a move fails.
//! - `limits` and `error`: the bounds on a world, and why one is refused.

mod act;
mod battery;
mod door;
mod doorway;
mod error;
mod file;
mod footprint;
mod grid;
mod limits;
mod model;
mod motion;
mod region;
mod risk;
mod spec;
#[cfg(test)]
mod tests;
mod zone;

pub use act::{Act, ActKind, ActOdds};
pub use battery::Battery;
pub use door::Door;
pub use doorway::{Doorway, components, middle_cell};
pub use error::{InvalidWorld, MessageError, WorldError};
#[cfg(any(test, fuzzing))]
pub use file::encoding::decode as decode_text;
pub use file::layout::YamlLayout;
pub use file::map_file::is_map_yaml;
pub use file::read::{line_end_of, read_text};
pub use file::values::YamlNumber;
pub use file::world_file::WorldFile;
pub use file::yaml::parse as parse_yaml;
pub use footprint::Footprint;
pub use grid::geometry::{Cell, GridGeometry, Point, Pose, bucket_of, buckets_around, points_along};
pub use grid::labels::LabelSetId;
pub use grid::map_warnings::{map_warnings, threshold_reason};
pub use grid::occupancy::{MapPatch, OCCUPIED, OccupancyMap, UNKNOWN};
pub use grid::polygon::{polygon_edges, polygon_signed_distance};
pub use limits::MAX_NAME_BYTES;
pub use model::World;
pub use motion::{CollisionModel, MotionModel, Move, SlipTo};
pub use region::{Region, Shape};
pub use risk::error_model::ErrorModel;
pub use risk::hazard::HazardMap;
pub use risk::survival::{LabelEffect, SurvivalModel};
pub use risk::uncertainty::{Uncertainty, normal_tail};
pub use spec::WorldSpec;
pub use zone::ZoneDynamics;
