//! What is legal in a map, but may not be read as it was meant.

use super::occupancy::OccupancyMap;
use crate::world::spec::WorldSpec;

/// Some SLAM systems give a wall that was seen only a few times little more than even odds.
const LIKELIER_THAN_NOT: i8 = 50;
/// Such pixels are taken for walls, and not for the blur about one, if there are so many that touch no obstacle.
const LEAST_FAINT_WALL: usize = 10;
/// A smaller yaw than this, in radians, is rounding.
const LEAST_YAW: f64 = 1e-4;

/// Warnings about `map`, as `spec` reads it.
pub fn doubts_about(map: &OccupancyMap, spec: &WorldSpec) -> Vec<String> {
    let mut doubts = Vec::new();
    let threshold = spec.threshold(map);
    // A costmap's lesser values are inflation, and a threshold that was given has been thought about.
    if spec.occupied_at.is_none() && !map.is_costmap() && has_faint_walls(map, threshold) {
        doubts.push(format!(
            "the map has pixels of occupancy {LIKELIER_THAN_NOT} to {}, which count as free; if they are walls, set \
             `occupied_at: {LIKELIER_THAN_NOT}` in the world file",
            threshold - 1
        ));
    }
    let yaw = map.geometry().origin.rotation.angle();
    if yaw.abs() > LEAST_YAW {
        doubts.push(format!(
            "the map's origin has a yaw of {yaw:.3} rad, which turns it here, but AMCL and Nav2's costmaps ignore it; \
             with those, set it to 0"
        ));
    }
    doubts
}

fn has_faint_walls(map: &OccupancyMap, threshold: i8) -> bool {
    const BATCH: usize = 256;
    let is_faint = |value: &i8| (LIKELIER_THAN_NOT..threshold).contains(value);
    // A fold has no early exit, so it is vectorised. Most maps have no such pixel at all.
    let has_faint = |(_, batch): &(usize, &[i8])| batch.iter().fold(false, |any, value| any | is_faint(value));
    let batches = (0..).step_by(BATCH).zip(map.data().chunks(BATCH)).filter(has_faint);
    let faint = batches.flat_map(|(start, batch)| (start..).zip(batch).filter(|(_, value)| is_faint(value)));
    let stands_alone = |index| {
        map.geometry()
            .cell(index)
            .around(1)
            .all(|near| map.value(near) < threshold)
    };
    faint
        .filter(|&(index, _)| stands_alone(index))
        .nth(LEAST_FAINT_WALL - 1)
        .is_some()
}

/// The least occupancy of `map` that is an obstacle, and why.
pub fn threshold_reason(map: &OccupancyMap, spec: &WorldSpec) -> String {
    let reason = match spec.occupied_at {
        Some(_) => "as `occupied_at` says",
        None if map.is_costmap() => "since the map is a costmap, whose lesser values are its inflation",
        None => "as in map_server",
    };
    format!("occupancy {} or more is an obstacle, {reason}", spec.threshold(map))
}
