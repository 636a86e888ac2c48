//! Keeps track of whether a client's server is there.

use std::time::Duration;

use futures::FutureExt;
use futures::future::LocalBoxFuture;

use crate::time::SteadyTime;

/// How often the server's availability is probed. The server is lost if a probe does not succeed within this time.
const PROBE_PERIOD: Duration = Duration::from_millis(500);

pub type PendingFuture<T> = LocalBoxFuture<'static, r2r::Result<T>>;

#[derive(Default)]
pub struct ServerProbe {
    /// Resolves once the server is available.
    probe: Option<PendingFuture<()>>,
    /// When the server was last found. `None` while it is lost.
    found_at: Option<SteadyTime>,
}

impl ServerProbe {
    pub fn is_found(&self) -> bool {
        self.found_at.is_some()
    }

    /// `begin` makes a new probe. Returns whether the server is there, if that has changed.
    pub fn poll(&mut self, now: SteadyTime, begin: impl FnOnce() -> r2r::Result<PendingFuture<()>>) -> Option<bool> {
        let unseen_for = self.found_at.map(|found_at| now.since(found_at));
        if self.probe.is_none() && unseen_for.is_none_or(|span| span >= PROBE_PERIOD) {
            self.probe = begin().ok();
            // The loop may have stalled, and the new probe has had no spin yet, so its timeout starts now.
            self.found_at = self.found_at.map(|_| now);
            return None;
        }
        match self.probe.as_mut()?.now_or_never() {
            Some(outcome) => {
                self.probe = None;
                outcome.ok()?;
                self.found_at.replace(now).is_none().then_some(true)
            }
            None => self
                .found_at
                .take_if(|found_at| now.since(*found_at) > PROBE_PERIOD)
                .map(|_| false),
        }
    }
}
