//! Reads world files and map files.
//!
//! - `world_file`: loads a world file, with the map and the masks that it names.
//! - `schema`: the keys of a world file, and the checks on their values. `act_schema`, `door_schema` and
//!   `battery_schema` have those of three of its sections.
//! - `text_grid`: a map drawn in text, with its legend.
//! - `map_file`: map_server's YAML, and the conversion of greys to occupancies.
//! - `pixels`: decodes a map's image.
//! - `layout`: splits a world file's text into entries, so that the editor can keep its comments.
//! - `yaml`: parses YAML, with advice on common mistakes.
//! - `values`: lenient deserialisers for numbers, keywords, mappings and lists.
//! - `read`: resolves paths, and reads files up to a size limit.
//! - `encoding`: decodes UTF-8, UTF-16 and UTF-32.

pub mod act_schema;
mod battery_schema;
mod door_schema;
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
