//! Follows a task: poses, labels, tasks and time in; actions, velocity and status out.
//!
//! The executor reads no clock and no socket and starts no thread, so every fault can be tested in virtual time. Inputs
//! are the `handle_*` methods and [`Executor::tick`]; outputs are the `poll_*` methods. Slow work leaves as a
//! [`WorkItem`] for a [`Worker`], or as a [`MapBatch`], and the reports come back as inputs. Planning, evaluations and
//! maps each have at most one item under way, and none of the three waits for another.
//!
//! | file or folder | holds |
//! | --- | --- |
//! | `coordinator` | the [`Executor`], which only passes things between the state machines in the folders below |
//! | `config` | the settings |
//! | `environment/` | the clocks, the robot's pose and cell, the map, regions and signals, and persistent obstacles |
//! | `jobs/` | the tasks and jobs that users submit: their queues, the act under way, and the state file |
//! | `mission/` | the running task: its progress, its plan, its arrival steps, its timers, and its present activity |
//! | `planning/` | the slow work: what runs next, the worker that runs it, and forecasts |
//! | `follow/` | the followers, which turn an activity into a velocity or a path for Nav2 |
//! | `report/` | the events, the action, the status, the progress, and the reasons for refusals and failures |

mod config;
mod coordinator;
mod environment;
mod follow;
mod jobs;
mod mission;
mod planning;
mod report;
#[cfg(test)]
mod tests;
mod traffic;

pub use config::ExecutorConfig;
pub use coordinator::Executor;
pub use environment::battery::BatteryModel;
pub use environment::cell_tracker::CellTracker;
pub use jobs::act_runner::ActReport;
pub use jobs::saved::{JobRequest, SavedState};
pub use jobs::trips::TO_CHARGER_MESSAGE;
pub use mission::checklist::stop_of;
pub use planning::charging::{ChargerDistances, ChargingInputs};
pub use planning::schedule::{ScheduledStop, schedule};
pub use planning::timeliness::{DeadlineForecast, Timeliness};
pub use planning::worker::Worker;
pub use report::event::{ActCall, ActRequest, Action, Event, Phase, Status};
pub use report::reason::ActFault;
pub use report::status::{GIVING_WAY_MESSAGE, RETURNING_MESSAGE};
pub use report::stop::{Ending, Stop, StopState};
#[cfg(feature = "ros")]
pub use {
    environment::map_updates::{MapBatch, MapChange},
    jobs::state_file::StateFile,
    report::event::{Perception, Route},
    report::reason::Refusal,
    report::status::with_remark,
    traffic::order::rest_of_path,
};
#[cfg(any(test, feature = "ros"))]
pub use {
    follow::nav2_requests::{Nav2Event, Nav2Request},
    follow::nav2_speed::SpeedLimit,
    jobs::ticket::Ticket,
    planning::work::{WorkItem, WorkReport, Workload},
    report::event::{Forecast, JobStatus, Progress},
    report::stop::{ErrorCode, TaskResult},
};
