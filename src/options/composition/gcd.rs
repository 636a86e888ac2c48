//! Generalised conjunction and disjunction (GCD), and the formulas for composing options that follow from it.
//!
//! Liu and Fu compose options by a mixture (Lemma 1), which is [`Gcd::option_policy`]. Our planners instead apply the
//! GCD to the options' action values, move by move, with [`Gcd::compose`]. In the paper's case study that gives the
//! errors which the paper reports, and the mixture's are 8 to 60 times as large: see docs/case-study.md.

use crate::solver::{ActionValues, soft_max, soft_policy};

/// λ(x) = (1/η) log Σ Wᵢ exp(η xᵢ): a disjunction for η > 0 and a conjunction for η < 0 (Liu and Fu, Eq. (2)).
#[derive(Clone, Copy, Debug)]
pub struct Gcd {
    /// Not zero. At ±∞, λ is the maximum or the minimum.
    pub eta: f64,
}

impl Gcd {
    /// Wᵢ for parts that are equally important, as all are in the paper.
    pub const UNIT_WEIGHT: f64 = 1.0;

    /// The limits that compose options of temperature 0.
    pub const OR: Self = Self { eta: f64::INFINITY };
    pub const AND: Self = Self { eta: f64::NEG_INFINITY };

    /// λ of the pairs (Wᵢ, xᵢ). A part of weight 0 is left out.
    pub fn evaluate(self, parts: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
        // λ(x) = sign · τ log Σ exp((sign · xᵢ + τ log Wᵢ) / τ) with τ = 1/|η|. This soft maximum cannot overflow.
        let sign = self.eta.signum();
        let temperature = self.temperature();
        // Most weights are 1, and need no logarithm.
        let bias = |weight: f64| if weight == 1.0 { 0.0 } else { temperature * weight.ln() };
        let terms = parts
            .filter(|(weight, _)| *weight > 0.0)
            .map(|(weight, value)| sign * value + bias(weight));
        sign * soft_max(terms, temperature)
    }

    /// The action values of the composed option, from pairs of a weight and a part's action values.
    pub fn compose(self, parts: &[(f64, ActionValues)]) -> ActionValues {
        std::array::from_fn(|command| {
            let of_command = parts.iter().map(|(weight, values)| (*weight, values[command]));
            self.evaluate(of_command)
        })
    }

    /// The probability of following each option (Liu and Fu, Lemma 1, Eq. (4)). `option_values[j][i]` is the paper's
    /// Qᵢ(s, oⱼ): the value of option j for goal i. The lemma has unit weights; any are accepted here.
    pub fn option_policy(self, weights: &[f64], option_values: &[Vec<f64>]) -> Vec<f64> {
        // An option's probability is proportional to exp(η λ) of its values, which is a softmax policy over ±λ.
        let signed_gcd = |by_goal: &Vec<f64>| {
            debug_assert_eq!(by_goal.len(), weights.len());
            let parts = weights.iter().copied().zip(by_goal.iter().copied());
            self.eta.signum() * self.evaluate(parts)
        };
        let mut probabilities: Vec<f64> = option_values.iter().map(signed_gcd).collect();
        soft_policy(&mut probabilities, self.temperature());
        probabilities
    }

    /// 1/|η|.
    fn temperature(self) -> f64 {
        self.eta.abs().recip()
    }
}

/// The action values of `goal \ excluded`: (1/η) log(exp(η Q_goal) − exp(η Q_both)) for η > 0, where `both` is the
/// conjunction of the two. This inverts the disjunction (Liu and Fu, Sec. III-B, after Lemma 1).
///
/// The paper takes the difference to be positive. Where it is not, nothing of the goal is left, and the value is −∞.
pub fn exclusion(eta: f64, goal: &ActionValues, both: &ActionValues) -> ActionValues {
    debug_assert!(eta > 0.0);
    std::array::from_fn(|command| {
        // Factoring exp(η Q_goal) out of the difference leaves 1 − exp(gap), which cannot overflow.
        let gap = eta * (both[command] - goal[command]);
        if gap < 0.0 {
            goal[command] + (-gap.exp_m1()).ln() / eta
        } else {
            f64::NEG_INFINITY
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const PARTS: [(f64, f64); 3] = [(1.0, 0.2), (2.0, 0.9), (0.5, 0.4)];

    #[test]
    fn follows_the_definition_and_its_limits() {
        for eta in [3.0, -3.0, 0.5] {
            let direct = PARTS
                .iter()
                .map(|(weight, x)| weight * f64::exp(eta * x))
                .sum::<f64>()
                .ln()
                / eta;
            assert!((Gcd { eta }.evaluate(PARTS.into_iter()) - direct).abs() < 1e-14);
        }
        assert_eq!(
            (
                Gcd::OR.evaluate(PARTS.into_iter()),
                Gcd::AND.evaluate(PARTS.into_iter())
            ),
            (0.9, 0.2)
        );
        assert_eq!(Gcd::OR.evaluate([(0.0, 5.0), (1.0, 1.0)].into_iter()), 1.0);
        assert_eq!(Gcd { eta: 1e3 }.evaluate([(1.0, 1e3), (1.0, 0.0)].into_iter()), 1e3);
    }

    #[test]
    fn exclusion_inverts_disjunction_and_is_never_nan() {
        let both = [0.3; 8];
        let rest = [0.7; 8];
        let goal = Gcd { eta: 2.0 }.compose(&[(1.0, both), (1.0, rest)]);
        assert!((exclusion(2.0, &goal, &both)[0] - 0.7).abs() < 1e-14);
        let none = [f64::NEG_INFINITY; 8];
        for (goal, both) in [(both, both), (both, rest), (none, none)] {
            assert_eq!(exclusion(2.0, &goal, &both), none);
        }
        assert_eq!(Gcd { eta: -1.0 }.compose(&[(1.0, none), (1.0, none)]), none);
    }

    #[test]
    fn the_option_policy_is_that_of_lemma_1() {
        let option_values = [vec![0.9, 0.1], vec![0.3, 0.6]];
        for eta in [2.0, -2.0] {
            let sums = option_values
                .each_ref()
                .map(|by_goal| by_goal.iter().map(|q| f64::exp(eta * q)).sum::<f64>());
            let probabilities = Gcd { eta }.option_policy(&[1.0, 1.0], &option_values);
            assert!((probabilities[0] - sums[0] / (sums[0] + sums[1])).abs() < 1e-14);
        }
    }
}
