//! Covers the robot's outline with a few circles, so that its gap to obstacles is a few look-ups of distance.

use crate::world::{Footprint, Point, along, sides};

const MOST_CIRCLES: usize = 12;
/// The circles first stick out by this share of the outer radius, and by so much more each time that takes too many.
const FIRST_BULGE: f64 = 0.06;
const BULGE_GROWTH: f64 = 1.2;
/// Centres and points of the rim are tried this many to the outer radius.
const SAMPLES: i32 = 24;

/// In the robot's frame.
#[derive(Clone, Copy, Debug)]
pub struct Circle {
    pub centre: Point,
    pub radius: f64,
}

impl Circle {
    fn holds(&self, point: &Point) -> bool {
        (point - self.centre).norm() <= self.radius
    }
}

pub struct CircleCover {
    /// Together they hold the whole rim.
    pub circles: Vec<Circle>,
    /// The room that they need on either side to go straight ahead.
    pub half_width: f64,
    /// How far the rim moves for each radian that the robot turns. A disc's stays where it is.
    pub lever: f64,
}

impl CircleCover {
    pub fn new(outline: &Footprint) -> Self {
        let corners = match outline {
            Footprint::Disc { radius } => {
                let circles = vec![Circle {
                    centre: Point::origin(),
                    radius: *radius,
                }];
                return Self {
                    circles,
                    half_width: *radius,
                    lever: 0.0,
                };
            }
            Footprint::Polygon(corners) => corners,
        };
        let outer_radius = outline.outer_radius();
        let spacing = outer_radius / f64::from(SAMPLES);
        let rim: Vec<Point> = sides(corners).flat_map(|(from, to)| along(from, to, spacing)).collect();
        let mut inscribed = Vec::new();
        for row in -SAMPLES..=SAMPLES {
            for column in -SAMPLES..=SAMPLES {
                let centre = Point::new(f64::from(column), f64::from(row)) * spacing;
                let radius = -outline.gap(centre);
                if radius > 0.0 {
                    inscribed.push(Circle { centre, radius });
                }
            }
        }
        // This ends, since the origin is inside the outline, and one circle about it holds all in the end.
        let mut bulge = FIRST_BULGE * outer_radius;
        loop {
            if let Some(circles) = choose(&inscribed, bulge, rim.clone()) {
                let half_width = circles
                    .iter()
                    .map(|circle| circle.centre.y.abs() + circle.radius)
                    .fold(0.0, f64::max);
                return Self {
                    circles,
                    half_width,
                    lever: outer_radius,
                };
            }
            bulge *= BULGE_GROWTH;
        }
    }
}

/// Picks greedily among the `inscribed` circles, each grown by `bulge`. `None` if it takes too many to hold the rim.
fn choose(inscribed: &[Circle], bulge: f64, mut bare: Vec<Point>) -> Option<Vec<Circle>> {
    let mut chosen = Vec::new();
    while !bare.is_empty() {
        if chosen.len() == MOST_CIRCLES {
            return None;
        }
        let grown = inscribed.iter().map(|circle| Circle {
            radius: circle.radius + bulge,
            ..*circle
        });
        let best = grown.max_by_key(|circle| bare.iter().filter(|point| circle.holds(point)).count())?;
        bare.retain(|point| !best.holds(point));
        chosen.push(best);
    }
    Some(chosen)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_circles_hold_the_corners_and_stick_out_little() {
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
            let outline = Footprint::Polygon(corners.clone());
            let cover = CircleCover::new(&outline);
            assert!(
                corners
                    .iter()
                    .all(|corner| cover.circles.iter().any(|circle| circle.holds(corner)))
            );
            assert!(
                cover.half_width < outline.half_width() + 0.1 * outline.outer_radius(),
                "{}",
                cover.half_width
            );
        }
    }
}
