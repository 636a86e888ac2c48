//! A few of the maps that were in force recently. A task that is possible on one of them is worth waiting for.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use crate::time::RosTime;
use crate::world::OccupancyMap;

/// The time span is divided into this many intervals, and one map is kept from each.
const INTERVALS_PER_SPAN: u32 = 6;
/// Beyond this total area the oldest maps are dropped, but never the newest.
const MAX_TOTAL_AREA_PX: usize = 1 << 25;

struct PastMap {
    map: Arc<OccupancyMap>,
    replaced_at: RosTime,
}

/// Oldest first.
#[derive(Default)]
pub struct PastMaps(VecDeque<PastMap>);

impl PastMaps {
    /// `map` has just been replaced, and counts as recent for `span`.
    pub fn push(&mut self, map: Arc<OccupancyMap>, now: RosTime, span: Duration) {
        self.0.retain(|past| now.distance(past.replaced_at) < span);
        // The newest map is always kept, since most often a door has only just closed. The map that was newest until
        // now is dropped, unless it begins a new interval.
        if let Some(before_last) = self.0.len().checked_sub(2)
            && self.0[before_last + 1]
                .replaced_at
                .distance(self.0[before_last].replaced_at)
                < span / INTERVALS_PER_SPAN
        {
            self.0.pop_back();
        }
        self.0.push_back(PastMap { map, replaced_at: now });
        while self.0.len() > 1 && self.0.iter().map(|past| past.map.data().len()).sum::<usize>() > MAX_TOTAL_AREA_PX {
            self.0.pop_front();
        }
    }

    /// Newest first.
    pub fn recent(&self, now: RosTime, span: Duration) -> Vec<Arc<OccupancyMap>> {
        let recent = self.0.iter().rev().filter(|past| now.distance(past.replaced_at) < span);
        recent.map(|past| past.map.clone()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::world::{GridGeometry, Pose};

    #[test]
    fn a_few_maps_are_kept_across_the_span_and_the_last_is_among_them() {
        let span = Duration::from_secs(30);
        let mut past = PastMaps::default();
        for second in 0..=100 {
            let pixel = GridGeometry {
                width: 1,
                height: 1,
                resolution: 1.0,
                origin: Pose::identity(),
            };
            past.push(
                Arc::new(OccupancyMap::new(pixel, vec![second]).unwrap()),
                RosTime::from_secs(second.into()),
                span,
            );
        }
        let values = |now| {
            past.recent(RosTime::from_secs(now), span)
                .iter()
                .map(|map| map.data()[0])
                .collect::<Vec<_>>()
        };
        assert_eq!(values(100.0), [100, 95, 90, 85, 80, 75]);
        assert_eq!(values(129.0), [100]);
    }
}
