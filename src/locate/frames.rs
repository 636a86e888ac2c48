//! The tree of transforms.
//!
//! A controller wants the newest pose, not one interpolated to a common stamp: a localiser that is slow, or stamps
//! its correction in the future, would hold that back. So the pose takes the newest transform of each link, with the
//! time up to which it counts as heard from. A sensor on a moving joint is placed by the last few, at its own stamp.

use std::collections::VecDeque;
use std::time::Duration;

use nalgebra::{Isometry3, UnitQuaternion, Vector3};
use rustc_hash::FxHashMap;

use crate::time::RosTime;
use crate::world::Pose;

const MAX_FRAMES: usize = 4096;
/// A chain of links ends here, so that a loop in the tree ends too.
const MAX_DEPTH: usize = 64;
/// How far ahead a stamp is believed. AMCL's default is one second.
const MAX_POSTDATING: Duration = Duration::from_secs(2);
/// A measurement may be stamped this far ahead of the clock: a simulator's messages overtake its `/clock`.
const MAX_LEAD: Duration = Duration::from_millis(250);
/// A stamp further back than this is a restarted publisher, not a message out of order.
const MAX_DISORDER: Duration = Duration::from_secs(1);

/// How many earlier transforms of a moving link are kept.
const HISTORY: usize = 64;

/// Where the frame `child` is in the frame `parent`.
pub struct Transform<'a> {
    pub parent: &'a str,
    pub child: &'a str,
    pub isometry: Isometry3<f64>,
    /// `None` for a static transform.
    pub stamp: Option<RosTime>,
}

/// Where one frame is in another, and the time that this counts from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FrameLookup {
    pub isometry: Isometry3<f64>,
    /// `None` if all the links between them are static.
    pub time: Option<RosTime>,
}

#[derive(Clone, Copy)]
struct PastTransform {
    isometry: Isometry3<f64>,
    time: RosTime,
}

/// What the frame that is looked up belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FrameOwner {
    /// The nearest moving link above it is its odometry, which must keep arriving.
    Robot,
    /// All moving links above it are corrections, which hold until their stamp.
    Fixture,
}

#[derive(Clone, Copy)]
enum LinkKind {
    Static,
    Moving { stamp: RosTime, arrived: RosTime },
}

struct FrameLink {
    parent: String,
    isometry: Isometry3<f64>,
    timing: LinkKind,
    /// The last few transforms of a moving link, in order of their stamps.
    history: VecDeque<PastTransform>,
}

impl FrameLink {
    fn is_moving(&self) -> bool {
        matches!(self.timing, LinkKind::Moving { .. })
    }

    /// Beyond the ends of the history, the link is taken to stand still.
    fn at(&self, stamp: RosTime) -> Isometry3<f64> {
        let later = self.history.partition_point(|past| past.time <= stamp);
        let Some(after) = self.history.get(later) else {
            return self.isometry;
        };
        let Some(before) = later.checked_sub(1).map(|index| self.history[index]) else {
            return after.isometry;
        };
        let share = stamp.since(before.time).as_secs_f64() / after.time.since(before.time).as_secs_f64();
        before
            .isometry
            .try_lerp_slerp(&after.isometry, share, 1e-9)
            .unwrap_or(after.isometry)
    }

    /// Whether a transform with this stamp is older than the link's, and only came late.
    fn supersedes(&self, other: RosTime, now: RosTime) -> bool {
        match self.timing {
            LinkKind::Static => false,
            LinkKind::Moving { stamp, arrived } => {
                other < stamp && stamp.since(other) < MAX_DISORDER && now.since(arrived) < MAX_DISORDER
            }
        }
    }
}

/// ROS 1 frames began with a slash, and some publishers still add it.
pub fn frame_name(name: &str) -> &str {
    name.trim_start_matches('/')
}

/// From a message's numbers, with the quaternion's w last. One of length 0 gives NaN.
pub fn isometry_of(translation: [f64; 3], quaternion: [f64; 4]) -> Isometry3<f64> {
    Isometry3::from_parts(translation.into(), UnitQuaternion::new_normalize(quaternion.into()))
}

/// `isometry` as seen from above. NaN stays NaN.
pub fn planar(isometry: &Isometry3<f64>) -> Pose {
    let forward = isometry.rotation * Vector3::x();
    Pose::new(isometry.translation.vector.xy(), forward.y.atan2(forward.x))
}

/// `pose`, on the ground.
pub fn spatial(pose: &Pose) -> Isometry3<f64> {
    Isometry3::new(pose.translation.vector.push(0.0), Vector3::z() * pose.rotation.angle())
}

/// A stamp of zero means now.
pub fn stamp_or(stamp: RosTime, now: RosTime) -> RosTime {
    if stamp == RosTime::ZERO { now } else { stamp }
}

/// When something that `arrived` with this stamp was measured. A stamp that is well in the future says nothing of that.
pub fn measured_at(stamp: RosTime, arrived: RosTime) -> RosTime {
    if stamp > arrived + MAX_LEAD {
        arrived
    } else {
        stamp_or(stamp, arrived)
    }
}

/// The product of `links`, which lead upwards from a frame.
fn compose(links: &[&FrameLink], subject: FrameOwner) -> FrameLookup {
    let mut relation = FrameLookup {
        isometry: Isometry3::identity(),
        time: None,
    };
    let mut is_odometry = subject == FrameOwner::Robot;
    for link in links {
        relation.isometry = link.isometry * relation.isometry;
        if let LinkKind::Moving { stamp, arrived } = link.timing {
            // A stamp in the future must not keep odometry alive once it has stopped arriving.
            let time = if is_odometry {
                measured_at(stamp, arrived)
            } else {
                stamp.min(arrived + MAX_POSTDATING)
            };
            relation.time = earlier(relation.time, Some(time));
            is_odometry = false;
        }
    }
    relation
}

fn earlier(one: Option<RosTime>, other: Option<RosTime>) -> Option<RosTime> {
    one.into_iter().chain(other).min()
}

/// A frame and its ancestors. `links[i]` leads from `frames[i]` to `frames[i + 1]`.
struct Ancestry<'a> {
    frames: Vec<&'a str>,
    links: Vec<&'a FrameLink>,
}

struct CommonAncestor<'a> {
    from_source: Vec<&'a FrameLink>,
    from_target: Vec<&'a FrameLink>,
}

#[derive(Default)]
pub struct TransformTree {
    /// By child frame.
    links: FxHashMap<String, FrameLink>,
}

impl TransformTree {
    pub fn insert(&mut self, transform: &Transform, now: RosTime) {
        let child = frame_name(transform.child);
        let stamp = transform.stamp.map(|stamp| stamp_or(stamp, now));
        let is_refused = match self.links.get(child) {
            Some(known) => stamp.is_some_and(|stamp| known.supersedes(stamp, now)),
            None => self.links.len() == MAX_FRAMES,
        };
        if is_refused {
            return;
        }
        let mut history = self.links.remove(child).map(|known| known.history).unwrap_or_default();
        match stamp {
            Some(time) => {
                history.retain(|past| past.time < time);
                history.push_back(PastTransform {
                    isometry: transform.isometry,
                    time,
                });
                history.drain(..history.len().saturating_sub(HISTORY));
            }
            None => history.clear(),
        }
        let link = FrameLink {
            history,
            parent: frame_name(transform.parent).to_owned(),
            isometry: transform.isometry,
            timing: stamp.map_or(LinkKind::Static, |stamp| LinkKind::Moving { stamp, arrived: now }),
        };
        self.links.insert(child.to_owned(), link);
    }

    /// After the clock has jumped back, what was heard before would pass for news.
    pub fn forget_moving_links(&mut self) {
        self.links.retain(|_, link| !link.is_moving());
    }

    fn ancestry<'a>(&'a self, frame: &'a str) -> Ancestry<'a> {
        let mut frame = frame_name(frame);
        let mut ancestry = Ancestry {
            frames: vec![frame],
            links: Vec::new(),
        };
        while let Some(link) = self.links.get(frame)
            && ancestry.frames.len() < MAX_DEPTH
        {
            frame = &link.parent;
            ancestry.frames.push(frame);
            ancestry.links.push(link);
        }
        ancestry
    }

    /// The links that lead up from `source` and from `target` to the frame that they share.
    fn fork<'a>(&'a self, target: &'a str, source: &'a str) -> Option<CommonAncestor<'a>> {
        let mut above_source = self.ancestry(source);
        let mut above_target = self.ancestry(target);
        for (source_height, frame) in above_source.frames.iter().enumerate() {
            if let Some(target_height) = above_target.frames.iter().position(|other| other == frame) {
                above_source.links.truncate(source_height);
                above_target.links.truncate(target_height);
                return Some(CommonAncestor {
                    from_source: above_source.links,
                    from_target: above_target.links,
                });
            }
        }
        None
    }

    /// Where `source` is in `target` by the newest transforms, or `None` if the frames are not connected.
    pub fn lookup(&self, target: &str, source: &str, subject: FrameOwner) -> Option<FrameLookup> {
        let fork = self.fork(target, source)?;
        let source = compose(&fork.from_source, subject);
        let target = compose(&fork.from_target, FrameOwner::Fixture);
        Some(FrameLookup {
            isometry: target.isometry.inverse() * source.isometry,
            time: earlier(source.time, target.time),
        })
    }

    /// Where `source` was in `target` at `stamp`.
    pub fn lookup_at(&self, target: &str, source: &str, stamp: RosTime) -> Option<Isometry3<f64>> {
        let fork = self.fork(target, source)?;
        let product = |links: &[&FrameLink]| {
            links
                .iter()
                .fold(Isometry3::identity(), |below, link| link.at(stamp) * below)
        };
        Some(product(&fork.from_target).inverse() * product(&fork.from_source))
    }

    /// Whether a moving link lies between `base` and the frame that it shares with `frame`.
    pub fn moves_within(&self, base: &str, frame: &str) -> bool {
        self.fork(frame, base)
            .is_some_and(|fork| fork.from_source.iter().any(|link| link.is_moving()))
    }

    /// The frame in which `base` moves by odometry: the `usual` one if it does move in that, and otherwise the one
    /// above its nearest moving link.
    pub fn odometry_frame<'a>(&'a self, base: &'a str, usual: &str) -> Option<&'a str> {
        let above = self.ancestry(base);
        let nearest = above.links.iter().position(|link| link.is_moving())? + 1;
        let named = above.frames[nearest..]
            .iter()
            .find(|frame| **frame == frame_name(usual));
        Some(named.unwrap_or(&above.frames[nearest]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: f64) -> RosTime {
        RosTime::from_secs(seconds)
    }

    fn link(x: f64, yaw: f64) -> Isometry3<f64> {
        Isometry3::new([x, 0.0, 0.0].into(), [0.0, 0.0, yaw].into())
    }

    fn transform<'a>(parent: &'a str, child: &'a str, isometry: Isometry3<f64>, stamp: Option<f64>) -> Transform<'a> {
        Transform {
            parent,
            child,
            isometry,
            stamp: stamp.map(at),
        }
    }

    fn look_up(frames: &TransformTree, target: &str, source: &str) -> Option<FrameLookup> {
        frames.lookup(target, source, FrameOwner::Robot)
    }

    fn robot() -> TransformTree {
        let mut frames = TransformTree::default();
        let correction = link(1.0, std::f64::consts::FRAC_PI_2);
        frames.insert(&transform("/map", "odom", correction, Some(11.0)), at(10.0));
        frames.insert(&transform("odom", "footprint", link(2.0, 0.0), Some(10.4)), at(10.4));
        frames.insert(&transform("footprint", "base", link(0.5, 0.0), None), at(0.0));
        frames
    }

    #[test]
    fn chains_static_links_and_future_stamps() {
        let found = look_up(&robot(), "map", "base").unwrap();
        assert!((planar(&found.isometry).translation.vector - nalgebra::Vector2::new(1.0, 2.5)).norm() < 1e-12);
        assert_eq!(found.time, Some(at(10.4)));
        let back = look_up(&robot(), "base", "map").unwrap();
        assert!((back.isometry * found.isometry).translation.vector.norm() < 1e-12);
        assert!(look_up(&robot(), "map", "elsewhere").is_none());
    }

    #[test]
    fn a_pose_is_as_old_as_its_oldest_link() {
        let mut frames = robot();
        frames.insert(&transform("odom", "footprint", link(3.0, 0.0), Some(25.0)), at(20.0));
        let time = |frames: &TransformTree| look_up(frames, "map", "base").unwrap().time.unwrap();
        assert_eq!(time(&frames), at(11.0), "the localiser has stopped");
        frames.insert(&transform("map", "odom", link(0.0, 0.0), Some(22.0)), at(21.0));
        assert_eq!(time(&frames), at(20.0), "a future stamp does not keep odometry alive");
    }

    #[test]
    fn late_messages_loops_and_a_clock_reset_give_no_stale_pose() {
        let mut frames = robot();
        frames.insert(&transform("odom", "footprint", link(9.0, 0.0), Some(10.3)), at(10.5));
        assert_eq!(look_up(&frames, "odom", "footprint").unwrap().isometry, link(2.0, 0.0));
        frames.forget_moving_links();
        assert!(look_up(&frames, "map", "base").is_none());
        assert!(look_up(&frames, "footprint", "base").is_some());
        frames.insert(&transform("base", "footprint", link(0.0, 0.0), None), at(0.0));
        assert!(look_up(&frames, "map", "base").is_none());
    }
}
