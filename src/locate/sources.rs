//! From transforms, odometry and pose messages to poses in the map frame.

use nalgebra::Isometry3;

use super::conversions::{measured_at, planar, stamp_or_now};
use super::dead_reckoning::DeadReckoning;
use super::state::{PoseFix, PoseProblem};
use super::transform_tree::{FrameOwner, Transform, TransformTree};
use crate::time::RosTime;
use crate::world::Pose;

/// The robot's pose as a message gives it.
pub struct StampedPose {
    /// Empty for the map frame.
    pub frame: String,
    pub stamp: RosTime,
    pub isometry: Isometry3<f64>,
}

pub struct FrameNames {
    pub map: String,
    pub odom: String,
    pub base: String,
}

/// Whether TF has connected the frame of the pose topic to the map frame.
#[derive(Clone, Copy, PartialEq, Eq)]
enum TopicFrame {
    /// No pose has been received.
    Unknown,
    Connected,
    /// TF has never connected the two, so they are assumed to be the same frame.
    AssumedToBeMap,
}

/// The source of the odometry that propagates the poses of a topic. The first source to be received is kept, as the two
/// need not share an origin.
#[derive(Clone, Copy, PartialEq, Eq)]
enum OdometrySource {
    Transforms,
    Topic,
}

pub struct PoseSources {
    transforms: TransformTree,
    names: FrameNames,
    /// What the transforms gave when they were last polled.
    last_polled: Option<Result<PoseFix, PoseProblem>>,
    topic_frame: TopicFrame,
    odometry_source: Option<OdometrySource>,
    dead_reckoning: DeadReckoning,
}

impl PoseSources {
    pub fn new(names: FrameNames) -> Self {
        Self {
            transforms: TransformTree::default(),
            names,
            last_polled: None,
            topic_frame: TopicFrame::Unknown,
            odometry_source: None,
            dead_reckoning: DeadReckoning::default(),
        }
    }

    pub fn handle_transform(&mut self, transform: &Transform, now: RosTime) {
        self.transforms.insert(transform, now);
    }

    /// The name of the odometry frame, and the robot's pose in that frame according to TF.
    fn odometry(&self) -> Option<(&str, PoseFix)> {
        let frame = self.transforms.odometry_frame(&self.names.base, &self.names.odom)?;
        let lookup = self.transforms.lookup(frame, &self.names.base, FrameOwner::Robot)?;
        Some((frame, PoseFix::uncorrected(planar(&lookup.isometry), lookup.time?)))
    }

    fn fix_from_transforms(&self, now: RosTime) -> Option<PoseFix> {
        let FrameNames { map, base, .. } = &self.names;
        let base_in_map = self.transforms.lookup(map, base, FrameOwner::Robot)?;
        let pose = planar(&base_in_map.isometry);
        // A robot that is joined to the map by static links alone has no odometry.
        let Some((frame, odometry)) = self.odometry() else {
            return Some(PoseFix::uncorrected(pose, base_in_map.time.unwrap_or(now)));
        };
        let correction = self.transforms.lookup(map, frame, FrameOwner::Environment)?;
        Some(PoseFix {
            pose,
            corrected_at: correction.time.unwrap_or(odometry.time),
            ..odometry
        })
    }

    fn if_changed(&mut self, found: Result<PoseFix, PoseProblem>) -> Option<Result<PoseFix, PoseProblem>> {
        if self.last_polled.as_ref() == Some(&found) {
            return None;
        }
        self.last_polled = Some(found.clone());
        Some(found)
    }

    /// The pose that the transforms give, or why they give none, if that has changed since the last call.
    pub fn poll_transforms(&mut self, now: RosTime) -> Option<Result<PoseFix, PoseProblem>> {
        let unconnected = || PoseProblem::Unconnected {
            map_frame: self.names.map.clone(),
            frame: self.names.base.clone(),
        };
        let found = self.fix_from_transforms(now).ok_or_else(unconnected);
        self.if_changed(found)
    }

    /// Transforms the robot's pose from a topic into the map frame. The message's own frame is taken as the odometry
    /// frame.
    pub fn fix_from_pose(&mut self, pose: &StampedPose, now: RosTime) -> Result<PoseFix, PoseProblem> {
        let map = &self.names.map;
        let frame = if pose.frame.is_empty() { map } else { &pose.frame };
        let given = PoseFix::uncorrected(planar(&pose.isometry), measured_at(pose.stamp, now));
        if let Some(lookup) = self.transforms.lookup(map, frame, FrameOwner::Environment) {
            self.topic_frame = TopicFrame::Connected;
            let pose = planar(&(lookup.isometry * pose.isometry));
            return Ok(PoseFix {
                pose,
                corrected_at: lookup.time.unwrap_or(given.time),
                ..given
            });
        }
        if self.topic_frame == TopicFrame::Connected {
            return Err(PoseProblem::Disconnected {
                map_frame: map.clone(),
                frame: frame.clone(),
            });
        }
        // Simple simulators publish odometry and no transforms, and their odometry frame is the map frame.
        if self.topic_frame == TopicFrame::Unknown {
            log::warn!("TF does not connect `{map}` to `{frame}`, so they are taken to be the same");
            self.topic_frame = TopicFrame::AssumedToBeMap;
        }
        Ok(given)
    }
}

/// What a live robot needs, beyond what the review of a bag does.
#[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node calls these"))]
impl PoseSources {
    pub fn handle_clock_reset(&mut self) {
        self.transforms.forget_moving_links();
        self.dead_reckoning = DeadReckoning::default();
    }

    pub fn base_frame(&self) -> &str {
        &self.names.base
    }

    /// The pose of `frame` in the base frame at `stamp`, or `None` if TF does not connect the two.
    pub fn mount(&self, frame: &str, stamp: RosTime, now: RosTime) -> Option<Isometry3<f64>> {
        self.transforms
            .lookup_at(&self.names.base, frame, stamp_or_now(stamp, now))
    }

    /// Whether the robot moves within `frame`, as it does within the odometry frame and the map frame.
    pub fn is_fixed_frame(&self, frame: &str) -> bool {
        self.transforms.moves_within(&self.names.base, frame)
    }

    /// Transforms a pose that is not the robot's, such as a goal, into the map frame.
    pub fn to_map_frame(&self, pose: &StampedPose) -> Result<Pose, PoseProblem> {
        let map = &self.names.map;
        let frame = if pose.frame.is_empty() { map } else { &pose.frame };
        match self.transforms.lookup(map, frame, FrameOwner::Environment) {
            Some(lookup) => Ok(planar(&(lookup.isometry * pose.isometry))),
            None => Err(PoseProblem::Unconnected {
                map_frame: map.clone(),
                frame: frame.clone(),
            }),
        }
    }

    /// [`PoseSources::fix_from_pose`] for a localiser's pose, which is propagated by odometry if there is any.
    pub fn fix_from_localiser(&mut self, pose: &StampedPose, now: RosTime) -> Result<PoseFix, PoseProblem> {
        let fix = self.fix_from_pose(pose, now)?;
        // If the pose was transformed by a correction that has stopped arriving, odometry must not keep it fresh.
        if fix.corrected_at < fix.time {
            self.dead_reckoning = DeadReckoning::default();
            return Ok(fix);
        }
        Ok(self.dead_reckoning.handle_pose(fix, now))
    }

    /// The localiser's last pose, propagated by a message from the odometry topic.
    pub fn propagate_by_topic(&mut self, odometry: &StampedPose, now: RosTime) -> Option<Result<PoseFix, PoseProblem>> {
        if *self.odometry_source.get_or_insert(OdometrySource::Topic) != OdometrySource::Topic {
            return None;
        }
        self.dead_reckoning
            .handle_odometry(planar(&odometry.isometry), measured_at(odometry.stamp, now), now)
    }

    /// The localiser's last pose, propagated by the odometry in TF, if that odometry has changed.
    pub fn propagate_by_transforms(&mut self, now: RosTime) -> Option<Result<PoseFix, PoseProblem>> {
        let (_, odometry) = self.odometry()?;
        if *self.odometry_source.get_or_insert(OdometrySource::Transforms) != OdometrySource::Transforms {
            return None;
        }
        self.if_changed(Ok(odometry))?.ok()?;
        self.dead_reckoning.handle_odometry(odometry.pose, odometry.time, now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOW: RosTime = RosTime::from_nanos(10_000_000_000);

    fn sources() -> PoseSources {
        PoseSources::new(FrameNames {
            map: "map".into(),
            odom: "odom".into(),
            base: "base".into(),
        })
    }

    fn translation_along_x(parent: &'static str, child: &'static str, x: f64) -> Transform<'static> {
        Transform {
            parent,
            child,
            isometry: Isometry3::translation(x, 0.0, 0.0),
            stamp: Some(NOW),
        }
    }

    #[test]
    fn transforms_are_reported_once_for_each_change() {
        let mut sources = sources();
        assert!(matches!(
            sources.poll_transforms(NOW),
            Some(Err(PoseProblem::Unconnected { .. }))
        ));
        assert_eq!(sources.poll_transforms(NOW), None);
        sources.handle_transform(&translation_along_x("map", "base", 2.0), NOW);
        assert_eq!(sources.poll_transforms(NOW).unwrap().unwrap().position().x, 2.0);
        assert_eq!(sources.poll_transforms(NOW), None);
    }

    #[test]
    fn odometry_and_its_correction_have_times_of_their_own_whatever_the_frame_is_called() {
        for odom in ["odom", "odom_combined"] {
            let mut sources = sources();
            let earlier = RosTime::from_secs(8.0);
            sources.handle_transform(
                &Transform {
                    stamp: Some(earlier),
                    ..translation_along_x("map", odom, 2.0)
                },
                earlier,
            );
            sources.handle_transform(&translation_along_x(odom, "base", 1.0), NOW);
            let fix = sources.poll_transforms(NOW).unwrap().unwrap();
            assert_eq!((fix.position().x, fix.odometry.translation.x), (3.0, 1.0));
            assert_eq!((fix.time, fix.corrected_at), (NOW, earlier));
        }
    }

    #[test]
    fn odometry_that_overtakes_the_clock_keeps_its_stamp() {
        let mut sources = sources();
        let behind = RosTime::from_secs(9.95);
        sources.handle_transform(&translation_along_x("map", "base", 1.0), behind);
        assert_eq!(sources.poll_transforms(behind).unwrap().unwrap().time, NOW);
        let pose = StampedPose {
            frame: String::new(),
            stamp: NOW,
            isometry: Isometry3::identity(),
        };
        assert_eq!(sources.fix_from_pose(&pose, behind).unwrap().time, NOW);
    }

    #[test]
    fn a_frame_is_assumed_to_be_the_map_frame_only_until_tf_has_connected_it() {
        let mut sources = sources();
        let isometry = Isometry3::translation(1.0, 0.0, 0.0);
        let pose = StampedPose {
            frame: "odom".into(),
            stamp: NOW,
            isometry,
        };
        assert_eq!(sources.fix_from_pose(&pose, NOW).unwrap().position().x, 1.0);
        sources.handle_transform(&translation_along_x("map", "odom", 2.0), NOW);
        assert_eq!(sources.fix_from_pose(&pose, NOW).unwrap().position().x, 3.0);
        sources.handle_clock_reset();
        assert!(matches!(
            sources.fix_from_pose(&pose, NOW),
            Err(PoseProblem::Disconnected { .. })
        ));
    }

    #[test]
    fn the_mount_of_a_moving_sensor_is_interpolated_to_the_stamp() {
        let mut sources = sources();
        for (x, seconds) in [(0.0, 9.8), (1.0, 9.9), (5.0, 10.0)] {
            sources.handle_transform(
                &Transform {
                    stamp: Some(RosTime::from_secs(seconds)),
                    ..translation_along_x("base", "head", x)
                },
                NOW,
            );
        }
        let x_at = |seconds| {
            sources
                .mount("head", RosTime::from_secs(seconds), NOW)
                .unwrap()
                .translation
                .x
        };
        assert!((x_at(9.85) - 0.5).abs() < 1e-9);
        assert_eq!([x_at(1.0), x_at(11.0)], [0.0, 5.0]);
        assert_eq!(sources.mount("tail", NOW, NOW), None);
    }
}
