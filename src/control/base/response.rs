//! The base's response to a step in its command, such as a pulse of the dead band.

use crate::control::limits::Limits;
use crate::locate::Velocity;

/// On each axis a base accelerates at once, or at its limit, or anywhere between. It decelerates at its limit.
#[derive(Clone, Copy)]
pub struct BaseResponse {
    is_linear_immediate: bool,
    is_angular_immediate: bool,
}

impl BaseResponse {
    /// The extreme responses. The first goes furthest.
    pub const ALL: [Self; 4] = [
        Self::new(true, true),
        Self::new(true, false),
        Self::new(false, true),
        Self::new(false, false),
    ];

    const fn new(is_linear_immediate: bool, is_angular_immediate: bool) -> Self {
        Self {
            is_linear_immediate,
            is_angular_immediate,
        }
    }

    /// How many of [`BaseResponse::ALL`] differ. Without pulses, no command gains speed faster than the limits.
    pub fn distinct_count(limits: &Limits) -> usize {
        let has_dead_band = limits.min_linear_speed > 0.0 || limits.min_angular_speed > 0.0;
        if has_dead_band { Self::ALL.len() } else { 1 }
    }

    /// The velocity of a base that starts at `velocity` and follows `command` for `seconds`.
    pub fn next_velocity(self, velocity: Velocity, command: Velocity, seconds: f64, limits: &Limits) -> Velocity {
        let mut next = limits.accelerate(velocity, command, seconds);
        if self.is_linear_immediate && command.speed() > next.speed() && command.linear().dot(&next.linear()) >= 0.0 {
            next.x = command.x;
            next.y = command.y;
        }
        if self.is_angular_immediate && command.yaw.abs() > next.yaw.abs() && command.yaw * next.yaw >= 0.0 {
            next.yaw = command.yaw;
        }
        next
    }
}
