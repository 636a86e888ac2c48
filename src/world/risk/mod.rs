//! The localisation error, as a probability of failing on each move. `docs/method.md` has the derivation.
//!
//! The robot steers by its estimated pose, which is off by a normal error with standard deviation σ along each axis.
//! The MDP's cells are the estimated ones. In this folder, Q is the tail of the standard normal distribution.
//!
//! - `uncertainty`: σ, and the probability p(d) ≈ Q(d/σ) of truly reaching something that seems a distance d away.
//! - `error_model`: the error's other parameters: its correlation distance ℓ, its jumps, and the goal exponent n.
//! - `hazard`: the hazard H of each cell, which is the probability of truly being in a wall or a forbidden region.
//! - `proximity`: computes H from p and the distances to the nearest pixels.
//! - `goal_region`: the probability E ≈ 1 − Mⁿ of truly entering a goal, M being that of standing outside it.
//! - `survival`: the probability that a move survives the error, from H, E and ℓ.
//! - `risk_model`: builds those tables for a map and a state of a task.
//! - `weak_cache`: shares the tables while they are in use.

pub mod error_model;
pub mod goal_region;
pub mod hazard;
pub mod proximity;
pub mod risk_model;
pub mod survival;
pub mod uncertainty;
pub mod weak_cache;
