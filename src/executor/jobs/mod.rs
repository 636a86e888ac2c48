//! The tasks that users submit, from submission to their end.
//!
//! | file | holds |
//! | --- | --- |
//! | `task_manager` | the pending tasks and the running mission together, and the events that they cause |
//! | `queue` | the tasks and evaluations that wait for the planner |
//! | `ticket` | the identifier of each task and evaluation |
//! | `state_file` | the mission as it is saved across restarts |

pub mod queue;
pub mod state_file;
pub mod task_manager;
pub mod ticket;
