//! One robot's side of the protocol: what it has been granted, and what it claims.

use std::time::Duration;

use super::protocol::{GrantTable, REPEAT_PERIOD, RobotEntry, SILENCE_TIMEOUT, ZoneClaim, ZoneNames};
use crate::time::SteadyTime;
use crate::world::Point;

/// What a robot needs of the zones at this moment.
#[derive(Clone, Debug, Default)]
pub struct ZoneNeeds {
    /// The zones that it is in, with a grant or without.
    pub inside: ZoneNames,
    /// The grants to keep.
    pub kept: ZoneNames,
    /// The zones to ask for, together.
    pub wanted: ZoneNames,
    /// Whether it can no longer stop short of the zones that it has been granted.
    pub is_committed: bool,
    pub position: Point,
    pub seconds_needed: f64,
}

/// What has become of a request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ArbiterAnswer {
    /// There is none yet.
    Pending,
    Silent,
    /// The arbiter's world has no such zone.
    UnknownZone(String),
    /// The robot is in the queue.
    Queued,
}

#[derive(Default)]
pub struct GrantClient {
    claim: ZoneClaim,
    granted: ZoneNames,
    waiting_since: Option<SteadyTime>,
    /// The newest table, and when it came.
    table: Option<(GrantTable, SteadyTime)>,
    /// The last claim that was sent, and when.
    sent: Option<(ZoneClaim, SteadyTime)>,
}

impl GrantClient {
    /// `robot` must differ from the name of any other robot, and `session` from that of any earlier run of this one.
    pub fn new(robot: String, session: u64) -> Self {
        Self {
            claim: ZoneClaim {
                robot,
                session,
                ..ZoneClaim::default()
            },
            ..Self::default()
        }
    }

    pub fn granted(&self) -> &ZoneNames {
        &self.granted
    }

    pub fn wanted(&self) -> &ZoneNames {
        &self.claim.wanted
    }

    pub fn waited(&self, now: SteadyTime) -> Duration {
        self.waiting_since.map_or(Duration::ZERO, |since| now.since(since))
    }

    fn entries(&self) -> &[RobotEntry] {
        self.table.as_ref().map_or(&[], |(table, _)| &table.robots)
    }

    /// The other robots that hold or want a zone, by the last table.
    pub fn others(&self) -> impl Iterator<Item = &RobotEntry> {
        self.entries().iter().filter(|entry| entry.robot != self.claim.robot)
    }

    /// Those that hold a zone, or come before this one in the queue.
    pub fn others_ahead(&self) -> impl Iterator<Item = &RobotEntry> {
        let own = self.entries().iter().position(|entry| entry.robot == self.claim.robot);
        let is_ahead = move |index: usize, entry: &RobotEntry| {
            own != Some(index) && (own.is_none_or(|own| index < own) || !entry.held.is_empty())
        };
        self.entries()
            .iter()
            .enumerate()
            .filter(move |(index, entry)| is_ahead(*index, entry))
            .map(|(_, entry)| entry)
    }

    fn fresh_table(&self, now: SteadyTime) -> Option<&GrantTable> {
        let (table, at) = self.table.as_ref()?;
        (now.since(*at) <= SILENCE_TIMEOUT).then_some(table)
    }

    fn own_entry(&self, now: SteadyTime) -> Option<&RobotEntry> {
        let mut entries = self.fresh_table(now)?.robots.iter();
        entries.find(|entry| entry.robot == self.claim.robot && entry.session == self.claim.session)
    }

    pub fn answer(&self, now: SteadyTime) -> ArbiterAnswer {
        let Some(table) = self.fresh_table(now) else {
            return if self.waited(now) > SILENCE_TIMEOUT {
                ArbiterAnswer::Silent
            } else {
                ArbiterAnswer::Pending
            };
        };
        match self.claim.wanted.difference(&table.zones).next() {
            Some(zone) => ArbiterAnswer::UnknownZone(zone.clone()),
            None if !table.is_learning
                && self
                    .own_entry(now)
                    .is_some_and(|entry| entry.request == self.claim.request) =>
            {
                ArbiterAnswer::Queued
            }
            None => ArbiterAnswer::Pending,
        }
    }

    pub fn handle_table(&mut self, table: GrantTable, now: SteadyTime) {
        if self.table.as_ref().is_some_and(|(old, _)| old.session != table.session) {
            // A robot that fell silent before the arbiter restarted cannot tell it where it is.
            let holders: Vec<RobotEntry> = self.others().filter(|entry| !entry.held.is_empty()).cloned().collect();
            self.claim
                .remembered
                .retain(|old| holders.iter().all(|new| new.robot != old.robot));
            self.claim.remembered.extend(holders);
        }
        if !table.is_learning {
            self.claim.remembered.clear();
        }
        self.table = Some((table, now));
        let is_granted = |entry: &RobotEntry| {
            entry.request == self.claim.request && entry.wanted.is_empty() && entry.held.is_superset(&self.claim.wanted)
        };
        if self.own_entry(now).is_some_and(is_granted) {
            self.claim.held.extend(self.claim.wanted.iter().cloned());
            self.granted.append(&mut self.claim.wanted);
        }
    }

    /// `None` while the robot does not know where it is.
    pub fn update(&mut self, needs: Option<ZoneNeeds>, now: SteadyTime) {
        self.claim.is_located = needs.is_some();
        let Some(needs) = needs else {
            return self.claim.wanted.clear();
        };
        // Another arbiter may follow the one that made a grant, and would not know of it.
        let confirmed = self.own_entry(now).map(|entry| entry.held.clone()).unwrap_or_default();
        self.granted
            .retain(|zone| needs.kept.contains(zone) && (needs.is_committed || confirmed.contains(zone)));
        if needs.wanted != self.claim.wanted && !needs.wanted.is_empty() {
            self.claim.request = self.claim.request.wrapping_add(1);
        }
        self.waiting_since = (!needs.wanted.is_empty()).then(|| self.waiting_since.unwrap_or(now));
        self.claim.is_inside = !needs.inside.is_empty();
        self.claim.held = &self.granted | &needs.inside;
        (self.claim.wanted, self.claim.position, self.claim.seconds_needed) =
            (needs.wanted, needs.position, needs.seconds_needed);
    }

    /// The claim, if it is to be sent.
    pub fn poll_claim(&mut self, now: SteadyTime) -> Option<ZoneClaim> {
        self.claim.waited = self.waited(now);
        let is_current = |(sent, at): &(ZoneClaim, SteadyTime)| {
            now.since(*at) < REPEAT_PERIOD
                && sent.request == self.claim.request
                && sent.held == self.claim.held
                && sent.wanted == self.claim.wanted
        };
        (!self.sent.as_ref().is_some_and(is_current)).then(|| self.sent.insert((self.claim.clone(), now)).0.clone())
    }
}
