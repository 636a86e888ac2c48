//! The robot's pose from a tree of transforms.
//!
//! A controller wants the newest pose, not one interpolated to a common stamp: a localiser that is slow, or stamps
//! its correction in the future, would hold that back. So only the newest transform of each link is kept, with the
//! time up to which it counts as heard from.

use nalgebra::Isometry3;
use rustc_hash::FxHashMap;

use crate::world::Pose;

const MAX_FRAMES: usize = 4096;
/// How far ahead a stamp is believed. AMCL's default is one second.
const MAX_POSTDATING: f64 = 2.0;
/// A stamp further back than this is a restarted publisher, not a message out of order.
const MAX_DISORDER: f64 = 1.0;

struct Link {
    parent: String,
    transform: Isometry3<f64>,
    /// The stamp and the time of arrival. A static link has neither.
    times: Option<(f64, f64)>,
}

#[derive(Default)]
pub struct Frames {
    /// By child frame.
    links: FxHashMap<String, Link>,
}

/// The time that a pose counts from: its stamp, unless that is missing or in the future.
pub fn observed_at(stamp: f64, now: f64) -> f64 {
    if stamp == 0.0 { now } else { stamp.min(now) }
}

/// ROS 1 frames began with a slash, and some publishers still add it.
pub fn frame_name(name: &str) -> &str {
    name.trim_start_matches('/')
}

/// `transform` as seen from above. NaN stays NaN.
pub fn planar(transform: &Isometry3<f64>) -> Pose {
    let forward = transform.rotation * nalgebra::Vector3::x();
    Pose::new(transform.translation.vector.xy(), forward.y.atan2(forward.x))
}

impl Frames {
    /// `stamp` is `None` for a static transform.
    pub fn insert(&mut self, (parent, child): (&str, &str), transform: Isometry3<f64>, stamp: Option<f64>, now: f64) {
        let (child, times) = (
            frame_name(child),
            stamp.map(|stamp| (if stamp == 0.0 { now } else { stamp }, now)),
        );
        let is_superseded = match (self.links.get(child), times) {
            (
                Some(&Link {
                    times: Some((known, known_at)),
                    ..
                }),
                Some((stamp, _)),
            ) => stamp < known && known - stamp < MAX_DISORDER && now - known_at < MAX_DISORDER,
            (known, _) => known.is_none() && self.links.len() == MAX_FRAMES,
        };
        if !is_superseded {
            self.links.insert(
                child.to_owned(),
                Link {
                    parent: frame_name(parent).to_owned(),
                    transform,
                    times,
                },
            );
        }
    }

    /// After the clock has jumped back, what was heard before would pass for news.
    pub fn forget_moving_links(&mut self) {
        self.links.retain(|_, link| link.times.is_none());
    }

    /// `frame` and its ancestors, each with the link to its parent.
    fn ancestry<'a>(&'a self, frame: &'a str) -> Vec<(&'a str, Option<&'a Link>)> {
        let frames = std::iter::successors(Some(frame_name(frame)), |frame| {
            Some(self.links.get(*frame)?.parent.as_str())
        });
        frames.take(64).map(|frame| (frame, self.links.get(frame))).collect()
    }

    /// Where `source` is in `target`, and the time that this counts from; `None` if the frames are not connected.
    ///
    /// Every link must be recent, but only the moving link nearest to a `moving_source` must keep arriving. The others
    /// are corrections, which hold until their stamp.
    pub fn lookup(&self, target: &str, source: &str, moving_source: bool, now: f64) -> Option<(Isometry3<f64>, f64)> {
        let (up, down) = (self.ancestry(source), self.ancestry(target));
        let meet = |(height, (frame, _)): (usize, &(&str, _))| {
            Some((height, down.iter().position(|(other, _)| other == frame)?))
        };
        let (up_to, down_to) = up.iter().enumerate().find_map(meet)?;
        let (mut time, mut must_arrive) = (now, moving_source);
        let mut compose = |chain: &[(&str, Option<&Link>)]| {
            chain
                .iter()
                .filter_map(|(_, link)| *link)
                .fold(Isometry3::identity(), |below, link| {
                    if let Some((stamp, arrived)) = link.times {
                        time = time.min(stamp.min(
                            arrived
                                + if std::mem::take(&mut must_arrive) {
                                    0.0
                                } else {
                                    MAX_POSTDATING
                                },
                        ));
                    }
                    link.transform * below
                })
        };
        let (source, target) = (compose(&up[..up_to]), compose(&down[..down_to]));
        Some((target.inverse() * source, time))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn link(x: f64, yaw: f64) -> Isometry3<f64> {
        Isometry3::new([x, 0.0, 0.0].into(), [0.0, 0.0, yaw].into())
    }

    fn robot() -> Frames {
        let mut frames = Frames::default();
        frames.insert(
            ("/map", "odom"),
            link(1.0, std::f64::consts::FRAC_PI_2),
            Some(11.0),
            10.0,
        );
        frames.insert(("odom", "footprint"), link(2.0, 0.0), Some(10.4), 10.4);
        frames.insert(("footprint", "base"), link(0.5, 0.0), None, 0.0);
        frames
    }

    #[test]
    fn chains_static_links_and_future_stamps() {
        let (found, time) = robot().lookup("map", "base", true, 10.5).unwrap();
        assert!((planar(&found).translation.vector - nalgebra::Vector2::new(1.0, 2.5)).norm() < 1e-12);
        assert_eq!(time, 10.4);
        assert!(
            (robot().lookup("base", "map", true, 10.5).unwrap().0 * found)
                .translation
                .vector
                .norm()
                < 1e-12
        );
        assert!(robot().lookup("map", "elsewhere", true, 10.5).is_none());
    }

    #[test]
    fn a_pose_is_as_old_as_its_oldest_link() {
        let mut frames = robot();
        frames.insert(("odom", "footprint"), link(3.0, 0.0), Some(25.0), 20.0);
        assert_eq!(
            frames.lookup("map", "base", true, 21.0).unwrap().1,
            11.0,
            "the localiser has stopped"
        );
        frames.insert(("map", "odom"), link(0.0, 0.0), Some(22.0), 21.0);
        assert_eq!(
            frames.lookup("map", "base", true, 21.0).unwrap().1,
            20.0,
            "a future stamp does not keep odometry alive"
        );
    }

    #[test]
    fn late_messages_loops_and_a_clock_reset_give_no_stale_pose() {
        let mut frames = robot();
        frames.insert(("odom", "footprint"), link(9.0, 0.0), Some(10.3), 10.5);
        assert_eq!(
            frames.lookup("odom", "footprint", true, 10.5).unwrap().0,
            link(2.0, 0.0)
        );
        frames.forget_moving_links();
        assert!(
            frames.lookup("map", "base", true, 1.0).is_none()
                && frames.lookup("footprint", "base", true, 1.0).is_some()
        );
        frames.insert(("base", "footprint"), link(0.0, 0.0), None, 0.0);
        assert!(frames.lookup("map", "base", true, 1.0).is_none());
    }
}
