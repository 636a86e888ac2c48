//! A validated occupancy grid, from a file or a message.

use nalgebra::Vector2;

use super::costmap::looks_like_costmap;
use super::geometry::{Cell, GridGeometry, Point};
use crate::world::error::{InvalidWorld, MapError};
use crate::world::limits::{MAX_COORDINATE_M, MAX_PIXELS, MAX_SIDE_PX, RESOLUTION_RANGE_M};

pub const FREE: i8 = 0;
pub const OCCUPIED: i8 = 100;
pub const UNKNOWN: i8 = -1;
/// map_server's usual `occupied_thresh`, in per cent.
const DEFAULT_OCCUPIED_THRESHOLD: i8 = 65;

/// The greatest search radius of [`OccupancyMap::clearance`], which bounds its work on a very fine map.
const MAX_CLEARANCE_PX: f64 = 256.0;

/// Values from 0 (free) to 100 (occupied), negative for unknown, row by row from the bottom.
#[derive(Clone, Debug, PartialEq)]
pub struct OccupancyMap {
    geometry: GridGeometry,
    /// One value for each pixel of `geometry`, of which there is at least one.
    data: Vec<i8>,
    is_costmap: bool,
    /// The sorted indices of the faint pixels: unknown ones that were darker in their image than unexplored space,
    /// because something was seen there. A map from a message has none.
    faint: Vec<u32>,
}

/// New values for a block of pixels, row by row from its `corner`. They have not been checked against its `size`.
pub struct MapPatch {
    pub corner: Cell,
    pub size: [u32; 2],
    pub values: Vec<i8>,
}

/// How many pixels are of each kind. `scaled` ones lie between free and occupied.
#[derive(Debug, Default, PartialEq, Eq, serde::Serialize)]
pub struct PixelCounts {
    pub free: usize,
    pub occupied: usize,
    pub unknown: usize,
    pub scaled: usize,
}

pub(in crate::world) fn check_size(width: usize, height: usize) -> Result<(), MapError> {
    if width == 0 || height == 0 {
        return Err(MapError::Empty { width, height });
    }
    // The sides are tested first, so that their product cannot overflow.
    if width > MAX_SIDE_PX || height > MAX_SIDE_PX || width * height > MAX_PIXELS {
        return Err(MapError::TooManyPixels {
            width,
            height,
            side_limit: MAX_SIDE_PX,
            area_limit: MAX_PIXELS,
        });
    }
    Ok(())
}

fn check_geometry(geometry: &GridGeometry) -> Result<(), MapError> {
    check_size(geometry.width, geometry.height)?;
    if !RESOLUTION_RANGE_M.contains(&geometry.resolution) {
        return Err(MapError::Resolution {
            value: geometry.resolution,
            range: RESOLUTION_RANGE_M,
        });
    }
    // NaN fails the comparison too.
    let is_in_range = geometry.origin.translation.vector.norm() <= MAX_COORDINATE_M;
    if !is_in_range || !geometry.origin.rotation.angle().is_finite() {
        return Err(MapError::FarOrigin {
            limit: MAX_COORDINATE_M,
        });
    }
    Ok(())
}

impl OccupancyMap {
    pub fn new(geometry: GridGeometry, data: Vec<i8>) -> Result<Self, InvalidWorld> {
        check_geometry(&geometry)?;
        if data.len() != geometry.cell_count() {
            return Err(InvalidWorld::Map(MapError::WrongLength {
                width: geometry.width,
                height: geometry.height,
                values: data.len(),
            }));
        }
        Ok(Self::from_validated(geometry, data))
    }

    fn from_validated(geometry: GridGeometry, data: Vec<i8>) -> Self {
        Self {
            is_costmap: looks_like_costmap(&data, geometry.width),
            geometry,
            data,
            faint: Vec::new(),
        }
    }

    pub(in crate::world) fn with_faint(self, faint: Vec<u32>) -> Self {
        debug_assert!(faint.is_sorted());
        Self { faint, ..self }
    }

    pub(in crate::world) fn is_faint(&self, pixel: Cell) -> bool {
        let index = self.geometry.index(pixel);
        index.is_some_and(|index| self.faint.binary_search(&(index as u32)).is_ok())
    }

    /// This map with `pixels` made free.
    pub(in crate::world) fn cleared(&self, pixels: &[Cell]) -> Self {
        let mut map = self.clone();
        for &pixel in pixels {
            map.data[self.geometry.offset(pixel)] = FREE;
        }
        map
    }

    pub fn is_costmap(&self) -> bool {
        self.is_costmap
    }

    /// A grid as a message gives it: `origin` is x and y, and `orientation` a quaternion's x, y, z and w.
    #[cfg(any(feature = "ros", test, fuzzing))]
    pub fn from_message(
        [width, height]: [u32; 2],
        resolution: f32,
        origin: [f64; 2],
        orientation: [f64; 4],
        data: Vec<i8>,
    ) -> Result<Self, InvalidWorld> {
        let geometry = GridGeometry {
            width: width as usize,
            height: height as usize,
            // Through decimals, 0.05 in single precision becomes the 0.05 that a map's file gives.
            resolution: resolution.to_string().parse().unwrap_or(f64::NAN),
            origin: super::geometry::Pose::new(origin.into(), yaw_of(orientation)?),
        };
        Self::new(geometry, data)
    }

    /// This map with the block of `size` pixels at `corner` replaced.
    pub fn patched(&self, corner: Cell, size: [u32; 2], values: &[i8]) -> Result<Self, InvalidWorld> {
        let values = values.to_vec();
        let mut refusal = None;
        let map = self.with_patches(&[MapPatch { corner, size, values }], |cause| refusal = Some(cause));
        refusal.map_or(Ok(map), Err)
    }

    /// This map with each of the `patches` that fits it applied. `refuse` is called with the error of each other one.
    pub fn with_patches(&self, patches: &[MapPatch], mut refuse: impl FnMut(InvalidWorld)) -> Self {
        let mut data = self.data.clone();
        for patch in patches {
            if let Err(cause) = self.apply_patch(patch, &mut data) {
                refuse(cause);
            }
        }
        // A pixel stays faint until a patch gives it a value.
        let is_unchanged = |&index: &u32| data[index as usize] == self.data[index as usize];
        let faint = self.faint.iter().copied().filter(is_unchanged).collect();
        Self::from_validated(self.geometry.clone(), data).with_faint(faint)
    }

    fn apply_patch(&self, patch: &MapPatch, data: &mut [i8]) -> Result<(), InvalidWorld> {
        let MapPatch {
            corner,
            size: [width, height],
            values: ref patch,
        } = *patch;
        let map = &self.geometry;
        if !fits(corner.x, width, map.width) || !fits(corner.y, height, map.height) {
            return Err(InvalidWorld::Map(MapError::UpdateOutside {
                width,
                height,
                x: corner.x,
                y: corner.y,
                map_width: map.width,
                map_height: map.height,
            }));
        }
        let width = width as usize;
        let height = height as usize;
        if patch.len() != width * height {
            return Err(InvalidWorld::Map(MapError::UpdateWrongLength {
                width,
                height,
                values: patch.len(),
            }));
        }
        // An update may have a width of 0, but `chunks` panics on that.
        for (row, values) in patch.chunks(width.max(1)).enumerate() {
            let start = (corner.y as usize + row) * map.width + corner.x as usize;
            data[start..start + width].copy_from_slice(values);
        }
        Ok(())
    }

    pub fn geometry(&self) -> &GridGeometry {
        &self.geometry
    }

    pub fn data(&self) -> &[i8] {
        &self.data
    }

    /// The value of `pixel`. Beyond the map's edge it is unknown.
    pub fn value(&self, pixel: Cell) -> i8 {
        self.geometry.index(pixel).map_or(UNKNOWN, |index| self.data[index])
    }

    /// The least value that is an obstacle: map_server's usual 65, but 100 in a costmap, whose lesser values are
    /// inflation that would otherwise be inflated again.
    pub fn default_threshold(&self) -> i8 {
        if self.is_costmap {
            OCCUPIED
        } else {
            DEFAULT_OCCUPIED_THRESHOLD
        }
    }

    pub fn counts(&self) -> PixelCounts {
        let mut counts = PixelCounts::default();
        for &value in &self.data {
            match value {
                ..FREE => counts.unknown += 1,
                FREE => counts.free += 1,
                OCCUPIED.. => counts.occupied += 1,
                _ => counts.scaled += 1,
            }
        }
        counts
    }

    /// The range to the first pixel of at least `threshold` along the unit vector `direction`, up to `limit` metres.
    pub fn cast_ray(&self, origin: Point, direction: Vector2<f64>, limit: f64, threshold: i8) -> Option<f64> {
        self.cast_ray_until(origin, direction, limit, |value| value >= threshold)
    }

    /// The range to the first pixel whose value `stops` a ray.
    /// The pixels are traversed by the algorithm of Amanatides and Woo.
    pub fn cast_ray_until(
        &self,
        origin: Point,
        direction: Vector2<f64>,
        limit: f64,
        stops: impl Fn(i8) -> bool,
    ) -> Option<f64> {
        let pixels = &self.geometry;
        let start = pixels.to_grid(origin);
        let grid_direction = pixels.origin.inverse_transform_vector(&direction);
        let mut pixel = pixels.locate(origin);
        // The range, in pixels, at which the ray leaves the present column or row.
        let exit = |start: f64, index: i32, component: f64| {
            let edge = f64::from(index) + if component > 0.0 { 1.0 } else { 0.0 };
            if component == 0.0 {
                f64::INFINITY
            } else {
                (edge - start) / component
            }
        };
        let mut range = 0.0;
        // This bounds the work on a very fine map.
        for _ in 0..pixels.width + pixels.height + MAX_SIDE_PX {
            if range * pixels.resolution >= limit {
                break;
            }
            if stops(self.value(pixel)) {
                return Some(range * pixels.resolution);
            }
            let exit_x = exit(start.x, pixel.x, grid_direction.x);
            let exit_y = exit(start.y, pixel.y, grid_direction.y);
            range = exit_x.min(exit_y);
            if exit_x < exit_y {
                pixel.x = pixel.x.saturating_add(grid_direction.x.signum() as i32);
            } else {
                pixel.y = pixel.y.saturating_add(grid_direction.y.signum() as i32);
            }
        }
        None
    }

    /// The distance from `point` to the nearest obstacle pixel's edge, or `limit` if that is less.
    pub fn clearance(&self, point: Point, limit: f64, is_obstacle: impl Fn(i8) -> bool) -> f64 {
        let pixel_size = self.geometry.resolution;
        let at = self.geometry.to_grid(point);
        let radius = (limit / pixel_size).ceil().min(MAX_CLEARANCE_PX) as i32;
        let nearby = self.geometry.locate(point).around(radius);
        let obstacles = nearby.filter(|&pixel| is_obstacle(self.value(pixel)));
        let squared_distances =
            obstacles.map(|pixel| axis_distance(at.x, pixel.x).powi(2) + axis_distance(at.y, pixel.y).powi(2));
        let pixels_away = squared_distances.fold(f64::INFINITY, f64::min).sqrt();
        (pixels_away * pixel_size).min(limit)
    }
}

/// The yaw of a quaternion, which must be a rotation about the vertical axis.
#[cfg(any(feature = "ros", test, fuzzing))]
fn yaw_of([x, y, z, w]: [f64; 4]) -> Result<f64, MapError> {
    /// tan(tilt / 2) for the greatest tilt that is put down to rounding, which is about a degree.
    const MAX_HALF_TILT_TANGENT: f64 = 0.01;

    // NaN fails the comparison too.
    let is_level = x.hypot(y) <= MAX_HALF_TILT_TANGENT * z.hypot(w);
    if !is_level {
        return Err(MapError::TiltedOrigin);
    }
    Ok(2.0 * z.atan2(w))
}

/// Whether `length` pixels from `start` lie within `0..extent`.
fn fits(start: i32, length: u32, extent: usize) -> bool {
    start >= 0 && i64::from(start) + i64::from(length) <= extent as i64
}

/// How far the grid coordinate `from` lies outside the column or row `pixel`.
fn axis_distance(from: f64, pixel: i32) -> f64 {
    let from_centre = (from - f64::from(pixel) - 0.5).abs();
    (from_centre - 0.5).max(0.0)
}
