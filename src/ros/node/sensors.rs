//! The subscriptions to range sensors.

use r2r::sensor_msgs::msg::{LaserScan, PointCloud2};
use r2r::std_msgs::msg::Header;
use r2r::{Node, QosProfile, WrappedTypesupport};

use crate::executor::Executor;
use crate::locate::PoseSources;
use crate::ros::params::store::Parameters;
use crate::ros::support::convert::{from_cloud, from_scan, from_stamp};
use crate::ros::support::start_error::StartError;
use crate::ros::support::transport::{Inbox, subscribe};
use crate::sense::{BadReading, Mount, SensorId, SensorMessage};
use crate::time::RosTime;

enum SensorRosMessage {
    Scan(LaserScan),
    Cloud(PointCloud2),
}

pub struct SensorInputs {
    /// Scans first and then clouds, so that an index is the executor's `SensorId`.
    inboxes: Vec<Inbox<SensorRosMessage>>,
}

fn subscribe_all<T: WrappedTypesupport + 'static>(
    node: &mut Node,
    parameters: &Parameters,
    parameter: &'static str,
    wrap: fn(T) -> SensorRosMessage,
) -> Result<Vec<Inbox<SensorRosMessage>>, StartError> {
    let mut inboxes = Vec::new();
    for topic in parameters.names(parameter) {
        // Best effort matches both reliable and best-effort publishers. Only the newest message is of use.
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

impl SensorInputs {
    pub fn new(node: &mut Node, parameters: &Parameters) -> Result<Self, StartError> {
        let mut inboxes = subscribe_all(node, parameters, "scan_topics", SensorRosMessage::Scan)?;
        inboxes.extend(subscribe_all(
            node,
            parameters,
            "cloud_topics",
            SensorRosMessage::Cloud,
        )?);
        Ok(Self { inboxes })
    }

    /// Returns whether any message was received.
    pub fn drain(&mut self, executor: &mut Executor, sources: &PoseSources, now: RosTime) -> bool {
        let mut has_received = false;
        for index in 0..self.inboxes.len() {
            while let Some(message) = self.inboxes[index].take() {
                has_received = true;
                executor.handle_sensor(SensorId(index), with_mount(message, sources, now));
            }
        }
        has_received
    }
}

/// Converts `message`, and looks up the pose of its frame on the robot.
fn with_mount(message: SensorRosMessage, sources: &PoseSources, now: RosTime) -> Result<SensorMessage, BadReading> {
    match message {
        SensorRosMessage::Scan(scan) => {
            let mount = mount(&scan.header, sources, now)?;
            Ok(SensorMessage::scan(from_scan(scan), mount))
        }
        SensorRosMessage::Cloud(cloud) => {
            let mount = mount(&cloud.header, sources, now)?;
            Ok(SensorMessage::cloud(from_cloud(cloud), mount))
        }
    }
}

fn mount(header: &Header, sources: &PoseSources, now: RosTime) -> Result<Mount, BadReading> {
    let frame = &header.frame_id;
    let unknown = || BadReading::UnknownFrame {
        frame: frame.clone(),
        base_frame: sources.base_frame().to_owned(),
    };
    let isometry = sources.mount(frame, from_stamp(&header.stamp), now);
    Ok(Mount {
        isometry: isometry.ok_or_else(unknown)?,
        is_fixed_frame: sources.is_fixed_frame(frame),
    })
}
