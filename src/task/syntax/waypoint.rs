//! `at(x, y)` and `at(x, y, yaw)`: a place that a task names by its coordinates.
//!
//! To the automaton it is a name like any other, which is the way that it is written here.

use std::fmt;

use crate::text::finite_number;

/// Greater numbers lose the precision that cells need.
const MAX_NUMBER: f64 = 1e7;

/// In metres and radians, in the map frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Waypoint {
    pub x: f64,
    pub y: f64,
    pub yaw: Option<f64>,
}

impl Waypoint {
    /// Of the place about the point, in metres.
    pub const RADIUS: f64 = 0.25;

    /// `None` if a number is too great, or is none.
    pub fn new(x: f64, y: f64, yaw: Option<f64>) -> Option<Self> {
        // Adding 0 turns −0 into 0, so that a place has one name.
        let checked = |number: f64| (number.abs() <= MAX_NUMBER).then_some(number + 0.0);
        Some(Self {
            x: checked(x)?,
            y: checked(y)?,
            yaw: match yaw {
                Some(yaw) => Some(checked(yaw)?),
                None => None,
            },
        })
    }

    /// Whether `text` begins as one does. No name can stand before a bracket, so this is never a region called `at`.
    pub fn begins(text: &str) -> bool {
        text.strip_prefix("at")
            .is_some_and(|rest| rest.trim_start().starts_with('('))
    }

    /// The one that all of `text` spells, in any spacing.
    pub fn read(text: &str) -> Option<Self> {
        let bracketed = text.strip_prefix("at")?.trim();
        let inside = bracketed.strip_prefix('(')?.strip_suffix(')')?.replace('−', "-");
        let numbers: Vec<f64> = inside.split(',').map(finite_number).collect::<Option<_>>()?;
        match numbers[..] {
            [x, y] => Self::new(x, y, None),
            [x, y, yaw] => Self::new(x, y, Some(yaw)),
            _ => None,
        }
    }

    /// The one whose name is exactly `name`.
    pub fn named(name: &str) -> Option<Self> {
        Self::read(name).filter(|waypoint| waypoint.to_string() == name)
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

#[cfg(test)]
mod tests {
    use crate::task::Formula;

    #[test]
    fn every_spelling_of_a_place_is_one_name() {
        let formula = Formula::parse("F at(0, 2.5) & F at ( -0.0,+2.50 ) & F at(−0, 25e-1) & F at(0, 2.5, 0)").unwrap();
        assert_eq!(formula.names(), ["at(0, 2.5)", "at(0, 2.5, 0)"]);
    }

    #[test]
    fn a_region_may_still_be_called_at() {
        let formula = Formula::parse("F(at & F attic)").unwrap();
        assert_eq!((formula.names().len(), formula.waypoints().count()), (2, 0));
    }

    #[test]
    fn a_malformed_one_is_refused_where_it_stands() {
        for inside in [
            "()",
            "(1)",
            "(1, 2, 3, 4)",
            "(1, 2",
            "(1 2)",
            "(nan, 1)",
            "(1, 1e8)",
            "(a, b)",
            "(1,,2)",
        ] {
            let error = Formula::parse(&format!("F at{inside}")).unwrap_err().to_string();
            assert!(
                error.starts_with("column 3 of the task: expected `at(x, y)`"),
                "{inside}: {error}"
            );
        }
    }
}
