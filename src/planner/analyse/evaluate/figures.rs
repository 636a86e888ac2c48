//! The figures that an evaluation gives.

/// What a policy achieves from one start.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PolicyEvaluation {
    /// The probability of success: Prob(M^π ⊨ φ) in Liu and Fu, Sec. II.
    pub probability: f64,
    /// A bound on the error of `probability`.
    pub error: f64,
    /// E[discount^length, on success].
    pub value: f64,
    /// The expected number of moves of a run that succeeds.
    pub steps: f64,
    /// The expected summed length of those moves, in cells.
    pub length: f64,
    /// The probability that the policy gives up, or goes on for ever, with the task still open.
    pub abandoned: f64,
}

/// E[x | success], from E[x, on success] and the probability of success. It is 0 if no run succeeds.
pub fn given_success(on_success: f64, probability: f64) -> f64 {
    if probability > 0.0 {
        on_success / probability
    } else {
        0.0
    }
}
