//! Decodes a text file in whichever Unicode encoding, and with whichever line ends, an editor saved it.

use crate::world::error::ReadError;

/// What stands in for bytes that could not be decoded.
const REPLACEMENT: char = char::REPLACEMENT_CHARACTER;
const BYTE_ORDER_MARK: char = '\u{feff}';
/// Old DOS editors end a file with Ctrl-Z.
const END_OF_FILE: char = '\u{1a}';

/// UTF-8, UTF-16 or UTF-32, told apart as YAML does: by a byte-order mark or by the zeros of a first ASCII letter.
pub fn decode(bytes: &[u8]) -> Result<String, ReadError> {
    let text = match bytes {
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, _, ..] => from_utf32(bytes, u32::from_be_bytes),
        [0xff, 0xfe, 0, 0, ..] | [_, 0, 0, 0, ..] => from_utf32(bytes, u32::from_le_bytes),
        [0xfe, 0xff, ..] | [0, _, ..] => from_utf16(bytes, u16::from_be_bytes),
        [0xff, 0xfe, ..] | [_, 0, ..] => from_utf16(bytes, u16::from_le_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    let text = text
        .trim_start_matches(BYTE_ORDER_MARK)
        .trim_end_matches(['\0', END_OF_FILE])
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    for (index, line) in text.lines().enumerate() {
        // A legacy code page cannot be guessed, but it does no harm in a comment.
        if line.contains(REPLACEMENT) && before_comment(line).contains(REPLACEMENT) {
            return Err(ReadError::Encoding { line: index + 1 });
        }
    }
    Ok(text)
}

fn from_utf16(bytes: &[u8], read_unit: fn([u8; 2]) -> u16) -> String {
    let (pairs, _incomplete) = bytes.as_chunks();
    let units = pairs.iter().copied().map(read_unit);
    char::decode_utf16(units)
        .map(|decoded| decoded.unwrap_or(REPLACEMENT))
        .collect()
}

fn from_utf32(bytes: &[u8], read_unit: fn([u8; 4]) -> u32) -> String {
    let (quads, _incomplete) = bytes.as_chunks();
    let units = quads.iter().copied().map(read_unit);
    units.map(|unit| char::from_u32(unit).unwrap_or(REPLACEMENT)).collect()
}

/// A line of YAML without its comment.
fn before_comment(line: &str) -> &str {
    if line.starts_with('#') {
        return "";
    }
    line.split_once(" #").map_or(line, |(content, _comment)| content)
}
