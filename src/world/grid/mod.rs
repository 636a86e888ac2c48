//! TODO

pub mod costmap;
pub mod geometry;
pub mod inflate;
pub mod labels;
pub mod map_warnings;
pub mod occupancy;
pub mod pockets;
pub mod polygon;
pub mod slivers;
pub mod thin;
