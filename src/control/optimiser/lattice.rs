//! A value at each node of the window, read between the nodes by bilinear interpolation.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, u32x16};
use nalgebra::Vector2;

use super::horizon::LANES;
use crate::control::window::Window;
use crate::world::Point;

/// Sixteen points of the window's frame.
#[derive(Clone, Copy)]
pub struct SimdPoints<S: Simd> {
    pub x: f32x16<S>,
    pub y: f32x16<S>,
}

/// The values at the four nodes about each of sixteen points, and where each point lies between those.
#[derive(Clone, Copy)]
pub struct BilinearCorners<S: Simd> {
    /// South-west, south-east, north-west and north-east.
    pub corners: [f32x16<S>; 4],
    east: f32x16<S>,
    north: f32x16<S>,
}

impl<S: Simd> BilinearCorners<S> {
    #[inline(always)]
    pub fn value(&self) -> f32x16<S> {
        let [south_west, south_east, north_west, north_east] = self.corners;
        let south = (south_east - south_west).mul_add(self.east, south_west);
        let north = (north_east - north_west).mul_add(self.east, north_west);
        (north - south).mul_add(self.north, south)
    }

    /// The gradient of the interpolated value, per spacing.
    #[inline(always)]
    pub fn gradient(&self) -> SimdPoints<S> {
        let [south_west, south_east, north_west, north_east] = self.corners;
        let twist = north_east - north_west - south_east + south_west;
        SimdPoints {
            x: twist.mul_add(self.north, south_east - south_west),
            y: twist.mul_add(self.east, north_west - south_west),
        }
    }
}

#[derive(Clone, Default)]
pub struct Lattice {
    /// Row by row.
    pub values: Vec<f32>,
    pub side: usize,
    pub spacing: f32,
}

impl Lattice {
    pub fn reset(&mut self, window: &Window, value: f32) {
        self.side = window.side;
        self.spacing = window.spacing as f32;
        self.values.clear();
        self.values.resize(window.side * window.side, value);
    }

    pub fn position(&self, node: usize) -> Point {
        Point::new((node % self.side) as f64, (node / self.side) as f64) * f64::from(self.spacing)
    }

    /// The four nodes about `point`, in the order of [`BilinearCorners::corners`]. A point outside the window gets the
    /// nearest four.
    pub fn corner_nodes(&self, point: Point) -> [usize; 4] {
        let index = |metres: f64| ((metres / f64::from(self.spacing)) as usize).min(self.side - 2);
        let first = index(point.y) * self.side + index(point.x);
        [first, first + 1, first + self.side, first + self.side + 1]
    }

    pub fn nearest_node(&self, point: Point) -> usize {
        let index = |metres: f64| ((metres / f64::from(self.spacing) + 0.5) as usize).min(self.side - 1);
        index(point.y) * self.side + index(point.x)
    }

    /// How far `point` is from its south-west node, in spacings.
    pub fn offset(&self, point: Point) -> Vector2<f64> {
        (point - self.position(self.corner_nodes(point)[0])) / f64::from(self.spacing)
    }

    /// A point outside the window is read at the nearest point of its edge.
    pub fn at(&self, point: Point) -> f64 {
        let [south_west, south_east, north_west, north_east] =
            self.corner_nodes(point).map(|node| f64::from(self.values[node]));
        let offset = self.offset(point).map(|share| share.clamp(0.0, 1.0));
        let south = south_west + (south_east - south_west) * offset.x;
        let north = north_west + (north_east - north_west) * offset.x;
        south + (north - south) * offset.y
    }

    /// Loads the four corners about each point. A point outside the window is read at the nearest point of its edge.
    #[inline(always)]
    pub fn gather_corners<S: Simd>(&self, simd: S, points: SimdPoints<S>) -> BilinearCorners<S> {
        let last = self.side as f32 - 1.001;
        let x = (points.x * self.spacing.recip()).max(0.0).min(last);
        let y = (points.y * self.spacing.recip()).max(0.0).min(last);
        let column = x.floor();
        let row = y.floor();
        let firsts = row.mul_add(self.side as f32, column).to_int::<u32x16<S>>().to_array();
        let last_first = self.values.len() - self.side - 2;
        let mut corners = [[0.0; LANES]; 4];
        for (lane, first) in firsts.into_iter().enumerate() {
            let rows = &self.values[(first as usize).min(last_first)..][..self.side + 2];
            corners[0][lane] = rows[0];
            corners[1][lane] = rows[1];
            corners[2][lane] = rows[self.side];
            corners[3][lane] = rows[self.side + 1];
        }
        let [south_west, south_east, north_west, north_east] = corners;
        BilinearCorners {
            corners: [
                f32x16::load_array(simd, south_west),
                f32x16::load_array(simd, south_east),
                f32x16::load_array(simd, north_west),
                f32x16::load_array(simd, north_east),
            ],
            east: x - column,
            north: y - row,
        }
    }
}
