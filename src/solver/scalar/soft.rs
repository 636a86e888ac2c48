//! The maximum and the policy of the entropy-regularised Bellman operator.

/// The exponential of anything less is lost in the rounding of a sum with 1.
const NEGLIGIBLE_EXPONENT: f64 = -37.0;

/// τ log Σ exp(x / τ), without overflow. At temperature 0 it is the maximum.
pub fn soft_max(values: impl Iterator<Item = f64> + Clone, temperature: f64) -> f64 {
    let greatest = values.clone().fold(f64::NEG_INFINITY, f64::max);
    if temperature == 0.0 || !greatest.is_finite() {
        return greatest;
    }
    let total: f64 = values.map(|value| weight(value - greatest, temperature)).sum();
    greatest + temperature * total.ln()
}

/// exp(gap / τ), or 0 where that is lost in the rounding of a sum with 1.
fn weight(gap: f64, temperature: f64) -> f64 {
    if gap < NEGLIGIBLE_EXPONENT * temperature {
        0.0
    } else if gap == 0.0 {
        // The greatest value is often the only one that counts, and the exponential is slow.
        1.0
    } else {
        (gap / temperature).exp()
    }
}

/// Turns `values` into the probabilities of the softmax policy. At temperature 0 the first best one takes all.
pub fn soft_policy(values: &mut [f64], temperature: f64) {
    let greatest = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let mut total = 0.0;
    for value in values.iter_mut() {
        *value = if !value.is_finite() {
            0.0
        } else if temperature == 0.0 {
            let is_first_best = *value == greatest && total == 0.0;
            f64::from(is_first_best)
        } else {
            weight(*value - greatest, temperature)
        };
        total += *value;
    }
    // The best one has weight 1. So the total is less only if nothing is available, and then all chances stay 0.
    let total = total.max(1.0);
    for value in values {
        *value /= total;
    }
}
