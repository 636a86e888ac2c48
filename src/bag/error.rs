//! Why a bag cannot be reviewed.

use std::path::{Path, PathBuf};

use crate::text::printable;

#[derive(Debug, thiserror::Error)]
#[error("{}", printable(&format!("{}: {fault}", path.display())))]
pub struct BagError {
    path: PathBuf,
    fault: BagFault,
}

#[derive(Debug, thiserror::Error)]
pub enum BagFault {
    #[error(transparent)]
    File(#[from] std::io::Error),
    #[error("it holds no .mcap file and no .db3 file")]
    NoFiles,
    #[error("it is a database, but no bag that can be read ({0})")]
    Sqlite(#[from] rusqlite::Error),
    #[error("it is not an MCAP file or an SQLite file")]
    UnknownFormat,
    #[error("it has several robots, as on `{one}` and `{other}`; choose one with --namespace")]
    SeveralRobots { one: String, other: String },
    #[error(
        "its transforms never connect `{map_frame}` to `{base_frame}`, and it has no topic of poses; see --map-frame, \
         --base-frame and --namespace"
    )]
    NoTrack { map_frame: String, base_frame: String },
    #[error("it has no poses on `{topic}`; {advice}")]
    NoPoses { topic: String, advice: String },
}

impl BagError {
    pub fn new(path: &Path, fault: impl Into<BagFault>) -> Self {
        Self {
            path: path.to_owned(),
            fault: fault.into(),
        }
    }
}
