//! Follows a task: poses, labels, tasks and time in; actions, velocity and status out.
//!
//! It reads no clock and no socket and starts no thread, so every fault can be tested in virtual time. Inputs are
//! the `handle_*` methods and [`Executor::tick`]; outputs are the `poll_*` methods. Slow work leaves as a [`Job`]
//! for a [`Worker`], or as a [`MapJob`], and the reports come back as inputs. Plans, evaluations and maps each have one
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
//! `script` is the automaton that the mission's plan goes by. `activity` says what the mission calls for at this moment,
//! and `legs` puts that in the controller's terms.

mod activity;
mod announcer;
mod atlas;
mod awareness;
mod blockers;
mod board;
mod config;
mod coordinator;
mod delegate;
mod doubt;
mod driver;
mod event;
mod facing;
mod goal;
mod guidance;
mod headway;
mod job;
mod legs;
mod lookout;
mod map_updates;
mod mission;
mod orders;
mod outlook;
mod pace;
mod past_maps;
mod progress;
mod queue;
mod reason;
mod saved;
mod schedule;
mod script;
mod settling;
mod surroundings;
mod tasks;
#[cfg(test)]
mod tests;
mod ticket;
mod tracker;
mod vigil;
mod watchdog;
mod worker;

pub use config::Config;
pub use coordinator::Executor;
pub use delegate::ServerNews;
pub use event::{Action, Ending, Event, Forecast, Perception, Phase, Route, Status};
pub use job::{Job, JobReport, Workload};
pub use map_updates::{MapChange, MapJob};
pub use orders::Order;
pub use reason::Refusal;
pub use saved::{SavedMission, StateFile};
pub use ticket::Ticket;
pub use tracker::Tracker;
pub use worker::Worker;
