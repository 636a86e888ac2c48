//! Finds people and other things that move, and measures their velocity.
//!
//! A cluster's centre shifts as the robot goes round it or uncovers more of it, so a velocity alone proves nothing.
//! A cluster moves only if it stands where the sensor saw through a moment ago, or is seen through where it stood.

use std::collections::VecDeque;
use std::time::Duration;

use nalgebra::Vector2;
use rustc_hash::FxHashMap;

use super::memory::Hit;
use super::reading::RayKind;
use super::view::{EgoMotion, RayCoverage};
use crate::time::RosTime;
use crate::world::{Point, square_of, squares_around};

/// Hits in neighbouring squares of this side, in metres, are one thing.
const LINK: f64 = 0.18;
/// Two things that are no larger than a leg, and no further apart than a stride, are one person. In metres.
const LEG_RADIUS: f64 = 0.1;
const STRIDE: f64 = 0.6;
/// In metres. Anything larger is a wall or furniture, and anything smaller is taken to be this large.
const LARGEST_RADIUS: f64 = 0.7;
const LEAST_RADIUS: f64 = 0.15;
/// The near side of a round thing has its centroid this share of the radius in front of the centre.
const FRONT: f64 = 0.6;
/// A cluster continues the track that was expected within so many metres of it.
const GATE: f64 = 0.45;
/// Velocity is fitted to the sightings of this long, and to at least so many.
const WINDOW: Duration = Duration::from_millis(450);
const LEAST_SIGHTINGS: usize = 3;
/// In metres a second. A thing counts as moving from the first speed on, until it has been below the second for a
/// while. Someone who turns round is at rest for a moment.
const STARTS_MOVING: f64 = 0.2;
const STOPS_MOVING: f64 = 0.12;
const AT_REST_FOR: Duration = Duration::from_millis(1000);
const FASTEST: f64 = 3.0;
/// A pace that is not kept up fades by this many metres a second, each second.
const PACE_FADING: f64 = 0.25;
/// Space was empty if rays went this many metres beyond a spot and this wide of it, and wider for each metre away,
/// since the odometry's heading is not exact.
const EMPTY_DEPTH: f32 = 0.07;
const EMPTY_BERTH: f32 = 0.03;
const EMPTY_BERTH_PER_METRE: f32 = 0.012;
/// A stamp may be off by this many seconds, which shifts two views apart if the robot moved differently in each.
const STAMP_ERROR: f64 = 0.06;
/// So many hits, and this share of a cluster's, must bear witness to its motion.
const LEAST_WITNESSES: usize = 2;
const WITNESS_SHARE: f64 = 0.15;
/// In a cloud, a witness must be so many metres tall. A lidar's ring slides along a table top as the robot drives.
const LEAST_WITNESS_HEIGHT: f32 = 0.05;
/// A cluster is dark if more than this share of its hits lie beside beams that failed.
const DARK_SHARE: f64 = 0.6;
/// A mover that is lost from view is expected to go on for this long, and for longer within so many metres, where
/// it may be too close to see.
const COASTING: Duration = Duration::from_millis(1000);
const COASTING_CLOSE: Duration = Duration::from_secs(4);
const TOO_CLOSE: f64 = 0.35;
/// A mover of a greater radius than this, in metres, may be several people.
const ONE_PERSON: f64 = 0.3;
const MAX_TRACKS: usize = 128;

/// A disc that is expected to keep its velocity, but may turn any way.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mover {
    pub centre: Point,
    pub radius: f64,
    pub velocity: Vector2<f64>,
    /// The greatest speed that it has had lately.
    pub pace: f64,
}

impl Mover {
    pub fn centre_after(&self, seconds: f64) -> Point {
        self.centre + self.velocity * seconds
    }
}

struct Cluster {
    time: RosTime,
    flow: EgoMotion,
    hits: Vec<Hit>,
    centre: Point,
    radius: f64,
    /// Beams may miss it in any scan, so one with no return does not show that it was elsewhere.
    is_dark: bool,
}

impl Cluster {
    fn new(hits: Vec<Hit>, view: &RayCoverage) -> Self {
        let sum: Vector2<f64> = hits.iter().map(|hit| hit.position.coords).sum();
        let centroid = Point::from(sum / hits.len() as f64);
        let reach_from = |from: Point| hits.iter().map(|hit| (hit.position - from).norm()).fold(0.0, f64::max);
        let away = (centroid - view.origin()).try_normalize(1e-9).unwrap_or_default();
        let centre = centroid + away * FRONT * reach_from(centroid).min(2.0 * LEAST_RADIUS);
        let radius = reach_from(centre);
        let is_beside_failure = |hit: &&Hit| view.has_failure_at(hit.position);
        let is_dark = radius <= LARGEST_RADIUS
            && hits.iter().filter(is_beside_failure).count() as f64 > DARK_SHARE * hits.len() as f64;
        Self {
            is_dark,
            time: view.time,
            flow: view.flow(),
            centre,
            radius,
            hits,
        }
    }

    /// Whether `view` saw through the place of enough of the hits.
    fn is_absent_from(&self, view: &RayCoverage) -> bool {
        let is_witness = |hit: &&Hit| {
            let shift = (STAMP_ERROR * (view.flow().at(hit.position) - self.flow.at(hit.position)).norm()) as f32;
            let berth = EMPTY_BERTH + EMPTY_BERTH_PER_METRE * (hit.position - view.origin()).norm() as f32;
            let is_upright = view.is_planar || hit.heights.high - hit.heights.low >= LEAST_WITNESS_HEIGHT;
            is_upright
                && view
                    .overshoot(hit.position, hit.heights, berth + shift)
                    .filter(|beyond| !self.is_dark || beyond.weakest == RayKind::Measured)
                    .is_some_and(|beyond| beyond.metres > EMPTY_DEPTH + shift)
        };
        let witnesses = self.hits.iter().filter(is_witness).count();
        witnesses >= LEAST_WITNESSES && witnesses as f64 >= WITNESS_SHARE * self.hits.len() as f64
    }
}

fn clusters(hits: &[Hit], view: &RayCoverage) -> Vec<Cluster> {
    let mut squares = FxHashMap::<_, Vec<Hit>>::default();
    for hit in hits {
        squares.entry(square_of(hit.position, LINK)).or_default().push(*hit);
    }
    let mut clusters = Vec::new();
    for hit in hits {
        let mut members = Vec::new();
        let mut frontier = vec![square_of(hit.position, LINK)];
        while let Some(square) = frontier.pop() {
            if let Some(found) = squares.remove(&square) {
                members.extend(found);
                frontier.extend(squares_around(square));
            }
        }
        if !members.is_empty() {
            clusters.push(Cluster::new(members, view));
        }
    }
    with_legs_paired(clusters, view)
}

/// A leg by itself goes at twice the pace and then stands, and its track would fly on once the legs have closed.
fn with_legs_paired(clusters: Vec<Cluster>, view: &RayCoverage) -> Vec<Cluster> {
    // A single hit may be on a rod that the rays find only now and then, and a pair of those would seem to move.
    let is_leg = |cluster: &Cluster| cluster.radius <= LEG_RADIUS && cluster.hits.len() > 1;
    let (mut legs, mut things): (Vec<_>, Vec<_>) = clusters.into_iter().partition(is_leg);
    while let Some(leg) = legs.pop() {
        let apart = |index: &usize| (legs[*index].centre - leg.centre).norm();
        let near = (0..legs.len()).filter(|index| apart(index) <= STRIDE);
        match near.min_by(|one, other| apart(one).total_cmp(&apart(other))) {
            Some(index) => things.push(Cluster::new([leg.hits, legs.swap_remove(index).hits].concat(), view)),
            None => things.push(leg),
        }
    }
    things
}

/// A mover that may be several people, as it was expected in the view at hand.
struct MoverGroup {
    mover: Mover,
    moved_at: RosTime,
}

struct MoverTrack {
    newest: Cluster,
    /// The sightings before it, oldest first.
    earlier: VecDeque<Cluster>,
    velocity: Vector2<f64>,
    pace: f64,
    /// Whether the newest sighting bore witness to motion.
    is_witnessed: bool,
    /// When it was last seen to move. `None` until it has been shown to, and once it has come to rest.
    moved_at: Option<RosTime>,
}

impl MoverTrack {
    fn new(cluster: Cluster) -> Self {
        Self {
            newest: cluster,
            earlier: VecDeque::new(),
            velocity: Vector2::zeros(),
            pace: 0.0,
            is_witnessed: false,
            moved_at: None,
        }
    }

    /// Whoever parts from a group moves as it did. By the time that this could be shown anew, they may be at the robot.
    fn parted_from(group: &MoverGroup, cluster: Cluster) -> Self {
        Self {
            velocity: group.mover.velocity,
            pace: group.mover.pace,
            moved_at: Some(group.moved_at),
            ..Self::new(cluster)
        }
    }

    fn as_group(&self, time: RosTime) -> Option<MoverGroup> {
        let moved_at = self.moved_at?;
        let mover = self.at(time);
        (mover.radius > ONE_PERSON).then_some(MoverGroup { mover, moved_at })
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
            radius: radius.max(LEAST_RADIUS),
            velocity: self.velocity,
            pace: self.pace,
        }
    }

    /// The slope of the line that fits the centres best.
    fn fitted_velocity(&self) -> Vector2<f64> {
        let sightings = || self.earlier.iter().chain([&self.newest]);
        let seconds = |cluster: &Cluster| cluster.time.seconds_after(self.newest.time);
        let mean = sightings().map(seconds).sum::<f64>() / sightings().count() as f64;
        let spread: f64 = sightings().map(|cluster| (seconds(cluster) - mean).powi(2)).sum();
        let moment: Vector2<f64> = sightings()
            .map(|cluster| (cluster.centre - self.newest.centre) * (seconds(cluster) - mean))
            .sum();
        (moment / spread.max(1e-9)).cap_magnitude(FASTEST)
    }

    fn extend(&mut self, cluster: Cluster, view: &RayCoverage, past_views: &VecDeque<RayCoverage>) {
        let elapsed = view.time.since(self.newest.time);
        self.earlier.push_back(std::mem::replace(&mut self.newest, cluster));
        while self.earlier.len() >= LEAST_SIGHTINGS && view.time.since(self.earlier[0].time) > WINDOW {
            self.earlier.pop_front();
        }
        if self.earlier.len() + 1 < LEAST_SIGHTINGS {
            return;
        }
        self.velocity = self.fitted_velocity();
        let speed = self.velocity.norm();
        self.pace = (self.pace - PACE_FADING * elapsed.as_secs_f64()).max(0.0);
        let least_speed = if self.is_moving() { STOPS_MOVING } else { STARTS_MOVING };
        // Witnesses are needed anew each time, or a box that was just put down would move for as long as it is passed.
        let is_witnessed = speed > least_speed && self.has_witnesses(view, past_views);
        // One sighting may be an ill-placed scan, so it takes two in a row to begin with.
        let was_witnessed = std::mem::replace(&mut self.is_witnessed, is_witnessed);
        if is_witnessed && (was_witnessed || self.is_moving()) {
            self.moved_at = Some(view.time);
            self.pace = self.pace.max(speed);
        } else {
            self.moved_at = self.moved_at.filter(|&time| view.time.since(time) < AT_REST_FOR);
        }
    }

    fn has_witnesses(&self, view: &RayCoverage, past_views: &VecDeque<RayCoverage>) -> bool {
        let has_arrived = past_views.iter().any(|past| self.newest.is_absent_from(past));
        has_arrived || self.earlier[0].is_absent_from(view)
    }

    fn is_alive(&self, view: &RayCoverage) -> bool {
        let unseen_for = view.time.since(self.newest.time);
        if !self.is_moving() {
            return unseen_for <= WINDOW;
        }
        let expected = self.at(view.time);
        let is_too_close = (expected.centre - view.origin()).norm() < expected.radius + TOO_CLOSE;
        unseen_for <= if is_too_close { COASTING_CLOSE } else { COASTING }
    }
}

#[derive(Default)]
pub struct MoverTracker {
    tracks: Vec<MoverTrack>,
}

impl MoverTracker {
    /// The things that move, where they are expected to be at `time`.
    pub fn at(&self, time: RosTime) -> impl Iterator<Item = Mover> {
        self.tracks
            .iter()
            .filter(|track| track.is_moving())
            .map(move |track| track.at(time))
    }

    /// Takes all that moved to be moving at `time` too, for a sensor that could not have told.
    pub fn presume_moving(&mut self, time: RosTime) {
        for track in self.tracks.iter_mut().filter(|track| track.is_moving()) {
            track.moved_at = Some(time);
        }
    }

    /// Follows the clusters among `hits`, which `view` has just seen. Returns the hits on those that stand still, and
    /// the hits on those that move.
    pub fn follow(
        &mut self,
        hits: &[Hit],
        view: &RayCoverage,
        past_views: &VecDeque<RayCoverage>,
    ) -> (Vec<Hit>, Vec<Hit>) {
        let mut standing = Vec::new();
        let mut moving = Vec::new();
        let mut found = clusters(hits, view);
        // The largest part of a person who is seen in two parts continues the track.
        found.sort_by_key(|cluster| std::cmp::Reverse(cluster.hits.len()));
        let groups: Vec<MoverGroup> = self
            .tracks
            .iter()
            .filter_map(|track| track.as_group(view.time))
            .collect();
        for cluster in found {
            let hits = cluster.hits.clone();
            let is_moving = cluster.radius <= LARGEST_RADIUS && self.assign(cluster, &groups, view, past_views);
            if is_moving {
                moving.extend(hits)
            } else {
                standing.extend(hits)
            }
        }
        self.tracks.retain(|track| track.is_alive(view));
        (standing, moving)
    }

    /// Returns whether the cluster's track moves.
    fn assign(
        &mut self,
        cluster: Cluster,
        groups: &[MoverGroup],
        view: &RayCoverage,
        past_views: &VecDeque<RayCoverage>,
    ) -> bool {
        let miss = |track: &MoverTrack| (track.at(view.time).centre - cluster.centre).norm();
        let unmatched = self
            .tracks
            .iter_mut()
            .filter(|track| track.newest.time < view.time && miss(track) <= GATE);
        if let Some(track) = unmatched.min_by(|one, other| miss(one).total_cmp(&miss(other))) {
            track.extend(cluster, view, past_views);
            return track.is_moving();
        }
        if self.tracks.len() >= MAX_TRACKS {
            return false;
        }
        let holds_cluster = |group: &&MoverGroup| (group.mover.centre - cluster.centre).norm() <= group.mover.radius;
        let track = match groups.iter().find(holds_cluster) {
            Some(group) => MoverTrack::parted_from(group, cluster),
            None => MoverTrack::new(cluster),
        };
        let is_moving = track.is_moving();
        self.tracks.push(track);
        is_moving
    }
}
