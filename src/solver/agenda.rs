//! The order in which tiles are relaxed: sweeps behind an advancing front, each from the greatest value down.
//!
//! Always taking the greatest value, as Dijkstra's algorithm does, is not safe here. Slips make a tile depend on
//! lesser tiles too, so every small change would settle all greater tiles again, nested to an exponential depth.
//! A tile is therefore relaxed at most once a sweep. Each sweep lets the front advance a little, and the band
//! behind the front settles as it goes. Where the band grows, because something in it settles slowly, the front waits.

use std::collections::BinaryHeap;

/// The front waits while the unsettled band behind it holds more than this many tiles for each of its own.
const BAND: usize = 12;

#[derive(Clone, Copy, Default)]
struct Item {
    /// The priority in force, or 0 for an item that is not due.
    priority: u32,
    /// The last sweep that took it, or 0.
    taken_in: u32,
}

/// A queue of items numbered from 0.
pub struct Agenda {
    items: Vec<Item>,
    /// A priority above an item's number. Entries whose priority is no longer in force are passed over.
    queue: BinaryHeap<u64>,
    /// Due, but already taken in this sweep.
    deferred: Vec<u32>,
    sweep: u32,
    /// How many due items have never been taken, and how many of them this sweep may still take.
    front: usize,
    quota: usize,
}

impl Agenda {
    pub fn new(items: usize) -> Self {
        Self {
            items: vec![Item::default(); items],
            queue: BinaryHeap::new(),
            deferred: Vec::new(),
            sweep: 1,
            front: 0,
            quota: 0,
        }
    }

    /// Makes `item` due. `value` is from 0 to 1.
    #[inline(always)]
    pub fn wake(&mut self, item: usize, value: f64) {
        // The bits of numbers that are not negative sort as the numbers do. Below 2, the first two are zero.
        let (priority, state) = ((value.to_bits() >> 30) as u32 | 1, &mut self.items[item]);
        if priority <= state.priority {
            return;
        }
        let was_idle = std::mem::replace(&mut state.priority, priority) == 0;
        self.front += usize::from(was_idle && state.taken_in == 0);
        if state.taken_in != self.sweep {
            self.queue.push(u64::from(priority) << 32 | item as u64);
        } else if was_idle {
            self.deferred.push(item as u32);
        }
    }

    #[inline(always)]
    pub fn take(&mut self) -> Option<usize> {
        loop {
            let Some(&entry) = self.queue.peek() else {
                if self.deferred.is_empty() {
                    return None;
                }
                self.next_sweep();
                continue;
            };
            let (item, priority) = (entry as u32 as usize, (entry >> 32) as u32);
            let state = self.items[item];
            let is_due = state.priority == priority && state.taken_in != self.sweep;
            if is_due && state.taken_in == 0 {
                if self.quota == 0 {
                    self.next_sweep();
                    continue;
                }
                (self.quota, self.front) = (self.quota - 1, self.front - 1);
            }
            self.queue.pop();
            if is_due {
                self.items[item] = Item {
                    priority: 0,
                    taken_in: self.sweep,
                };
                return Some(item);
            }
        }
    }

    fn next_sweep(&mut self) {
        let is_crowded = self.deferred.len() > BAND * self.front;
        self.quota = if is_crowded { 0 } else { self.front / 4 + 1 };
        self.sweep += 1;
        for item in self.deferred.drain(..) {
            self.queue
                .push(u64::from(self.items[item as usize].priority) << 32 | u64::from(item));
        }
    }
}
