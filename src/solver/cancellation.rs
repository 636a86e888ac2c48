//! Cancellation and progress, shared between long work and whoever waits for it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cancelled;

/// A cancellation flag and a progress counter. Clones share both.
#[derive(Clone, Debug, Default)]
pub struct CancellationToken(Arc<TokenState>);

#[derive(Debug, Default)]
struct TokenState {
    cancelled: AtomicBool,
    done: AtomicU64,
    expected: AtomicU64,
}

impl CancellationToken {
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Relaxed);
    }

    pub fn check(&self) -> Result<(), Cancelled> {
        if self.0.cancelled.load(Relaxed) {
            Err(Cancelled)
        } else {
            Ok(())
        }
    }

    /// Adds `units` to the total of work that is expected.
    pub fn expect_work(&self, units: usize) {
        self.0.expected.fetch_add(units as u64, Relaxed);
    }

    /// Counts one unit of work as done.
    pub fn advance(&self) {
        self.0.done.fetch_add(1, Relaxed);
    }

    /// The units of work that are done, and the total that is expected so far.
    pub fn progress(&self) -> (u64, u64) {
        (self.0.done.load(Relaxed), self.0.expected.load(Relaxed))
    }
}
