//! Grants zones to robots.
//!
//! A request is granted whole or not at all, so a robot never holds one zone for the sake of another that it waits for.
//! Requests are served oldest first, and none overtakes an older one for a zone. Robots that are already in a zone go
//! before all others, since they may need a zone to get out.

use std::collections::BTreeMap;
use std::time::Duration;

use super::protocol::{GrantTable, REPEAT_PERIOD, RobotEntry, SILENCE_TIMEOUT, ZoneClaim, ZoneNames};
use crate::time::SteadyTime;
use crate::world::WorldSpec;

/// A new arbiter grants nothing for this long after the first claim, and learns who is where. It is longer than a robot
/// keeps an unused grant without an arbiter.
const LEARNING_TIME: Duration = Duration::from_secs(3);
/// Changes that come within this time of the last table go out together.
const MIN_TABLE_PERIOD: Duration = Duration::from_millis(20);
/// The claims of further robots are ignored.
const MAX_ROBOTS: usize = 1024;

struct KnownRobot {
    entry: RobotEntry,
    is_inside: bool,
    /// `None` for one that is known only from the others' memory.
    heard_at: Option<SteadyTime>,
    /// How long it had waited then.
    waited: Duration,
}

pub struct Arbiter {
    session: u64,
    capacities: BTreeMap<String, u16>,
    robots: BTreeMap<String, KnownRobot>,
    first_claim_at: Option<SteadyTime>,
    /// The last table, and when it was sent.
    sent: Option<(GrantTable, SteadyTime)>,
}

impl Arbiter {
    /// `session` must differ from that of any earlier arbiter.
    pub fn new(spec: &WorldSpec, session: u64) -> Self {
        Self {
            session,
            capacities: spec
                .capacities()
                .map(|(zone, capacity)| (zone.to_owned(), capacity))
                .collect(),
            robots: BTreeMap::new(),
            first_claim_at: None,
            sent: None,
        }
    }

    fn is_learning(&self, now: SteadyTime) -> bool {
        self.first_claim_at.is_none_or(|first| now.since(first) < LEARNING_TIME)
    }

    pub fn handle_claim(&mut self, mut claim: ZoneClaim, now: SteadyTime) {
        self.first_claim_at.get_or_insert(now);
        if self.is_learning(now) {
            std::mem::take(&mut claim.remembered)
                .into_iter()
                .for_each(|entry| self.add_remembered(entry));
        }
        let before = self.robots.remove(&claim.robot).map(|known| known.entry);
        if self.robots.len() == MAX_ROBOTS {
            return;
        }
        let mut entry = RobotEntry {
            robot: claim.robot.clone(),
            session: claim.session,
            held: claim.held,
            wanted: claim.wanted,
            request: claim.request,
            is_silent: false,
            position: claim.position,
            seconds_needed: claim.seconds_needed,
        };
        match before {
            // A robot that does not know where it is may be wherever it was.
            Some(before) if !claim.is_located => entry.held.extend(before.held),
            // It has not heard of its grant yet.
            Some(before)
                if (before.session, before.request) == (entry.session, entry.request) && before.wanted.is_empty() =>
            {
                entry.held.append(&mut entry.wanted);
            }
            _ => {}
        }
        entry.held.retain(|zone| self.capacities.contains_key(zone));
        self.robots.insert(
            claim.robot,
            KnownRobot {
                entry,
                is_inside: claim.is_inside,
                heard_at: Some(now),
                waited: claim.waited,
            },
        );
    }

    /// Takes what a robot remembers of another from the last arbiter's table, unless that one has spoken for itself.
    fn add_remembered(
        &mut self,
        RobotEntry {
            robot, held, position, ..
        }: RobotEntry,
    ) {
        if self.robots.len() < MAX_ROBOTS {
            let entry = RobotEntry {
                robot: robot.clone(),
                position,
                ..RobotEntry::default()
            };
            let known = self.robots.entry(robot).or_insert(KnownRobot {
                entry,
                is_inside: true,
                heard_at: None,
                waited: Duration::ZERO,
            });
            if known.heard_at.is_none() {
                known
                    .entry
                    .held
                    .extend(held.into_iter().filter(|zone| self.capacities.contains_key(zone)));
            }
        }
    }

    /// Forgets the silent robots, which an operator has taken out of their zones. Returns their names.
    #[cfg(any(test, feature = "ros"))]
    pub fn release_silent(&mut self) -> Vec<String> {
        let silent = self.robots.iter().filter(|(_, known)| known.entry.is_silent);
        let names = silent.map(|(robot, _)| robot.clone()).collect();
        self.robots.retain(|_, known| !known.entry.is_silent);
        names
    }

    /// Makes the grants that are due, and returns the table if it is to be sent.
    pub fn poll(&mut self, now: SteadyTime) -> Option<GrantTable> {
        let since_sent = self.sent.as_ref().map_or(Duration::MAX, |(_, at)| now.since(*at));
        if since_sent < MIN_TABLE_PERIOD {
            return None;
        }
        self.robots.retain(|_, known| {
            known.entry.is_silent = known.heard_at.is_none_or(|at| now.since(at) > SILENCE_TIMEOUT);
            !known.entry.is_silent || !known.entry.held.is_empty()
        });
        let table = self.grant(now);
        let is_new = self.sent.as_ref().is_none_or(|(sent, _)| differs(sent, &table));
        (is_new || since_sent >= REPEAT_PERIOD).then(|| self.sent.insert((table, now)).0.clone())
    }

    fn grant(&mut self, now: SteadyTime) -> GrantTable {
        let is_learning = self.is_learning(now);
        let mut room: BTreeMap<&str, i64> = self
            .capacities
            .iter()
            .map(|(zone, &capacity)| (zone.as_str(), capacity.into()))
            .collect();
        let take = |room: &mut BTreeMap<&str, i64>, zones: &mut dyn Iterator<Item = &String>| {
            zones.for_each(|zone| room.get_mut(zone.as_str()).into_iter().for_each(|places| *places -= 1));
        };
        take(&mut room, &mut self.robots.values().flat_map(|known| &known.entry.held));
        // The same, less the places that are kept for older requests.
        let mut unreserved = room.clone();
        let mut queue: Vec<&mut KnownRobot> = self.robots.values_mut().collect();
        queue.sort_by_key(|known| {
            let waited = known
                .waited
                .saturating_add(known.heard_at.map_or(Duration::ZERO, |at| now.since(at)));
            (!known.is_inside, std::cmp::Reverse(waited))
        });
        for KnownRobot { entry, is_inside, .. } in
            queue.iter_mut().filter(|known| !known.entry.is_silent && !is_learning)
        {
            // Two robots that are inside must not keep places from each other, as one may be the other's way out.
            let places = if *is_inside { &room } else { &unreserved };
            let has_place = |zone: &String| {
                places
                    .get(zone.as_str())
                    .is_some_and(|&places| places + i64::from(entry.held.contains(zone)) > 0)
            };
            let is_granted = entry.wanted.iter().all(has_place);
            // A request that can never be granted keeps nobody waiting.
            if entry.wanted.iter().all(|zone| self.capacities.contains_key(zone)) {
                take(&mut unreserved, &mut entry.wanted.difference(&entry.held));
            }
            if is_granted {
                take(&mut room, &mut entry.wanted.difference(&entry.held));
                entry.held.append(&mut entry.wanted);
            }
        }
        let entries = queue.into_iter().map(|known| &known.entry);
        GrantTable {
            session: self.session,
            is_learning,
            zones: self.capacities.keys().cloned().collect::<ZoneNames>(),
            robots: entries
                .filter(|entry| !entry.held.is_empty() || !entry.wanted.is_empty())
                .cloned()
                .collect(),
        }
    }
}

/// Whether two tables differ in more than the robots' positions, times and order.
fn differs(one: &GrantTable, other: &GrantTable) -> bool {
    fn essentials(table: &GrantTable) -> BTreeMap<&str, impl PartialEq> {
        let entries = table.robots.iter();
        entries
            .map(|it| {
                (
                    it.robot.as_str(),
                    (it.session, it.request, &it.held, &it.wanted, it.is_silent),
                )
            })
            .collect()
    }
    one.is_learning != other.is_learning || essentials(one) != essentials(other)
}
