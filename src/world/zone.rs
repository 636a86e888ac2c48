//! Zones: regions with a slip, a risk or a speed of their own.

use super::grid::labels::Labeling;
use super::motion::{MotionModel, Move};
use super::region::Region;

/// One entry of a world file's `zones`. A key that is `None` is left to overlapping zones, or to the world's default.
#[derive(Clone, Debug, PartialEq)]
pub struct Zone {
    pub region: String,
    pub slip: Option<f64>,
    pub risk: Option<f64>,
    pub speed: Option<f64>,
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
}

impl ZoneDynamics {
    pub fn outside_zones(motion: MotionModel) -> Self {
        Self::combined(&[], motion, 1.0)
    }

    /// The dynamics where all of `zones` overlap. Each key takes the worst value that any of them gives it.
    fn combined(zones: &[&Zone], motion: MotionModel, cell_size: f64) -> Self {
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
        }
    }

    /// The probability that the move `command` survives the zone's risk.
    pub fn survival(&self, command: Move) -> f64 {
        if command.is_diagonal() {
            self.diagonal_survival
        } else {
            self.straight_survival
        }
    }

    /// Whether the robot is safer or quicker on `other`, in any respect.
    pub fn is_worse_than(&self, other: &Self) -> bool {
        self.motion.slip > other.motion.slip || self.risk > other.risk || self.speed < other.speed
    }
}

/// The zone dynamics of each label set of `labeling`.
pub fn zone_dynamics_by_set(
    zones: &[Zone],
    regions: &[Region],
    labeling: &Labeling,
    motion: MotionModel,
    cell_size: f64,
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
        dynamics.push(ZoneDynamics::combined(&zones, motion, cell_size));
    }
    dynamics
}
