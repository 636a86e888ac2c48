//! Accumulates partial maps: a window that rolls with the robot, or a map that is still being explored.
//!
//! Where unknown space is free, the map is widened with unknown pixels until it holds the regions. What a rolling
//! window has left behind is kept, or the robot would turn back for a dead end as soon as that was out of sight.
//! Where unknown space is blocked, only its slivers are cleared.

use std::sync::Arc;

use nalgebra::Vector2;

use crate::world::{Cell, GridGeometry, OccupancyMap, Point, Pose, UNKNOWN, WorldSpec};

/// The accumulated map reaches at least this far beyond the received map and the regions, to leave space for a detour.
const MIN_BORDER_M: f64 = 3.0;
/// When the map must grow, it grows by this much more, because each new size empties the planner's library.
const GROWTH_M: f64 = 4.0;
/// The accumulated map is redrawn for each received map, so its area and its sides are limited.
const MAX_AREA_PX: f64 = (1 << 24) as f64;
const MAX_SIDE_PX: f64 = 16_384.0;
/// Pixel lattices that are offset by less than this are the same.
const ALIGNMENT_TOLERANCE_PX: f64 = 1e-3;

/// A rectangle in the pixels of the map that was received last.
#[derive(Clone, Copy)]
struct Extent {
    low: Vector2<f64>,
    high: Vector2<f64>,
}

impl Extent {
    fn of(points: &[Point], pixels: &GridGeometry) -> Self {
        let empty = Self {
            low: Vector2::repeat(f64::INFINITY),
            high: Vector2::repeat(f64::NEG_INFINITY),
        };
        let corners = points.iter().map(|&point| pixels.to_grid(point).coords);
        corners.fold(empty, |extent, corner| {
            extent.union(Self {
                low: corner,
                high: corner,
            })
        })
    }

    fn union(self, other: Self) -> Self {
        Self {
            low: self.low.inf(&other.low),
            high: self.high.sup(&other.high),
        }
    }

    fn widened(self, pixels: f64) -> Self {
        Self {
            low: self.low.add_scalar(-pixels),
            high: self.high.add_scalar(pixels),
        }
    }

    fn intersects(self, other: Self) -> bool {
        self.low < other.high && other.low < self.high
    }

    fn contains(self, other: Self) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    fn area(self) -> f64 {
        (self.high - self.low).product()
    }

    fn is_within_limits(self) -> bool {
        self.area() <= MAX_AREA_PX && (self.high - self.low).max() <= MAX_SIDE_PX
    }

    fn geometry(self, pixels: &GridGeometry) -> GridGeometry {
        let low = self.low.map(f64::round);
        let size = self.high.map(f64::round) - low;
        let shift = low * pixels.resolution;
        GridGeometry {
            width: size.x as usize,
            height: size.y as usize,
            resolution: pixels.resolution,
            origin: pixels.origin * Pose::translation(shift.x, shift.y),
        }
    }
}

#[derive(Clone, Default)]
pub struct MapAccumulator {
    received: Option<Arc<OccupancyMap>>,
    /// `None` while the received map is used as it is.
    accumulated: Option<Arc<OccupancyMap>>,
}

fn has_same_lattice(one: &GridGeometry, other: &GridGeometry) -> bool {
    one.resolution == other.resolution && one.origin.rotation == other.origin.rotation
}

/// Copies `source` onto `data`, which is laid out as `target`, to the nearest pixel.
fn paste(source: &OccupancyMap, data: &mut [i8], target: &GridGeometry) {
    let from = source.geometry();
    let Cell { x, y } = target.locate(from.centre(Cell { x: 0, y: 0 }));
    let first = i64::from(x).max(0);
    let end = (i64::from(x) + from.width as i64).min(target.width as i64);
    for (row, values) in (i64::from(y)..).zip(source.data().chunks(from.width)) {
        if first < end && (0..target.height as i64).contains(&row) {
            let values = &values[(first - i64::from(x)) as usize..][..(end - first) as usize];
            data[row as usize * target.width + first as usize..][..values.len()].copy_from_slice(values);
        }
    }
}

impl MapAccumulator {
    pub fn received(&self) -> Option<&Arc<OccupancyMap>> {
        self.received.as_ref()
    }

    /// The map to plan and drive on.
    pub fn accumulated(&self) -> Option<&Arc<OccupancyMap>> {
        self.accumulated.as_ref().or(self.received.as_ref())
    }

    pub fn handle_map(&mut self, map: Arc<OccupancyMap>, spec: &WorldSpec) {
        let pixels = map.geometry();
        let before = self.received.as_ref().map(|before| before.geometry());
        let is_same_window = before.is_some_and(|before| {
            has_same_lattice(before, pixels) && (before.width, before.height) == (pixels.width, pixels.height)
        });
        let has_rolled = is_same_window && before != Some(pixels);
        // A map of another size or lattice replaces everything, because what it leaves out would be stale.
        let previous = self.accumulated().filter(|_| is_same_window).cloned();
        self.received = Some(map);
        self.redraw(spec, previous.as_deref(), has_rolled);
    }

    pub fn handle_regions(&mut self, spec: &WorldSpec) {
        let previous = self.accumulated.clone();
        self.redraw(spec, previous.as_deref(), false);
    }

    /// Forgets what lies beyond the received map, as a route there may have opened since.
    pub fn forget(&mut self, spec: &WorldSpec) {
        self.redraw(spec, None, false);
    }

    /// Pastes the received map over the `previous` accumulated map.
    fn redraw(&mut self, spec: &WorldSpec, previous: Option<&OccupancyMap>, has_rolled: bool) {
        let Some(received) = self.received.clone() else {
            return;
        };
        let Some(geometry) = self.accumulated_geometry(received.geometry(), spec, has_rolled) else {
            let tidied = spec.without_slivers(&received);
            return self.replace_accumulated((!Arc::ptr_eq(&tidied, &received)).then_some(tidied));
        };
        let mut data = vec![UNKNOWN; geometry.cell_count()];
        for layer in previous.into_iter().chain([&*received]) {
            paste(layer, &mut data, &geometry);
        }
        // A map at the limit of its coordinates cannot be widened, and is used as it is.
        self.replace_accumulated(OccupancyMap::new(geometry, data).ok().map(Arc::new));
    }

    fn replace_accumulated(&mut self, accumulated: Option<Arc<OccupancyMap>>) {
        // An equal map must keep its `Arc`, because a new pointer causes replanning.
        if accumulated != self.accumulated {
            self.accumulated = accumulated;
        }
    }

    /// `None` if the received map, whose geometry is `pixels`, needs no widening or would exceed the size limits.
    fn accumulated_geometry(&self, pixels: &GridGeometry, spec: &WorldSpec, has_rolled: bool) -> Option<GridGeometry> {
        let window = Extent::of(&pixels.corners(), pixels);
        let mut regions: Vec<Extent> = spec
            .regions
            .iter()
            .map(|region| Extent::of(&region.shape.bounding_points(), pixels))
            .collect();
        let old = self
            .accumulated
            .as_ref()
            .map(|accumulated| accumulated.geometry())
            .filter(|old| has_same_lattice(old, pixels));
        let is_partial = old.is_some() || has_rolled || regions.iter().any(|region| !window.intersects(*region));
        if !spec.unknown_is_free || !is_partial {
            return None;
        }

        let border = (MIN_BORDER_M / pixels.resolution).ceil();
        let growth = (GROWTH_M / pixels.resolution).ceil();
        let mut needed = window.widened(border);
        // Regions that are too far away stay off the map, and must not keep the nearer ones off it.
        regions.sort_by(|one, other| window.union(*one).area().total_cmp(&window.union(*other).area()));
        for region in regions {
            let wider = needed.union(region.widened(border));
            if wider.widened(growth).is_within_limits() {
                needed = wider;
            }
        }
        let mut accumulated = needed.widened(growth);
        if let Some(old) = old {
            let old_extent = Extent::of(&old.corners(), pixels);
            let is_aligned = (old_extent.low - old_extent.low.map(f64::round)).amax() < ALIGNMENT_TOLERANCE_PX;
            if old_extent.contains(needed) {
                return Some(if is_aligned {
                    old.clone()
                } else {
                    old_extent.geometry(pixels)
                });
            }
            accumulated = Some(accumulated.union(old_extent))
                .filter(|both| both.is_within_limits())
                .unwrap_or(accumulated);
        }
        accumulated.is_within_limits().then(|| accumulated.geometry(pixels))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::world_file;

    /// Two metres square, and all of one value.
    fn window(x: f64, value: i8) -> Arc<OccupancyMap> {
        let pixels = GridGeometry {
            width: 20,
            height: 20,
            resolution: 0.1,
            origin: Pose::translation(x, 0.0),
        };
        Arc::new(OccupancyMap::new(pixels, vec![value; 400]).unwrap())
    }

    fn value_at(accumulator: &MapAccumulator, x: f64) -> Option<i8> {
        let accumulated = accumulator.accumulated().unwrap();
        accumulated
            .geometry()
            .cell_at(Point::new(x, 1.0))
            .map(|pixel| accumulated.value(pixel))
    }

    #[test]
    fn a_window_is_widened_to_nearby_regions_and_what_it_leaves_behind_is_kept() {
        let spec = world_file("unknown: free\nregions: {a: {circle: [30, 1, 1]}, moon: {circle: [1e7, 0, 1]}}").spec;
        let mut accumulator = MapAccumulator::default();
        accumulator.handle_map(window(0.0, 100), &spec);
        let first = accumulator.accumulated().unwrap().geometry().clone();
        accumulator.handle_map(window(1.5, 0), &spec);
        assert_eq!(accumulator.accumulated().unwrap().geometry(), &first);
        assert_eq!(
            [1.45, 1.55, 30.0, 1e7].map(|x| value_at(&accumulator, x)),
            [Some(100), Some(0), Some(UNKNOWN), None]
        );
        accumulator.forget(&spec);
        assert_eq!(
            [1.45, 1.55].map(|x| value_at(&accumulator, x)),
            [Some(UNKNOWN), Some(0)]
        );
    }

    #[test]
    fn a_map_that_holds_its_regions_or_whose_unknown_is_blocked_is_left_as_it_is() {
        for world in [
            "unknown: free\nregions: {a: {circle: [2, 1, 1]}}",
            "regions: {a: {circle: [30, 1, 1]}}",
        ] {
            let mut accumulator = MapAccumulator::default();
            let map = window(0.0, 0);
            accumulator.handle_map(map.clone(), &world_file(world).spec);
            assert!(Arc::ptr_eq(accumulator.accumulated().unwrap(), &map));
        }
    }
}
