//! Why a world, a map or a region was refused.

use std::path::{Path, PathBuf};

use crate::text::printable;

/// A value that makes no world. The message names the cause.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", printable(.0))]
pub struct Invalid(pub String);

impl Invalid {
    pub(super) fn in_file(self, path: &Path) -> WorldError {
        WorldError {
            path: path.to_owned(),
            cause: self,
        }
    }
}

/// A file that makes no world.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}: {cause}", printable(&path.to_string_lossy()))]
pub struct WorldError {
    path: PathBuf,
    cause: Invalid,
}

/// Returns [`Invalid`] with a formatted message unless the condition holds. NaN fails every comparison.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        match $condition {
            true => {}
            false => return Err($crate::world::error::Invalid(format!($($message)+))),
        }
    };
}
pub(super) use require;
