//! Odometry that drifts, and a localiser that corrects it, with an error of its own.

use std::time::Duration;

use nalgebra::Vector3;

use crate::locate::Velocity;
use crate::world::Pose;

/// The localiser's error of heading, per metre of its error of position.
const HEADING_ERROR_RAD_PER_M: f64 = 0.3;

/// The same for AMCL, as measured in an office.
const AMCL_HEADING_ERROR_RAD_PER_M: f64 = 0.65;
/// AMCL's defaults: it updates once the robot has moved this far along an axis, or turned this much.
const AMCL_UPDATE_DISTANCE_M: f64 = 0.25;
const AMCL_UPDATE_ANGLE_RAD: f64 = 0.2;
/// Each of its updates counts as this much time for the error's correlation, since at rest its error does not change.
const AMCL_UPDATE_S: f64 = 0.5;
/// It stamps its transform this far ahead.
pub const AMCL_POSTDATING_TIME: Duration = Duration::from_secs(1);
/// The standard deviation that it states, whatever its error is. It varies by a share from update to update.
const AMCL_STATED_ERROR_M: f64 = 0.35;
const AMCL_STATED_SPREAD_SHARE: f64 = 0.2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LocaliserKind {
    /// Corrects once a period, and states no error.
    Periodic,
    /// As AMCL with its default parameters: corrects in jumps as the robot moves, overstates its error, and keeps
    /// publishing a post-dated transform.
    Amcl,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LocaliserModel {
    pub kind: LocaliserKind,
    /// Odometry overestimates each distance and turn by this share, and veers by the same number of radians per metre.
    pub drift: f64,
    /// The standard deviation of the localiser's position along each axis, in metres.
    pub error: f64,
    /// The correlation time of that error, in s.
    pub correlation_time: f64,
    /// The time between the corrections of a periodic localiser, in s.
    pub period: f64,
}

impl LocaliserModel {
    #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node reads it"))]
    pub const EXACT: Self = Self {
        kind: LocaliserKind::Periodic,
        drift: 0.0,
        error: 0.0,
        correlation_time: 5.0,
        period: 1.0,
    };
}

#[derive(Default)]
pub struct Localiser {
    /// The true pose of the map frame in the odometry frame.
    map_in_odometry: Pose,
    /// The pose of the odometry frame in the map frame, as the localiser reports it.
    correction: Pose,
    /// The localiser's error in x, y and heading, in standard deviations. `None` before the first correction.
    error: Option<Vector3<f64>>,
    since_correction: f64,
    /// The odometry at the last correction.
    corrected_odometry: Pose,
    /// The standard deviation that came with the last correction, until it is taken.
    stated_error: Option<f64>,
}

impl Localiser {
    pub fn odometry(&self, truth: &Pose) -> Pose {
        self.map_in_odometry * truth
    }

    pub fn correction(&self) -> Pose {
        self.correction
    }

    pub fn since_correction(&self) -> f64 {
        self.since_correction
    }

    /// The standard deviation that the localiser has stated since the last call, in m.
    pub fn take_stated_error(&mut self) -> Option<f64> {
        self.stated_error.take()
    }

    /// The time that the error has had to change, if a correction is due at this `odometry`.
    fn correction_interval(&self, model: &LocaliserModel, odometry: &Pose) -> Option<f64> {
        match model.kind {
            LocaliserKind::Periodic => (self.since_correction >= model.period).then_some(self.since_correction),
            LocaliserKind::Amcl => {
                let shift = (odometry.translation.vector - self.corrected_odometry.translation.vector).amax();
                let turn = self.corrected_odometry.rotation.angle_to(&odometry.rotation).abs();
                (shift > AMCL_UPDATE_DISTANCE_M || turn > AMCL_UPDATE_ANGLE_RAD).then_some(AMCL_UPDATE_S)
            }
        }
    }

    /// The robot has truly gone between two `poses` in `seconds`, and its wheels have missed the velocity `slip`.
    /// `normal` draws from the standard normal.
    pub fn update(
        &mut self,
        model: &LocaliserModel,
        [before, after]: [&Pose; 2],
        slip: Velocity,
        seconds: f64,
        mut normal: impl FnMut() -> f64,
    ) {
        let mut step = before.inv_mul(after);
        step.translation.vector -= Pose::rotation(step.rotation.angle() / 2.0) * slip.linear() * seconds;
        let turn = step.rotation.angle() * (1.0 + model.drift) + step.translation.vector.norm() * model.drift;
        let measured_step = Pose::new(step.translation.vector * (1.0 + model.drift), turn);
        self.map_in_odometry = self.odometry(before) * measured_step * after.inverse();
        self.map_in_odometry.rotation.renormalize();

        self.since_correction += seconds;
        let odometry = self.odometry(after);
        let Some(interval) = self
            .correction_interval(model, &odometry)
            .or(self.error.is_none().then_some(0.0))
        else {
            return;
        };
        // An Ornstein-Uhlenbeck process, started from its stationary distribution: `e' = ρ e + √(1 − ρ²) n`, with
        // `ρ = exp(−Δt / correlation_time)` and n standard normal.
        let innovation = Vector3::from_fn(|_, _| normal());
        let correlation = (-interval / model.correlation_time).exp();
        let error = self.error.map_or(innovation, |last| {
            last * correlation + innovation * (1.0 - correlation * correlation).sqrt()
        });
        let heading_error_per_metre = match model.kind {
            LocaliserKind::Periodic => HEADING_ERROR_RAD_PER_M,
            LocaliserKind::Amcl => AMCL_HEADING_ERROR_RAD_PER_M,
        };
        let estimated = Pose::new(
            after.translation.vector + error.xy() * model.error,
            after.rotation.angle() + error.z * model.error * heading_error_per_metre,
        );
        self.correction = estimated * odometry.inverse();
        self.corrected_odometry = odometry;
        self.error = Some(error);
        self.since_correction = 0.0;
        if model.kind == LocaliserKind::Amcl {
            self.stated_error = Some(AMCL_STATED_ERROR_M * (AMCL_STATED_SPREAD_SHARE * normal()).exp());
        }
    }
}
