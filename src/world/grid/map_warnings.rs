//! Warnings about a map that is valid, but may not be read as its author meant.

use super::occupancy::OccupancyMap;
use crate::world::spec::WorldSpec;

/// The least occupancy of a faint wall. Some SLAM systems give a wall that was seen only a few times little more than
/// even odds.
const MIN_FAINT_OCCUPANCY: i8 = 50;
/// Faint pixels are taken for walls, and not for the blur about a wall, if at least this many touch no obstacle.
const MIN_FAINT_WALL_PX: usize = 10;
/// A smaller yaw of the map's origin is put down to rounding.
const MIN_YAW_RAD: f64 = 1e-4;

/// Warnings about `map`, as `spec` reads it.
pub fn map_warnings(map: &OccupancyMap, spec: &WorldSpec) -> Vec<String> {
    let mut warnings = Vec::new();
    let threshold = spec.occupied_threshold(map);
    // A costmap's lesser values are inflation, and a threshold in the world file was chosen on purpose.
    if spec.occupied_at.is_none() && !map.is_costmap() && has_faint_walls(map, threshold) {
        warnings.push(format!(
            "the map has pixels of occupancy {MIN_FAINT_OCCUPANCY} to {}, which count as free; if they are walls, set \
             `occupied_at: {MIN_FAINT_OCCUPANCY}` in the world file",
            threshold - 1
        ));
    }
    let yaw = map.geometry().origin.rotation.angle();
    if yaw.abs() > MIN_YAW_RAD {
        warnings.push(format!(
            "the map's origin has a yaw of {yaw:.3} rad, which turns it here, but AMCL and Nav2's costmaps ignore it; \
             with those, set it to 0"
        ));
    }
    warnings
}

fn has_faint_walls(map: &OccupancyMap, threshold: i8) -> bool {
    /// How many pixels are tested at once.
    const BATCH_PX: usize = 256;
    let is_faint = |value: &i8| (MIN_FAINT_OCCUPANCY..threshold).contains(value);
    // A fold has no early exit, so it is vectorised. Most maps have no such pixel at all.
    let has_faint = |(_, batch): &(usize, &[i8])| batch.iter().fold(false, |any, value| any | is_faint(value));
    let batches = (0..)
        .step_by(BATCH_PX)
        .zip(map.data().chunks(BATCH_PX))
        .filter(has_faint);
    let faint = batches.flat_map(|(start, batch)| (start..).zip(batch).filter(|(_, value)| is_faint(value)));
    let is_isolated = |index| {
        map.geometry()
            .cell(index)
            .around(1)
            .all(|near| map.value(near) < threshold)
    };
    faint
        .filter(|&(index, _)| is_isolated(index))
        .nth(MIN_FAINT_WALL_PX - 1)
        .is_some()
}

/// The least occupancy of `map` that is an obstacle, and why.
pub fn threshold_reason(map: &OccupancyMap, spec: &WorldSpec) -> String {
    let reason = match spec.occupied_at {
        Some(_) => "as `occupied_at` says",
        None if map.is_costmap() => "since the map is a costmap, whose lesser values are its inflation",
        None => "as in map_server",
    };
    format!(
        "occupancy {} or more is an obstacle, {reason}",
        spec.occupied_threshold(map)
    )
}
