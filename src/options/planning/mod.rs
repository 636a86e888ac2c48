//! Planning with options as the actions (Liu and Fu, Def. 4 and Def. 5).
//!
//! - `continuation` plans between regions, with options of temperature 0.
//! - `composed_policy` turns that plan into action values at the robot's cell.
//! - `soft_mdp` is the paper's softmax value iteration over moves and soft options.
//! - `layers` poses parts of the product MDP as problems for the solver.

mod composed_policy;
mod continuation;
mod layers;
mod soft_mdp;

pub use composed_policy::{ComposedPolicy, CompositionInputs};
pub use layers::{batches, layers_of};
pub use soft_mdp::{ActionSet, SoftMdp, SoftSolution, SolvedProduct};
