//! Detects and tracks movers: clusters the hits, associates each cluster with the nearest track, and fits a velocity.
//!
//! A cluster's centre shifts as the robot goes round it or uncovers more of it, so a velocity alone proves nothing.
//! Motion needs a *free-space violation* as evidence: the cluster is where the sensor saw through a moment ago, or the
//! sensor now sees through where the cluster was.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use nalgebra::Vector2;
use rustc_hash::FxHashMap;

use super::memory::Hit;
use super::trails::TrailPoint;
use super::view::{EgoMotion, SensorView};
use crate::sense::messages::reading::RayKind;
use crate::time::RosTime;
use crate::world::{Point, bucket_of, buckets_around};

/// Hits in neighbouring squares of this side belong to one cluster.
const CLUSTER_SQUARE_M: f64 = 0.18;
/// A cluster up to this radius may be a leg.
const MAX_LEG_RADIUS_M: f64 = 0.1;
/// Two legs up to this far apart are one person.
const MAX_STRIDE_M: f64 = 0.6;
/// A larger cluster is a wall or furniture.
const MAX_RADIUS_M: f64 = 0.7;
/// A smaller mover is taken to be this large.
const MIN_RADIUS_M: f64 = 0.15;
/// The centroid of a round object's visible side lies this share of the radius in front of its centre.
const CENTROID_OFFSET_SHARE: f64 = 0.6;
/// A cluster can continue a track whose predicted centre is this close.
const ASSOCIATION_GATE_M: f64 = 0.45;
/// A hit this near to a mover's predicted edge is that mover's, in a cluster that is this much larger than the mover.
const SPLIT_GATE_M: f64 = 0.12;
/// Velocity is fitted to the observations of this long.
const VELOCITY_WINDOW_TIME: Duration = Duration::from_millis(450);
/// The fit takes at least this many observations, even if some are older.
const MIN_OBSERVATIONS: usize = 3;
/// A track starts to count as moving above this speed.
const START_SPEED_MPS: f64 = 0.2;
/// A track that is moving goes on counting as moving above this speed.
const STOP_SPEED_MPS: f64 = 0.12;
/// A track stops counting as moving after this long without motion. Someone who turns round is at rest for a moment.
const REST_TIME: Duration = Duration::from_millis(1000);
/// Fitted speeds are capped at this.
const MAX_SPEED_MPS: f64 = 3.0;
/// The time constant of the filter on a mover's turn rate, and the cap on that rate.
const TURN_RATE_FILTER_S: f64 = 0.35;
const MAX_TURN_RATE_RADPS: f64 = 1.2;
/// The rate at which a mover's recent maximum speed decays.
const SPEED_DECAY_MPS2: f64 = 0.25;
/// A position was free if rays went this far beyond it.
const FREE_SPACE_DEPTH_M: f32 = 0.07;
/// All rays within this distance to each side of the position must have done so.
const FREE_SPACE_CLEARANCE_M: f32 = 0.03;
/// The clearance grows by this share of the range, since the odometry's heading is not exact.
const FREE_SPACE_CLEARANCE_RANGE_SHARE: f32 = 0.012;
/// A stamp may be off by this much, which shifts two views apart if the robot moved differently in each.
const MAX_STAMP_ERROR_S: f64 = 0.06;
/// At least this many of a cluster's hits must violate free space.
const MIN_EVIDENCE_HITS: usize = 2;
/// At least this share of a cluster's hits must violate free space.
const MIN_EVIDENCE_SHARE: f64 = 0.15;
/// In a cloud, only a hit this tall is evidence. A lidar's ring slides along a table top as the robot drives.
const MIN_EVIDENCE_HEIGHT_M: f32 = 0.05;
/// A cluster is dark if more than this share of its hits lie beside beams that failed.
const DARK_SHARE: f64 = 0.6;
/// A mover that is lost from view is predicted to go on for this long.
const COASTING_TIME: Duration = Duration::from_millis(1000);
/// The same for a mover that is behind something, or out of the field of view.
const HIDDEN_COASTING_TIME: Duration = Duration::from_millis(2500);
/// The same for a mover that may be too close to see.
const NEAR_COASTING_TIME: Duration = Duration::from_secs(4);
/// A mover whose edge is this near the sensor may be too close to see.
const BLIND_DISTANCE_M: f64 = 0.35;
/// A larger mover may be several people.
const MAX_PERSON_RADIUS_M: f64 = 0.3;
/// A mover's inertia rises from 0 to the greatest share between these two speeds.
const WALKING_SPEED_MPS: f64 = 1.05;
const RUNNING_SPEED_MPS: f64 = 1.4;
const MAX_INERTIA_SHARE: f64 = 0.75;
const MAX_TRACKS: usize = 128;

/// A disc that is expected to keep its velocity, but may turn as far as its inertia lets it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mover {
    pub centre: Point,
    pub radius: f64,
    pub velocity: Vector2<f64>,
    /// How fast the velocity has lately been turning, in rad/s.
    pub turn_rate: f64,
    /// The greatest speed that the mover has had lately, in m/s.
    pub recent_max_speed: f64,
}

impl Mover {
    pub fn centre_after(&self, seconds: f64) -> Point {
        self.centre + self.velocity * seconds
    }

    /// The share of its velocity that the mover must keep for the next moments. Someone who walks can stop or turn
    /// round within a step, and someone who runs cannot.
    pub fn inertia(&self) -> f64 {
        let pace = (self.velocity.norm() - WALKING_SPEED_MPS) / (RUNNING_SPEED_MPS - WALKING_SPEED_MPS);
        MAX_INERTIA_SHARE * pace.clamp(0.0, 1.0)
    }

    /// How fast it can get away from the point that its inertia carries it to, in any direction, in m/s.
    pub fn free_speed(&self) -> f64 {
        (1.0 - self.inertia()) * self.recent_max_speed
    }
}

struct Cluster {
    time: RosTime,
    ego_motion: EgoMotion,
    hits: Vec<Hit>,
    centre: Point,
    radius: f64,
    /// Whether the object reflects poorly. A beam with no return then does not show that the object was elsewhere.
    is_dark: bool,
}

impl Cluster {
    fn new(hits: Vec<Hit>, view: &SensorView) -> Self {
        let sum: Vector2<f64> = hits.iter().map(|hit| hit.position.coords).sum();
        let centroid = Point::from(sum / hits.len() as f64);
        let radius_about = |from: Point| hits.iter().map(|hit| (hit.position - from).norm()).fold(0.0, f64::max);
        let away = (centroid - view.origin()).try_normalize(1e-9).unwrap_or_default();
        // The centre of something flat is no further behind its face than that of a person.
        let depths = || hits.iter().map(|hit| away.dot(&(hit.position - centroid)));
        let depth = depths().fold(0.0, f64::max) - depths().fold(0.0, f64::min);
        let thickness = radius_about(centroid).min((2.0 * depth).max(2.0 * MIN_RADIUS_M));
        let centre = centroid + away * CENTROID_OFFSET_SHARE * thickness;
        let radius = radius_about(centre);
        let is_beside_failure = |hit: &&Hit| view.has_failure_at(hit.position);
        let is_dark = radius <= MAX_RADIUS_M
            && hits.iter().filter(is_beside_failure).count() as f64 > DARK_SHARE * hits.len() as f64;
        Self {
            is_dark,
            time: view.time,
            ego_motion: view.ego_motion(),
            centre,
            radius,
            hits,
        }
    }

    /// Whether `view` saw through the positions of enough of the hits.
    fn is_absent_from(&self, view: &SensorView) -> bool {
        let is_evidence = |hit: &&Hit| {
            let shift = (MAX_STAMP_ERROR_S
                * (view.ego_motion().at(hit.position) - self.ego_motion.at(hit.position)).norm())
                as f32;
            let clearance = FREE_SPACE_CLEARANCE_M
                + FREE_SPACE_CLEARANCE_RANGE_SHARE * (hit.position - view.origin()).norm() as f32;
            let is_upright = view.is_planar || hit.heights.high - hit.heights.low >= MIN_EVIDENCE_HEIGHT_M;
            is_upright
                && view
                    .overshoot(hit.position, hit.heights, clearance + shift)
                    .filter(|overshoot| !self.is_dark || overshoot.least_reliable == RayKind::Measured)
                    .is_some_and(|overshoot| overshoot.metres > FREE_SPACE_DEPTH_M + shift)
        };
        let evidence_hits = self.hits.iter().filter(is_evidence).count();
        evidence_hits >= MIN_EVIDENCE_HITS && evidence_hits as f64 >= MIN_EVIDENCE_SHARE * self.hits.len() as f64
    }
}

fn clusters(hits: &[Hit], view: &SensorView) -> Vec<Cluster> {
    let mut squares = FxHashMap::<_, Vec<Hit>>::default();
    for hit in hits {
        squares
            .entry(bucket_of(hit.position, CLUSTER_SQUARE_M))
            .or_default()
            .push(*hit);
    }
    let mut clusters = Vec::new();
    for hit in hits {
        let mut members = Vec::new();
        let mut frontier = vec![bucket_of(hit.position, CLUSTER_SQUARE_M)];
        while let Some(square) = frontier.pop() {
            if let Some(found) = squares.remove(&square) {
                members.extend(found);
                frontier.extend(buckets_around(square));
            }
        }
        if !members.is_empty() {
            clusters.push(Cluster::new(members, view));
        }
    }
    with_legs_paired(clusters, view)
}

/// Merges pairs of legs. A single leg swings at twice the walker's speed and then stands, and its track would coast on
/// once the legs have closed.
fn with_legs_paired(clusters: Vec<Cluster>, view: &SensorView) -> Vec<Cluster> {
    // A single hit may be on a rod that the rays find only now and then, and a pair of those would seem to move.
    let is_leg = |cluster: &Cluster| cluster.radius <= MAX_LEG_RADIUS_M && cluster.hits.len() > 1;
    let (mut legs, mut objects): (Vec<_>, Vec<_>) = clusters.into_iter().partition(is_leg);
    while let Some(leg) = legs.pop() {
        let apart = |index: &usize| (legs[*index].centre - leg.centre).norm();
        let near = (0..legs.len()).filter(|index| apart(index) <= MAX_STRIDE_M);
        match near.min_by(|one, other| apart(one).total_cmp(&apart(other))) {
            Some(index) => objects.push(Cluster::new([leg.hits, legs.swap_remove(index).hits].concat(), view)),
            None => objects.push(leg),
        }
    }
    objects
}

/// `cluster`, or its parts if it is too large for one mover and `movers` are expected in it. Someone who passes a box or
/// another mover would otherwise be lost, and be remembered as an obstacle.
fn split_among(cluster: Cluster, movers: &[Mover], view: &SensorView) -> Vec<Cluster> {
    let owner = |hit: &Hit| {
        let gaps = movers
            .iter()
            .map(|mover| (hit.position - mover.centre).norm() - mover.radius)
            .enumerate();
        let nearest = gaps.min_by(|one, other| one.1.total_cmp(&other.1));
        nearest.filter(|&(_, gap)| gap < SPLIT_GATE_M).map(|(index, _)| index)
    };
    let mut parts: BTreeMap<Option<usize>, Vec<Hit>> = BTreeMap::new();
    for hit in &cluster.hits {
        parts.entry(owner(hit)).or_default().push(*hit);
    }
    let largest = parts
        .keys()
        .flatten()
        .map(|&index| movers[index].radius)
        .reduce(f64::max);
    if largest.is_none_or(|radius| cluster.radius < MAX_RADIUS_M.min(radius + SPLIT_GATE_M)) {
        return vec![cluster];
    }
    let others = clusters(&parts.remove(&None).unwrap_or_default(), view);
    parts
        .into_values()
        .map(|hits| Cluster::new(hits, view))
        .chain(others)
        .collect()
}

/// A mover that may be several people, predicted for the time of the present view.
struct MoverGroup {
    mover: Mover,
    moved_at: RosTime,
}

struct MoverTrack {
    newest: Cluster,
    /// The observations before `newest`, oldest first.
    earlier: VecDeque<Cluster>,
    velocity: Vector2<f64>,
    turn_rate: f64,
    recent_max_speed: f64,
    /// Whether the newest observation gave evidence of motion.
    has_evidence: bool,
    /// When the track was last seen to move. `None` before its first motion, and once it has come to rest.
    moved_at: Option<RosTime>,
}

impl MoverTrack {
    fn new(cluster: Cluster) -> Self {
        Self {
            newest: cluster,
            earlier: VecDeque::new(),
            velocity: Vector2::zeros(),
            turn_rate: 0.0,
            recent_max_speed: 0.0,
            has_evidence: false,
            moved_at: None,
        }
    }

    /// A track that splits from a group inherits the group's motion. Waiting for new evidence could let it reach the
    /// robot.
    fn split_from(group: &MoverGroup, cluster: Cluster) -> Self {
        Self {
            velocity: group.mover.velocity,
            recent_max_speed: group.mover.recent_max_speed,
            moved_at: Some(group.moved_at),
            ..Self::new(cluster)
        }
    }

    fn as_group(&self, time: RosTime) -> Option<MoverGroup> {
        let moved_at = self.moved_at?;
        let mover = self.at(time);
        (mover.radius > MAX_PERSON_RADIUS_M).then_some(MoverGroup { mover, moved_at })
    }

    fn is_moving(&self) -> bool {
        self.moved_at.is_some()
    }

    fn at(&self, time: RosTime) -> Mover {
        let centre = self.newest.centre + self.velocity * time.seconds_after(self.newest.time);
        // A person who is half hidden is as wide as before.
        let radius = self
            .earlier
            .iter()
            .map(|cluster| cluster.radius)
            .fold(self.newest.radius, f64::max);
        Mover {
            centre,
            radius: radius.max(MIN_RADIUS_M),
            velocity: self.velocity,
            turn_rate: self.turn_rate,
            recent_max_speed: self.recent_max_speed,
        }
    }

    /// The least-squares slope of the centres over time.
    fn fitted_velocity(&self) -> Vector2<f64> {
        let observations = || self.earlier.iter().chain([&self.newest]);
        let seconds = |cluster: &Cluster| cluster.time.seconds_after(self.newest.time);
        let mean = observations().map(seconds).sum::<f64>() / observations().count() as f64;
        let spread: f64 = observations().map(|cluster| (seconds(cluster) - mean).powi(2)).sum();
        let moment: Vector2<f64> = observations()
            .map(|cluster| (cluster.centre - self.newest.centre) * (seconds(cluster) - mean))
            .sum();
        (moment / spread.max(1e-9)).cap_magnitude(MAX_SPEED_MPS)
    }

    /// The velocity has become `new` in `seconds`.
    fn update_turn_rate(&mut self, new: Vector2<f64>, seconds: f64) {
        // A mover that stops, or turns round, has no direction to speak of.
        if self.velocity.dot(&new) < START_SPEED_MPS * START_SPEED_MPS {
            self.turn_rate = 0.0;
            return;
        }
        let turn = self.velocity.perp(&new).atan2(self.velocity.dot(&new));
        let rate = (self.turn_rate * TURN_RATE_FILTER_S + turn) / (TURN_RATE_FILTER_S + seconds);
        self.turn_rate = rate.clamp(-MAX_TURN_RATE_RADPS, MAX_TURN_RATE_RADPS);
    }

    fn extend(&mut self, cluster: Cluster, view: &SensorView, past_views: &VecDeque<SensorView>) {
        let elapsed = view.time.since(self.newest.time);
        self.earlier.push_back(std::mem::replace(&mut self.newest, cluster));
        while self.earlier.len() >= MIN_OBSERVATIONS && view.time.since(self.earlier[0].time) > VELOCITY_WINDOW_TIME {
            self.earlier.pop_front();
        }
        if self.earlier.len() + 1 < MIN_OBSERVATIONS {
            return;
        }
        let velocity = self.fitted_velocity();
        self.update_turn_rate(velocity, elapsed.as_secs_f64());
        self.velocity = velocity;
        let speed = self.velocity.norm();
        self.recent_max_speed = (self.recent_max_speed - SPEED_DECAY_MPS2 * elapsed.as_secs_f64()).max(0.0);
        let min_speed = if self.is_moving() {
            STOP_SPEED_MPS
        } else {
            START_SPEED_MPS
        };
        // Evidence is needed each time, or a box that was just put down would move for as long as the robot passes it.
        let has_evidence = speed > min_speed && self.violates_free_space(view, past_views);
        // One observation may be a badly placed scan, so motion begins only after two in a row.
        let had_evidence = std::mem::replace(&mut self.has_evidence, has_evidence);
        if has_evidence && (had_evidence || self.is_moving()) {
            self.moved_at = Some(view.time);
            self.recent_max_speed = self.recent_max_speed.max(speed);
        } else {
            self.moved_at = self.moved_at.filter(|&time| view.time.since(time) < REST_TIME);
        }
    }

    fn violates_free_space(&self, view: &SensorView, past_views: &VecDeque<SensorView>) -> bool {
        let has_arrived = past_views.iter().any(|past| self.newest.is_absent_from(past));
        has_arrived || self.earlier[0].is_absent_from(view)
    }

    fn is_alive(&self, view: &SensorView) -> bool {
        let unseen_for = view.time.since(self.newest.time);
        if !self.is_moving() {
            return unseen_for <= VELOCITY_WINDOW_TIME;
        }
        let expected = self.at(view.time);
        let is_too_close = (expected.centre - view.origin()).norm() < expected.radius + BLIND_DISTANCE_M;
        let overshoot = view.overshoot(expected.centre, self.newest.hits[0].heights, 0.0);
        let is_hidden = overshoot.is_none_or(|overshoot| f64::from(overshoot.metres) < -expected.radius);
        let coasting_time = if is_too_close {
            NEAR_COASTING_TIME
        } else if is_hidden {
            HIDDEN_COASTING_TIME
        } else {
            COASTING_TIME
        };
        unseen_for <= coasting_time
    }
}

#[derive(Default)]
pub struct MoverTracker {
    tracks: Vec<MoverTrack>,
}

impl MoverTracker {
    /// The movers, at their predicted positions for `time`.
    pub fn at(&self, time: RosTime) -> impl Iterator<Item = Mover> {
        self.tracks
            .iter()
            .filter(|track| track.is_moving())
            .map(move |track| track.at(time))
    }

    /// Where movers were seen to move at `time`.
    pub fn passed_at(&self, time: RosTime) -> impl Iterator<Item = TrailPoint> {
        let seen = self
            .tracks
            .iter()
            .filter(move |track| track.newest.time == time && track.moved_at == Some(time));
        seen.filter_map(|track| {
            Some(TrailPoint {
                position: track.newest.centre,
                direction: track.velocity.try_normalize(START_SPEED_MPS)?,
            })
        })
    }

    /// Keeps every moving track moving at `time`, for when the sensor could not have seen evidence.
    pub fn presume_moving(&mut self, time: RosTime) {
        for track in self.tracks.iter_mut().filter(|track| track.is_moving()) {
            track.moved_at = Some(time);
        }
    }

    /// Updates the tracks with the clusters among `hits`, which `view` has just seen. Returns the hits on static
    /// clusters, and the hits on moving ones.
    pub fn update(
        &mut self,
        hits: &[Hit],
        view: &SensorView,
        past_views: &VecDeque<SensorView>,
    ) -> (Vec<Hit>, Vec<Hit>) {
        let mut static_hits = Vec::new();
        let mut moving_hits = Vec::new();
        let movers: Vec<Mover> = self.at(view.time).collect();
        let split = |cluster| split_among(cluster, &movers, view);
        let mut found: Vec<Cluster> = clusters(hits, view).into_iter().flat_map(split).collect();
        // The largest part of a person who is seen in two parts continues the track.
        found.sort_by_key(|cluster| std::cmp::Reverse(cluster.hits.len()));
        let groups: Vec<MoverGroup> = self
            .tracks
            .iter()
            .filter_map(|track| track.as_group(view.time))
            .collect();
        for cluster in found {
            let hits = cluster.hits.clone();
            let is_moving = cluster.radius <= MAX_RADIUS_M && self.associate(cluster, &groups, view, past_views);
            if is_moving {
                moving_hits.extend(hits)
            } else {
                static_hits.extend(hits)
            }
        }
        self.tracks.retain(|track| track.is_alive(view));
        (static_hits, moving_hits)
    }

    /// Adds `cluster` to the nearest track within the gate, or starts a new one. Returns whether that track is moving.
    fn associate(
        &mut self,
        cluster: Cluster,
        groups: &[MoverGroup],
        view: &SensorView,
        past_views: &VecDeque<SensorView>,
    ) -> bool {
        let prediction_error = |track: &MoverTrack| (track.at(view.time).centre - cluster.centre).norm();
        let unmatched = self
            .tracks
            .iter_mut()
            .filter(|track| track.newest.time < view.time && prediction_error(track) <= ASSOCIATION_GATE_M);
        if let Some(track) = unmatched.min_by(|one, other| prediction_error(one).total_cmp(&prediction_error(other))) {
            track.extend(cluster, view, past_views);
            return track.is_moving();
        }
        if self.tracks.len() >= MAX_TRACKS {
            return false;
        }
        let holds_cluster = |group: &&MoverGroup| (group.mover.centre - cluster.centre).norm() <= group.mover.radius;
        let track = match groups.iter().find(holds_cluster) {
            Some(group) => MoverTrack::split_from(group, cluster),
            None => MoverTrack::new(cluster),
        };
        let is_moving = track.is_moving();
        self.tracks.push(track);
        is_moving
    }
}
