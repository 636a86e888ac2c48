//! Users' text in XML.

use crate::text::printable;

/// `text` as the content of an XML element or attribute.
pub fn escaped(text: &str) -> String {
    let mut xml = String::new();
    for character in printable(text).chars() {
        match character {
            '&' => xml += "&amp;",
            '<' => xml += "&lt;",
            '>' => xml += "&gt;",
            '"' => xml += "&quot;",
            // XML has no way to write these two.
            '\u{fffe}' | '\u{ffff}' => xml.push(char::REPLACEMENT_CHARACTER),
            _ => xml.push(character),
        }
    }
    xml
}
