//! The work that a robot can do at a place: who does it, how long it takes, and how likely it is to succeed.

use std::time::Duration;

/// Who does an act.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ActKind {
    /// The name of a `std_srvs/Trigger` service.
    Service(String),
    /// The name of an `ltl_nav/Perform` action.
    Action(String),
    /// A person, who then confirms it.
    Confirm,
    /// Nobody: it only takes time.
    Wait,
}

/// The chance that one attempt succeeds.
#[derive(Clone, Debug, PartialEq)]
pub enum SuccessChance {
    Everywhere(f64),
    /// It is 0 outside these regions, and the greatest applies where they overlap.
    ByRegion(Vec<(String, f64)>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Act {
    pub name: String,
    pub kind: ActKind,
    /// The usual time of one attempt.
    pub duration: Duration,
    pub success: SuccessChance,
    /// How many attempts may follow the first, at one place.
    pub retries: u32,
    /// When an attempt is given up. `None` is never.
    pub timeout: Option<Duration>,
}

/// What all the attempts of an act at one place come to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ActOdds {
    /// The probability that one of them succeeds.
    pub probability: f64,
    /// The expected time until one has succeeded or all have failed, in s.
    pub seconds: f64,
}

impl Act {
    pub fn waiting(duration: Duration) -> Self {
        Self {
            name: "wait".to_owned(),
            kind: ActKind::Wait,
            duration,
            success: SuccessChance::Everywhere(1.0),
            retries: 0,
            timeout: None,
        }
    }

    /// The regions that `success` names.
    pub fn regions(&self) -> Vec<&str> {
        match &self.success {
            SuccessChance::Everywhere(_) => Vec::new(),
            SuccessChance::ByRegion(chances) => chances.iter().map(|(region, _)| region.as_str()).collect(),
        }
    }

    /// The chance of one attempt, for a robot that `is_in` some regions.
    pub fn chance(&self, is_in: impl Fn(&str) -> bool) -> f64 {
        match &self.success {
            SuccessChance::Everywhere(chance) => *chance,
            SuccessChance::ByRegion(chances) => {
                let here = chances.iter().filter(|(region, _)| is_in(region));
                here.map(|&(_, chance)| chance).fold(0.0, f64::max)
            }
        }
    }

    /// With n attempts of chance p, the probability is 1 − (1 − p)ⁿ, and the expected number of attempts is that over p.
    pub fn odds(&self, places: &[String]) -> ActOdds {
        let chance = self.chance(|region| places.iter().any(|place| place == region));
        let attempts = f64::from(self.retries + 1);
        let probability = -(attempts * (-chance).ln_1p()).exp_m1();
        let expected_attempts = if chance > 0.0 { probability / chance } else { attempts };
        ActOdds {
            probability,
            seconds: expected_attempts * self.duration.as_secs_f64(),
        }
    }
}
