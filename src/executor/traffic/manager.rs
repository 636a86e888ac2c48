//! Which zones the robot asks for and keeps, and whether it drives on, stands or gives way.
//!
//! Adjoining zones cannot deadlock, for two reasons. A robot asks for all the zones up to its next chance to wait at
//! once. And a robot that is refused never waits inside a zone, but leaves by the zones that are free.

use std::sync::Arc;
use std::time::Duration;

use super::order::{BusyZones, TrafficOrder, ZoneWait, rest_of_path};
use super::waiting_place::PlaceRequest;
use super::zone_map::{ChainLimits, ZoneChain, ZoneMap};
use crate::control::{Limits, escape_cell};
use crate::time::{Clock, RosTime};
use crate::traffic::{ArbiterAnswer, GrantClient, ZoneNames, ZoneNeeds};
use crate::world::{Cell, Point, World};

/// A robot has left a zone once this much lies between them.
const RELEASE_GAP_M: f64 = 0.15;
/// Without a grant, the robot stops with room for another robot and this much more between it and the zone.
const STAND_OFF_M: f64 = 0.4;
/// It asks this long before it would have to brake, so that a grant does not slow it.
const REQUEST_LEAD_S: f64 = 1.2;
/// The time until a robot begins to brake.
const REACTION_TIME_S: f64 = 0.3;
/// A robot that is this near to its waiting place is there.
const ARRIVAL_RADIUS_M: f64 = 0.15;
/// A robot that has not come nearer to its waiting place for this long looks for another.
const PLACE_TIMEOUT: Duration = Duration::from_secs(4);
/// The cost of a metre in a zone that is not the robot's, if that is free and if it is not.
const FREE_ZONE_SLOWNESS: f64 = 2.0;
const TAKEN_ZONE_SLOWNESS: f64 = 1000.0;
/// What a robot is taken to need in a zone besides driving, what one that stands there needs, and one that is silent.
const PASSAGE_TIME_S: f64 = 4.0;
const STANDING_TIME_S: f64 = 15.0;
const SILENT_TIME_S: f64 = 600.0;
/// While the robot waits, the planner is asked this often whether to go round.
const DETOUR_PERIOD: Duration = Duration::from_secs(10);

/// What the robot would do if no zone had a capacity.
pub enum DrivingIntent<'a> {
    /// It would drive through these points, as far as its next stop.
    Follows(Box<dyn Iterator<Item = Point> + 'a>),
    /// It is about to drive on, by a route that is not known yet.
    Undecided,
    /// It must stay where it is.
    Stays,
    /// It has nothing to do where it is.
    Rests,
}

/// The inputs of [`TrafficManager::review`].
pub struct TrafficReview<'a> {
    pub clock: Clock,
    pub world: &'a Arc<World>,
    pub position: Point,
    pub cell: Cell,
    pub limits: &'a Limits,
    pub intent: DrivingIntent<'a>,
    /// Differs for each leg of each mission.
    pub leg: u64,
    /// Whether the robot may enter a cell on its way to a waiting place.
    pub is_allowed: &'a dyn Fn(Cell) -> bool,
}

struct WaitingPlace {
    path: Arc<[Point]>,
    /// How many points of the path the robot has passed, and when it passed the last.
    passed: usize,
    passed_at: RosTime,
    is_reached: bool,
}

#[derive(Default)]
pub struct TrafficManager {
    pub client: GrantClient,
    zone_map: Option<ZoneMap>,
    leg: u64,
    /// That of the mission's route, when that was last known.
    chain: ZoneChain,
    place: Option<WaitingPlace>,
    /// When a waiting place was last looked for in vain.
    searched_at: Option<RosTime>,
    order: Option<TrafficOrder>,
    busy: BusyZones,
    busy_since: RosTime,
}

/// Distances from the robot's centre, in m.
struct ZoneDistances {
    release: f64,
    braking: f64,
    stand_off: f64,
    request: f64,
}

impl ZoneDistances {
    fn new(world: &World, limits: &Limits) -> Self {
        let (radius, speed) = (world.spec().robot_footprint().outer_radius(), limits.max_linear_speed);
        let braking = speed * REACTION_TIME_S + speed * speed / (2.0 * limits.max_linear_acceleration);
        let stand_off = 2.0 * radius + STAND_OFF_M + braking;
        Self {
            release: radius + RELEASE_GAP_M,
            braking,
            stand_off,
            request: stand_off + speed * REQUEST_LEAD_S,
        }
    }
}

impl TrafficManager {
    pub fn order(&self) -> Option<&TrafficOrder> {
        self.order.as_ref()
    }

    pub fn busy_zones(&self) -> &BusyZones {
        &self.busy
    }

    /// Where a robot that has no mission should go, to leave its zone to another.
    pub fn place_to_leave_for(&self) -> Option<Point> {
        let is_leaving = matches!(self.order.as_ref()?.cause, ZoneWait::Leaving { .. });
        self.place.as_ref().filter(|_| is_leaving)?.path.last().copied()
    }

    pub fn is_held_by_another(&self, zone: &str) -> bool {
        self.client.others().any(|entry| entry.held.contains(zone))
    }

    pub fn review(&mut self, mut input: TrafficReview) {
        let zones = self
            .zone_map
            .take()
            .filter(|zones| Arc::ptr_eq(&zones.world, input.world));
        let zones = zones.unwrap_or_else(|| ZoneMap::new(input.world.clone()));
        let distances = ZoneDistances::new(input.world, input.limits);
        if std::mem::replace(&mut self.leg, input.leg) != input.leg {
            (self.chain, self.busy) = Default::default();
        }
        let is_resting = matches!(input.intent, DrivingIntent::Rests);
        match std::mem::replace(&mut input.intent, DrivingIntent::Undecided) {
            DrivingIntent::Follows(route) => {
                let known = &(self.client.granted() | self.client.wanted()) | &self.chain.zones();
                // A robot between two zones of a chain must keep the second in view.
                let limits = ChainLimits {
                    reach: distances.request,
                    known: &known,
                    gap: distances.request,
                };
                self.chain = zones.chain(std::iter::once(input.position).chain(route), &limits);
            }
            DrivingIntent::Undecided => {}
            DrivingIntent::Stays | DrivingIntent::Rests => self.chain = ZoneChain::default(),
        }
        let inside = zones.at(input.cell);
        let cause = self.cause_to_wait(inside, is_resting, input.clock);
        match &cause {
            None => (self.place, self.searched_at) = (None, None),
            Some(ZoneWait::Asking { .. }) if self.place.is_none() => {}
            Some(_) => self.review_place(&zones, &input, &distances),
        }
        let way_out = self.way_out(&zones);
        let lacking = &(&way_out.zones() - self.client.granted()) - inside;
        self.order = cause.and_then(|cause| self.order_for(cause, &way_out, &lacking, distances.stand_off));
        self.review_detour(inside, input.clock);

        let missing = &self.chain.zones() - self.client.granted();
        let driven = if self.order.is_some() { &way_out } else { &self.chain };
        let is_near = |(_, metres, _): &(String, f64, Point)| *metres <= distances.braking;
        let needs = ZoneNeeds {
            kept: &zones.near(input.position, distances.release) | &driven.zones(),
            wanted: if lacking.is_empty() { missing } else { lacking },
            is_committed: !inside.is_empty() || driven.entries.first().is_some_and(is_near),
            inside: inside.clone(),
            position: self
                .place
                .as_ref()
                .and_then(|place| place.path.last().copied())
                .unwrap_or(input.position),
            seconds_needed: match self.chain.entries.is_empty() {
                true => STANDING_TIME_S,
                false => self.chain.metres / input.limits.max_linear_speed + PASSAGE_TIME_S,
            },
        };
        self.client.update(Some(needs), input.clock.steady);
        self.zone_map = Some(zones);
    }

    /// `None` if the robot has all the grants that it needs, and is in nobody's way.
    fn cause_to_wait(&self, inside: &ZoneNames, is_resting: bool, clock: Clock) -> Option<ZoneWait> {
        if is_resting {
            let wanted = self
                .client
                .others()
                .flat_map(|entry| entry.wanted.intersection(inside))
                .next();
            let under_way = self
                .order
                .as_ref()
                .filter(|order| order.path.is_some() && matches!(order.cause, ZoneWait::Leaving { .. }));
            return wanted
                .map(|zone| ZoneWait::Leaving { zone: zone.clone() })
                .or(under_way.map(|order| order.cause.clone()));
        }
        let mut missing = self
            .chain
            .entries
            .iter()
            .map(|(zone, ..)| zone)
            .filter(|zone| !self.client.granted().contains(*zone));
        let zone = missing.clone().next()?.clone();
        Some(match self.client.answer(clock.steady) {
            _ if self.client.wanted().is_empty() => ZoneWait::Asking { zone },
            ArbiterAnswer::Pending => ZoneWait::Asking { zone },
            ArbiterAnswer::Silent => ZoneWait::NoArbiter { zone },
            ArbiterAnswer::UnknownZone(zone) => ZoneWait::UnknownZone { zone },
            ArbiterAnswer::Queued => {
                let holder = |zone: &String| {
                    Some((
                        zone.clone(),
                        self.client.others().find(|entry| entry.held.contains(zone))?,
                    ))
                };
                let (zone, holder) = missing
                    .find_map(holder)
                    .map_or((zone, None), |(zone, entry)| (zone, Some(entry)));
                ZoneWait::Taken {
                    zone,
                    by: holder.map(|entry| entry.robot.clone()),
                    is_silent: holder.is_some_and(|entry| entry.is_silent),
                }
            }
        })
    }

    /// The zones on what is left of the path to the waiting place.
    fn way_out(&self, zones: &ZoneMap) -> ZoneChain {
        let rest = self.place.iter().flat_map(|place| &place.path[place.passed..]).copied();
        zones.chain(
            rest,
            &ChainLimits {
                reach: f64::INFINITY,
                known: &ZoneNames::new(),
                gap: f64::INFINITY,
            },
        )
    }

    /// `None` while the robot can go on along its route, as the zone is still far off.
    fn order_for(
        &self,
        cause: ZoneWait,
        way_out: &ZoneChain,
        lacking: &ZoneNames,
        stand_off: f64,
    ) -> Option<TrafficOrder> {
        let Some(place) = &self.place else {
            let is_barred = |(zone, metres, _): &(String, f64, Point)| {
                *metres <= stand_off && !self.client.granted().contains(zone)
            };
            // Once it waits, the first zone is as closed to it as the one that it lacks.
            let is_due = self.chain.entries.iter().any(is_barred) || !matches!(cause, ZoneWait::Asking { .. });
            return is_due.then_some(TrafficOrder { cause, path: None });
        };
        let is_barred = way_out
            .entries
            .iter()
            .any(|(zone, metres, _)| *metres <= stand_off && lacking.contains(zone));
        Some(TrafficOrder {
            cause,
            path: (!place.is_reached && !is_barred).then(|| place.path.clone()),
        })
    }

    fn review_place(&mut self, zones: &ZoneMap, input: &TrafficReview, distances: &ZoneDistances) {
        let now = input.clock.ros;
        let mut taken: Vec<Point> = self.client.others_ahead().map(|entry| entry.position).collect();
        if let Some(place) = &mut self.place {
            let nearest = place.path.len() - rest_of_path(&place.path, input.position).len();
            if nearest > place.passed {
                (place.passed, place.passed_at) = (nearest, now);
            }
            let end = place.path[place.path.len() - 1];
            place.is_reached |=
                (end - input.position).norm() < ARRIVAL_RADIUS_M.max(input.world.geometry().resolution / 2.0);
            if place.is_reached || now.distance(place.passed_at) < PLACE_TIMEOUT {
                return;
            }
            taken.push(end);
        } else if self.searched_at.is_some_and(|at| now.distance(at) < PLACE_TIMEOUT) {
            return;
        }
        let own = self.client.granted() | zones.at(input.cell);
        let slowness = |cell| match zones
            .at(cell)
            .difference(&own)
            .map(|zone| self.is_held_by_another(zone))
            .max()
        {
            _ if !(input.is_allowed)(cell) => f64::INFINITY,
            None => 1.0,
            Some(false) => FREE_ZONE_SLOWNESS,
            Some(true) => TAKEN_ZONE_SLOWNESS,
        };
        let entry = self.chain.entries.iter().find(|(zone, ..)| !own.contains(zone));
        let request = PlaceRequest {
            zones,
            start: escape_cell(input.world, input.position, input.is_allowed)
                .filter(|_| !input.world.is_free(input.cell))
                .unwrap_or(input.cell),
            entry: entry.map(|&(.., point)| point),
            slowness: &slowness,
            taken: &taken,
            min_distance: distances.release + ARRIVAL_RADIUS_M,
        };
        self.place = request.path().map(|path| WaitingPlace {
            path: path.into(),
            passed: 0,
            passed_at: now,
            is_reached: false,
        });
        self.searched_at = Some(now);
    }

    /// Tells the planner how long the wait will be. The longer it has lasted, the longer it is taken to go on.
    fn review_detour(&mut self, inside: &ZoneNames, clock: Clock) {
        self.busy.zones.retain(|zone| !self.client.granted().contains(zone));
        let (zone, has_arbiter) = match self.order.as_ref().map(|order| &order.cause) {
            Some(ZoneWait::Taken { zone, .. }) => (zone, true),
            Some(ZoneWait::NoArbiter { zone } | ZoneWait::UnknownZone { zone }) => (zone, false),
            _ => return,
        };
        let is_current = self.busy.zones.contains(zone) && clock.ros.distance(self.busy_since) < DETOUR_PERIOD;
        if is_current || inside.contains(zone) {
            return;
        }
        let ahead = self
            .client
            .others_ahead()
            .filter(|entry| entry.held.contains(zone) || entry.wanted.contains(zone));
        let queued: f64 = ahead
            .map(|entry| {
                if entry.is_silent {
                    SILENT_TIME_S
                } else {
                    entry.seconds_needed
                }
            })
            .sum();
        self.busy.wait = if has_arbiter { queued } else { 0.0 } + self.client.waited(clock.steady).as_secs_f64() / 2.0;
        self.busy.zones.insert(zone.clone());
        self.busy_since = clock.ros;
    }
}
