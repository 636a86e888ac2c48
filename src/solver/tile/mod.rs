//! TODO

pub mod gather;
pub mod kernel;
pub mod operator;
pub mod patch;
pub mod stencil;
pub mod terms;
pub mod tiling;
