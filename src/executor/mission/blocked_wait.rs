//! The wait for a way to open, which goes on while the robot drives back to look at one.

use std::time::Duration;

/// The robot looks again after each such share of the timeout, and at least this often.
const LOOKS: u32 = 3;
const LONGEST_BETWEEN_LOOKS: Duration = Duration::from_secs(10);
/// A robot has got through when it is this many metres nearer the end than any place that was shut.
const THROUGH: f64 = 1.0;

#[derive(Default)]
pub struct BlockedWait {
    waited: Duration,
    since_look: Duration,
    /// Obstacles have been forgotten, so a way that is found may be as shut as ever.
    is_looking_again: bool,
    /// The fewest metres from a place that was shut to the end of its route.
    least_beyond: Option<f64>,
}

impl BlockedWait {
    /// No way is open, and the last was shut so many metres short of its end. Returns the whole wait so far.
    pub fn wait(&mut self, elapsed: Duration, metres_beyond: Option<f64>) -> Duration {
        self.least_beyond = self.least_beyond.into_iter().chain(metres_beyond).reduce(f64::min);
        self.since_look += elapsed;
        self.waited += elapsed;
        self.waited
    }

    /// Whether it is time to look again. Each time is given once.
    pub fn poll_look(&mut self, timeout: Duration) -> bool {
        let is_due = !self.since_look.is_zero() && self.since_look >= (timeout / LOOKS).min(LONGEST_BETWEEN_LOOKS);
        if is_due {
            self.since_look = Duration::ZERO;
        }
        is_due
    }

    pub fn handle_forgetting(&mut self) {
        self.is_looking_again = true;
    }

    /// The robot has a way, of so many metres. That ends the wait, unless it has yet to see that the way is open.
    pub fn handle_way(&mut self, metres_left: f64) {
        let is_through = self.least_beyond.is_some_and(|beyond| metres_left < beyond - THROUGH);
        if is_through || !self.is_looking_again {
            *self = Self::default();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_way_that_comes_of_forgetting_ends_the_wait_only_once_the_robot_is_through() {
        let ten = Duration::from_secs(10);
        let mut vigil = BlockedWait::default();
        vigil.wait(ten, Some(8.0));
        vigil.handle_way(20.0);
        assert_eq!(vigil.wait(ten, Some(8.0)), ten);
        assert!(vigil.poll_look(3 * ten) && !vigil.poll_look(3 * ten));
        vigil.handle_forgetting();
        vigil.handle_way(7.5);
        assert_eq!(vigil.wait(ten, Some(9.0)), 2 * ten);
        vigil.handle_way(6.9);
        assert_eq!(vigil.wait(ten, None), ten);
    }
}
