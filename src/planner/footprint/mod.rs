//! Planning for a robot that is much longer than it is wide, which the MDP takes for a disc.
//!
//! - `pose_search`: Hybrid A* over positions and headings. The controller finds its manoeuvres with it too.
//! - `tight_corners`: checks a route with that search, and finds the cells that the robot cannot get into.

mod pose_search;
mod tight_corners;

pub use pose_search::{MotionPrimitives, PoseSearch, PoseSpace, SearchProgress};
pub use tight_corners::find_tight_corner;
