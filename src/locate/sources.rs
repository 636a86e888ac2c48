//! From transforms and pose messages to poses in the map frame.

use nalgebra::Isometry3;

use super::frames::{Frames, Subject, Transform, planar, stamp_or};
use super::state::{Fix, PoseProblem};
use crate::time::RosTime;

/// The robot's pose as a message gives it.
pub struct StampedPose {
    /// Empty for the map's frame.
    pub frame: String,
    pub stamp: RosTime,
    pub isometry: Isometry3<f64>,
}

/// Whether TF has connected the frame of the pose topic to the map's.
#[derive(Clone, Copy, PartialEq, Eq)]
enum TopicFrame {
    Unheard,
    Connected,
    TakenForTheMaps,
}

pub struct Sources {
    frames: Frames,
    map_frame: String,
    base_frame: String,
    /// What [`Sources::poll_transforms`] gave last.
    last_polled: Option<Result<Fix, PoseProblem>>,
    topic_frame: TopicFrame,
}

impl Sources {
    pub fn new(map_frame: String, base_frame: String) -> Self {
        Self {
            frames: Frames::default(),
            map_frame,
            base_frame,
            last_polled: None,
            topic_frame: TopicFrame::Unheard,
        }
    }

    pub fn handle_transform(&mut self, transform: &Transform, now: RosTime) {
        self.frames.insert(transform, now);
    }

    pub fn handle_clock_reset(&mut self) {
        self.frames.forget_moving_links();
    }

    /// The pose that the transforms give, or why they give none, if that has changed since the last call.
    pub fn poll_transforms(&mut self, now: RosTime) -> Option<Result<Fix, PoseProblem>> {
        let found = match self
            .frames
            .lookup(&self.map_frame, &self.base_frame, Subject::Robot, now)
        {
            Some(relation) => Ok(Fix {
                pose: planar(&relation.isometry),
                time: relation.time,
            }),
            None => Err(PoseProblem::Unconnected {
                map_frame: self.map_frame.clone(),
                frame: self.base_frame.clone(),
            }),
        };
        if self.last_polled.as_ref() == Some(&found) {
            return None;
        }
        self.last_polled = Some(found.clone());
        Some(found)
    }

    /// Brings a pose from a topic into the map frame.
    pub fn place(&mut self, pose: &StampedPose, now: RosTime) -> Result<Fix, PoseProblem> {
        let frame = if pose.frame.is_empty() {
            &self.map_frame
        } else {
            &pose.frame
        };
        let time = stamp_or(pose.stamp, now).min(now);
        if let Some(relation) = self.frames.lookup(&self.map_frame, frame, Subject::Fixture, now) {
            self.topic_frame = TopicFrame::Connected;
            return Ok(Fix {
                pose: planar(&(relation.isometry * pose.isometry)),
                time: time.min(relation.time),
            });
        }
        if self.topic_frame == TopicFrame::Connected {
            return Err(PoseProblem::Disconnected {
                map_frame: self.map_frame.clone(),
                frame: frame.clone(),
            });
        }
        // Simple simulators publish odometry and no transforms, and their odometry's frame is the map's.
        if self.topic_frame == TopicFrame::Unheard {
            log::warn!(
                "TF does not connect `{}` to `{frame}`, so they are taken to be the same",
                self.map_frame
            );
            self.topic_frame = TopicFrame::TakenForTheMaps;
        }
        Ok(Fix {
            pose: planar(&pose.isometry),
            time,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOW: RosTime = RosTime::from_nanos(10_000_000_000);

    fn shift(parent: &'static str, child: &'static str, x: f64) -> Transform<'static> {
        Transform {
            parent,
            child,
            isometry: Isometry3::translation(x, 0.0, 0.0),
            stamp: Some(NOW),
        }
    }

    #[test]
    fn transforms_are_reported_once_for_each_change() {
        let mut sources = Sources::new("map".into(), "base".into());
        assert!(matches!(
            sources.poll_transforms(NOW),
            Some(Err(PoseProblem::Unconnected { .. }))
        ));
        assert_eq!(sources.poll_transforms(NOW), None);
        sources.handle_transform(&shift("map", "base", 2.0), NOW);
        assert_eq!(sources.poll_transforms(NOW).unwrap().unwrap().position().x, 2.0);
        assert_eq!(sources.poll_transforms(NOW), None);
    }

    #[test]
    fn a_frame_is_taken_for_the_maps_only_until_tf_has_connected_it() {
        let mut sources = Sources::new("map".into(), "base".into());
        let isometry = Isometry3::translation(1.0, 0.0, 0.0);
        let pose = StampedPose {
            frame: "odom".into(),
            stamp: NOW,
            isometry,
        };
        assert_eq!(sources.place(&pose, NOW).unwrap().position().x, 1.0);
        sources.handle_transform(&shift("map", "odom", 2.0), NOW);
        assert_eq!(sources.place(&pose, NOW).unwrap().position().x, 3.0);
        sources.handle_clock_reset();
        assert!(matches!(
            sources.place(&pose, NOW),
            Err(PoseProblem::Disconnected { .. })
        ));
    }
}
