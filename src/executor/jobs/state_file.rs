//! The state file, which keeps the mission across restarts. Its JSON keys are a stored format and must not be renamed.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::task::{Formula, SavedLap, TaskError, TrueNames};
use crate::world::{InvalidWorld, read_text};

/// The version of the file's format.
const VERSION: u32 = 1;

/// How many laps a task runs. `None` is for ever, and 0 is until it finishes, if it ever does.
pub type LapLimit = Option<u32>;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SavedMission {
    pub task: String,
    /// The key is required, although it may be null, so that a damaged key cannot turn one lap into an endless patrol.
    #[serde(deserialize_with = "LapLimit::deserialize")]
    pub laps: LapLimit,
    pub laps_done: u32,
    /// The letters that take the task's automaton from its initial state to its present one.
    pub trace: Vec<TrueNames>,
    /// The progress within the present lap of an endless task.
    #[serde(default, skip_serializing_if = "SavedLap::is_empty")]
    pub lap: SavedLap,
}

/// The part that every version of the format shares.
#[derive(Deserialize)]
struct StateFileHeader {
    version: u32,
}

#[derive(Serialize, Deserialize)]
struct StateFileJson {
    version: u32,
    #[serde(deserialize_with = "Option::deserialize")]
    mission: Option<SavedMission>,
}

#[derive(Debug, thiserror::Error)]
enum StateFileFault {
    #[error("{0}")]
    Unreadable(#[from] InvalidWorld),
    #[error("{0}")]
    Malformed(#[from] serde_json::Error),
    #[error("it has format version {found}, and this release reads version {VERSION}")]
    Version { found: u32 },
    #[error("{0}")]
    Task(#[from] TaskError),
}

#[derive(Debug, thiserror::Error)]
#[error("the state file {} is damaged, and is kept: {cause}", path.display())]
pub struct DamagedFile {
    path: PathBuf,
    cause: StateFileFault,
}

pub struct StateFile {
    path: PathBuf,
    is_damaged: bool,
    /// The task that the file holds.
    task: Option<String>,
}

fn parse(path: &Path) -> Result<Option<SavedMission>, StateFileFault> {
    let text = read_text(path)?;
    let StateFileHeader { version } = serde_json::from_str(&text)?;
    if version != VERSION {
        return Err(StateFileFault::Version { found: version });
    }
    let StateFileJson { mission, .. } = serde_json::from_str(&text)?;
    if let Some(mission) = &mission {
        Formula::parse(&mission.task)?;
    }
    Ok(mission)
}

impl StateFile {
    /// Returns the file, with the mission in it or the reason why it cannot be read. A missing file holds no mission.
    #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node calls it"))]
    pub fn open(path: PathBuf) -> (Self, Result<Option<SavedMission>, DamagedFile>) {
        let saved = if path.exists() { parse(&path) } else { Ok(None) };
        let saved = saved.map_err(|cause| DamagedFile {
            path: path.clone(),
            cause,
        });
        (
            Self {
                path,
                is_damaged: saved.is_err(),
                task: saved.iter().flatten().map(|mission| mission.task.clone()).next(),
            },
            saved,
        )
    }

    /// `NAME.SUFFIX`, beside the file.
    fn path_with_suffix(&self, suffix: &str) -> PathBuf {
        let mut name = self.path.clone().into_os_string();
        name.push(format!(".{suffix}"));
        name.into()
    }

    /// Moves the file to the first free `NAME.damaged-N`.
    fn set_aside(&self) -> io::Result<()> {
        let mut names = (1..).map(|number: u32| self.path_with_suffix(&format!("damaged-{number}")));
        let free_name = names.find(|name| !name.exists()).unwrap_or_default();
        std::fs::rename(&self.path, free_name)
    }

    /// Writes `mission`. If the write fails and the file holds a mission that has ended, the file is removed, which
    /// works on a full disk too.
    #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node calls it"))]
    pub fn save(&mut self, mission: Option<SavedMission>) -> io::Result<()> {
        let task = mission.as_ref().map(|mission| mission.task.clone());
        let outcome = self.replace(mission);
        if outcome.is_ok() {
            self.task = task;
        } else if self.task.is_some() && self.task != task && std::fs::remove_file(&self.path).is_ok() {
            self.task = None;
        }
        outcome
    }

    /// Replaces the file atomically, so that a crash leaves the old mission or the new. A damaged file is first set
    /// aside.
    fn replace(&mut self, mission: Option<SavedMission>) -> io::Result<()> {
        // A folder cannot be read, so it counts as damaged, but it is not ours to move.
        if self.path.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        if self.is_damaged && self.path.exists() {
            self.set_aside()?;
        }
        self.is_damaged = false;

        let named_folder = self.path.parent().filter(|folder| *folder != Path::new(""));
        let folder = named_folder.unwrap_or(Path::new("."));
        std::fs::create_dir_all(folder)?;
        let draft = self.path_with_suffix("new");
        let mut file = File::create(&draft)?;
        writeln!(
            file,
            "{}",
            serde_json::to_string(&StateFileJson {
                version: VERSION,
                mission
            })?
        )?;
        file.sync_all()?;
        std::fs::rename(draft, &self.path)?;
        // The rename survives a power cut only once the folder is synced too.
        File::open(folder)?.sync_all()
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
            lap: SavedLap::default(),
        };
        let (mut file, nothing) = StateFile::open(path.clone());
        assert_eq!(nothing.unwrap(), None);
        file.save(Some(mission.clone())).unwrap();
        assert_eq!(std::fs::read_to_string(&path).unwrap().trim(), VERSION_1);
        assert_eq!(StateFile::open(path).1.unwrap(), Some(mission));
    }

    #[test]
    fn a_mission_that_has_ended_does_not_outlast_a_save_that_fails() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("state.json");
        std::fs::write(&path, VERSION_1).unwrap();
        std::fs::create_dir(folder.path().join("state.json.new")).unwrap();
        let (mut file, saved) = StateFile::open(path.clone());
        let saved = saved.unwrap();
        file.save(saved.clone()).unwrap_err();
        assert_eq!(StateFile::open(path.clone()).1.unwrap(), saved);
        file.save(None).unwrap_err();
        assert_eq!(StateFile::open(path).1.unwrap(), None);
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
            assert!(saved.unwrap_err().to_string().contains("state.json is damaged"));
            assert_eq!(std::fs::read_to_string(&path).unwrap(), text);
            file.save(None).unwrap();
            assert_eq!(
                std::fs::read_to_string(folder.path().join(format!("state.json.damaged-{number}"))).unwrap(),
                text
            );
        }
    }
}
