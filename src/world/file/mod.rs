//! TODO

pub mod encoding;
pub mod layout;
pub mod map_file;
pub mod pixels;
pub mod read;
pub mod schema;
pub mod text_grid;
pub mod values;
pub mod world_file;
pub mod yaml;
