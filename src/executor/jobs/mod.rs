//! The tasks and jobs that users submit, from submission to their end.
//!
//! | file | holds |
//! | --- | --- |
//! | `task_manager` | the pending tasks, the jobs and the running mission together, and which of them runs |
//! | `queue` | the tasks and evaluations that wait for the planner |
//! | `job_queue`, `job` | the jobs that wait, run or have lately ended, and the runs and return trip of each |
//! | `trips` | the trips that the robot makes by itself, to its charger or out of a zone |
//! | `act_runner`, `mission_acts` | the attempt of an act that is under way, and what its outcome does to the mission |
//! | `overview` | what is published and saved of all these |
//! | `ticket` | the identifier of each task, job and evaluation |
//! | `saved`, `state_file` | what is kept across restarts, and the file that holds it |

pub mod act_runner;
pub mod job;
pub mod job_queue;
mod mission_acts;
mod overview;
pub mod queue;
pub mod saved;
pub mod state_file;
pub mod task_manager;
pub mod ticket;
pub mod trips;
