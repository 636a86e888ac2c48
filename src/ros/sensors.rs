//! The topics of range sensors.

use std::ops::RangeInclusive;

use r2r::sensor_msgs::msg::{LaserScan, PointCloud2};
use r2r::std_msgs::msg::Header;
use r2r::{Node, QosProfile, WrappedTypesupport};

use super::convert::{from_cloud, from_scan, from_stamp};
use super::parameters::Parameters;
use super::startup::StartError;
use super::transport::{Inbox, subscribe};
use crate::executor::Executor;
use crate::locate::Sources;
use crate::sense::{BadReading, Mount, Reading, SensorId};
use crate::time::RosTime;

enum SensorMessage {
    Scan(LaserScan),
    Cloud(PointCloud2),
}

pub struct Sensors {
    /// In the order of [`sensor_names`].
    inboxes: Vec<Inbox<SensorMessage>>,
    heights: RangeInclusive<f32>,
}

/// The scans' topics, and then the clouds'.
pub fn sensor_names(parameters: &Parameters) -> Vec<String> {
    [parameters.names("scan_topics"), parameters.names("cloud_topics")].concat()
}

fn subscribe_all<T: WrappedTypesupport + 'static>(
    node: &mut Node,
    parameters: &Parameters,
    parameter: &'static str,
    wrap: fn(T) -> SensorMessage,
) -> Result<Vec<Inbox<SensorMessage>>, StartError> {
    let mut inboxes = Vec::new();
    for topic in parameters.names(parameter) {
        // Best effort hears both reliable publishers and those that are not. Only the newest message is of use.
        match subscribe(node, &topic, QosProfile::sensor_data().keep_last(1)) {
            Ok(inbox) => inboxes.push(inbox.map(wrap)),
            Err(cause) => {
                return Err(StartError::SensorTopic {
                    parameter,
                    topic,
                    cause,
                });
            }
        }
    }
    Ok(inboxes)
}

impl Sensors {
    pub fn new(node: &mut Node, parameters: &Parameters) -> Result<Self, StartError> {
        let least = parameters.number("min_obstacle_height");
        let greatest = parameters.number("max_obstacle_height");
        if least > greatest {
            return Err(StartError::ObstacleHeights { least, greatest });
        }
        let mut inboxes = subscribe_all(node, parameters, "scan_topics", SensorMessage::Scan)?;
        inboxes.extend(subscribe_all(node, parameters, "cloud_topics", SensorMessage::Cloud)?);
        Ok(Self {
            inboxes,
            heights: least as f32..=greatest as f32,
        })
    }

    /// Returns whether any message had come.
    pub fn drain(&mut self, executor: &mut Executor, sources: &Sources, now: RosTime) -> bool {
        let mut has_news = false;
        for index in 0..self.inboxes.len() {
            while let Some(message) = self.inboxes[index].take() {
                has_news = true;
                executor.handle_reading(SensorId(index), self.read(message, sources, now));
            }
        }
        has_news
    }

    fn read(&self, message: SensorMessage, sources: &Sources, now: RosTime) -> Result<Reading, BadReading> {
        match message {
            SensorMessage::Scan(scan) => {
                let mount = self.mount(&scan.header, sources, now)?;
                from_scan(scan).read(&mount)
            }
            SensorMessage::Cloud(cloud) => {
                let mount = self.mount(&cloud.header, sources, now)?;
                from_cloud(cloud).read(&mount)
            }
        }
    }

    fn mount(&self, header: &Header, sources: &Sources, now: RosTime) -> Result<Mount, BadReading> {
        let frame = &header.frame_id;
        let unknown = || BadReading::UnknownFrame {
            frame: frame.clone(),
            base_frame: sources.base_frame().to_owned(),
        };
        Ok(Mount {
            isometry: sources
                .mount(frame, from_stamp(&header.stamp), now)
                .ok_or_else(unknown)?,
            is_fixed_frame: sources.is_fixed_frame(frame),
            heights: self.heights.clone(),
        })
    }
}
