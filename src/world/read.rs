//! Finds and decodes users' files, as their editors and systems really save them.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use unicode_normalization::UnicodeNormalization;

use super::error::{Invalid, require};

pub const MAX_TEXT_BYTES: u64 = 16 << 20;

pub fn open(path: &Path) -> Result<File, Invalid> {
    let cannot_read = |error| Invalid(format!("cannot be read: {error}"));
    require!(
        !path.metadata().map_err(cannot_read)?.is_dir(),
        "is a folder, not a file"
    );
    File::open(path).map_err(cannot_read)
}

pub fn text(path: &Path) -> Result<String, Invalid> {
    let mut bytes = Vec::new();
    open(path)?
        .take(MAX_TEXT_BYTES + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| Invalid(format!("cannot be read: {error}")))?;
    require!(
        bytes.len() as u64 <= MAX_TEXT_BYTES,
        "is larger than the limit of {} MiB",
        MAX_TEXT_BYTES >> 20
    );
    decode(&bytes)
}

/// UTF-8, UTF-16 or UTF-32, told apart as YAML does: by a byte-order mark or by the zeros of a first ASCII letter.
pub fn decode(bytes: &[u8]) -> Result<String, Invalid> {
    let lost = char::REPLACEMENT_CHARACTER;
    let utf16 = |unit: fn([u8; 2]) -> u16| char::decode_utf16(bytes.as_chunks().0.iter().map(move |&pair| unit(pair)));
    let utf32 = |unit: fn([u8; 4]) -> u32| bytes.as_chunks().0.iter().map(move |&quad| char::from_u32(unit(quad)));
    let text: String = match bytes {
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, _, ..] => utf32(u32::from_be_bytes).map(|c| c.unwrap_or(lost)).collect(),
        [0xff, 0xfe, 0, 0, ..] | [_, 0, 0, 0, ..] => utf32(u32::from_le_bytes).map(|c| c.unwrap_or(lost)).collect(),
        [0xfe, 0xff, ..] | [0, _, ..] => utf16(u16::from_be_bytes).map(|c| c.unwrap_or(lost)).collect(),
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(u16::from_le_bytes).map(|c| c.unwrap_or(lost)).collect(),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    let text = text
        .trim_start_matches('\u{feff}')
        .trim_end_matches(['\0', '\u{1a}'])
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    for (number, line) in text.lines().enumerate().filter(|(_, line)| line.contains(lost)) {
        // A legacy code page cannot be guessed, but it does no harm in a comment.
        let before_comment = if line.starts_with('#') {
            ""
        } else {
            line.split(" #").next().unwrap_or(line)
        };
        require!(
            !before_comment.contains(lost),
            "line {} is not UTF-8 or UTF-16 text; save the file as UTF-8",
            number + 1
        );
    }
    Ok(text)
}

/// The file that `written` names, relative to the file `from`. Backslashes and either form of accents are found too.
pub fn locate(from: &Path, written: &str) -> PathBuf {
    let folder = from.parent().unwrap_or(Path::new(""));
    let slashed = written.trim().replace('\\', "/");
    let home = slashed
        .strip_prefix("~/")
        .and_then(|rest| Some(std::env::home_dir()?.join(rest)));
    let spellings = [
        written.to_owned(),
        slashed.clone(),
        slashed.nfc().collect(),
        slashed.nfd().collect(),
    ];
    let mut candidates = spellings.into_iter().map(|spelling| folder.join(spelling)).chain(home);
    candidates
        .find(|path| path.exists())
        .unwrap_or_else(|| folder.join(slashed))
}
