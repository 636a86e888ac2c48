//! A world file's text, split into its entries, so that the editor can rewrite some and keep the rest verbatim.
//!
//! The text is split by indentation, and the result is checked against the parser. Text that cannot be split so, such
//! as JSON or YAML with anchors, is regenerated from its values.

use serde::Serialize;
use serde_json::Value;

use super::values::NamedEntries;
use super::yaml;
use crate::world::error::InvalidWorld;

const INDENT: &str = "  ";

/// One key of a mapping. Its text is `above`, `key` and `rest` in turn.
#[derive(Debug, Serialize)]
pub struct LayoutEntry {
    pub name: String,
    /// The comments and blank lines before the entry.
    above: String,
    /// From the start of the line to the colon.
    key: String,
    /// From the colon to the end of the entry's last line.
    rest: String,
    /// The comment at the end of the entry's first line, with the space before that comment.
    remark: String,
    pub value: Value,
    /// The nested entries. Only the sections that name regions have them.
    pub inner: Option<YamlLayout>,
}

#[derive(Debug, Default, Serialize)]
pub struct YamlLayout {
    pub entries: Vec<LayoutEntry>,
    /// The comments after the last entry.
    below: String,
}

impl YamlLayout {
    /// The top-level entries of `text`, with the inner ones of the sections that name regions.
    pub fn of_world(text: &str) -> Result<Self, InvalidWorld> {
        let NamedEntries(values) = yaml::parse::<NamedEntries<Value>>(text)?;
        let mut layout = Self::split(text, &values).unwrap_or_else(|| Self::regenerate(values, ""));

        #[derive(serde::Deserialize)]
        struct Mappings {
            regions: Option<NamedEntries<Value>>,
            zones: Option<NamedEntries<Value>>,
            acts: Option<NamedEntries<Value>>,
            doors: Option<NamedEntries<Value>>,
        }
        let Mappings {
            regions,
            zones,
            acts,
            doors,
        } = yaml::parse(text)?;
        for (name, mapping) in [("regions", regions), ("zones", zones), ("acts", acts), ("doors", doors)] {
            if let Some(entry) = layout.entries.iter_mut().find(|entry| entry.name == name) {
                let values = mapping.map_or(Vec::new(), |NamedEntries(values)| values);
                let (first_line, body) = entry.rest.split_once('\n').unwrap_or_default();
                let is_block = first_line.trim() == entry.remark.trim();
                let inner = Self::split(body, &values).filter(|_| is_block);
                entry.inner = Some(inner.unwrap_or_else(|| Self::regenerate(values, INDENT)));
            }
        }
        Ok(layout)
    }

    /// Splits `text` by indentation. `None` unless the entries, each parsed by itself, give exactly `values`.
    fn split(text: &str, values: &[(String, Value)]) -> Option<Self> {
        let (raw_entries, below) = split_by_indentation(text);
        if raw_entries.len() != values.len() {
            return None;
        }
        let entry =
            |(raw_entry, (name, value)): (RawEntry, &(String, Value))| LayoutEntry::checked(raw_entry, name, value);
        let entries = raw_entries.into_iter().zip(values).map(entry).collect::<Option<_>>()?;
        Some(Self { entries, below })
    }

    /// Writes each value as JSON, which is valid YAML.
    fn regenerate(values: Vec<(String, Value)>, indent: &str) -> Self {
        let entry = |(name, value): (String, Value)| LayoutEntry {
            above: String::new(),
            key: format!("{indent}{}:", Value::from(name.as_str())),
            rest: format!(" {value}\n"),
            remark: String::new(),
            name,
            value,
            inner: None,
        };
        Self {
            entries: values.into_iter().map(entry).collect(),
            below: String::new(),
        }
    }
}

impl LayoutEntry {
    /// `None` unless `piece` means `name: value`.
    fn checked(raw_entry: RawEntry, name: &str, value: &Value) -> Option<Self> {
        let RawEntry { above, text } = raw_entry;
        let means_same = |text: &str| sole_entry(text).is_some_and(|(key, found)| key == name && found == *value);
        if !means_same(&text) {
            return None;
        }
        // A colon or a hash may stand within quotes, so each is tried.
        let (first_line, later_lines) = text.split_once('\n')?;
        let mut colons = first_line.match_indices(':').map(|(at, _)| at + 1);
        let key_end =
            colons.find(|&end| sole_entry(&format!("{} 0", &text[..end])).is_some_and(|(key, _)| key == name))?;
        let mut hashes = first_line
            .match_indices(" #")
            .map(|(at, _)| first_line[..at].trim_end().len());
        let remark_start = hashes.find(|&start| means_same(&format!("{}\n{later_lines}", &first_line[..start])));
        Some(Self {
            name: name.to_owned(),
            above,
            key: text[..key_end].to_owned(),
            rest: text[key_end..].to_owned(),
            remark: remark_start.map_or("", |start| &first_line[start..]).to_owned(),
            value: value.clone(),
            inner: None,
        })
    }
}

fn sole_entry(text: &str) -> Option<(String, Value)> {
    let NamedEntries(mut entries) = yaml::parse::<NamedEntries<Value>>(text).ok()?;
    entries.pop().filter(|_| entries.is_empty())
}

/// The text of one entry according to indentation alone, and the comments above it.
struct RawEntry {
    above: String,
    text: String,
}

/// The entries of `text`, and the comments after the last one. Each ends with a line break.
fn split_by_indentation(text: &str) -> (Vec<RawEntry>, String) {
    let mut raw_entries: Vec<RawEntry> = Vec::new();
    let mut comments = String::new();
    let mut key_indent = None;
    for line in text.lines() {
        let content = line.trim_start();
        let indent = line.len() - content.len();
        // The rows of a grid begin with a hash too, but further in.
        let is_outer = key_indent.is_none_or(|key_indent| indent <= key_indent);
        let is_comment = content.is_empty() || (is_outer && (content.starts_with('#') || content == "---"));
        let line = format!("{line}\n");
        match raw_entries.last_mut() {
            _ if is_comment => comments += &line,
            Some(last) if !is_outer || content.starts_with(['-', ']', '}']) => {
                last.text += &(std::mem::take(&mut comments) + &line);
            }
            _ => {
                key_indent = Some(indent);
                let above = std::mem::take(&mut comments);
                raw_entries.push(RawEntry { above, text: line });
            }
        }
    }
    (raw_entries, comments)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn joined(layout: &YamlLayout) -> String {
        let entries = layout.entries.iter();
        let texts = entries.map(|entry| format!("{}{}{}", entry.above, entry.key, entry.rest));
        texts.collect::<String>() + &layout.below
    }

    #[test]
    fn text_is_kept_verbatim() {
        let regions = "  # why\n  \"a: #b\": {circle: [1, 2, 3]}  # here\n  c:\n    rect: [0, 0, 1, 1]\n";
        let text = format!("---\ngrid: |\n  .#\n  ##\n\nsignals:\n- go\nregions: # all\n{regions}# end\n");
        let layout = YamlLayout::of_world(&text).unwrap();
        assert_eq!(joined(&layout), text);
        let inner = layout.entries[2].inner.as_ref().unwrap();
        assert_eq!(joined(inner), regions);
        let first = &inner.entries[0];
        assert_eq!(
            [&first.name, &first.key, &first.remark],
            ["a: #b", "  \"a: #b\":", "  # here"]
        );
    }

    #[test]
    fn json_and_anchors_are_regenerated_with_the_same_values() {
        for text in [
            r#"{"cell_size": 1, "regions": {"a": {"circle": [1, 2, 3]}}}"#,
            "cell_size: &one 1\nregions:\n  a: {circle: [*one, 2, 3]}",
        ] {
            let layout = YamlLayout::of_world(text).unwrap();
            assert_eq!(
                yaml::parse::<Value>(&joined(&layout)).unwrap(),
                yaml::parse::<Value>(text).unwrap()
            );
            assert_eq!(
                joined(layout.entries[1].inner.as_ref().unwrap()),
                "  \"a\": {\"circle\":[1,2,3]}\n"
            );
        }
    }
}
