//! Visualisation in RViz.
//!
//! - `display`: the node's topics for RViz, and the thread that publishes them.
//! - `markers`: regions, risks, obstacles and the simulator's scene as markers.

pub mod display;
pub mod markers;
