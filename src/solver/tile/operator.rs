//! What a backup makes of the worth of each move: the greatest, their soft maximum, or their mean under a policy.

#![allow(
    clippy::needless_range_loop,
    reason = "plain loops over headings unroll inside vector code; closures may not"
)]

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::tiling::{
    EAST, HEADINGS, NORTH, NORTH_EAST, NORTH_WEST, SOUTH, SOUTH_EAST, SOUTH_WEST, TileIndex, TileValues, WEST,
};
use crate::solver::move_table::ActionValueTable;
use crate::solver::value_function::ValueFunction;

/// A vector for each heading. Its lanes are the cells of one row.
pub type ByHeading<S> = [f64x8<S>; HEADINGS];

/// The exponential of anything less is lost in the rounding of a sum with 1.
const LEAST_EXPONENT: f64 = -40.0;
/// The exponential of anything less is a tenth of the error of [`exp`].
const NEGLIGIBLE_EXPONENT: f64 = -30.0;

pub trait BackupOperator {
    fn on(&self, layer: usize, slot: TileIndex) -> impl TileOperator;
}

pub trait TileOperator {
    const IS_HARD: bool = false;

    /// The values of a tile's `row`. A move is worth its one of `worth`, times `straight` or `diagonal`.
    fn value<S: Simd>(
        &self,
        simd: S,
        row: usize,
        worth: ByHeading<S>,
        straight: f64x8<S>,
        diagonal: f64x8<S>,
    ) -> f64x8<S>;
}

/// The Bellman operator.
pub struct MaxOperator;

impl BackupOperator for MaxOperator {
    #[inline(always)]
    fn on(&self, _: usize, _: TileIndex) -> impl TileOperator {
        Self
    }
}

impl TileOperator for MaxOperator {
    const IS_HARD: bool = true;

    #[inline(always)]
    fn value<S: Simd>(&self, _: S, _: usize, worth: ByHeading<S>, straight: f64x8<S>, diagonal: f64x8<S>) -> f64x8<S> {
        let best_straight = worth[EAST].max(worth[WEST]).max(worth[NORTH].max(worth[SOUTH]));
        let best_diagonal = worth[NORTH_EAST]
            .max(worth[NORTH_WEST])
            .max(worth[SOUTH_WEST].max(worth[SOUTH_EAST]));
        (best_straight * straight).max(best_diagonal * diagonal)
    }
}

/// The operator of a fixed policy, which has the chance of each move.
impl BackupOperator for ActionValueTable {
    #[inline(always)]
    fn on(&self, _: usize, slot: TileIndex) -> impl TileOperator {
        FixedTile(self.tile(slot))
    }
}

struct FixedTile<'a>(&'a [TileValues; HEADINGS]);

impl TileOperator for FixedTile<'_> {
    #[inline(always)]
    fn value<S: Simd>(
        &self,
        simd: S,
        row: usize,
        worth: ByHeading<S>,
        straight: f64x8<S>,
        diagonal: f64x8<S>,
    ) -> f64x8<S> {
        let mut sums = [f64x8::splat(simd, 0.0); 2];
        for heading in 0..HEADINGS {
            let chance = f64x8::from_slice(simd, &self.0[heading][row]);
            sums[heading % 2] = chance.mul_add(worth[heading], sums[heading % 2]);
        }
        sums[0].mul_add(straight, sums[1] * diagonal)
    }
}

/// The entropy-regularised operator. Its tables are by layer.
pub struct SoftmaxOperator<'a> {
    pub temperature: f64,
    pub has_diagonals: bool,
    /// A cell that has 0 here cannot succeed, and earns no entropy either.
    pub hard: &'a [&'a ValueFunction],
    /// The worth of all that there is to choose besides moves. Empty if there is nothing.
    pub others: &'a [ValueFunction],
}

impl BackupOperator for SoftmaxOperator<'_> {
    #[inline(always)]
    fn on(&self, layer: usize, slot: TileIndex) -> impl TileOperator {
        SoftTile {
            temperature: self.temperature,
            has_diagonals: self.has_diagonals,
            hard: &self.hard[layer].blocks[slot as usize],
            others: self.others.get(layer).map(|field| &field.blocks[slot as usize]),
        }
    }
}

struct SoftTile<'a> {
    temperature: f64,
    has_diagonals: bool,
    hard: &'a TileValues,
    others: Option<&'a TileValues>,
}

impl TileOperator for SoftTile<'_> {
    #[inline(always)]
    fn value<S: Simd>(
        &self,
        simd: S,
        row: usize,
        worth: ByHeading<S>,
        straight: f64x8<S>,
        diagonal: f64x8<S>,
    ) -> f64x8<S> {
        let zero = f64x8::splat(simd, 0.0);
        let mut values = worth;
        let mut greatest = zero;
        for heading in 0..HEADINGS {
            values[heading] *= if heading % 2 == 0 { straight } else { diagonal };
            greatest = greatest.max(values[heading]);
        }
        let can_succeed = f64x8::from_slice(simd, &self.hard[row]).simd_gt(zero);
        let sharpness = self.temperature.recip();
        let mut total = zero;
        if let Some(others) = self.others {
            let others = f64x8::from_slice(simd, &others[row]);
            greatest = greatest.max(others);
            total = exp(simd, (others - greatest) * sharpness);
        }
        for heading in 0..HEADINGS {
            let exponent = (values[heading] - greatest) * sharpness;
            // At a low temperature, most headings count in no cell of a row.
            let counts = can_succeed & exponent.simd_gt(f64x8::splat(simd, NEGLIGIBLE_EXPONENT));
            if (heading % 2 == 0 || self.has_diagonals) && counts.any_true() {
                total += exp(simd, exponent);
            }
        }
        can_succeed.select(ln(simd, total).mul_add(self.temperature, greatest), zero)
    }
}

/// eˣ for x ≤ 0, to within 10⁻¹²: Taylor's series of a 64th of x, squared six times.
#[inline(always)]
fn exp<S: Simd>(simd: S, x: f64x8<S>) -> f64x8<S> {
    const SQUARINGS: u32 = 6;
    const COEFFICIENTS: [f64; 7] = [1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0];
    let small = x.max(f64x8::splat(simd, LEAST_EXPONENT)) * f64::from(1 << SQUARINGS).recip();
    let mut power = f64x8::splat(simd, 1.0 / 5040.0);
    for coefficient in COEFFICIENTS {
        power = power.mul_add(small, coefficient);
    }
    for _ in 0..SQUARINGS {
        power *= power;
    }
    power
}

/// ln x for x from 1 to 9, to within 10⁻¹²: the series of 2 artanh z, with z from the square root of x over √3.
#[inline(always)]
fn ln<S: Simd>(simd: S, x: f64x8<S>) -> f64x8<S> {
    const TERMS: u32 = 10;
    const ROOT_OF_THREE: f64 = 1.732_050_807_568_877_2;
    const LN_OF_THREE: f64 = 1.098_612_288_668_109_8;
    let root = x.sqrt();
    let z = (root - ROOT_OF_THREE) / (root + ROOT_OF_THREE);
    let square = z * z;
    let mut series = f64x8::splat(simd, 0.0);
    for term in (0..TERMS).rev() {
        series = series.mul_add(square, f64::from(2 * term + 1).recip());
    }
    (series * z).mul_add(4.0, LN_OF_THREE)
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};

    use super::*;

    #[test]
    fn the_series_are_as_close_as_they_say() {
        fn errors<S: Simd>(simd: S, share: f64) -> [f64; 2] {
            let exponent = -60.0 * share * share;
            let total = 1.0 + 8.0 * share;
            [
                exp(simd, f64x8::splat(simd, exponent))[0] - exponent.exp(),
                ln(simd, f64x8::splat(simd, total))[0] - total.ln(),
            ]
        }
        for step in 0..=1000 {
            let [of_exp, of_ln] = dispatch!(Level::new(), simd => errors(simd, f64::from(step) / 1000.0));
            assert!(
                of_exp.abs() < 1e-12 && of_ln.abs() < 1e-12,
                "{of_exp} and {of_ln} at {step}"
            );
        }
    }
}
