//! A pose on `~/goal_pose`, as RViz's goal tool sends it, to a task.

use r2r::geometry_msgs::msg::PoseStamped;

use crate::executor::Refusal;
use crate::locate::PoseSources;
use crate::ros::support::convert::from_stamped_pose;
use crate::task::Waypoint;

/// The task's numbers are rounded to millimetres and milliradians.
const STEPS_PER_UNIT: f64 = 1e3;

pub fn task_of(mut goal: PoseStamped, sources: &PoseSources) -> Result<String, Refusal> {
    let orientation = &mut goal.pose.orientation;
    // A quaternion of zeros is no rotation at all, so it asks for no heading.
    let has_heading = [orientation.x, orientation.y, orientation.z, orientation.w] != [0.0; 4];
    if !has_heading {
        orientation.w = 1.0;
    }
    let pose = sources
        .in_map(&from_stamped_pose(goal.header, &goal.pose))
        .map_err(Refusal::GoalFrame)?;
    let rounded = |number: f64| (number * STEPS_PER_UNIT).round() / STEPS_PER_UNIT;
    let yaw = has_heading.then(|| rounded(pose.rotation.angle()));
    let waypoint = Waypoint::new(rounded(pose.translation.x), rounded(pose.translation.y), yaw);
    Ok(format!("F {}", waypoint.ok_or(Refusal::BadGoal)?))
}
