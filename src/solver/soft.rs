//! The entropy-regularised Bellman operator, and plain iteration of any operator.

use super::watch::{Cancelled, Watch};
use crate::world::{Cell, Geometry};

/// τ log Σ exp(x / τ), without overflow. At temperature 0 it is the maximum.
pub fn soft_max(values: impl Iterator<Item = f64> + Clone, temperature: f64) -> f64 {
    let greatest = values.clone().fold(f64::NEG_INFINITY, f64::max);
    if temperature == 0.0 || !greatest.is_finite() {
        return greatest;
    }
    greatest
        + temperature
            * values
                .map(|value| weight(value - greatest, temperature))
                .sum::<f64>()
                .ln()
}

/// exp(gap / τ), or 0 where that is lost in the rounding of a sum with 1.
fn weight(gap: f64, temperature: f64) -> f64 {
    if gap < -37.0 * temperature {
        0.0
    } else {
        (gap / temperature).exp()
    }
}

/// Turns `values` into the probabilities of the softmax policy. At temperature 0 the first best one takes all.
pub fn soft_policy(values: &mut [f64], temperature: f64) {
    let greatest = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let mut total = 0.0;
    for value in values.iter_mut() {
        *value = match () {
            () if !value.is_finite() => 0.0,
            () if temperature == 0.0 => f64::from(*value == greatest && total == 0.0),
            () => weight(*value - greatest, temperature),
        };
        total += *value;
    }
    values.iter_mut().for_each(|value| *value /= total.max(1.0));
}

/// How backups are ordered, and when they stop: after a sweep that changes no value by more than the tolerance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Schedule {
    /// Each sweep reads the one before, as in the paper, whose tables count such sweeps.
    Synchronous { tolerance: f64 },
    /// Each backup reads the newest values, which takes far fewer sweeps in a good order.
    InPlace { tolerance: f64 },
}

/// Sweeps `order` until it settles, and counts the sweeps. `values` holds a value for each cell of each layer;
/// `before_sweep` sees them before every sweep, and prepares what `backup` needs besides.
pub fn iterate<T>(
    grid: &Geometry,
    (values, extra): (&mut [Vec<f64>], &mut T),
    order: &[(usize, Cell)],
    (schedule, watch): (Schedule, &Watch),
    mut before_sweep: impl FnMut(&[Vec<f64>], &mut T) -> Result<(), Cancelled>,
    backup: impl Fn(&[Vec<f64>], &T, usize, Cell) -> f64,
) -> Result<usize, Cancelled> {
    let (Schedule::Synchronous { tolerance } | Schedule::InPlace { tolerance }) = schedule;
    let mut sweeps = 0;
    loop {
        watch.check()?;
        before_sweep(values, extra)?;
        let previous = matches!(schedule, Schedule::Synchronous { .. }).then(|| values.to_vec());
        let mut change = 0.0_f64;
        for &(layer, cell) in order {
            let new = backup(previous.as_deref().unwrap_or(values), extra, layer, cell);
            let old = std::mem::replace(&mut values[layer][grid.offset(cell)], new);
            change = change.max((new - old).abs());
        }
        sweeps += 1;
        if change <= tolerance {
            return Ok(sweeps);
        }
    }
}
