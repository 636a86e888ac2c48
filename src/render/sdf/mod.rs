//! A world for Gazebo Harmonic, in SDFormat.
//!
//! - `document`: the file, with its floor, walls, regions, obstacles and robot.
//! - `prism`: the upright solids that all of those are made of.
//! - `rectangles`: merges pixels into few rectangles, of which `mesh` can make one mesh.
//! - `xml`: escapes users' text.

mod document;
mod mesh;
mod prism;
mod rectangles;
mod xml;

pub use document::{SdfRobot, SdfWorld};
