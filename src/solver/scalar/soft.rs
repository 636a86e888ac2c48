//! The softmax Bellman operator and its policy at one state, as in section III-A of Liu and Fu.

/// For x below this, eˣ is lost to rounding when added to 1.
const NEGLIGIBLE_EXPONENT: f64 = -37.0;

/// The soft maximum V = τ log Σ exp(Q / τ), without overflow. At temperature 0 it is the maximum.
pub fn soft_max(values: impl Iterator<Item = f64> + Clone, temperature: f64) -> f64 {
    let greatest = values.clone().fold(f64::NEG_INFINITY, f64::max);
    if temperature == 0.0 || !greatest.is_finite() {
        return greatest;
    }
    let total: f64 = values.map(|value| weight(value - greatest, temperature)).sum();
    greatest + temperature * total.ln()
}

/// exp(gap / τ), or 0 where that would be lost to rounding when added to 1.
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

/// Turns action values into the softmax policy π(a) = exp((Q(a) − V) / τ). At temperature 0 the first best action has
/// probability 1.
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
    // The best action has weight 1, so the total is less only if no action is available. All probabilities then stay 0.
    let total = total.max(1.0);
    for value in values {
        *value /= total;
    }
}
