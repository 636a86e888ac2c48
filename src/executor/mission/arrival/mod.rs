//! What the robot does on reaching a region, before it goes on or reports success.
//!
//! | file | holds |
//! | --- | --- |
//! | `queue` | the steps that are left |
//! | `step` | the kinds of step, and their common interface |
//! | `enter` | the step that drives further into the region |
//! | `turn` | the step that turns to the region's heading |

pub mod enter;
pub mod queue;
pub mod step;
pub mod turn;
