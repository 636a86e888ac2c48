//! The queue of prioritised sweeping: repeated sweeps behind an advancing front, each from the greatest value down.
//!
//! Always taking the greatest value, as Dijkstra's algorithm does, can take exponential time here. Slips make a tile
//! depend on tiles of lower value too, so every small change would make all tiles of higher value converge again,
//! recursively. A tile is therefore relaxed at most once a sweep.
//!
//! An item is *due* while it waits to be relaxed. The *front* is the due items that have never been taken, and the
//! *band* is those that are due again. Each sweep advances the front a little while the band converges. If the band
//! grows, because part of it converges slowly, the front waits.

use std::collections::BinaryHeap;
use std::num::NonZeroU32;

/// The front waits while the band has more than this many times as many items.
const MAX_BAND_FACTOR: usize = 12;
/// A sweep takes one in this many of the front's items.
const FRONT_QUOTA_DIVISOR: usize = 4;

/// The leading bits of a value. Priorities sort as their values do.
type Priority = NonZeroU32;
/// Sweeps are counted from 1.
type SweepNumber = NonZeroU32;

#[inline(always)]
fn priority_of(value: f64) -> Priority {
    // The bit patterns of non-negative floats sort as the floats do. Below 2 the first two bits are zero, so the next
    // 32 are kept.
    const DROPPED_BITS: u32 = u64::BITS - 2 - u32::BITS;
    debug_assert!((0.0..2.0).contains(&value), "{value} is no discounted probability");
    Priority::MIN | (value.to_bits() >> DROPPED_BITS) as u32
}

/// A priority in the high half of a word and an item in the low half, so that the heap compares in one instruction.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct QueueEntry(u64);

impl QueueEntry {
    #[inline(always)]
    fn new(priority: Priority, item: usize) -> Self {
        Self(u64::from(priority.get()) << u32::BITS | item as u64)
    }

    #[inline(always)]
    fn item(self) -> usize {
        self.0 as u32 as usize
    }

    #[inline(always)]
    fn priority(self) -> Option<Priority> {
        Priority::new((self.0 >> u32::BITS) as u32)
    }
}

#[derive(Clone, Copy, Default)]
struct ItemState {
    /// The current priority, if the item is due.
    priority: Option<Priority>,
    /// The last sweep that took the item.
    taken_in: Option<SweepNumber>,
}

/// A priority queue of items numbered from 0, which yields each item at most once a sweep.
///
/// Every item that is due is in `deferred` if this sweep has taken it, and otherwise in `heap` under its priority.
pub struct SweepQueue {
    items: Vec<ItemState>,
    /// Entries with an outdated priority are skipped when they reach the top.
    heap: BinaryHeap<QueueEntry>,
    /// Due, but already taken in this sweep.
    deferred: Vec<u32>,
    sweep: SweepNumber,
    /// The size of the front: the due items that have never been taken.
    front: usize,
    /// How many items of the front this sweep may still take.
    quota: usize,
}

impl SweepQueue {
    pub fn new(items: usize) -> Self {
        debug_assert!(u32::try_from(items).is_ok(), "an item's number must fit half a word");
        Self {
            items: vec![ItemState::default(); items],
            heap: BinaryHeap::new(),
            deferred: Vec::new(),
            sweep: SweepNumber::MIN,
            front: 0,
            quota: 0,
        }
    }

    /// Makes `item` due, or raises its priority if it is due already. `value` is from 0 to 1.
    #[inline(always)]
    pub fn enqueue(&mut self, item: usize, value: f64) {
        let priority = priority_of(value);
        let state = &mut self.items[item];
        if priority.get() <= state.priority.map_or(0, Priority::get) {
            return;
        }
        let was_idle = state.priority.is_none();
        state.priority = Some(priority);

        let joins_front = was_idle && state.taken_in.is_none();
        self.front += usize::from(joins_front);
        if state.taken_in != Some(self.sweep) {
            self.heap.push(QueueEntry::new(priority, item));
        } else if was_idle {
            // This sweep has taken the item already. If it was due, it is in `deferred` already.
            self.deferred.push(item as u32);
        }
    }

    /// The next item to relax, or `None` once no item is due.
    #[inline(always)]
    pub fn pop(&mut self) -> Option<usize> {
        loop {
            let Some(&first) = self.heap.peek() else {
                if self.deferred.is_empty() {
                    return None;
                }
                self.next_sweep();
                continue;
            };
            let item = first.item();
            let state = self.items[item];

            // Raising a priority leaves the earlier entry in the heap.
            let is_stale = state.priority != first.priority() || state.taken_in == Some(self.sweep);
            if is_stale {
                self.heap.pop();
                continue;
            }

            let is_in_front = state.taken_in.is_none();
            if is_in_front {
                // The front has advanced as far as it may, so the band behind it has another turn.
                if self.quota == 0 {
                    self.next_sweep();
                    continue;
                }
                self.quota -= 1;
                self.front -= 1;
            }

            self.heap.pop();
            self.items[item] = ItemState {
                priority: None,
                taken_in: Some(self.sweep),
            };
            return Some(item);
        }
    }

    fn next_sweep(&mut self) {
        let is_crowded = self.deferred.len() > MAX_BAND_FACTOR * self.front;
        self.quota = if is_crowded {
            0
        } else {
            self.front / FRONT_QUOTA_DIVISOR + 1
        };
        self.sweep = self.sweep.saturating_add(1);
        for item in self.deferred.drain(..) {
            let item = item as usize;
            let priority = self.items[item].priority;
            debug_assert!(priority.is_some(), "a deferred item stays due until the next sweep");
            if let Some(priority) = priority {
                self.heap.push(QueueEntry::new(priority, item));
            }
        }
    }
}
