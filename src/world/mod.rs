//! Maps, regions and motion: the labeled MDP.
//!
//! `file` reads a world file into a `spec` and an `occupancy` grid, which comes from a `map_file` or a `text_grid`.
//! `model` makes the MDP of those two: `inflate` finds its free cells, and `labels` the regions that hold each.

mod encoding;
mod error;
mod file;
mod geometry;
mod inflate;
mod labels;
mod limits;
mod map_file;
mod model;
mod motion;
mod occupancy;
mod outline;
mod pixels;
mod pockets;
mod polygon;
mod read;
mod region;
mod schema;
mod spec;
#[cfg(test)]
mod tests;
mod text_grid;
mod values;
mod yaml;

#[cfg(any(test, fuzzing))]
pub use encoding::decode as decode_text;
#[cfg(feature = "ros")]
pub use error::MessageError;
pub use error::{Invalid, WorldError};
pub use file::WorldFile;
pub use geometry::{Cell, Geometry, Point, Pose, along, square_of, squares_around};
pub use model::World;
#[cfg_attr(
    not(test),
    allow(unused_imports, reason = "the type of `WorldSpec::motion`, seldom named")
)]
pub use motion::Motion;
pub use motion::{Move, Obstacles, SlipTo};
pub use occupancy::{OCCUPIED, Occupancy, UNKNOWN};
pub use outline::{Outline, polygon_gap, sides};
pub use read::text as read_text;
pub use region::{Region, Shape};
pub use spec::WorldSpec;
pub use values::Number;
pub use yaml::parse as parse_yaml;
