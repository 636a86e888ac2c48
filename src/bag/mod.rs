//! Reads what `ros2 bag record` writes, without ROS.
//!
//! - `files`: the files of a bag, in order.
//! - `mcap_file` and `sqlite_file`: the messages of one file.
//! - `records`: one message, and its decoding from CDR.
//! - `messages`: the message types that a review reads.
//! - `error`: why a bag cannot be read.

mod error;
mod files;
mod mcap_file;
pub mod messages;
mod records;
mod sqlite_file;

pub use error::{BagError, BagFault};
pub use files::Bag;
pub use records::{BagMessage, Topic};
