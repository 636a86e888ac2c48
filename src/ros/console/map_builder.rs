//! Turns the newest map into what the page draws. A large map takes a second, so this has a thread of its own.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::mpsc::{self, SyncSender};
use std::thread;
use std::time::Duration;

use hyper::body::Bytes;
use r2r::nav_msgs::msg::OccupancyGrid;
use rustc_hash::FxBuildHasher;
use serde_json::json;
use tokio::sync::watch;

use crate::render::map_data;
use crate::ros::support::convert::from_grid;
use crate::task::ActName;
use crate::world::{ActKind, InvalidWorld, OccupancyMap, World, WorldFile, WorldSpec};

/// SLAM sends maps more often than a phone should load them.
const MIN_BUILD_PERIOD: Duration = Duration::from_secs(2);

#[derive(Clone, Default)]
pub struct MapJson {
    /// Empty until there is a map.
    pub bytes: Bytes,
    /// Differs for other bytes, in a later run of the console too.
    pub version: String,
}

pub struct MapBuilder {
    /// It takes a map only while the thread waits for one.
    grids: SyncSender<OccupancyGrid>,
    unsent: Option<OccupancyGrid>,
    pub built: watch::Receiver<MapJson>,
}

fn build(spec: &Arc<WorldSpec>, map: &Arc<OccupancyMap>) -> Result<MapJson, InvalidWorld> {
    let mut data = map_data(&World::new(spec.clone(), spec.without_slivers(map))?);
    let acts = spec.acts.iter().map(|act| {
        json!({"name": act.name, "literal": ActName::Do(act.name.clone()).to_string(), "needs_person": act.kind == ActKind::Confirm})
    });
    data["acts"] = acts.collect();
    let bytes = Bytes::from(data.to_string());
    Ok(MapJson {
        version: format!("{:x}", FxBuildHasher.hash_one(&bytes)),
        bytes,
    })
}

impl MapBuilder {
    pub fn spawn(file: WorldFile, map_frame: String) -> std::io::Result<Self> {
        let (grids, received) = mpsc::sync_channel(0);
        let (results, built) = watch::channel(MapJson::default());
        thread::Builder::new().name("map".to_owned()).spawn(move || {
            let sent = received
                .into_iter()
                .map(|grid| from_grid(grid, &map_frame).map(Arc::new));
            for map in file.map.map(Ok).into_iter().chain(sent) {
                match map.and_then(|map| build(&file.spec, &map)) {
                    Ok(json) => drop(results.send_replace(json)),
                    Err(cause) => log::warn!("a map was refused: {cause}"),
                }
                thread::sleep(MIN_BUILD_PERIOD);
            }
        })?;
        Ok(Self {
            grids,
            unsent: None,
            built,
        })
    }

    /// Call this in each iteration, with the map that has just come if there is one.
    pub fn offer(&mut self, newest: Option<OccupancyGrid>) {
        if let Some(grid) = newest.or(self.unsent.take())
            && let Err(mpsc::TrySendError::Full(grid)) = self.grids.try_send(grid)
        {
            self.unsent = Some(grid);
        }
    }
}
