//! Why a picture or a page was not written.

use std::error::Error;
use std::path::{Path, PathBuf};

use crate::text::printable;

#[derive(Debug, thiserror::Error)]
#[error("cannot write {}: {fault}", printable(&path.to_string_lossy()))]
pub struct RenderError {
    path: PathBuf,
    fault: RenderFault,
}

#[derive(Debug, thiserror::Error)]
pub enum RenderFault {
    #[error("pictures are PNG files, so the name must end in .png")]
    NotPng,
    #[error("no font")]
    NoFont,
    #[error("{0}")]
    Drawing(Box<dyn Error>),
    #[error(transparent)]
    Encoding(#[from] image::ImageError),
    #[error(transparent)]
    File(#[from] std::io::Error),
}

impl RenderError {
    pub fn new(path: &Path, fault: impl Into<RenderFault>) -> Self {
        Self {
            path: path.to_owned(),
            fault: fault.into(),
        }
    }
}
