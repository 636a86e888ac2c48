//! Maps, regions and motion: the labeled MDP.
//!
//! `file` reads a world file into a `spec` and an `occupancy` grid, which comes from a `map_file` or a `text_grid`.
//! `model` makes the MDP of those two: `inflate` finds its free cells, and `labels` the regions that hold each.
//! A `zone` changes the motion within a region. `perils` turns the pose's `uncertainty` into a `hazard` for each cell
//! and a `depth` for each goal, and those into the `exposure` of each move.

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

pub use error::MessageError;
pub use error::{InvalidWorld, WorldError};
#[cfg(any(test, fuzzing))]
pub use file::encoding::decode as decode_text;
pub use file::layout::{LayoutEntry, YamlLayout};
pub use file::map_file::recognises as is_map_yaml;
pub use file::read::text as read_text;
pub use file::values::YamlNumber;
pub use file::world_file::WorldFile;
pub use file::yaml::parse as parse_yaml;
pub use footprint::{Footprint, polygon_gap, sides};
pub use grid::geometry::{Cell, GridGeometry, Point, Pose, along, square_of, squares_around};
pub use grid::labels::LabelSetId;
pub use grid::map_warnings::{doubts_about, threshold_reason};
pub use grid::occupancy::{MapPatch, OCCUPIED, OccupancyMap, UNKNOWN};
pub use limits::MAX_NAME_BYTES;
pub use model::World;
pub use motion::{CollisionModel, MotionModel, Move, SlipTo};
pub use region::{Region, Shape};
pub use risk::error_model::ErrorModel;
pub use risk::hazard::HazardMap;
pub use risk::survival::{LabelEffect, SurvivalModel};
pub use risk::uncertainty::Uncertainty;
pub use spec::WorldSpec;
pub use zone::ZoneDynamics;
