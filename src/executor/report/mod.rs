//! What the executor reports.
//!
//! | file | holds |
//! | --- | --- |
//! | `reporter` | the queue of events, and the three below together |
//! | `action` | the action for each step, and the count of slips |
//! | `status` | the status, with its notices and refusals |
//! | `progress` | the stops of the task, and what the robot waits for |
//! | `event` | the events, and the data that they carry |
//! | `stop` | a stop, a task's result, and the codes of failures |
//! | `reason` | why a task was refused or has ended, with the messages |

pub mod action;
pub mod event;
pub mod progress;
pub mod reason;
pub mod reporter;
pub mod status;
pub mod stop;
