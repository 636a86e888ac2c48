//! Evaluates a policy exactly: lists every chain state that it can reach, and solves the chain by state elimination.
//!
//! Each figure of the evaluation is then the expected sum of some reward on the transitions of a run.

use rustc_hash::FxHashMap;

use super::figures::{PolicyEvaluation, given_success};
use crate::planner::analyse::destination::Destination;
use crate::planner::model::command::GridAction;
use crate::planner::model::policy::{ChainState, InducedChain};
use crate::solver::{CancellationToken, DoubleDouble, EliminatedChain, EliminationError, Transitions, WorkBudget};

/// The [`WorkBudget`] that one evaluation may take.
const MAX_WORK_UNITS: usize = 60_000_000;
/// The work of listing one transition.
const WORK_UNITS_PER_TRANSITION: usize = 16;
/// The number of the chain state that runs start in.
const START_NUMBER: u32 = 0;

/// What the chain achieves from `start`, whose state is open.
pub fn evaluate(
    chain: InducedChain,
    start: ChainState,
    token: &CancellationToken,
) -> Result<PolicyEvaluation, EliminationError> {
    let mut budget = WorkBudget(MAX_WORK_UNITS);
    let explicit = ExplicitChain::explore(chain, start, &mut budget, token)?;
    let undiscounted = explicit.eliminate(|_| 1.0, &mut budget, token)?;
    let discounted = explicit.eliminate(|transition| transition.discount, &mut budget, token)?;
    let at_start = |sums: &[DoubleDouble]| sums[START_NUMBER as usize].hi();

    let success_probabilities = explicit.expected(&undiscounted, |transition| transition.to.reward().into());
    let probability = at_start(&success_probabilities);
    let values = explicit.expected(&discounted, |transition| {
        DoubleDouble::from(transition.to.reward()) * transition.discount
    });
    // A move counts towards the successful runs with the probability that its run goes on to succeed.
    let steps = explicit.expected(&undiscounted, |transition| transition.to.value(&success_probabilities));
    let lengths = explicit.expected(&undiscounted, |transition| {
        transition.to.value(&success_probabilities) * transition.command.length()
    });
    let end_probabilities = explicit.expected(&undiscounted, |transition| {
        f64::from(transition.to.number().is_none()).into()
    });

    Ok(PolicyEvaluation {
        probability: probability.min(1.0),
        error: 0.0,
        value: at_start(&values).min(1.0),
        steps: given_success(at_start(&steps), probability),
        length: given_success(at_start(&lengths), probability),
        abandoned: (1.0 - at_start(&end_probabilities)).max(0.0),
    })
}

/// One outcome of one of the policy's choices.
struct ChainTransition {
    to: Destination,
    /// The probability of the choice, times that of the outcome.
    probability: DoubleDouble,
    command: GridAction,
    discount: f64,
}

/// The chain states that a policy can reach, by number.
struct ExplicitChain {
    /// By chain state. There are none where the policy gives up.
    transitions: Vec<Vec<ChainTransition>>,
}

impl ExplicitChain {
    /// Numbers the chain states breadth first from `start`.
    fn explore(
        chain: InducedChain,
        start: ChainState,
        budget: &mut WorkBudget,
        token: &CancellationToken,
    ) -> Result<Self, EliminationError> {
        let mut chain_states = vec![start];
        let mut numbers = FxHashMap::from_iter([(start, START_NUMBER)]);
        let mut transitions = Vec::new();
        // The chain states whose transitions are not listed yet are the queue.
        while let Some(&at) = chain_states.get(transitions.len()) {
            token.check()?;
            let mut from_here = Vec::new();
            for choice in chain.policy.choices(at) {
                for successor in at.successors(chain.product, choice) {
                    let to = if !chain.product.is_live(successor.to.state) {
                        Destination::absorbed_in(successor.to.state)
                    } else if let Some(&number) = numbers.get(&successor.to) {
                        Destination::Numbered(number)
                    } else {
                        let number = chain_states.len() as u32;
                        chain_states.push(successor.to);
                        numbers.insert(successor.to, number);
                        Destination::Numbered(number)
                    };
                    from_here.push(ChainTransition {
                        to,
                        probability: DoubleDouble::from(successor.probability) * choice.probability,
                        command: choice.command,
                        discount: chain.discount_of(choice.command, at),
                    });
                }
            }
            budget.spend(WORK_UNITS_PER_TRANSITION * from_here.len())?;
            transitions.push(from_here);
        }
        Ok(Self { transitions })
    }

    fn eliminate(
        &self,
        discount: fn(&ChainTransition) -> f64,
        budget: &mut WorkBudget,
        token: &CancellationToken,
    ) -> Result<EliminatedChain, EliminationError> {
        let row_of = |outgoing: &Vec<ChainTransition>| {
            let mut row = Transitions::default();
            // Where the policy gives up, the run leaves the chain with nothing.
            if outgoing.is_empty() {
                row.absorbed = DoubleDouble::from(1.0);
            }
            for transition in outgoing {
                row.add(transition.to.number(), transition.probability, discount(transition));
            }
            row
        };
        EliminatedChain::eliminate(self.transitions.iter().map(row_of).collect(), budget, token)
    }

    /// By chain state, the expected sum of `reward` over the transitions of a run in the `eliminated` chain.
    fn expected(
        &self,
        eliminated: &EliminatedChain,
        reward: impl Fn(&ChainTransition) -> DoubleDouble,
    ) -> Vec<DoubleDouble> {
        let next_reward = |outgoing: &Vec<ChainTransition>| {
            outgoing.iter().fold(DoubleDouble::from(0.0), |sum, transition| {
                sum + transition.probability * reward(transition)
            })
        };
        eliminated.expected_rewards(self.transitions.iter().map(next_reward).collect())
    }
}
