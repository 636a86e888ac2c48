//! Reduces a bag's messages to a recording, which keeps only what a review needs.

use std::collections::{BTreeMap, BTreeSet};

use super::estimates::{ErrorEstimator, SlipEstimator};
use super::event_log::EventLog;
use super::status_log::StatusLog;
use super::track::PoseTrack;
use crate::bag::messages::{PoseStampedMsg, PoseWithCovarianceMsg, RegionMsg, StatusMsg, TransformMsg};
use crate::bag::{Bag, BagError, BagFault, BagMessage, Topic};
use crate::locate::{FrameNames, PoseFix, PoseSources, StampedPose, Transform, stamp_or_now};
use crate::text::{printable, suggestion};
use crate::world::GridGeometry;

const TRANSFORMS: &str = "tf2_msgs/msg/TFMessage";
const STATUS: &str = "ltl_nav/msg/Status";
const POSE_WITH_COVARIANCE: &str = "geometry_msgs/msg/PoseWithCovarianceStamped";
const POSE: &str = "geometry_msgs/msg/PoseStamped";
const ODOMETRY: &str = "nav_msgs/msg/Odometry";
/// The types that can give a track, from the least likely to be in the map frame to the most.
const POSE_TYPES: [&str; 3] = [ODOMETRY, POSE, POSE_WITH_COVARIANCE];
/// Topics with these suffixes hold poses that a user sends, and not the robot's pose.
const USER_POSE_SUFFIXES: [&str; 3] = ["/goal_pose", "/goal", "/initialpose"];

/// Which of a bag's topics to read.
#[derive(Clone)]
pub struct TopicSelection {
    /// It has a leading slash and no trailing one. If it is empty, all topics are read.
    pub namespace: String,
    pub map_frame: String,
    pub base_frame: String,
    /// `None` takes the track from TF, and failing that from the likeliest topic.
    pub pose_topic: Option<String>,
}

impl TopicSelection {
    fn includes(&self, topic: &Topic) -> bool {
        let is_in_namespace = topic
            .name
            .strip_prefix(&self.namespace)
            .is_some_and(|rest| rest.starts_with('/'));
        // Several robots may share one TF tree.
        let is_shared = ["/tf", "/tf_static"].contains(&topic.name.as_str());
        self.namespace.is_empty() || is_in_namespace || is_shared || self.pose_topic.as_ref() == Some(&topic.name)
    }
}

#[derive(Default)]
pub struct Recording {
    pub track: PoseTrack,
    pub status_log: StatusLog,
    pub event_log: EventLog,
    pub error: ErrorEstimator,
    pub slip: SlipEstimator,
    pub warnings: Vec<String>,
}

impl Recording {
    /// Reads `bag`. The track of the result has at least one pose. `grid` is the grid that the node planned on.
    pub fn read(bag: &Bag, selection: &TopicSelection, grid: &GridGeometry) -> Result<Self, BagError> {
        let recorder = Recorder::read(bag, selection, None, grid)?;
        if recorder.has_track() && (recorder.has_usual_tf || recorder.other_tf_topics.is_empty()) {
            return Ok(recorder.finish());
        }
        // A topic of TF's type may be a robot's in a namespace, or a simulator's true poses. Only a robot's has a track.
        let mut found: Option<(&String, Self)> = None;
        for topic in &recorder.other_tf_topics {
            let with_topic = Recorder::read(bag, selection, Some(topic), grid)?;
            if with_topic.has_track()
                && let Some((first, _)) = found.replace((topic, with_topic.finish()))
            {
                return Err(bag.error(BagFault::SeveralRobots {
                    one: first.clone(),
                    other: topic.clone(),
                }));
            }
        }
        if let Some((_, recording)) = found {
            return Ok(recording);
        }

        if let Some(topic) = &selection.pose_topic {
            let others = recorder.pose_topics.keys().filter(|other| *other != topic);
            return Err(bag.error(BagFault::NoPoses {
                topic: topic.clone(),
                advice: suggestion(topic, others.map(String::as_str)),
            }));
        }
        let Some((likeliest, _)) = recorder.pose_topics.into_iter().max_by_key(|(_, score)| *score) else {
            return Err(bag.error(BagFault::NoTrack {
                map_frame: selection.map_frame.clone(),
                base_frame: selection.base_frame.clone(),
            }));
        };
        let warning = printable(&format!(
            "TF gives no pose in the map frame, so the track is that of `{likeliest}`"
        ));
        let by_topic = TopicSelection {
            pose_topic: Some(likeliest),
            ..selection.clone()
        };
        let mut recording = Self::read(bag, &by_topic, grid)?;
        recording.warnings.push(warning);
        Ok(recording)
    }
}

/// How likely a topic is to give the robot's track. Greater is likelier.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct TopicScore {
    /// The index of its message type in [`POSE_TYPES`].
    type_rank: usize,
    messages: usize,
}

struct Recorder<'a> {
    selection: &'a TopicSelection,
    grid: &'a GridGeometry,
    sources: PoseSources,
    recording: Recording,
    pose_topics: BTreeMap<String, TopicScore>,
    /// A topic that is read as TF, besides `/tf` and that of the namespace.
    extra_tf_topic: Option<&'a str>,
    has_usual_tf: bool,
    /// The topics of TF's type that are not read.
    other_tf_topics: BTreeSet<String>,
    /// A second one shows a second robot.
    status_topic: Option<String>,
    second_robot: Option<BagFault>,
    /// For each topic, the number of messages that could not be decoded.
    undecoded: BTreeMap<String, usize>,
}

impl<'a> Recorder<'a> {
    fn read(
        bag: &Bag,
        selection: &'a TopicSelection,
        extra_tf_topic: Option<&'a str>,
        grid: &'a GridGeometry,
    ) -> Result<Self, BagError> {
        let mut recorder = Self {
            selection,
            grid,
            sources: PoseSources::new(FrameNames {
                map: selection.map_frame.clone(),
                odom: "odom".to_owned(),
                base: selection.base_frame.clone(),
            }),
            recording: Recording::default(),
            pose_topics: BTreeMap::new(),
            extra_tf_topic,
            has_usual_tf: false,
            other_tf_topics: BTreeSet::new(),
            status_topic: None,
            second_robot: None,
            undecoded: BTreeMap::new(),
        };
        recorder.recording.warnings = bag.read(|message| recorder.handle(message))?;
        recorder
            .second_robot
            .take()
            .map_or(Ok(recorder), |fault| Err(bag.error(fault)))
    }

    fn has_track(&self) -> bool {
        !self.recording.track.samples.is_empty()
    }

    fn finish(mut self) -> Recording {
        let Recording {
            track,
            status_log,
            event_log,
            warnings,
            ..
        } = &mut self.recording;
        event_log.finish(track, status_log);
        let warning = |(topic, count)| printable(&format!("{count} messages on `{topic}` are not of its type"));
        warnings.extend(self.undecoded.into_iter().map(warning));
        if status_log.begins_mid_mission() {
            warnings
                .push("the recording begins in mid-mission, so that one's verdict may miss its first steps".to_owned());
        }
        self.recording
    }

    fn handle(&mut self, message: &BagMessage) {
        if self.selection.includes(message.topic) && self.take(message).is_none() {
            *self.undecoded.entry(message.topic.name.clone()).or_default() += 1;
        }
    }

    /// Adds `message` to the recording. Returns `None` if it cannot be decoded.
    fn take(&mut self, message: &BagMessage) -> Option<()> {
        let Recording {
            track,
            status_log,
            event_log,
            slip,
            ..
        } = &mut self.recording;
        match message.topic.message_type.as_str() {
            TRANSFORMS => self.take_transforms(message)?,
            STATUS => {
                let status: StatusMsg = message.decode()?;
                status_log.add(&status, track.seconds_of(status.header.stamp()))?;
                if let Some(event) = event_log.handle_status(status_log) {
                    event_log.push(event, track, status_log);
                }
                self.record_status_topic(message.topic);
            }
            "ltl_nav/msg/Progress" => event_log.handle_progress(message.decode()?, track),
            "ltl_nav/msg/Action" => slip.handle_action(&message.decode()?, self.grid),
            "ltl_nav/msg/Labels" => {
                if let Some(event) = event_log.handle_labels(message.decode()?) {
                    event_log.push(event, track, status_log);
                }
            }
            "ltl_nav/msg/Regions" => {
                if let Some(event) = event_log.handle_regions(&message.decode::<Vec<RegionMsg>>()?) {
                    event_log.push(event, track, status_log);
                }
            }
            _ if USER_POSE_SUFFIXES.iter().any(|end| message.topic.name.ends_with(end)) => {}
            POSE_WITH_COVARIANCE => {
                let PoseWithCovarianceMsg { stamped, covariance } = message.decode()?;
                self.recording.error.handle_covariance(&covariance);
                self.take_pose(message, &stamped.pose.with_header(stamped.header));
            }
            POSE => {
                let PoseStampedMsg { header, pose } = message.decode()?;
                self.take_pose(message, &pose.with_header(header));
            }
            ODOMETRY => {
                let TransformMsg { header, pose, .. } = message.decode()?;
                self.take_pose(message, &pose.with_header(header));
            }
            _ => {}
        }
        Some(())
    }

    fn record_status_topic(&mut self, topic: &Topic) {
        let first = self.status_topic.get_or_insert_with(|| topic.name.clone());
        if *first != topic.name && self.selection.namespace.is_empty() {
            self.second_robot = Some(BagFault::SeveralRobots {
                one: first.clone(),
                other: topic.name.clone(),
            });
        }
    }

    fn take_transforms(&mut self, message: &BagMessage) -> Option<()> {
        let name = message.topic.name.as_str();
        let moving_name = name.strip_suffix("_static").unwrap_or(name);
        let is_moving = moving_name == name;
        let is_usual = moving_name
            .strip_suffix("/tf")
            .is_some_and(|namespace| namespace.is_empty() || namespace == self.selection.namespace);
        if !is_usual && Some(moving_name) != self.extra_tf_topic {
            self.other_tf_topics.insert(moving_name.to_owned());
            return Some(());
        }
        self.has_usual_tf |= is_usual && is_moving;
        for link in message.decode::<Vec<TransformMsg>>()? {
            let stamp = stamp_or_now(link.header.stamp(), message.log_time);
            let transform = Transform {
                parent: &link.header.frame,
                child: &link.child,
                isometry: link.pose.isometry(),
                stamp: is_moving.then_some(stamp),
            };
            self.sources.handle_transform(&transform, stamp);
        }
        if is_moving
            && self.selection.pose_topic.is_none()
            && let Some(Ok(fix)) = self.sources.poll_transforms(message.log_time)
        {
            self.take_fix(&fix);
        }
        Some(())
    }

    fn take_pose(&mut self, message: &BagMessage, pose: &StampedPose) {
        let topic = message.topic;
        let score = self.pose_topics.entry(topic.name.clone()).or_default();
        score.type_rank = POSE_TYPES
            .iter()
            .position(|message_type| *message_type == topic.message_type)
            .unwrap_or(0);
        score.messages += 1;
        if self.selection.pose_topic.as_ref() == Some(&topic.name)
            && let Ok(fix) = self
                .sources
                .fix_from_pose(pose, stamp_or_now(pose.stamp, message.log_time))
        {
            self.take_fix(&fix);
        }
    }

    fn take_fix(&mut self, fix: &PoseFix) {
        if let Some(sample) = self.recording.track.add(fix.pose, fix.time) {
            self.recording.error.handle_pose(sample, &fix.odometry);
        }
    }
}
