//! Reads what `ros2 bag record` writes, without ROS.
//!
//! - `files`: the MCAP files of a bag, in order.
//! - `records`: the messages of one file, and their decoding from CDR.
//! - `messages`: the message types that a review reads.
//! - `error`: why a bag cannot be read.

mod error;
mod files;
pub mod messages;
mod records;

pub use error::{BagError, BagFault};
pub use files::Bag;
pub use records::{BagMessage, Topic};
