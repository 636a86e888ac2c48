//! The running task.
//!
//! | file | holds |
//! | --- | --- |
//! | `running` | the `Mission`, which owns the state below and takes each step of the automaton |
//! | `progress` | the task's monitor and its laps |
//! | `checklist` | the stops that have ended, are to come or are left out |
//! | `intent` | what the robot would do if no zone had a capacity |
//! | `opened_door` | the door whose act has just been done |
//! | `plan_manager` | the plan and its forecast, or why there is none, and when to replan |
//! | `blocked_wait` | the wait for a blocked route to open |
//! | `activity` | what the mission calls for at this moment |
//! | `context` | the view of the executor from which the activity is derived |
//! | `goal` | the cells that count as the goal, and the headings to turn to there |
//! | `arrival/` | the steps on reaching a region: entering it, taking its pose, and coming to rest for an act |
//! | `timers` | one table of the mission's timers and their limits |
//! | `supervisor` | what each control period counts towards, and the failure when a timer expires |
//! | `optional_goals` | the `try` goals to drop, where a failure is due to them alone |
//! | `progress_checker` | the detection of a robot that has a route and stays in one place |
//! | `watchdog` | the last limit on a mission that makes no progress, whatever the cause |

pub mod activity;
pub mod arrival;
pub mod blocked_wait;
pub mod checklist;
pub mod context;
pub mod goal;
pub mod intent;
pub mod opened_door;
pub mod optional_goals;
pub mod plan_manager;
pub mod progress;
pub mod progress_checker;
pub mod running;
pub mod supervisor;
pub mod timers;
pub mod watchdog;
