//! What the executor reports.
//!
//! | file | holds |
//! | --- | --- |
//! | `event` | the events, and the data that they carry |
//! | `action` | the action for each step, and the count of slips |
//! | `status` | the status, with its notices and refusals |
//! | `reason` | why a task was refused or has ended, with the messages |

pub mod action;
pub mod event;
pub mod reason;
pub mod status;
