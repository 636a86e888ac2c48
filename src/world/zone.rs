//! Zones: regions with a slip, a risk, a speed, a direction or a capacity of their own.

use nalgebra::Vector2;

use super::grid::geometry::GridGeometry;
use super::grid::labels::Labeling;
use super::motion::{MotionModel, Move};
use super::region::Region;

/// A move may be this much more than a right angle from a zone's direction, since a file writes π/2 as 1.57.
const DIRECTION_TOLERANCE_RAD: f64 = 0.01;

/// One entry of a world file's `zones`. A key that is `None` is left to overlapping zones, or to the world's default.
#[derive(Clone, Debug, PartialEq)]
pub struct Zone {
    pub region: String,
    pub slip: Option<f64>,
    pub risk: Option<f64>,
    pub speed: Option<f64>,
    /// The yaw of a one-way zone, in the map frame.
    pub direction: Option<f64>,
    /// How many robots may be in it at once.
    pub capacity: Option<u16>,
}

impl Zone {
    /// The unit vector of `direction`.
    pub fn flow(&self) -> Option<Vector2<f64>> {
        self.direction.map(|yaw| Vector2::new(yaw.cos(), yaw.sin()))
    }

    fn bars(&self, heading: Move, grid: &GridGeometry) -> bool {
        let (dx, dy) = heading.offset();
        let along = grid.origin.rotation * Vector2::new(f64::from(dx), f64::from(dy)).normalize();
        self.flow()
            .is_some_and(|flow| flow.dot(&along) < -DIRECTION_TOLERANCE_RAD)
    }
}

/// The slip, risk and speed of a move. They are those of the cell that the move leaves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ZoneDynamics {
    pub motion: MotionModel,
    /// The probability of failing in one metre.
    pub risk: f64,
    /// As a share of full speed.
    pub speed: f64,
    /// (1 − risk)^s, where s is the length in metres of a straight move, and of a diagonal one.
    straight_survival: f64,
    diagonal_survival: f64,
    /// A bit for each heading that leads against a one-way zone, by [`Move::index`].
    barred: u8,
}

impl ZoneDynamics {
    pub fn outside_zones(motion: MotionModel) -> Self {
        Self {
            motion,
            risk: 0.0,
            speed: 1.0,
            straight_survival: 1.0,
            diagonal_survival: 1.0,
            barred: 0,
        }
    }

    /// The dynamics where all of `zones` overlap. Each key takes the worst value that any of them gives it.
    fn combined(zones: &[&Zone], motion: MotionModel, grid: &GridGeometry) -> Self {
        let cell_size = grid.resolution;
        let barred = Move::ALL
            .into_iter()
            .filter(|&heading| zones.iter().any(|zone| zone.bars(heading, grid)));
        let slip = zones.iter().filter_map(|zone| zone.slip).reduce(f64::max);
        let risk = zones.iter().filter_map(|zone| zone.risk).fold(0.0, f64::max);
        let speed = zones.iter().filter_map(|zone| zone.speed).fold(1.0, f64::min);
        Self {
            motion: MotionModel {
                slip: slip.unwrap_or(motion.slip),
                ..motion
            },
            risk,
            speed,
            straight_survival: (1.0 - risk).powf(cell_size),
            diagonal_survival: (1.0 - risk).powf(cell_size * std::f64::consts::SQRT_2),
            barred: barred.map(|heading| 1 << heading.index()).sum(),
        }
    }

    /// Whether `heading` leads against a one-way zone. It cannot be commanded, and a slip that way leaves the robot in
    /// place. Otherwise a policy could creep up a lane by its slips.
    #[inline]
    pub fn bars(&self, heading: Move) -> bool {
        self.barred >> heading.index() & 1 == 1
    }

    pub fn is_one_way(&self) -> bool {
        self.barred != 0
    }

    /// The probability that the move `command` survives the zone's risk.
    pub fn survival(&self, command: Move) -> f64 {
        if command.is_diagonal() {
            self.diagonal_survival
        } else {
            self.straight_survival
        }
    }

    /// Whether the robot is safer, quicker or freer on `other`, in any respect.
    pub fn is_worse_than(&self, other: &Self) -> bool {
        self.motion.slip > other.motion.slip
            || self.risk > other.risk
            || self.speed < other.speed
            || self.barred & !other.barred != 0
    }
}

/// The zone dynamics of each label set of `labeling`.
pub fn zone_dynamics_by_set(
    zones: &[Zone],
    regions: &[Region],
    labeling: &Labeling,
    motion: MotionModel,
    grid: &GridGeometry,
) -> Vec<ZoneDynamics> {
    let zone_of = |region: &Region| zones.iter().find(|zone| zone.region == region.name);
    let zone_of_region: Vec<Option<&Zone>> = regions.iter().map(zone_of).collect();
    let mut dynamics = Vec::with_capacity(labeling.sets().len());
    for set in labeling.sets() {
        let zones: Vec<&Zone> = set
            .regions
            .iter()
            .filter_map(|&region| zone_of_region[region])
            .collect();
        dynamics.push(ZoneDynamics::combined(&zones, motion, grid));
    }
    dynamics
}
