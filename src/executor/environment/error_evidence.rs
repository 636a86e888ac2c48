//! Measures the localiser's error while the robot drives, in two ways.
//!
//! - A scan fits the map best at some offset from the localiser's pose. That offset is a sample of the error.
//! - Over a stretch of the way, the localiser's corrections add up to the change in its error. For an error of variance
//!   σ² and correlation ρ between the ends of the stretch, that change has the variance `2 σ² (1 − ρ)` along each axis.

use std::time::Duration;

use nalgebra::Vector2;

use crate::locate::RobotState;
use crate::sense::{KnownMap, MapFit, Sensing};
use crate::time::RosTime;
use crate::world::{ErrorModel, Pose};

/// A scan is fitted to the map once the robot has gone this far, or its pose has been corrected by this much.
const FIT_DISTANCE_M: f64 = 0.25;
const FIT_CORRECTION_M: f64 = 0.02;
/// Fitting takes time, so it is done no more often than this.
const MIN_FIT_PERIOD: Duration = Duration::from_millis(400);
/// Fits that are this share of the error's correlation distance apart count as independent.
const INDEPENDENT_SHARE: f64 = 0.5;
/// Corrections are added up over stretches of this length.
const STRETCH_M: f64 = 2.0;
/// The weight of a stretch, where that of an independent fit is 1. It also holds the odometry's drift, and misses a bias.
const STRETCH_WEIGHT: f64 = 0.5;
/// Evidence fades by a factor of e over this distance.
const MEMORY_M: f64 = 40.0;
/// A greater correction is a relocalisation, after which the evidence so far no longer applies.
const MAX_CORRECTION_M: f64 = 1.0;

/// Samples of the error, each along one axis.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ErrorSamples {
    /// Their effective number.
    pub count: f64,
    /// In m².
    pub sum_of_squares: f64,
}

impl ErrorSamples {
    fn add(&mut self, square: f64, axes: f64, weight: f64) {
        self.count += weight * axes;
        self.sum_of_squares += weight * square;
    }
}

/// The robot at one moment.
#[derive(Clone, Copy)]
struct LocalisedPose {
    on_map: Pose,
    /// The same pose by odometry and scan registration, which does not jump.
    registered: Pose,
    /// The localiser's correction: the pose of the odometry's frame in the map frame.
    correction: Pose,
}

/// What has happened since some moment.
#[derive(Clone, Copy, Default)]
struct DrivenStretch {
    metres: f64,
    /// The sum of the changes of the position that the robot's motion does not explain.
    corrections: Vector2<f64>,
    /// Whether the localiser made any of them. If not, they show only how the odometry slipped.
    is_corrected: bool,
}

#[derive(Default)]
pub struct ErrorEvidence {
    samples: ErrorSamples,
    last: Option<LocalisedPose>,
    stretch: DrivenStretch,
    since_fit: DrivenStretch,
    fitted_at: Option<RosTime>,
}

impl ErrorEvidence {
    pub fn samples(&self) -> ErrorSamples {
        self.samples
    }

    /// Call this in each period, after the `sensing` has been updated.
    pub fn measure(
        &mut self,
        robot: &RobotState,
        sensing: &Sensing,
        map: Option<KnownMap>,
        model: &ErrorModel,
        now: RosTime,
    ) {
        let correction = robot.correction();
        let pose = LocalisedPose {
            on_map: robot.pose,
            registered: sensing.registered_frame(&correction).inv_mul(&robot.pose),
            correction,
        };
        self.handle_pose(pose, model);
        if let Some(map) = map
            && sensing.has_new_scan()
            && self.is_fit_due(now)
        {
            self.handle_fit(sensing.fit_new_scan(map), model, now);
        }
    }

    fn handle_pose(&mut self, pose: LocalisedPose, model: &ErrorModel) {
        let Some(last) = self.last.replace(pose) else {
            return;
        };
        let motion = last.registered.inv_mul(&pose.registered);
        let correction = pose.on_map.translation.vector - (last.on_map * motion).translation.vector;
        if correction.norm() > MAX_CORRECTION_M {
            *self = Self::default();
            return;
        }
        let metres = motion.translation.vector.norm();
        for stretch in [&mut self.stretch, &mut self.since_fit] {
            stretch.metres += metres;
            stretch.corrections += correction;
            stretch.is_corrected |= last.correction.inv_mul(&pose.correction).translation.vector.norm() > 1e-6;
        }
        let fading = (-metres / MEMORY_M).exp();
        self.samples.count *= fading;
        self.samples.sum_of_squares *= fading;
        if self.stretch.metres >= STRETCH_M {
            let stretch = std::mem::take(&mut self.stretch);
            let correlation = (-stretch.metres / model.correlation_distance).exp();
            if stretch.is_corrected {
                self.samples.add(
                    stretch.corrections.norm_squared() / (2.0 * (1.0 - correlation)),
                    2.0,
                    STRETCH_WEIGHT,
                );
            }
        }
    }

    fn is_fit_due(&self, now: RosTime) -> bool {
        let is_elsewhere =
            self.since_fit.metres >= FIT_DISTANCE_M || self.since_fit.corrections.norm() >= FIT_CORRECTION_M;
        self.fitted_at
            .is_none_or(|time| now.distance(time) >= MIN_FIT_PERIOD && (is_elsewhere || self.samples.count == 0.0))
    }

    /// `fit` is `None` if the scan did not fit the map.
    fn handle_fit(&mut self, fit: Option<MapFit>, model: &ErrorModel, now: RosTime) {
        let metres = std::mem::take(&mut self.since_fit).metres.max(FIT_DISTANCE_M);
        self.fitted_at = Some(now);
        if let Some(MapFit { error, axes }) = fit {
            let is_first = self.samples.count == 0.0;
            let weight = if is_first {
                1.0
            } else {
                metres / (INDEPENDENT_SHARE * model.correlation_distance)
            };
            self.samples.add(error * error, axes, weight.min(1.0));
        }
    }
}
