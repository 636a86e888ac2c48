//! The operators that reduce action values to a value: their maximum, their soft maximum, or their mean under a policy.

#![allow(
    clippy::needless_range_loop,
    reason = "plain loops over headings unroll inside vector code; closures may not"
)]

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::tiling::{
    EAST, HEADINGS, NORTH, NORTH_EAST, NORTH_WEST, SOUTH, SOUTH_EAST, SOUTH_WEST, TileIndex, TileValues, WEST,
};
use crate::solver::action_value_table::ActionValueTable;
use crate::solver::value_function::ValueFunction;

/// A vector for each heading. Its lanes are the cells of one row.
pub type ByHeading<S> = [f64x8<S>; HEADINGS];

/// [`exp`] clamps its argument to this, where eˣ is lost to rounding when added to 1.
const MIN_EXPONENT: f64 = -40.0;
/// For x below this, eˣ is under a tenth of the error of [`exp`].
const NEGLIGIBLE_EXPONENT: f64 = -30.0;

/// A Bellman operator over all the tiles of a problem.
pub trait BackupOperator {
    fn for_tile(&self, layer: usize, tile_index: TileIndex) -> impl TileOperator;
}

/// A [`BackupOperator`], with the data that it needs for one tile.
pub trait TileOperator {
    /// Whether this is the hard maximum, which has the most specialised kernels.
    const IS_HARD: bool = false;

    /// The values of a tile's `row`. A move's action value is its entry of `expected`, times `straight` or `diagonal`.
    fn value<S: Simd>(
        &self,
        simd: S,
        row: usize,
        expected: ByHeading<S>,
        straight: f64x8<S>,
        diagonal: f64x8<S>,
    ) -> f64x8<S>;
}

/// The hard Bellman operator, V(s) = max Q(s, a).
pub struct MaxOperator;

impl BackupOperator for MaxOperator {
    #[inline(always)]
    fn for_tile(&self, _: usize, _: TileIndex) -> impl TileOperator {
        Self
    }
}

impl TileOperator for MaxOperator {
    const IS_HARD: bool = true;

    #[inline(always)]
    fn value<S: Simd>(
        &self,
        _: S,
        _: usize,
        expected: ByHeading<S>,
        straight: f64x8<S>,
        diagonal: f64x8<S>,
    ) -> f64x8<S> {
        let best_straight = expected[EAST]
            .max(expected[WEST])
            .max(expected[NORTH].max(expected[SOUTH]));
        let best_diagonal = expected[NORTH_EAST]
            .max(expected[NORTH_WEST])
            .max(expected[SOUTH_WEST].max(expected[SOUTH_EAST]));
        (best_straight * straight).max(best_diagonal * diagonal)
    }
}

/// Policy evaluation, V(s) = Σ π(a | s) Q(s, a), where the table holds π.
impl BackupOperator for ActionValueTable {
    #[inline(always)]
    fn for_tile(&self, _: usize, tile_index: TileIndex) -> impl TileOperator {
        PolicyTileOperator(self.tile(tile_index))
    }
}

struct PolicyTileOperator<'a>(&'a [TileValues; HEADINGS]);

impl TileOperator for PolicyTileOperator<'_> {
    #[inline(always)]
    fn value<S: Simd>(
        &self,
        simd: S,
        row: usize,
        expected: ByHeading<S>,
        straight: f64x8<S>,
        diagonal: f64x8<S>,
    ) -> f64x8<S> {
        let mut sums = [f64x8::splat(simd, 0.0); 2];
        for heading in 0..HEADINGS {
            let probability = f64x8::from_slice(simd, &self.0[heading][row]);
            sums[heading % 2] = probability.mul_add(expected[heading], sums[heading % 2]);
        }
        sums[0].mul_add(straight, sums[1] * diagonal)
    }
}

/// The softmax Bellman operator of Liu and Fu (section III-A), V(s) = τ log Σ exp(Q(s, a) / τ). The slices are indexed
/// by layer.
pub struct SoftmaxOperator<'a> {
    pub temperature: f64,
    pub has_diagonals: bool,
    /// The values at temperature 0. A cell that has 0 here cannot succeed, and earns no entropy bonus either.
    pub hard: &'a [&'a ValueFunction],
    /// The soft maximum of the values of all actions other than moves. Empty if there are none.
    pub other_actions: &'a [ValueFunction],
}

impl BackupOperator for SoftmaxOperator<'_> {
    #[inline(always)]
    fn for_tile(&self, layer: usize, tile_index: TileIndex) -> impl TileOperator {
        SoftmaxTileOperator {
            temperature: self.temperature,
            has_diagonals: self.has_diagonals,
            hard: &self.hard[layer].by_tile[tile_index as usize],
            other_actions: self
                .other_actions
                .get(layer)
                .map(|value_function| &value_function.by_tile[tile_index as usize]),
        }
    }
}

struct SoftmaxTileOperator<'a> {
    temperature: f64,
    has_diagonals: bool,
    hard: &'a TileValues,
    other_actions: Option<&'a TileValues>,
}

impl TileOperator for SoftmaxTileOperator<'_> {
    #[inline(always)]
    fn value<S: Simd>(
        &self,
        simd: S,
        row: usize,
        expected: ByHeading<S>,
        straight: f64x8<S>,
        diagonal: f64x8<S>,
    ) -> f64x8<S> {
        let zero = f64x8::splat(simd, 0.0);
        let mut values = expected;
        let mut greatest = zero;
        for heading in 0..HEADINGS {
            values[heading] *= if heading % 2 == 0 { straight } else { diagonal };
            greatest = greatest.max(values[heading]);
        }
        let can_succeed = f64x8::from_slice(simd, &self.hard[row]).simd_gt(zero);
        let inverse_temperature = self.temperature.recip();
        let mut total = zero;
        if let Some(other_actions) = self.other_actions {
            let other_actions = f64x8::from_slice(simd, &other_actions[row]);
            greatest = greatest.max(other_actions);
            total = exp(simd, (other_actions - greatest) * inverse_temperature);
        }
        for heading in 0..HEADINGS {
            let exponent = (values[heading] - greatest) * inverse_temperature;
            // At a low temperature, most headings contribute to no cell of a row.
            let contributes = can_succeed & exponent.simd_gt(f64x8::splat(simd, NEGLIGIBLE_EXPONENT));
            if (heading % 2 == 0 || self.has_diagonals) && contributes.any_true() {
                total += exp(simd, exponent);
            }
        }
        can_succeed.select(ln(simd, total).mul_add(self.temperature, greatest), zero)
    }
}

/// eˣ for x ≤ 0, to within 10⁻¹²: the Taylor series at x / 64, squared six times.
#[inline(always)]
fn exp<S: Simd>(simd: S, x: f64x8<S>) -> f64x8<S> {
    const SQUARINGS: u32 = 6;
    const COEFFICIENTS: [f64; 7] = [1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0];
    let small = x.max(f64x8::splat(simd, MIN_EXPONENT)) * f64::from(1 << SQUARINGS).recip();
    let mut power = f64x8::splat(simd, 1.0 / 5040.0);
    for coefficient in COEFFICIENTS {
        power = power.mul_add(small, coefficient);
    }
    for _ in 0..SQUARINGS {
        power *= power;
    }
    power
}

/// ln x for x from 1 to 9, to within 10⁻¹²: the series of ln 3 + 4 artanh z, with z = (√x − √3) / (√x + √3).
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
    fn exp_and_ln_are_within_their_stated_error() {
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
