//! TODO

pub mod declaration;
pub mod file;
pub mod messages;
pub mod overrides;
pub mod server;
pub mod store;
