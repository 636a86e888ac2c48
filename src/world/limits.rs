//! The limits on a world. They bound the time and memory that any file or message can take.

use std::ops::RangeInclusive;

/// The most pixels along a side of a map.
pub const MAX_SIDE_PX: usize = 32_768;
/// The most pixels in a map, and in all the masks of a world together.
pub const MAX_PIXELS: usize = 1 << 27;
/// The most cells in a world.
pub const MAX_CELLS: usize = 1 << 25;
/// The allowed side length of a pixel or a cell.
pub const RESOLUTION_RANGE_M: RangeInclusive<f64> = 1e-4..=1e3;
/// Larger coordinates lose the floating-point precision that cells need.
pub const MAX_COORDINATE_M: f64 = 1e8;

/// The most regions and signals together.
pub const MAX_REGIONS: usize = 2048;
/// The longest name of a region or a signal.
pub const MAX_NAME_BYTES: usize = 256;
/// How many corners a polygon may have.
pub const CORNER_COUNT_RANGE: RangeInclusive<usize> = 3..=4096;
/// The bound on the number of label sets, which are the distinct combinations of regions that cells lie in.
pub const MAX_LABEL_SETS: usize = 16_384;
/// The most acts. The node has a client for each.
pub const MAX_ACTS: usize = 128;
/// The planner keeps what is known of each door in one bit.
pub const MAX_DOORS: usize = 64;
