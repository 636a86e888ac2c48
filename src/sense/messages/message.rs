//! A range sensor's message, as its driver sent it.

use super::cloud::Cloud;
use super::reading::Mount;
use super::scan::Scan;

#[derive(Clone, Debug)]
pub enum SensorData {
    Scan(Scan),
    Cloud(Cloud),
}

#[derive(Clone, Debug)]
pub struct SensorMessage {
    pub data: SensorData,
    pub mount: Mount,
}

#[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node calls these"))]
impl SensorMessage {
    pub fn scan(scan: Scan, mount: Mount) -> Self {
        let data = SensorData::Scan(scan);
        Self { data, mount }
    }

    pub fn cloud(cloud: Cloud, mount: Mount) -> Self {
        let data = SensorData::Cloud(cloud);
        Self { data, mount }
    }
}
