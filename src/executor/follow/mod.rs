//! How the robot is made to follow its route.
//!
//! | file | holds |
//! | --- | --- |
//! | `driver` | the choice of follower, and whether its velocity is sent |
//! | `follower` | the `Follower` trait |
//! | `status` | what the rest of the executor knows of the follower |
//! | `legs` | the translation of an activity into a leg for the controller |
//! | `local` | the followers that run in this node: pure pursuit, the optimiser, and none |
//! | `nav2` | the follower that has Nav2's controller drive |
//! | `nav2_requests` | the requests to that controller, its events, and its paths |
//! | `nav2_mask` | its keep-out mask |
//! | `nav2_speed` | its speed limit, which is shared with the site's other nodes |
//! | `nav2_guard` | the check that stops that controller before it violates the task |
//! | `nav2_stop` | the check that the robot stops when that controller has no path |

pub mod driver;
pub mod follower;
pub mod legs;
pub mod local;
pub mod nav2;
pub mod nav2_guard;
pub mod nav2_mask;
pub mod nav2_requests;
pub mod nav2_speed;
pub mod nav2_stop;
pub mod status;
