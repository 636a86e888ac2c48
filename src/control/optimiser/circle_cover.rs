//! Covers the footprint's rim with a few circles, so that its gap to obstacles takes a few look-ups in a distance
//! field.

use super::lattice::Lattice;
use crate::world::{Footprint, Point, Pose, points_along, polygon_edges};

const MAX_CIRCLES: usize = 12;
/// How far the circles stick out of the footprint at the first attempt, as a share of its outer radius.
const INITIAL_PADDING_SHARE: f64 = 0.06;
/// How much the padding grows after each attempt that needs too many circles.
const PADDING_GROWTH_FACTOR: f64 = 1.2;
/// How densely the circles' centres and the rim are sampled, per outer radius.
const SAMPLES_PER_RADIUS: i32 = 24;

/// In the robot's frame.
#[derive(Clone, Copy, Debug)]
pub struct Circle {
    pub centre: Point,
    pub radius: f64,
}

impl Circle {
    fn contains(&self, point: &Point) -> bool {
        (point - self.centre).norm() <= self.radius
    }
}

#[derive(Clone)]
pub struct CircleCover {
    /// Together they contain the whole rim.
    pub circles: Vec<Circle>,
    /// The clearance that the circles need on either side of the centre to go straight ahead, in m.
    pub half_width: f64,
    /// How far the rim moves for each radian that the robot turns, in m. It is 0 for a disc, which sweeps no new area.
    pub lever_arm: f64,
}

impl CircleCover {
    pub fn outer_radius(&self) -> f64 {
        self.lever_arm.max(self.half_width)
    }

    /// The signed distance from the circles at `pose` to the nearest obstacle.
    pub fn gap(&self, pose: &Pose, to_obstacles: &Lattice) -> f64 {
        let gaps = self
            .circles
            .iter()
            .map(|circle| to_obstacles.at(pose * circle.centre) - circle.radius);
        gaps.fold(f64::INFINITY, f64::min)
    }

    pub fn new(footprint: &Footprint) -> Self {
        let corners = match footprint {
            Footprint::Disc { radius } => {
                let circles = vec![Circle {
                    centre: Point::origin(),
                    radius: *radius,
                }];
                return Self {
                    circles,
                    half_width: *radius,
                    lever_arm: 0.0,
                };
            }
            Footprint::Polygon(corners) => corners,
        };
        let outer_radius = footprint.outer_radius();
        let spacing = outer_radius / f64::from(SAMPLES_PER_RADIUS);
        let rim: Vec<Point> = polygon_edges(corners)
            .flat_map(|(from, to)| points_along(from, to, spacing))
            .collect();
        let mut inscribed = Vec::new();
        for row in -SAMPLES_PER_RADIUS..=SAMPLES_PER_RADIUS {
            for column in -SAMPLES_PER_RADIUS..=SAMPLES_PER_RADIUS {
                let centre = Point::new(f64::from(column), f64::from(row)) * spacing;
                let radius = -footprint.signed_distance(centre);
                if radius > 0.0 {
                    inscribed.push(Circle { centre, radius });
                }
            }
        }
        // The loop ends, since the origin is inside the footprint, and with enough padding one circle contains the rim.
        let mut padding = INITIAL_PADDING_SHARE * outer_radius;
        loop {
            if let Some(circles) = greedy_cover(&inscribed, padding, rim.clone()) {
                let half_width = circles
                    .iter()
                    .map(|circle| circle.centre.y.abs() + circle.radius)
                    .fold(0.0, f64::max);
                return Self {
                    circles,
                    half_width,
                    lever_arm: outer_radius,
                };
            }
            padding *= PADDING_GROWTH_FACTOR;
        }
    }
}

/// Greedy set cover of the `uncovered` points by the `inscribed` circles, each grown by `padding`. `None` if that takes
/// more than [`MAX_CIRCLES`].
fn greedy_cover(inscribed: &[Circle], padding: f64, mut uncovered: Vec<Point>) -> Option<Vec<Circle>> {
    let mut chosen = Vec::new();
    while !uncovered.is_empty() {
        if chosen.len() == MAX_CIRCLES {
            return None;
        }
        let grown = inscribed.iter().map(|circle| Circle {
            radius: circle.radius + padding,
            ..*circle
        });
        let best = grown.max_by_key(|circle| uncovered.iter().filter(|point| circle.contains(point)).count())?;
        uncovered.retain(|point| !best.contains(point));
        chosen.push(best);
    }
    Some(chosen)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_circles_contain_the_corners_and_stick_out_little() {
        let rectangle = [(0.21, 0.165), (-0.21, 0.165), (-0.21, -0.165), (0.21, -0.165)];
        let forklift = [
            (0.9, 0.3),
            (-0.3, 0.3),
            (-0.3, -0.3),
            (0.9, -0.3),
            (0.9, -0.2),
            (0.3, -0.2),
            (0.3, 0.2),
            (0.9, 0.2),
        ];
        for corners in [&rectangle[..], &forklift[..]] {
            let corners: Vec<Point> = corners.iter().map(|&(x, y)| Point::new(x, y)).collect();
            let footprint = Footprint::Polygon(corners.clone());
            let cover = CircleCover::new(&footprint);
            assert!(
                corners
                    .iter()
                    .all(|corner| cover.circles.iter().any(|circle| circle.contains(corner)))
            );
            assert!(
                cover.half_width < footprint.half_width() + 0.1 * footprint.outer_radius(),
                "{}",
                cover.half_width
            );
        }
    }
}
