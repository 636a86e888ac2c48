//! The mission on disk.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::mission::{Laps, Letter};
use crate::task::Formula;
use crate::text::printable;

const VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SavedMission {
    pub task: String,
    /// It must be there, so that a damaged key cannot turn one lap into a patrol for ever.
    #[serde(deserialize_with = "Laps::deserialize")]
    pub laps: Laps,
    pub laps_done: u32,
    /// Letters that take the task from its start to where it has come.
    pub trace: Vec<Letter>,
}

#[derive(Serialize, Deserialize)]
struct Document {
    version: u32,
    #[serde(deserialize_with = "Option::deserialize")]
    mission: Option<SavedMission>,
}

pub struct StateFile {
    path: PathBuf,
    is_damaged: bool,
}

fn parse(path: &Path) -> Result<Option<SavedMission>, String> {
    #[derive(Deserialize)]
    struct Header {
        version: u32,
    }
    let text = crate::world::read_text(path).map_err(|cause| cause.to_string())?;
    let Header { version } = serde_json::from_str(&text).map_err(|error| error.to_string())?;
    if version != VERSION {
        return Err(format!(
            "it has format version {version}, and this release reads version {VERSION}"
        ));
    }
    let Document { mission, .. } = serde_json::from_str(&text).map_err(|error| error.to_string())?;
    mission
        .as_ref()
        .map(|mission| Formula::parse(&mission.task))
        .transpose()
        .map_err(|error| error.to_string())?;
    Ok(mission)
}

impl StateFile {
    /// The file, and the mission in it or why it cannot be read. No file is no mission.
    pub fn open(path: PathBuf) -> (Self, Result<Option<SavedMission>, String>) {
        let saved = if path.exists() { parse(&path) } else { Ok(None) };
        let saved = saved.map_err(|cause| {
            printable(&format!(
                "the state file {} is damaged, and is kept: {cause}",
                path.display()
            ))
        });
        (
            Self {
                path,
                is_damaged: saved.is_err(),
            },
            saved,
        )
    }

    /// `NAME.SUFFIX`, beside the file.
    fn beside(&self, suffix: &str) -> PathBuf {
        let mut name = self.path.clone().into_os_string();
        name.push(format!(".{suffix}"));
        name.into()
    }

    /// Replaces the file in one step, so that a crash leaves the old mission or the new. A damaged file is first
    /// moved to `NAME.damaged-N`.
    pub fn save(&mut self, mission: Option<SavedMission>) -> io::Result<()> {
        if self.path.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        if self.is_damaged && self.path.exists() {
            let mut names = (1..).map(|number: u32| self.beside(&format!("damaged-{number}")));
            std::fs::rename(&self.path, names.find(|name| !name.exists()).unwrap_or_default())?;
        }
        self.is_damaged = false;
        let folder = self
            .path
            .parent()
            .filter(|folder| *folder != Path::new(""))
            .unwrap_or(Path::new("."));
        std::fs::create_dir_all(folder)?;
        let mut file = std::fs::File::create(self.beside("new"))?;
        writeln!(
            file,
            "{}",
            serde_json::to_string(&Document {
                version: VERSION,
                mission
            })?
        )?;
        file.sync_all()?;
        std::fs::rename(self.beside("new"), &self.path)?;
        std::fs::File::open(folder)?.sync_all()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Files of released versions must open for ever: add to these, and never change one.
    const VERSION_1: &str = r#"{"version":1,"mission":{"task":"F(a & F b)","laps":3,"laps_done":1,"trace":[["a"]]}}"#;

    #[test]
    fn version_1_is_read_and_written() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/state.json");
        let mission = SavedMission {
            task: "F(a & F b)".into(),
            laps: Some(3),
            laps_done: 1,
            trace: vec![vec!["a".into()]],
        };
        let (mut file, nothing) = StateFile::open(path.clone());
        assert_eq!(nothing, Ok(None));
        file.save(Some(mission.clone())).unwrap();
        assert_eq!(std::fs::read_to_string(&path).unwrap().trim(), VERSION_1);
        assert_eq!(StateFile::open(path).1, Ok(Some(mission)));
    }

    #[test]
    fn a_damaged_file_is_reported_and_kept() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("state.json");
        let damaged = [
            &VERSION_1[..40],
            "",
            &VERSION_1.replace(":1,\"m", ":2,\"m"),
            &VERSION_1.replace("\"laps\"", "\"lapz\""),
            &VERSION_1.replace("F b)", ""),
        ];
        for (number, text) in (1..).zip(damaged) {
            std::fs::write(&path, text).unwrap();
            let (mut file, saved) = StateFile::open(path.clone());
            assert!(saved.unwrap_err().contains("state.json is damaged"));
            assert_eq!(std::fs::read_to_string(&path).unwrap(), text);
            file.save(None).unwrap();
            assert_eq!(
                std::fs::read_to_string(folder.path().join(format!("state.json.damaged-{number}"))).unwrap(),
                text
            );
        }
    }
}
