//! The files of a bag, in order. `metadata.yaml` is not read: it is written last, so a power loss leaves none.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};

use super::error::{BagError, BagFault};
use super::mcap_file::{READ_BUFFER_BYTES, read_mcap};
use super::records::{BagMessage, ZSTD_MAGIC};
use super::sqlite_file::{SQLITE_MAGIC, read_sqlite};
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

    /// The files of the bag, with its metadata.
    pub fn sources(&self) -> Vec<PathBuf> {
        [self.files.clone(), vec![self.path.join("metadata.yaml")]].concat()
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

/// Visits each message of the file. Returns a description of the damage, if the file cannot be read to its end.
fn read_file(path: &Path, visit: &mut impl FnMut(&BagMessage)) -> Result<Option<String>, BagFault> {
    let mut file = BufReader::with_capacity(READ_BUFFER_BYTES, File::open(path)?);
    let start = file.fill_buf()?;
    if start.starts_with(SQLITE_MAGIC) {
        return read_sqlite(path, visit);
    }
    if !start.starts_with(ZSTD_MAGIC) {
        return read_mcap(file, visit);
    }
    // With `--compression-mode file`, the whole file is compressed.
    let mut plain = BufReader::new(zstd::Decoder::with_buffer(file)?);
    if !plain.fill_buf().is_ok_and(|start| start.starts_with(SQLITE_MAGIC)) {
        return read_mcap(plain, visit);
    }
    let mut copy = tempfile::NamedTempFile::new()?;
    let cut = io::copy(&mut plain, &mut copy)
        .err()
        .map(|error| format!("it is cut short ({error})"));
    Ok(read_sqlite(copy.path(), visit)?.or(cut))
}

fn files_of(path: &Path) -> Result<Vec<PathBuf>, BagFault> {
    if !path.metadata()?.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut names = Vec::new();
    for entry in path.read_dir()? {
        names.extend(entry?.file_name().into_string().ok());
    }
    let is_plain = |name: &str| name.ends_with(".mcap") || name.ends_with(".db3");
    // A file is compressed after it has been closed, so if both forms exist, the compressed one may be partial.
    let is_part = |name: &&String| match name.strip_suffix(".zstd") {
        Some(plain) => is_plain(plain) && !names.iter().any(|other| other == plain),
        None => is_plain(name),
    };
    let mut parts: Vec<&String> = names.iter().filter(is_part).collect();
    // The names differ only in a number, so sorting by length first gives numerical order.
    parts.sort_by_key(|name| (name.trim_end_matches(".zstd").len(), *name));
    match parts[..] {
        [] => Err(BagFault::NoFiles),
        _ => Ok(parts.into_iter().map(|name| path.join(name)).collect()),
    }
}
