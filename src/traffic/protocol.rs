//! The two messages of the protocol. Each holds its sender's whole state, so any of them may be lost.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::world::Point;

/// Each side repeats its message this often, and sends it at once when it changes.
pub(super) const REPEAT_PERIOD: Duration = Duration::from_millis(400);
/// A side that has sent nothing for this long is silent.
pub(super) const SILENCE_TIMEOUT: Duration = Duration::from_secs(2);

pub type ZoneNames = BTreeSet<String>;

/// `msg/Claim.msg` describes the fields.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ZoneClaim {
    pub robot: String,
    pub session: u64,
    pub is_located: bool,
    pub is_inside: bool,
    pub held: ZoneNames,
    pub wanted: ZoneNames,
    pub request: u32,
    pub waited: Duration,
    pub position: Point,
    pub seconds_needed: f64,
    pub remembered: Vec<RobotEntry>,
}

/// `msg/Grant.msg` describes the fields.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RobotEntry {
    pub robot: String,
    pub session: u64,
    pub held: ZoneNames,
    pub wanted: ZoneNames,
    pub request: u32,
    pub is_silent: bool,
    pub position: Point,
    pub seconds_needed: f64,
}

/// `msg/Grants.msg` describes the fields.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct GrantTable {
    pub session: u64,
    pub is_learning: bool,
    pub zones: ZoneNames,
    pub robots: Vec<RobotEntry>,
}
