//! Nav2's goals, feedback and results as JSON. What is written has the fields of all releases together.

use std::time::Duration;

use r2r::geometry_msgs::msg::PoseStamped;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::executor::Refusal;
use crate::locate::PoseSources;
use crate::ros::support::convert::text;
use crate::ros::support::goal_pose::waypoint_of;
use crate::task::Waypoint;

/// The constants of `nav2_msgs/WaypointStatus`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WaypointState {
    Pending = 0,
    Completed = 1,
    Failed = 3,
}

/// Why a goal or one of its waypoints has failed.
#[derive(Clone, Debug, Default)]
pub struct Nav2Error {
    pub code: u16,
    pub message: String,
}

/// The poses that a goal leads through, in order.
pub fn poses_of(goal: &Value) -> Vec<Value> {
    // Kilted has put the list inside a message, and Lyrical lets a path have points on its way.
    let lists = [&goal["poses"], &goal["poses"]["goals"], &goal["viapoints"]];
    let listed = lists.into_iter().filter_map(Value::as_array).flatten();
    listed
        .chain(goal.get("pose"))
        .chain(goal.get("goal"))
        .cloned()
        .collect()
}

pub fn waypoint(pose: &Value, sources: &PoseSources) -> Result<Waypoint, Refusal> {
    // JSON has null for a number that is not finite.
    waypoint_of(PoseStamped::deserialize(pose).map_err(|_| Refusal::BadGoal)?, sources)
}

pub fn duration(span: Duration) -> Value {
    json!({"sec": span.as_secs().min(i32::MAX as u64), "nanosec": span.subsec_nanos()})
}

/// Jazzy's `MissedWaypoint`, and the later `WaypointStatus`.
pub fn waypoint_status(index: usize, pose: &Value, state: WaypointState, error: &Nav2Error) -> Value {
    json!({
        "index": index,
        "goal": pose,
        "waypoint_status": state as u8,
        "waypoint_index": index,
        "waypoint_pose": pose,
        "error_code": error.code,
        "error_msg": text(&error.message),
    })
}

/// The forms that a result may have, with these other `fields`. Humble lists missed waypoints by their indices alone.
pub fn result_forms(error: &Nav2Error, mut fields: Value) -> [Value; 2] {
    (fields["error_code"], fields["error_msg"]) = (json!(error.code), json!(text(&error.message)));
    let mut of_humble = fields.clone();
    for missed in of_humble["missed_waypoints"].as_array_mut().into_iter().flatten() {
        *missed = missed["index"].take();
    }
    [fields, of_humble]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_poses_of_every_release_are_found() {
        let goals = [
            json!({"poses": [1, 2]}),
            json!({"poses": {"header": {}, "goals": [1, 2]}}),
            json!({"start": 0, "viapoints": [1], "goal": 2}),
        ];
        for goal in goals {
            assert_eq!(poses_of(&goal), [1, 2]);
        }
        assert_eq!(poses_of(&json!({"pose": 1, "behavior_tree": ""})), [1]);
    }

    #[test]
    fn missed_waypoints_fit_every_release() {
        #[derive(Deserialize)]
        struct Listed<T> {
            missed_waypoints: Vec<T>,
        }
        #[derive(Deserialize)]
        struct Status {
            waypoint_index: u32,
            waypoint_status: u8,
            error_code: u16,
        }

        let error = Nav2Error {
            code: 208,
            message: String::new(),
        };
        let missed = waypoint_status(3, &json!({}), WaypointState::Failed, &error);
        let forms = result_forms(&Nav2Error::default(), json!({"missed_waypoints": [missed]}));
        let of_humble = forms.iter().find_map(|form| Listed::<i32>::deserialize(form).ok());
        assert_eq!(of_humble.unwrap().missed_waypoints, [3]);
        let of_kilted = &Listed::<Status>::deserialize(&forms[0]).unwrap().missed_waypoints[0];
        assert_eq!(
            (
                of_kilted.waypoint_index,
                of_kilted.waypoint_status,
                of_kilted.error_code
            ),
            (3, 3, 208)
        );
    }
}
