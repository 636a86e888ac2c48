//! Shares the speed limit of Nav2's controller with the site's other nodes.
//!
//! The controller obeys the last limit that it has received, from any node. It forgets the limit when it restarts, and
//! some releases of MPPI do so whenever they reset. So the lower of the two limits is sent again in every period.

use std::time::Duration;

/// For this long after a limit is sent, a limit of the site may have been overwritten before it was received here.
const CROSSING_TIME: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node makes some variants"))]
pub enum SpeedLimit {
    /// A share of the controller's own top speed.
    Share(f64),
    MetresPerSecond(f64),
}

/// The limit that the task needs.
#[derive(Clone, Copy)]
struct OwnLimit {
    speed: f64,
    top_speed: f64,
}

#[derive(Default)]
pub struct SpeedLimiter {
    site: Option<SpeedLimit>,
    own: Option<OwnLimit>,
    /// Whether a mission uses the controller.
    is_engaged: bool,
    is_due: bool,
    crossing_time_left: Duration,
}

impl SpeedLimiter {
    /// Limits the robot to `speed`, which is no limit if it is `top_speed`. Both are in m/s.
    pub fn engage(&mut self, speed: f64, top_speed: f64) {
        self.is_engaged = true;
        self.set_own((speed < top_speed).then_some(OwnLimit { speed, top_speed }));
    }

    /// Leaves the controller with the site's limit.
    pub fn release(&mut self) {
        self.is_engaged = false;
        self.set_own(None);
    }

    fn set_own(&mut self, own: Option<OwnLimit>) {
        self.is_due |= self.own.is_some() || own.is_some();
        self.own = own;
    }

    pub fn handle_site_limit(&mut self, site: Option<SpeedLimit>) {
        self.site = site;
        self.is_due |= !self.crossing_time_left.is_zero();
    }

    /// Call this once a control period.
    pub fn advance(&mut self, elapsed: Duration) {
        self.crossing_time_left = self.crossing_time_left.saturating_sub(elapsed);
        self.is_due |= self.is_engaged && self.limit().is_some();
    }

    /// Whether [`Self::limit`] must be sent now.
    pub fn take_due(&mut self) -> bool {
        if self.is_due {
            self.crossing_time_left = CROSSING_TIME;
        }
        std::mem::take(&mut self.is_due)
    }

    /// The lower of the two limits. It is in the site's unit, so a wrong `top_speed` cannot raise the site's limit.
    pub fn limit(&self) -> Option<SpeedLimit> {
        let Some(OwnLimit { speed, top_speed }) = self.own else {
            return self.site;
        };
        Some(match self.site {
            None => SpeedLimit::Share(speed / top_speed),
            Some(SpeedLimit::Share(site)) => SpeedLimit::Share(site.min(speed / top_speed)),
            Some(SpeedLimit::MetresPerSecond(site)) => SpeedLimit::MetresPerSecond(site.min(speed)),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::SpeedLimit::{MetresPerSecond, Share};
    use super::*;

    #[test]
    fn the_lower_limit_is_sent_in_the_unit_of_the_site() {
        for (site, sent) in [
            (None, Share(0.5)),
            (Some(Share(0.3)), Share(0.3)),
            (Some(Share(0.8)), Share(0.5)),
            (Some(MetresPerSecond(0.1)), MetresPerSecond(0.1)),
            (Some(MetresPerSecond(0.4)), MetresPerSecond(0.25)),
        ] {
            let mut limiter = SpeedLimiter::default();
            limiter.handle_site_limit(site);
            limiter.engage(0.25, 0.5);
            assert_eq!((limiter.take_due(), limiter.limit()), (true, Some(sent)));
            limiter.release();
            assert_eq!((limiter.take_due(), limiter.limit()), (true, site));
        }
    }

    #[test]
    fn a_limit_of_the_site_is_repeated_only_if_it_may_have_been_overwritten() {
        let mut limiter = SpeedLimiter::default();
        limiter.engage(0.25, 0.5);
        limiter.release();
        assert!(limiter.take_due());
        limiter.handle_site_limit(Some(Share(0.3)));
        assert_eq!((limiter.take_due(), limiter.limit()), (true, Some(Share(0.3))));
        limiter.advance(CROSSING_TIME);
        limiter.handle_site_limit(Some(Share(0.2)));
        assert!(!limiter.take_due());
    }
}
