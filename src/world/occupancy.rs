//! A checked occupancy grid, from a file or a message.

use super::error::{Invalid, require};
use super::geometry::{Cell, Geometry, Point};

pub const MAX_SIDE: usize = 32_768;
pub const MAX_PIXELS: usize = 1 << 27;
/// Coordinates beyond this many metres lose the precision that cells need.
pub const MAX_COORDINATE: f64 = 1e8;

pub const FREE: i8 = 0;
pub const OCCUPIED: i8 = 100;
pub const UNKNOWN: i8 = -1;

/// Values from 0 (free) to 100 (occupied), negative for unknown, row by row from the bottom.
#[derive(Clone, Debug, PartialEq)]
pub struct Occupancy {
    geometry: Geometry,
    data: Vec<i8>,
    is_costmap: bool,
}

/// How many pixels are of each kind. `scaled` ones lie between free and occupied.
#[derive(Debug, Default, PartialEq, Eq, serde::Serialize)]
pub struct PixelCounts {
    pub free: usize,
    pub occupied: usize,
    pub unknown: usize,
    pub scaled: usize,
}

pub(super) fn check_size(width: usize, height: usize) -> Result<(), Invalid> {
    require!(width > 0 && height > 0, "the map is empty: {width} × {height} pixels");
    require!(
        width <= MAX_SIDE && height <= MAX_SIDE && width * height <= MAX_PIXELS,
        "the map is {width} × {height} pixels, and the limits are {MAX_SIDE} a side and {MAX_PIXELS} in all"
    );
    Ok(())
}

impl Occupancy {
    pub fn new(geometry: Geometry, data: Vec<i8>) -> Result<Self, Invalid> {
        let Geometry {
            width,
            height,
            size,
            origin,
        } = geometry;
        check_size(width, height)?;
        require!(
            (1e-4..=1e3).contains(&size),
            "the map's resolution is {size:?}; it must be from 0.0001 to 1000 metres"
        );
        require!(
            origin.translation.vector.norm() <= MAX_COORDINATE && origin.rotation.angle().is_finite(),
            "the map's origin must be finite, and within {MAX_COORDINATE:e} metres"
        );
        require!(
            data.len() == width * height,
            "the map is {width} × {height} pixels but holds {} values",
            data.len()
        );
        Ok(Self {
            is_costmap: looks_like_costmap(&data, width),
            geometry,
            data,
        })
    }

    /// A grid as a message gives it: `origin` is x and y, and `orientation` a quaternion's x, y, z and w.
    #[cfg(any(feature = "ros", test, fuzzing))]
    pub fn from_message(
        [width, height]: [u32; 2],
        resolution: f32,
        origin: [f64; 2],
        orientation: [f64; 4],
        data: Vec<i8>,
    ) -> Result<Self, Invalid> {
        // Through decimals, 0.05 in single precision becomes the 0.05 that a map's file gives.
        let size = resolution.to_string().parse().unwrap_or(f64::NAN);
        let [x, y, z, w] = orientation;
        require!(
            x.hypot(y) <= 0.01 * z.hypot(w),
            "the map's origin must be a turn about the vertical axis"
        );
        let origin = super::Pose::new(origin.into(), 2.0 * z.atan2(w));
        Self::new(
            Geometry {
                width: width as usize,
                height: height as usize,
                size,
                origin,
            },
            data,
        )
    }

    /// This map with the block of `width` × `height` pixels at `corner` replaced.
    pub fn patched(&self, corner: Cell, [width, height]: [u32; 2], patch: &[i8]) -> Result<Self, Invalid> {
        let fits =
            |start: i32, length: u32, room: usize| start >= 0 && i64::from(start) + i64::from(length) <= room as i64;
        let (Cell { x, y }, map) = (corner, &self.geometry);
        require!(
            fits(x, width, map.width) && fits(y, height, map.height),
            "the update of {width} × {height} pixels at ({x}, {y}) does not fit the map's {} × {}",
            map.width,
            map.height
        );
        let (width, height) = (width as usize, height as usize);
        require!(
            patch.len() == width * height,
            "the update is {width} × {height} pixels but holds {} values",
            patch.len()
        );
        let mut data = self.data.clone();
        for (row, values) in patch.chunks(width.max(1)).enumerate() {
            data[(y as usize + row) * map.width + x as usize..][..width].copy_from_slice(values);
        }
        Self::new(map.clone(), data)
    }

    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    pub fn data(&self) -> &[i8] {
        &self.data
    }

    /// The value of `pixel`. Beyond the map's edge it is unknown.
    pub fn value(&self, pixel: Cell) -> i8 {
        self.geometry.index(pixel).map_or(UNKNOWN, |index| self.data[index])
    }

    /// The least value that is an obstacle: map_server's usual 65, but only lethal cells in a costmap, whose
    /// other values are inflation that would otherwise be inflated again.
    pub fn default_threshold(&self) -> i8 {
        if self.is_costmap { OCCUPIED } else { 65 }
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

    /// The distance from `point` to the nearest obstacle pixel's edge, or `limit` if that is less.
    pub fn clearance(&self, point: Point, limit: f64, is_obstacle: impl Fn(i8) -> bool) -> f64 {
        let (at, size) = (self.geometry.to_grid(point), self.geometry.size);
        let gap = |from: f64, pixel: i32| ((from - f64::from(pixel) - 0.5).abs() - 0.5).max(0.0);
        let near = self
            .geometry
            .locate(point)
            .around((limit / size).ceil().min(256.0) as i32);
        let squares = near
            .filter(|&pixel| is_obstacle(self.value(pixel)))
            .map(|p| gap(at.x, p.x).powi(2) + gap(at.y, p.y).powi(2));
        (squares.fold(f64::INFINITY, f64::min).sqrt() * size).min(limit)
    }
}

/// Nav2 rings every lethal cell (100) with inscribed ones (99), which no map of probabilities does.
fn looks_like_costmap(data: &[i8], width: usize) -> bool {
    let (mut ringed, mut bare) = (0_u32, 0_u32);
    for shift in [1, width] {
        for (&one, &other) in data.iter().zip(&data[shift..]) {
            let (low, lethal) = (one.min(other), one.max(other) == OCCUPIED);
            ringed += u32::from(lethal & (low == 99));
            bare += u32::from(lethal & (FREE..99).contains(&low));
        }
    }
    ringed / 20 > bare
}
