//! Grids of pixels and cells. A pixel is a square of a map, and a cell is a square of the MDP.
//!
//! - `geometry`: points, poses and cells, and the conversion between metres and cells.
//! - `occupancy`: a validated occupancy grid, with updates, ray casting and clearance.
//! - `costmap`: tells a Nav2 costmap from a map of probabilities.
//! - `map_warnings`: warns of maps that may be misread.
//! - `slivers`: finds thin patches of unknown space, which count as free.
//! - `inflate`: inflates obstacles by the robot's radius, which gives the free cells.
//! - `pockets`: blocks small groups of free cells that sensed obstacles cut off.
//! - `labels`: the set of regions that each cell lies in.
//! - `polygon`: a polygon's edges, its signed distance, and its rasterisation.
//! - `thin_regions`: the extra cells that keep a region thinner than a cell from being stepped over.

pub mod costmap;
pub mod geometry;
pub mod inflate;
pub mod labels;
pub mod map_warnings;
pub mod occupancy;
pub mod pockets;
pub mod polygon;
pub mod slivers;
pub mod thin_regions;
