//! The lines that show a route on a map.

use nalgebra::Vector2;

use crate::planner::TaskPlan;
use crate::world::{Point, along};

/// A trail's direction at a point is taken from this many points before it to this many after.
const SMOOTHING: usize = 2;
/// A stretch shorter than this many metres has no direction.
const MIN_STRETCH: f64 = 1e-12;

/// A part of a route, with its entry in the legend.
pub struct MapTrail {
    pub name: String,
    pub points: Vec<Point>,
}

impl MapTrail {
    /// The route of `plan`, with one trail for each stage of the task. Each starts where the one before it ends.
    /// Of a task that goes on for ever, the first lap is one trail, and the stages are those of the second.
    pub(super) fn stages_of(plan: &TaskPlan) -> Vec<Self> {
        let product = &plan.product;
        let grid = product.world().geometry();
        let mut laps: Vec<_> = plan.laps().take(2).collect();
        let Some(staged) = laps.pop() else {
            return Vec::new();
        };

        let mut trails = Vec::new();
        for first in &laps {
            let cells = std::iter::once(first.cell).chain(first.steps.iter().map(|step| step.cell));
            trails.push(Self {
                name: "the first lap".to_owned(),
                points: cells.map(|cell| grid.centre(cell)).collect(),
            });
        }
        let mut state = staged.state;
        let mut points = vec![grid.centre(staged.cell)];
        for step in staged.steps {
            let here = grid.centre(step.cell);
            points.push(here);
            if step.state != state {
                let goal = product
                    .alphabet
                    .describe(product.letter_at(step.cell), plan.task.names());
                let number = trails.len() - laps.len() + 1;
                let name = format!("{number}. to {goal} ({})", plan.task_state(state));
                trails.push(Self { name, points });
                points = vec![here];
                state = step.state;
            }
        }
        trails
    }

    /// Points at most `spacing` apart, on a line that keeps `to_the_right` of the trail. Both are in metres.
    pub(super) fn dots(&self, spacing: f64, to_the_right: f64) -> Vec<Point> {
        let shifted: Vec<Point> = (0..self.points.len())
            .map(|index| self.points[index] + self.right_at(index) * to_the_right)
            .collect();
        shifted
            .windows(2)
            .flat_map(|ends| along(ends[0], ends[1], spacing))
            .collect()
    }

    /// The unit vector to the right of the trail at one of its points, or zero where it has no direction.
    fn right_at(&self, index: usize) -> Vector2<f64> {
        let behind = self.points[index.saturating_sub(SMOOTHING)];
        let ahead = self.points[(index + SMOOTHING).min(self.points.len() - 1)];
        let forward = (ahead - behind).try_normalize(MIN_STRETCH).unwrap_or_default();
        Vector2::new(forward.y, -forward.x)
    }
}
