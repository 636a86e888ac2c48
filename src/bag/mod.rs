//! What `ros2 bag record` writes, read with no ROS: its `files`, their `records`, and the `messages` that matter here.

mod error;
mod files;
pub mod messages;
mod records;

pub use error::{BagError, BagFault};
pub use files::Bag;
pub use records::{BagMessage, Topic};
