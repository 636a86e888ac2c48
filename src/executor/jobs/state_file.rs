//! The state file, which keeps the mission and the jobs across restarts.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::saved::{SavedMission, SavedState};
use crate::task::{Formula, TaskError};
use crate::world::{InvalidWorld, read_text};

/// The version of the format that is written.
const VERSION: u32 = 2;

/// The part that every version of the format shares.
#[derive(Deserialize)]
struct StateFileHeader {
    version: u32,
}

/// Version 1 had no jobs. Its mission is that of version 2, without the keys for acts and stops.
#[derive(Deserialize)]
struct StateFileVersion1 {
    #[serde(deserialize_with = "Option::deserialize")]
    mission: Option<SavedMission>,
}

#[derive(Serialize)]
struct StateFileJson<'a> {
    version: u32,
    #[serde(flatten)]
    state: &'a SavedState,
}

#[derive(Debug, thiserror::Error)]
enum StateFileFault {
    #[error("{0}")]
    Unreadable(#[from] InvalidWorld),
    #[error("{0}")]
    Malformed(#[from] serde_json::Error),
    #[error("it has format version {found}, and this release reads versions 1 to {VERSION}")]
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
    /// The [`live_work`] that the file holds.
    work: Vec<String>,
}

fn parse(path: &Path) -> Result<SavedState, StateFileFault> {
    let text = read_text(path)?;
    let state = match serde_json::from_str(&text)? {
        StateFileHeader { version: 1 } => {
            let StateFileVersion1 { mission } = serde_json::from_str(&text)?;
            mission.map(SavedState::from).unwrap_or_default()
        }
        StateFileHeader { version: VERSION } => serde_json::from_str(&text)?,
        StateFileHeader { version } => return Err(StateFileFault::Version { found: version }),
    };
    let of_jobs = state.jobs.iter().map(|job| &job.request.task);
    for task in state.mission.iter().map(|mission| &mission.task).chain(of_jobs) {
        Formula::parse(task)?;
    }
    Ok(state)
}

/// A name for each thing in `state` that a restart would go on with.
fn live_work(state: &SavedState) -> Vec<String> {
    let jobs = state.jobs.iter().map(|job| format!("job {}", job.request.id));
    state
        .mission
        .iter()
        .map(|mission| format!("task {}", mission.task))
        .chain(jobs)
        .collect()
}

impl StateFile {
    /// Returns the file, with its content or the reason why it cannot be read. A missing file holds nothing.
    #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node calls it"))]
    pub fn open(path: PathBuf) -> (Self, Result<SavedState, DamagedFile>) {
        let saved = if path.exists() {
            parse(&path)
        } else {
            Ok(SavedState::default())
        };
        let saved = saved.map_err(|cause| DamagedFile {
            path: path.clone(),
            cause,
        });
        (
            Self {
                path,
                is_damaged: saved.is_err(),
                work: saved.iter().flat_map(live_work).collect(),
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

    /// Writes `state`. If the write fails and all the work that the file holds has ended, the file is removed, which
    /// works on a full disk too.
    #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node calls it"))]
    pub fn save(&mut self, state: &SavedState) -> io::Result<()> {
        let work = live_work(state);
        let has_all_ended = !self.work.is_empty() && self.work.iter().all(|held| !work.contains(held));
        let outcome = self.replace(state);
        if outcome.is_ok() {
            self.work = work;
        } else if has_all_ended && std::fs::remove_file(&self.path).is_ok() {
            self.work.clear();
        }
        outcome
    }

    /// Replaces the file atomically, so that a crash leaves the old state or the new. A damaged file is first set
    /// aside.
    fn replace(&mut self, state: &SavedState) -> io::Result<()> {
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
                state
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

    const VERSION_2: &str = concat!(
        r#"{"version":2,"mission":null,"jobs":[{"request":{"id":"round","task":"F(a & do(x)) & F b","priority":2,"laps":0,"#,
        r#""not_before":5000000000,"every":{"secs":60,"nanos":0}},"#,
        r#""runs":{"ended":2,"failed":1,"code":"act_timeout","reason":"late"},"#,
        r#""progress":{"task":"F(a & do(x)) & F b","laps":1,"laps_done":0,"trace":[["b"]],"#,
        r#""failed_acts":[{"act":"do(x)","places":["c"]}],"#,
        r#""attempts":[{"site":{"act":"do(x)","places":["a"]},"failed":1,"is_under_way":true,"interruption":""}],"#,
        r#""stops":[{"place":"b","act":"","state":"done","code":"none","reason":"","time":7,"lap":1}]},"#,
        r#""return_point":[1.0,2.5],"accepted_at":4000000000}],"#,
        r#""ended_jobs":[{"request":{"id":"job-1","task":"F a","priority":0,"laps":1,"not_before":0,"#,
        r#""every":{"secs":0,"nanos":0}},"result":{"job_id":"job-1","ending":"cancelled","code":"cancelled","#,
        r#""reason":"the task was cancelled","laps_done":0,"stops":[]}}],"ids_issued":1}"#
    );

    #[test]
    fn version_1_is_migrated() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("state.json");
        let mission = SavedMission {
            task: "F(a & F b)".into(),
            laps: Some(3),
            laps_done: 1,
            trace: vec![vec!["a".into()]],
            ..SavedMission::default()
        };
        std::fs::write(&path, VERSION_1).unwrap();
        let (mut file, saved) = StateFile::open(path.clone());
        assert_eq!(saved.unwrap(), mission.clone().into());
        file.save(&mission.clone().into()).unwrap();
        assert!(std::fs::read_to_string(&path).unwrap().starts_with(r#"{"version":2,"#));
        assert_eq!(StateFile::open(path).1.unwrap(), mission.into());
    }

    #[test]
    fn version_2_is_read_whole_and_written() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("old.json"), VERSION_2).unwrap();
        let saved = StateFile::open(folder.path().join("old.json")).1.unwrap();
        let path = folder.path().join("new/state.json");
        let (mut file, nothing) = StateFile::open(path.clone());
        assert_eq!(nothing.unwrap(), SavedState::default());
        file.save(&saved).unwrap();
        assert_eq!(std::fs::read_to_string(&path).unwrap().trim(), VERSION_2);
    }

    #[test]
    fn a_mission_that_has_ended_does_not_outlast_a_save_that_fails() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("state.json");
        std::fs::write(&path, VERSION_1).unwrap();
        std::fs::create_dir(folder.path().join("state.json.new")).unwrap();
        let (mut file, saved) = StateFile::open(path.clone());
        let saved = saved.unwrap();
        file.save(&saved).unwrap_err();
        assert_eq!(StateFile::open(path.clone()).1.unwrap(), saved);
        file.save(&SavedState::default()).unwrap_err();
        assert_eq!(StateFile::open(path).1.unwrap(), SavedState::default());
    }

    #[test]
    fn a_damaged_file_is_reported_and_kept() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("state.json");
        let damaged = [
            &VERSION_1[..40],
            "",
            &VERSION_1.replace(":1,\"m", ":3,\"m"),
            &VERSION_2.replace("\"jobs\"", "\"jobz\""),
            &VERSION_2.replace("\"progress\"", "\"progres\""),
            &VERSION_1.replace("\"laps\"", "\"lapz\""),
            &VERSION_1.replace("F b)", ""),
        ];
        for (number, text) in (1..).zip(damaged) {
            std::fs::write(&path, text).unwrap();
            let (mut file, saved) = StateFile::open(path.clone());
            assert!(saved.unwrap_err().to_string().contains("state.json is damaged"));
            assert_eq!(std::fs::read_to_string(&path).unwrap(), text);
            file.save(&SavedState::default()).unwrap();
            assert_eq!(
                std::fs::read_to_string(folder.path().join(format!("state.json.damaged-{number}"))).unwrap(),
                text
            );
        }
    }
}
