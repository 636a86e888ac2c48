//! Resolves the paths that users write, and reads their files up to a size limit.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use unicode_normalization::UnicodeNormalization;

use super::encoding;
use crate::text::MIB;
use crate::world::error::{InvalidWorld, ReadError};

const MAX_TEXT_BYTES: u64 = 16 * MIB;

pub fn open(path: &Path) -> Result<File, ReadError> {
    if path.metadata()?.is_dir() {
        return Err(ReadError::Folder);
    }
    Ok(File::open(path)?)
}

/// The text of a file in any Unicode encoding, with `\n` for its line ends.
pub fn read_text(path: &Path) -> Result<String, InvalidWorld> {
    let bytes = read_bytes(path)?;
    Ok(encoding::decode(&bytes)?)
}

/// The line end that most lines of a file have, which [`read_text`] does not keep.
pub fn line_end_of(path: &Path) -> &'static str {
    // A pipe cannot be read twice.
    let bytes = path
        .is_file()
        .then(|| read_bytes(path).ok())
        .flatten()
        .unwrap_or_default();
    let count = |wanted| bytes.iter().filter(|&&byte| byte == wanted).count();
    if 2 * count(b'\r') > count(b'\n') { "\r\n" } else { "\n" }
}

fn read_bytes(path: &Path) -> Result<Vec<u8>, ReadError> {
    let mut bytes = Vec::new();
    // A pipe or a device has no length to ask for, so one byte too many is what shows that it is too large.
    open(path)?.take(MAX_TEXT_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_TEXT_BYTES {
        return Err(ReadError::TooLarge {
            limit_bytes: MAX_TEXT_BYTES,
        });
    }
    Ok(bytes)
}

/// The file that the path `written` names, relative to the file `from`. Backslashes, `~/`, and both Unicode normal
/// forms of accents are tried too.
pub fn resolve_path(from: &Path, written: &str) -> PathBuf {
    let folder = from.parent().unwrap_or(Path::new(""));
    let slashed = written.trim().replace('\\', "/");
    let composed: String = slashed.nfc().collect();
    let decomposed: String = slashed.nfd().collect();
    let mut candidates = vec![
        folder.join(written),
        folder.join(&slashed),
        folder.join(composed),
        folder.join(decomposed),
    ];
    if let Some(below_home) = slashed.strip_prefix("~/")
        && let Some(home) = std::env::home_dir()
    {
        candidates.push(home.join(below_home));
    }
    let existing = candidates.into_iter().find(|path| path.exists());
    // If there is none, this is the spelling that the error will show.
    existing.unwrap_or_else(|| folder.join(slashed))
}
