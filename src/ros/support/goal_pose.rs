//! Converts a goal's pose, as RViz's goal tool sends it, to the place `at(x, y, yaw)`.

use r2r::geometry_msgs::msg::PoseStamped;

use super::convert::from_stamped_pose;
use crate::executor::Refusal;
use crate::locate::PoseSources;
use crate::task::Waypoint;

/// The task's numbers are rounded to millimetres and milliradians.
const ROUNDING_STEPS_PER_UNIT: f64 = 1e3;

pub fn waypoint_of(mut goal: PoseStamped, sources: &PoseSources) -> Result<Waypoint, Refusal> {
    let orientation = &mut goal.pose.orientation;
    // A quaternion of zeros is not a rotation, so it means that any heading will do.
    let has_heading = [orientation.x, orientation.y, orientation.z, orientation.w] != [0.0; 4];
    if !has_heading {
        orientation.w = 1.0;
    }
    let pose = sources
        .to_map_frame(&from_stamped_pose(goal.header, &goal.pose))
        .map_err(Refusal::GoalFrame)?;
    let rounded = |number: f64| (number * ROUNDING_STEPS_PER_UNIT).round() / ROUNDING_STEPS_PER_UNIT;
    let yaw = has_heading.then(|| rounded(pose.rotation.angle()));
    let waypoint = Waypoint::new(rounded(pose.translation.x), rounded(pose.translation.y), yaw);
    waypoint.ok_or(Refusal::BadGoal)
}
