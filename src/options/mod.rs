//! The method of Xuan Liu and Jie Fu, "Compositional planning in Markov decision processes: Temporal abstraction meets
//! generalized logic composition", Sec. III. Comments cite the paper as "Liu and Fu".
//!
//! The folders follow that section. `decomposition` splits a task into reachability tasks, the `library` solves and
//! keeps an option for each primitive one, `composition` makes the other options from those, and `planning` plans with
//! options as the actions. Each file says where it departs from the paper, and why.
//!
//! | in the paper | | here |
//! | --- | --- | --- |
//! | Sec. II | the alphabet Σ, and the cells ⟦σ⟧ | `decomposition/alphabet.rs` |
//! | Sec. II | the DFA's transition function δ | `decomposition/ranked_dfa.rs` |
//! | Sec. III-A | ranks, and the level sets L_k | `decomposition/ranks.rs` |
//! | Sec. III-A | Unsafe(q) and Prog(q), and the pruning to primitive tasks | `decomposition/decompose.rs` |
//! | Def. 2 | the SSP MDP of ¬unsafe U goal | `decomposition/objective.rs` |
//! | Def. 3 | primitive and other subtasks | `decomposition/subtask.rs` |
//! | Sec. III-A | the option O(σ, ψ) | `library/reach_option.rs` |
//! | Sec. III-A | the softmax Bellman equation, and its policy | `library/soft_option.rs` |
//! | Eq. (1) | the reward α | `library/soft_constants.rs` |
//! | Sec. IV | reusing options across tasks | `library/option_library.rs`, `library/soft_cache.rs` |
//! | Eq. (2) | generalised conjunction and disjunction (GCD) | `composition/gcd.rs` |
//! | Lemma 1, Eq. (4) | the mixture of options | `composition/gcd.rs`, `library/soft_option.rs` |
//! | Sec. III-B | exclusion | `composition/gcd.rs` |
//! | Problem 2 | composed options for subtasks | `composition/conjunction.rs`, `composition/soft_builder.rs` |
//! | Assumption 1 | options terminate | checked in `composition/soft_builder.rs` |
//! | Def. 4, Eq. (3) | the optimal option policy | `planning/continuation.rs`, `planning/composed_policy.rs` |
//! | Def. 5 | the product MDP with macro- and micro-actions | `planning/soft_mdp.rs` |
//!
//! The rest of the paper is in other modules:
//!
//! | in the paper | | here |
//! | --- | --- | --- |
//! | Def. 1 | the labeled MDP | `world` |
//! | Sec. II | sc-LTL, and its DFA | `task` |
//! | Def. 4, 5 | the semi-MDP over options, for a task of many conjuncts | `planner/search/semi_mdp.rs` |
//! | Problem 1 | the greatest probability, in the product MDP | `planner/model`, `planner/refine` |
//! | Remark 1 | full LTL, by accepting end components | `planner/search/laps.rs` |
//! | Remark 2 | options for speed, and moves for optimality | `planner/refine/reachability.rs` |
//! | Sec. IV | the four planners | `planner/settings.rs`, `planner/refine/optimal.rs`, `planner/refine/soft` |
//! | Sec. IV, Tables I and II | the case study | `cli/case_study` |

mod composition;
mod decomposition;
mod library;
mod planning;

pub use composition::{CompositionMode, Explanation, Gcd, OptionSupply, SoftOptionBuilder, SoftOptionSet};
pub use decomposition::{Alphabet, Decomposition, LetterId, LetterRole, Objective, RankedDfa, ReversedDfa, rank_among};
pub use library::{
    OptionLibrary, ReachOption, SoftCache, SoftConstants, SoftOption, SolutionSource, SweepOrder, soft_option_bytes,
    warm,
};
pub use planning::{
    ActionSet, ComposedPolicy, CompositionInputs, SoftMdp, SoftSolution, SolvedProduct, batches, layers_of,
};
