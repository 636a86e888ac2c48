//! The TF tree.
//!
//! A controller wants the newest pose. Interpolating all links to a common stamp would delay it whenever a localiser is
//! slow, or stamps its correction in the future. So the pose is composed of the newest transform of each link, and is
//! as old as the oldest of them. A sensor on a moving joint is instead interpolated to its own stamp, from the last few
//! transforms.

use std::collections::VecDeque;
use std::time::Duration;

use nalgebra::Isometry3;
use rustc_hash::FxHashMap;

use super::conversions::{frame_name, measured_at, stamp_or_now};
use crate::time::RosTime;

/// The bound on memory. Transforms of further child frames are ignored.
const MAX_FRAMES: usize = 4096;
/// The most frames in a chain of ancestors, so that a walk round a loop in the tree ends too.
const MAX_CHAIN_FRAMES: usize = 64;
/// How far after its arrival the stamp of a correction is believed. AMCL postdates by one second by default.
const MAX_POSTDATING_TIME: Duration = Duration::from_secs(2);
/// A stamp that goes further back than this comes from a restarted publisher, and is not a message out of order.
const MAX_REORDERING_TIME: Duration = Duration::from_secs(1);

/// How many earlier transforms of a moving link are kept.
const MAX_PAST_TRANSFORMS: usize = 64;

/// The pose of the frame `child` in the frame `parent`.
pub struct Transform<'a> {
    pub parent: &'a str,
    pub child: &'a str,
    pub isometry: Isometry3<f64>,
    /// `None` for a static transform.
    pub stamp: Option<RosTime>,
}

/// The pose of one frame in another, and the time from which its age is counted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FrameLookup {
    pub isometry: Isometry3<f64>,
    /// The time of the oldest moving link between the frames. `None` if all the links are static.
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
    /// The nearest moving link above the frame is odometry, which must keep arriving.
    Robot,
    /// All moving links above the frame are corrections, which are valid until their stamps.
    Environment,
}

#[derive(Clone, Copy)]
enum LinkKind {
    Static,
    Moving { stamp: RosTime, arrived: RosTime },
}

struct FrameLink {
    parent: String,
    isometry: Isometry3<f64>,
    kind: LinkKind,
    /// The last few transforms of a moving link, in order of their stamps.
    history: VecDeque<PastTransform>,
}

impl FrameLink {
    fn is_moving(&self) -> bool {
        matches!(self.kind, LinkKind::Moving { .. })
    }

    /// The transform interpolated to `stamp`. Beyond either end of the history, the nearest transform is used.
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

    /// Whether a transform stamped `other` is older than the link's, and has only arrived out of order.
    fn supersedes(&self, other: RosTime, now: RosTime) -> bool {
        match self.kind {
            LinkKind::Static => false,
            LinkKind::Moving { stamp, arrived } => {
                other < stamp && stamp.since(other) < MAX_REORDERING_TIME && now.since(arrived) < MAX_REORDERING_TIME
            }
        }
    }
}

/// The product of `links`, which lead upwards from a frame.
fn compose(links: &[&FrameLink], owner: FrameOwner) -> FrameLookup {
    let mut composed = FrameLookup {
        isometry: Isometry3::identity(),
        time: None,
    };
    let mut is_odometry = owner == FrameOwner::Robot;
    for link in links {
        composed.isometry = link.isometry * composed.isometry;
        if let LinkKind::Moving { stamp, arrived } = link.kind {
            // A stamp in the future must not keep odometry fresh once it has stopped arriving.
            let time = if is_odometry {
                measured_at(stamp, arrived)
            } else {
                stamp.min(arrived + MAX_POSTDATING_TIME)
            };
            composed.time = earlier(composed.time, Some(time));
            is_odometry = false;
        }
    }
    composed
}

fn earlier(one: Option<RosTime>, other: Option<RosTime>) -> Option<RosTime> {
    one.into_iter().chain(other).min()
}

/// A frame and its ancestors. `links[i]` leads from `frames[i]` to `frames[i + 1]`.
struct Ancestry<'a> {
    frames: Vec<&'a str>,
    links: Vec<&'a FrameLink>,
}

/// The links that lead up from two frames to their lowest common ancestor.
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
        let stamp = transform.stamp.map(|stamp| stamp_or_now(stamp, now));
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
                history.drain(..history.len().saturating_sub(MAX_PAST_TRANSFORMS));
            }
            None => history.clear(),
        }
        let link = FrameLink {
            history,
            parent: frame_name(transform.parent).to_owned(),
            isometry: transform.isometry,
            kind: stamp.map_or(LinkKind::Static, |stamp| LinkKind::Moving { stamp, arrived: now }),
        };
        self.links.insert(child.to_owned(), link);
    }

    /// After the clock has jumped back, the transforms received before would look fresh.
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
            && ancestry.frames.len() < MAX_CHAIN_FRAMES
        {
            frame = &link.parent;
            ancestry.frames.push(frame);
            ancestry.links.push(link);
        }
        ancestry
    }

    /// `None` if the frames are not connected.
    fn common_ancestor<'a>(&'a self, target: &'a str, source: &'a str) -> Option<CommonAncestor<'a>> {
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

    /// The pose of `source` in `target` by the newest transforms, or `None` if the frames are not connected.
    pub fn lookup(&self, target: &str, source: &str, owner: FrameOwner) -> Option<FrameLookup> {
        let ancestor = self.common_ancestor(target, source)?;
        let source = compose(&ancestor.from_source, owner);
        let target = compose(&ancestor.from_target, FrameOwner::Environment);
        Some(FrameLookup {
            isometry: target.isometry.inverse() * source.isometry,
            time: earlier(source.time, target.time),
        })
    }

    /// The pose of `source` in `target` at `stamp`.
    pub fn lookup_at(&self, target: &str, source: &str, stamp: RosTime) -> Option<Isometry3<f64>> {
        let ancestor = self.common_ancestor(target, source)?;
        let product = |links: &[&FrameLink]| {
            links
                .iter()
                .fold(Isometry3::identity(), |below, link| link.at(stamp) * below)
        };
        Some(product(&ancestor.from_target).inverse() * product(&ancestor.from_source))
    }

    /// Whether a moving link lies between `base` and its lowest common ancestor with `frame`.
    pub fn moves_within(&self, base: &str, frame: &str) -> bool {
        self.common_ancestor(frame, base)
            .is_some_and(|ancestor| ancestor.from_source.iter().any(|link| link.is_moving()))
    }

    /// The frame in which `base` moves by odometry: `preferred` if `base` does move in that, and otherwise the parent
    /// of the nearest moving link above `base`.
    pub fn odometry_frame<'a>(&'a self, base: &'a str, preferred: &str) -> Option<&'a str> {
        let above = self.ancestry(base);
        let nearest = above.links.iter().position(|link| link.is_moving())? + 1;
        let named = above.frames[nearest..]
            .iter()
            .find(|frame| **frame == frame_name(preferred));
        Some(named.unwrap_or(&above.frames[nearest]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::locate::planar;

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

    fn look_up(tree: &TransformTree, target: &str, source: &str) -> Option<FrameLookup> {
        tree.lookup(target, source, FrameOwner::Robot)
    }

    fn robot() -> TransformTree {
        let mut tree = TransformTree::default();
        let correction = link(1.0, std::f64::consts::FRAC_PI_2);
        tree.insert(&transform("/map", "odom", correction, Some(11.0)), at(10.0));
        tree.insert(&transform("odom", "footprint", link(2.0, 0.0), Some(10.4)), at(10.4));
        tree.insert(&transform("footprint", "base", link(0.5, 0.0), None), at(0.0));
        tree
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
        let mut tree = robot();
        tree.insert(&transform("odom", "footprint", link(3.0, 0.0), Some(25.0)), at(20.0));
        let time = |tree: &TransformTree| look_up(tree, "map", "base").unwrap().time.unwrap();
        assert_eq!(time(&tree), at(11.0), "the localiser has stopped");
        tree.insert(&transform("map", "odom", link(0.0, 0.0), Some(22.0)), at(21.0));
        assert_eq!(time(&tree), at(20.0), "a future stamp does not keep odometry alive");
    }

    #[test]
    fn late_messages_loops_and_a_clock_reset_give_no_stale_pose() {
        let mut tree = robot();
        tree.insert(&transform("odom", "footprint", link(9.0, 0.0), Some(10.3)), at(10.5));
        assert_eq!(look_up(&tree, "odom", "footprint").unwrap().isometry, link(2.0, 0.0));
        tree.forget_moving_links();
        assert!(look_up(&tree, "map", "base").is_none());
        assert!(look_up(&tree, "footprint", "base").is_some());
        tree.insert(&transform("base", "footprint", link(0.0, 0.0), None), at(0.0));
        assert!(look_up(&tree, "map", "base").is_none());
    }
}
