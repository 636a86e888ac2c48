//! What the robot does on reaching a region, before it goes on or reports success.
//!
//! | file | holds |
//! | --- | --- |
//! | `queue` | the steps that are left |
//! | `step` | the kinds of step, and their common interface |
//! | `input` | what a step is told of the robot in each period |
//! | `enter` | the step that drives further into the region |
//! | `turn` | the step that turns to the region's heading |
//! | `dock` | the step that drives to the centre of a region with a tolerance |
//! | `settle` | the step that brings the robot to rest for an act |
//! | `rest` | the test of whether the robot is at rest |

pub mod dock;
pub mod enter;
pub mod input;
pub mod queue;
pub mod rest;
pub mod settle;
pub mod step;
pub mod turn;
