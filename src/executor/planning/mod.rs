//! The slow work that runs off the control loop, and its scheduling.
//!
//! | file | holds |
//! | --- | --- |
//! | `work` | the work items and reports that pass between the executor and a worker |
//! | `scheduler` | which work item runs next, and when it is cancelled |
//! | `worker` | the code that runs a work item: building worlds, planning and evaluating |
//! | `forecast` | a plan's route, probability and travel time |
//! | `schedule` | the stops along a route, and their times |
//! | `charging` | the charging between a schedule's stops |
//! | `timeliness` | whether a schedule meets its deadlines |
//! | `pace` | the ratio of real to predicted travel time, which scales the forecasts |

pub mod charging;
pub mod forecast;
pub mod pace;
pub mod schedule;
pub mod scheduler;
pub mod timeliness;
pub mod work;
pub mod worker;
