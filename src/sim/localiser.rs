//! Odometry that drifts, and a localiser that corrects it periodically, with an error of its own.

use nalgebra::Vector3;

use crate::world::Pose;

/// The localiser's error of heading, per metre of its error of position.
const HEADING_ERROR_RAD_PER_M: f64 = 0.3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LocaliserModel {
    /// Odometry overestimates each distance and turn by this share, and veers by the same number of radians per metre.
    pub drift: f64,
    /// The standard deviation of the localiser's position along each axis, in metres.
    pub error: f64,
    /// The correlation time of that error, in s.
    pub correlation_time: f64,
    /// The time between corrections, in s.
    pub period: f64,
}

impl LocaliserModel {
    #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node reads it"))]
    pub const EXACT: Self = Self {
        drift: 0.0,
        error: 0.0,
        correlation_time: 5.0,
        period: 1.0,
    };

    /// Whether the odometry's frame stays on the map's, and so needs no correction.
    pub fn is_exact(&self) -> bool {
        self.drift == 0.0 && self.error == 0.0
    }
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

    /// The robot has truly gone from `before` to `after` in `seconds`. `normal` draws from the standard normal.
    pub fn update(
        &mut self,
        model: &LocaliserModel,
        before: &Pose,
        after: &Pose,
        seconds: f64,
        mut normal: impl FnMut() -> f64,
    ) {
        if model.is_exact() {
            return;
        }
        let step = before.inv_mul(after);
        let turn = step.rotation.angle() * (1.0 + model.drift) + step.translation.vector.norm() * model.drift;
        let measured_step = Pose::new(step.translation.vector * (1.0 + model.drift), turn);
        self.map_in_odometry = self.odometry(before) * measured_step * after.inverse();
        self.map_in_odometry.rotation.renormalize();

        self.since_correction += seconds;
        if self.error.is_some() && self.since_correction < model.period {
            return;
        }
        // An Ornstein-Uhlenbeck process, started from its stationary distribution: `e' = ρ e + √(1 − ρ²) n`, with
        // `ρ = exp(−Δt / correlation_time)` and n standard normal.
        let innovation = Vector3::from_fn(|_, _| normal());
        let correlation = (-self.since_correction / model.correlation_time).exp();
        let error = self.error.map_or(innovation, |last| {
            last * correlation + innovation * (1.0 - correlation * correlation).sqrt()
        });
        let estimated = Pose::new(
            after.translation.vector + error.xy() * model.error,
            after.rotation.angle() + error.z * model.error * HEADING_ERROR_RAD_PER_M,
        );
        self.correction = estimated * self.odometry(after).inverse();
        self.error = Some(error);
        self.since_correction = 0.0;
    }
}
