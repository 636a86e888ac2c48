//! Follows a task: poses, labels, tasks and time in; actions, velocity and status out.
//!
//! It reads no clock and no socket and starts no thread, so every fault can be tested in virtual time. Inputs are
//! the `handle_*` methods and [`Executor::tick`]; outputs are the `poll_*` methods. Slow work leaves as a [`WorkItem`]
//! for a [`Worker`], or as a [`MapBatch`], and the reports come back as inputs. Plans, evaluations and maps each have one
//! job under way at most, so none of the three waits for another.
//!
//! The [`Executor`], in `coordinator`, only passes things between small machines, each of which keeps its own state:
//!
//! | machine | keeps |
//! | --- | --- |
//! | `awareness` | the time, the robot's pose, its cell (`tracker`), and the map, regions and signals (`surroundings`) |
//! | `blockers` | under `awareness`: the lasting obstacles that the map lacks |
//! | `map_updates` | under `awareness`: the maps and patches that have yet to be taken in |
//! | `doubt` | under `awareness`: the localisation error to plan with |
//! | `tasks` | those that wait (`queue`), the `mission`, and what was published last (`announcer`, `board`) |
//! | `pace` | under `tasks`: how much longer the robot takes than its forecasts reckon |
//! | `mission` | the running task: its `progress`, its `guidance`, its `settling` and its `facing` |
//! | `schedule` | what the worker is doing, and should do next |
//! | `driver` | the velocity, and whether to send one; `headway` and the `watchdog` notice a robot that gets nowhere |
//! | `delegate` | under `driver`: the `orders` that Nav2's controller has, which the `lookout` may cancel |
//!
//! `cursor` is the automaton that the mission's plan goes by. `activity` says what the mission calls for at this moment,
//! and `legs` puts that in the controller's terms.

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

pub use config::ExecutorConfig;
pub use coordinator::Executor;
pub use environment::cell_tracker::CellTracker;
pub use environment::map_updates::{MapBatch, MapChange};
pub use follow::nav2_requests::Nav2Event;
pub use follow::nav2_requests::Nav2Request;
pub use jobs::saved::{SavedMission, StateFile};
pub use jobs::ticket::Ticket;
pub use planning::work::{WorkItem, WorkReport, Workload};
pub use planning::worker::Worker;
pub use report::event::{Action, Ending, Event, Forecast, Perception, Phase, Route, Status};
pub use report::reason::Refusal;
