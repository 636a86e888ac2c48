//! Maps, regions and motion: the labeled MDP.
//!
//! `file` reads a world file into a `spec` and an `occupancy` grid, which comes from a `map_file` or a `text_grid`.
//! `model` makes the MDP of those two: `inflate` finds its free cells, and `labels` the regions that hold each.
//! A `zone` changes the motion within a region. `perils` turns the pose's `uncertainty` into a `hazard` for each cell
//! and a `depth` for each goal, and those into the `exposure` of each move.

mod costmap;
mod depth;
mod doubts;
mod encoding;
mod error;
mod exposure;
mod file;
mod geometry;
mod hazard;
mod inflate;
mod labels;
mod layout;
mod limits;
mod map_file;
mod memo;
mod model;
mod motion;
mod occupancy;
mod outline;
mod perils;
mod pixels;
mod pockets;
mod polygon;
mod proximity;
mod read;
mod region;
mod schema;
mod slivers;
mod spec;
#[cfg(test)]
mod tests;
mod text_grid;
mod thin;
mod uncertainty;
mod values;
mod yaml;
mod zone;

pub use doubts::{doubts_about, threshold_reason};
#[cfg(any(test, fuzzing))]
pub use encoding::decode as decode_text;
#[cfg(feature = "ros")]
pub use error::MessageError;
pub use error::{Invalid, WorldError};
pub use exposure::{Exposure, Fate};
pub use file::WorldFile;
pub use geometry::{Cell, Geometry, Point, Pose, along, square_of, squares_around};
pub use hazard::Hazard;
pub use labels::LabelSetId;
pub use layout::{Layout, LayoutEntry};
pub use limits::MAX_NAME_BYTES;
pub use map_file::recognises as is_map_yaml;
pub use model::World;
pub use motion::{Motion, Move, Obstacles, SlipTo};
pub use occupancy::{OCCUPIED, Occupancy, Patch, UNKNOWN};
pub use outline::{Outline, polygon_gap, sides};
pub use read::text as read_text;
pub use region::{Region, Shape};
pub use spec::WorldSpec;
pub use uncertainty::Uncertainty;
pub use values::Number;
pub use yaml::parse as parse_yaml;
pub use zone::Footing;
