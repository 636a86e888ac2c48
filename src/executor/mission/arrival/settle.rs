//! The robot comes to rest for an act.

use super::input::ArrivalInput;
use super::rest::RestDetector;
use crate::executor::mission::timers::{Timer, TimerTable};
use crate::executor::report::reason::EndReason;
use crate::task::ActSite;

#[derive(Clone, Debug, PartialEq)]
pub struct SettleStep {
    pub site: ActSite,
    rest: RestDetector,
}

impl SettleStep {
    pub fn new(site: ActSite) -> Self {
        Self {
            site,
            rest: RestDetector::default(),
        }
    }

    /// Lets one period pass, and returns whether the step is done. It is an error if that takes too long.
    pub fn advance(&mut self, input: &ArrivalInput, timers: &mut TimerTable) -> Result<bool, EndReason> {
        timers.advance(Timer::Settle, input.elapsed);
        if timers.exceeds_limit(Timer::Settle, input.config) {
            return Err(EndReason::NotAtRest {
                site: self.site.clone(),
                after: timers.elapsed(Timer::Settle),
            });
        }
        Ok(input.rest_position(&mut self.rest).is_some())
    }
}
