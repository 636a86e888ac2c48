//! Claims and grants as ROS messages.

use std::time::Duration;

use r2r::ltl_nav::msg::{Claim, Grant, Grants};

use crate::ros::support::convert::{text, wall_time};
use crate::traffic::{GrantTable, RobotEntry, ZoneClaim, ZoneNames};
use crate::world::Point;

/// A number that no earlier run of this program has had.
pub fn new_session() -> u64 {
    wall_time().as_nanos() as u64 ^ u64::from(std::process::id()).rotate_right(u32::BITS)
}

fn names(zones: &ZoneNames) -> Vec<String> {
    zones.iter().map(|zone| text(zone)).collect()
}

fn position(point: Point) -> Vec<f32> {
    vec![point.x as f32, point.y as f32]
}

/// Another program may send anything, so what is not finite becomes 0.
fn finite(number: f32) -> f64 {
    if number.is_finite() { number.into() } else { 0.0 }
}

fn from_position(position: &[f32]) -> Point {
    let [x, y] = position.first_chunk().copied().unwrap_or_default();
    Point::new(finite(x), finite(y))
}

fn grant(entry: &RobotEntry) -> Grant {
    Grant {
        robot: text(&entry.robot),
        session: entry.session,
        held: names(&entry.held),
        wanted: names(&entry.wanted),
        request: entry.request,
        is_silent: entry.is_silent,
        position: position(entry.position),
        seconds_needed: entry.seconds_needed as f32,
    }
}

fn from_grant(grant: Grant) -> RobotEntry {
    RobotEntry {
        robot: grant.robot,
        session: grant.session,
        held: grant.held.into_iter().collect(),
        wanted: grant.wanted.into_iter().collect(),
        request: grant.request,
        is_silent: grant.is_silent,
        position: from_position(&grant.position),
        seconds_needed: finite(grant.seconds_needed),
    }
}

pub fn claim(claim: &ZoneClaim) -> Claim {
    Claim {
        robot: text(&claim.robot),
        session: claim.session,
        is_located: claim.is_located,
        is_inside: claim.is_inside,
        held: names(&claim.held),
        wanted: names(&claim.wanted),
        request: claim.request,
        waited: claim.waited.as_secs_f32(),
        position: position(claim.position),
        seconds_needed: claim.seconds_needed as f32,
        remembered: claim.remembered.iter().map(grant).collect(),
    }
}

pub fn from_claim(claim: Claim) -> ZoneClaim {
    ZoneClaim {
        robot: claim.robot,
        session: claim.session,
        is_located: claim.is_located,
        is_inside: claim.is_inside,
        held: claim.held.into_iter().collect(),
        wanted: claim.wanted.into_iter().collect(),
        request: claim.request,
        waited: Duration::try_from_secs_f32(claim.waited).unwrap_or_default(),
        position: from_position(&claim.position),
        seconds_needed: finite(claim.seconds_needed),
        remembered: claim.remembered.into_iter().map(from_grant).collect(),
    }
}

pub fn grants(table: &GrantTable) -> Grants {
    Grants {
        session: table.session,
        is_learning: table.is_learning,
        zones: names(&table.zones),
        robots: table.robots.iter().map(grant).collect(),
    }
}

pub fn from_grants(grants: Grants) -> GrantTable {
    GrantTable {
        session: grants.session,
        is_learning: grants.is_learning,
        zones: grants.zones.into_iter().collect(),
        robots: grants.robots.into_iter().map(from_grant).collect(),
    }
}
