//! Asynchronous value iteration: which tile gets its Bellman backups next.
//!
//! - `wavefront`: prioritised sweeping over the tiles of a problem's layers.
//! - `queue`: its priority queue, which takes each item at most once a sweep.
//! - `invalidation`: zeroes the values that a change of obstacles has left unsupported.
//! - `acceleration`: Aitken extrapolation of soft values that converge slowly.

pub mod acceleration;
pub mod invalidation;
pub mod queue;
pub mod wavefront;
