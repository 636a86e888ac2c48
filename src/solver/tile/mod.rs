//! The grid in tiles of 8 × 8 cells, and the vectorised Bellman backups of one tile.
//!
//! - `tiling`: the layout, and the bit masks that stand in for a transition matrix.
//! - `halo`: a tile's successor values, with a border of one cell.
//! - `gather`: fills those from the layers that the cells' letters lead to.
//! - `stencil`: the coefficients of a backup under the motion model.
//! - `terms`: the coefficients of each cell, in zones and near hazards.
//! - `operator`: reduces action values to a value, by the maximum, the soft maximum or a policy's mean.
//! - `kernel`: Gauss-Seidel passes over one tile.

pub mod gather;
pub mod halo;
pub mod kernel;
pub mod operator;
pub mod stencil;
pub mod terms;
pub mod tiling;
