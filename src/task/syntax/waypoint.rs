//! `at(x, y)` and `at(x, y, yaw)`: a place that a task names by its coordinates.
//!
//! To the automaton a waypoint is a proposition like any other, whose name is the waypoint's `Display` form.

use std::fmt;

use crate::text::finite_number;

/// The limit of a coordinate in metres, and of a yaw in radians. Greater numbers lose the precision that cells need.
const MAX_MAGNITUDE: f64 = 1e7;

/// In metres and radians, in the map frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Waypoint {
    pub x: f64,
    pub y: f64,
    pub yaw: Option<f64>,
}

impl Waypoint {
    /// The radius of the place around the point.
    pub const RADIUS_M: f64 = 0.25;

    /// `None` if a number is too large or NaN.
    pub fn new(x: f64, y: f64, yaw: Option<f64>) -> Option<Self> {
        // Adding 0 turns −0 into 0, so that a place has one name.
        let checked = |number: f64| (number.abs() <= MAX_MAGNITUDE).then_some(number + 0.0);
        Some(Self {
            x: checked(x)?,
            y: checked(y)?,
            yaw: match yaw {
                Some(yaw) => Some(checked(yaw)?),
                None => None,
            },
        })
    }

    /// Whether `text` begins with `at(`. No name can stand before a bracket, so this is never a region called `at`.
    pub fn begins(text: &str) -> bool {
        text.strip_prefix("at")
            .is_some_and(|rest| rest.trim_start().starts_with('('))
    }

    /// Parses the whole of `text`, in any spacing.
    pub fn parse(text: &str) -> Option<Self> {
        let bracketed = text.strip_prefix("at")?.trim();
        let inside = bracketed.strip_prefix('(')?.strip_suffix(')')?.replace('−', "-");
        let numbers: Vec<f64> = inside.split(',').map(finite_number).collect::<Option<_>>()?;
        match numbers[..] {
            [x, y] => Self::new(x, y, None),
            [x, y, yaw] => Self::new(x, y, Some(yaw)),
            _ => None,
        }
    }

    /// The waypoint whose canonical name is exactly `name`.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::parse(name).filter(|waypoint| waypoint.to_string() == name)
    }
}

impl fmt::Display for Waypoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { x, y, yaw } = self;
        match yaw {
            Some(yaw) => write!(f, "at({x}, {y}, {yaw})"),
            None => write!(f, "at({x}, {y})"),
        }
    }
}
