//! What the sharing of zones asks of the mission and of the planner.

use std::fmt;
use std::sync::Arc;

use crate::text::printable;
use crate::traffic::ZoneNames;
use crate::world::Point;

/// Why the robot may not go on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ZoneWait {
    /// The arbiter has not answered yet.
    Asking {
        zone: String,
    },
    NoArbiter {
        zone: String,
    },
    UnknownZone {
        zone: String,
    },
    /// With the robot that holds it or is to have it first, if that is known.
    Taken {
        zone: String,
        by: Option<String>,
        is_silent: bool,
    },
    /// The robot has nothing to do in the zone, and another wants it.
    Leaving {
        zone: String,
    },
}

impl fmt::Display for ZoneWait {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let text = match self {
            Self::Asking { zone } => format!("waiting for the zone `{zone}` to be granted"),
            Self::NoArbiter { zone } => format!(
                "waiting outside the zone `{zone}`, since nothing comes from the arbiter; start `ltl_nav_traffic`"
            ),
            Self::UnknownZone { zone } => {
                format!("waiting outside the zone `{zone}`, which the arbiter does not know; give it the same world")
            }
            Self::Taken { zone, by: None, .. } => format!("waiting for its turn in the zone `{zone}`"),
            Self::Taken {
                zone,
                by: Some(robot),
                is_silent: false,
            } => format!("waiting for its turn in the zone `{zone}`, after {robot}"),
            Self::Taken {
                zone,
                by: Some(robot),
                is_silent: true,
            } => format!("waiting for the zone `{zone}`, in which {robot} has fallen silent"),
            Self::Leaving { zone } => format!("leaving the zone `{zone}` for another robot"),
        };
        formatter.write_str(&printable(&text))
    }
}

/// The robot must not follow its plan.
#[derive(Clone, Debug, PartialEq)]
pub struct TrafficOrder {
    pub cause: ZoneWait,
    /// The centres of the cells on its way to a waiting place. Without them it stands.
    pub path: Option<Arc<[Point]>>,
}

/// Zones that the planner may go round, if that takes less than `wait` seconds more.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct BusyZones {
    pub zones: ZoneNames,
    pub wait: f64,
}

/// `path` from its point that is nearest to `position`.
pub fn rest_of_path(path: &[Point], position: Point) -> &[Point] {
    let distance = |index: &usize| (path[*index] - position).norm();
    &path[(0..path.len())
        .min_by(|one, other| distance(one).total_cmp(&distance(other)))
        .unwrap_or(0)..]
}
