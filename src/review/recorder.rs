//! Reduces a bag's messages to a recording, which keeps only what a review needs.

use std::collections::BTreeMap;

use super::estimates::{ErrorEstimator, SlipEstimator};
use super::status_log::StatusLog;
use super::track::PoseTrack;
use crate::bag::messages::{LabelsMsg, PoseStampedMsg, PoseWithCovarianceMsg, RegionMsg, StatusMsg, TransformMsg};
use crate::bag::{Bag, BagError, BagFault, BagMessage, Topic};
use crate::locate::{FrameNames, PoseFix, PoseSources, StampedPose, Transform, stamp_or_now};
use crate::text::{normalise, printable, suggestion};
use crate::world::{GridGeometry, Point, Region};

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

pub struct SignalChange {
    pub seconds: f64,
    pub name: String,
    pub value: bool,
}

#[derive(Default)]
pub struct Recording {
    pub track: PoseTrack,
    pub status_log: StatusLog,
    pub signals: Vec<SignalChange>,
    /// The last regions that were sent to the node.
    pub regions: Vec<Region>,
    pub error: ErrorEstimator,
    pub slip: SlipEstimator,
    pub warnings: Vec<String>,
}

impl Recording {
    /// Reads `bag`. The track of the result has at least one pose. `grid` is the grid that the node planned on.
    pub fn read(bag: &Bag, selection: &TopicSelection, grid: &GridGeometry) -> Result<Self, BagError> {
        let mut recorder = Recorder::new(selection, grid);
        let warnings = bag.read(|message| recorder.handle(message))?;
        if let Some(fault) = recorder.second_robot.take() {
            return Err(bag.error(fault));
        }
        if !recorder.recording.track.samples.is_empty() {
            return Ok(recorder.finish(warnings));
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
    signal_values: BTreeMap<String, bool>,
    pose_topics: BTreeMap<String, TopicScore>,
    /// For each message type of which a robot has only one topic, the first such topic in the bag.
    robot_topics: BTreeMap<String, String>,
    second_robot: Option<BagFault>,
    /// For each topic, the number of messages that could not be decoded.
    undecoded: BTreeMap<String, usize>,
}

impl<'a> Recorder<'a> {
    fn new(selection: &'a TopicSelection, grid: &'a GridGeometry) -> Self {
        Self {
            selection,
            grid,
            sources: PoseSources::new(FrameNames {
                map: selection.map_frame.clone(),
                odom: "odom".to_owned(),
                base: selection.base_frame.clone(),
            }),
            recording: Recording::default(),
            signal_values: BTreeMap::new(),
            pose_topics: BTreeMap::new(),
            robot_topics: BTreeMap::new(),
            second_robot: None,
            undecoded: BTreeMap::new(),
        }
    }

    fn finish(mut self, mut warnings: Vec<String>) -> Recording {
        let warning = |(topic, count)| printable(&format!("{count} messages on `{topic}` are not of its type"));
        warnings.extend(self.undecoded.into_iter().map(warning));
        if self.recording.status_log.begins_mid_mission() {
            warnings
                .push("the recording begins in mid-mission, so that one's verdict may miss its first steps".to_owned());
        }
        self.recording.warnings = warnings;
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
            slip,
            ..
        } = &mut self.recording;
        match message.topic.message_type.as_str() {
            TRANSFORMS => self.take_transforms(message, &message.decode::<Vec<TransformMsg>>()?),
            STATUS => {
                let status: StatusMsg = message.decode()?;
                status_log.add(&status, track.seconds_of(status.header.stamp()))?;
                self.record_robot_topic(message.topic);
            }
            "ltl_nav/msg/Action" => slip.handle_action(&message.decode()?, self.grid),
            "ltl_nav/msg/Labels" => self.take_labels(message.decode()?),
            "ltl_nav/msg/Regions" => self.take_regions(&message.decode::<Vec<RegionMsg>>()?),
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

    /// Records a topic of which each robot has only one. A second topic of the same type shows a second robot.
    fn record_robot_topic(&mut self, topic: &Topic) {
        let first = self
            .robot_topics
            .entry(topic.message_type.clone())
            .or_insert_with(|| topic.name.clone());
        if *first != topic.name && self.selection.namespace.is_empty() {
            self.second_robot = Some(BagFault::SeveralRobots {
                one: first.clone(),
                other: topic.name.clone(),
            });
        }
    }

    fn take_transforms(&mut self, message: &BagMessage, links: &[TransformMsg]) {
        let is_moving = !message.topic.name.ends_with("_static");
        for link in links {
            let stamp = stamp_or_now(link.header.stamp(), message.log_time);
            let transform = Transform {
                parent: &link.header.frame,
                child: &link.child,
                isometry: link.pose.isometry(),
                stamp: is_moving.then_some(stamp),
            };
            self.sources.handle_transform(&transform, stamp);
        }
        if !is_moving {
            return;
        }
        self.record_robot_topic(message.topic);
        if self.selection.pose_topic.is_none()
            && let Some(Ok(fix)) = self.sources.poll_transforms(message.log_time)
        {
            self.take_fix(&fix);
        }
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

    fn take_labels(&mut self, LabelsMsg { names, values }: LabelsMsg) {
        // The node refuses such a message too.
        if names.len() != values.len() {
            return;
        }
        for (name, value) in names.iter().map(|name| normalise(name)).zip(values) {
            if self.signal_values.insert(name.clone(), value).unwrap_or(false) != value {
                let seconds = self.recording.track.seconds();
                self.recording.signals.push(SignalChange { seconds, name, value });
            }
        }
    }

    fn take_regions(&mut self, regions: &[RegionMsg]) {
        let region = |region: &RegionMsg| {
            let points = region.points.iter().map(|&[x, y, _]| Point::new(x, y));
            Region::from_message(&region.name, region.shape, points.collect(), region.radius)
        };
        // The node, too, keeps the old regions if the new ones are invalid.
        if let Ok(regions) = regions.iter().map(region).collect() {
            self.recording.regions = regions;
        }
    }
}
