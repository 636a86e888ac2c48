//! The MCAP files of a bag, in order. `metadata.yaml` is not read: it is written last, so a power loss leaves none.

use std::path::{Path, PathBuf};

use super::error::{BagError, BagFault};
use super::records::{BagMessage, read_file};
use crate::text::printable;

pub struct Bag {
    path: PathBuf,
    files: Vec<PathBuf>,
}

impl Bag {
    /// `path` is the bag's folder, or one of its files.
    pub fn open(path: &Path) -> Result<Self, BagError> {
        let files = files_of(path).map_err(|fault| BagError::new(path, fault))?;
        Ok(Self {
            path: path.to_owned(),
            files,
        })
    }

    pub fn error(&self, fault: BagFault) -> BagError {
        BagError::new(&self.path, fault)
    }

    /// Visits each message in the order of recording. Returns a warning for each file that cannot be read to its end.
    pub fn read(&self, mut visit: impl FnMut(&BagMessage)) -> Result<Vec<String>, BagError> {
        let mut warnings = Vec::new();
        for (index, path) in self.files.iter().enumerate() {
            let damage = match read_file(path, &mut visit) {
                Ok(damage) => damage,
                // The last file may still be empty, and the earlier ones are worth having without it.
                Err(fault) if index > 0 => Some(fault.to_string()),
                Err(fault) => return Err(BagError::new(path, fault)),
            };
            let warning = |damage| printable(&format!("{}: {damage}; what came before is used", path.display()));
            warnings.extend(damage.map(warning));
        }
        Ok(warnings)
    }
}

fn files_of(path: &Path) -> Result<Vec<PathBuf>, BagFault> {
    if !path.metadata()?.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut names = Vec::new();
    for entry in path.read_dir()? {
        names.extend(entry?.file_name().into_string().ok());
    }
    let is_sqlite = names
        .iter()
        .any(|name| name.trim_end_matches(".zstd").ends_with(".db3"));
    // A file is compressed after it has been closed, so if both forms exist, the compressed one may be partial.
    let is_part = |name: &&String| match name.strip_suffix(".zstd") {
        Some(plain) => plain.ends_with(".mcap") && !names.iter().any(|other| other == plain),
        None => name.ends_with(".mcap"),
    };
    let mut parts: Vec<&String> = names.iter().filter(is_part).collect();
    // The names differ only in a number, so sorting by length first gives numerical order.
    parts.sort_by_key(|name| (name.trim_end_matches(".zstd").len(), *name));
    match parts[..] {
        [] if is_sqlite => Err(BagFault::Sqlite),
        [] => Err(BagFault::NoFiles),
        _ => Ok(parts.into_iter().map(|name| path.join(name)).collect()),
    }
}
