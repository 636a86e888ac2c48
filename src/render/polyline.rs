//! The polylines that show a route on a map.

use nalgebra::Vector2;

use crate::planner::TaskPlan;
use crate::world::{Point, points_along};

/// A polyline's direction at a point is taken from this many points before it to this many after.
const SMOOTHING_POINTS: usize = 2;
/// A chord that is shorter than this has no direction.
const MIN_CHORD_M: f64 = 1e-12;

/// A part of a route, with its entry in the legend.
pub struct MapPolyline {
    pub name: String,
    pub points: Vec<Point>,
    /// Whether the robot goes this way only if a door is shut.
    pub is_branch: bool,
}

impl MapPolyline {
    /// The route of `plan`, with one polyline for each stage of the task. Each starts where the previous one ends. For
    /// an endless task, the first lap is one polyline, and the stages are those of the second lap.
    pub(super) fn stages_of(plan: &TaskPlan) -> Vec<Self> {
        let product = &plan.product;
        let grid = product.world().geometry();
        let mut laps: Vec<_> = plan.laps().take(2).collect();
        let Some(last_lap) = laps.pop() else {
            return Vec::new();
        };

        let mut polylines = Vec::new();
        for first in &laps {
            let cells = std::iter::once(first.cell).chain(first.steps.iter().map(|step| step.cell));
            polylines.push(Self {
                name: "the first lap".to_owned(),
                points: cells.map(|cell| grid.centre(cell)).collect(),
                is_branch: false,
            });
        }
        let mut state = last_lap.state;
        let mut points = vec![grid.centre(last_lap.cell)];
        for step in last_lap.steps {
            let here = grid.centre(step.cell);
            points.push(here);
            if step.state != state {
                let goal = product
                    .alphabet
                    .describe(product.letter_at(step.cell), plan.task.names());
                let number = polylines.len() - laps.len() + 1;
                let name = format!("{number}. to {goal} ({})", plan.task_state(state));
                polylines.push(Self {
                    name,
                    points,
                    is_branch: false,
                });
                points = vec![here];
                state = step.state;
            }
        }
        polylines
    }

    /// For each door that `plan` hinges on, the way to the next stop if it is shut.
    pub(super) fn branches_of(plan: &TaskPlan) -> impl Iterator<Item = Self> {
        let branches = plan.contingencies.doors.iter().flat_map(|doors| &doors.branches);
        branches.filter(|branch| branch.route.len() > 1).map(|branch| Self {
            name: format!("{:.0}%: {} is shut", 100.0 * branch.probability, branch.door),
            points: branch.route.clone(),
            is_branch: true,
        })
    }

    /// Points at most `spacing` apart, on a line that is `right_offset` to the right of the polyline. Both are in
    /// metres.
    pub(super) fn dots(&self, spacing: f64, right_offset: f64) -> Vec<Point> {
        let shifted: Vec<Point> = (0..self.points.len())
            .map(|index| self.points[index] + self.right_at(index) * right_offset)
            .collect();
        shifted
            .windows(2)
            .flat_map(|ends| points_along(ends[0], ends[1], spacing))
            .collect()
    }

    /// The unit vector to the right of the polyline at one of its points, or zero where it has no direction.
    fn right_at(&self, index: usize) -> Vector2<f64> {
        let behind = self.points[index.saturating_sub(SMOOTHING_POINTS)];
        let ahead = self.points[(index + SMOOTHING_POINTS).min(self.points.len() - 1)];
        let forward = (ahead - behind).try_normalize(MIN_CHORD_M).unwrap_or_default();
        Vector2::new(forward.y, -forward.x)
    }
}
