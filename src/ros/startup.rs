//! Why a node does not start.

use super::declaration::BadValue;
use crate::text::printable;
use crate::world::WorldError;

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error("ROS refused the arguments: {message}")]
    Arguments { message: String },
    #[error("the parameter {0}")]
    Parameter(#[from] BadValue),
    #[error("unknown parameter `{}`; did you mean `{meant}`?", printable(.given))]
    MisspeltParameter { given: String, meant: &'static str },
    #[error("{}: the section `{}` cannot be read; name it `{node}` or `/**`", printable(.path), printable(.section))]
    UnreadableSection {
        path: String,
        section: String,
        node: String,
    },
    #[error("the parameter `world` must name a world file with a map and a `start`")]
    NothingToSimulate,
    #[error(transparent)]
    World(#[from] WorldError),
    #[error(transparent)]
    Ros(#[from] r2r::Error),
    #[error(transparent)]
    System(#[from] std::io::Error),
    #[error(transparent)]
    Logger(#[from] log::SetLoggerError),
    #[error(transparent)]
    Panicked(#[from] tokio::task::JoinError),
}
