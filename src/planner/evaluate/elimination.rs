//! Evaluates a policy exactly: lists every situation that it can reach, and eliminates them.
//!
//! Each figure of the guarantee is then the expected sum of some reward on the moves of a run.

use rustc_hash::FxHashMap;

use super::guarantee::{PolicyEvaluation, given_success};
use crate::planner::command::GridAction;
use crate::planner::destination::Destination;
use crate::planner::policy::{ChainState, InducedChain};
use crate::solver::{CancellationToken, DoubleDouble, EliminatedChain, EliminationError, Transitions, WorkBudget};

/// The [`WorkBudget`] that one evaluation may take.
const EFFORT: usize = 60_000_000;
/// The effort of listing one way on from a situation.
const EFFORT_PER_WAY: usize = 16;
/// The number of the situation that runs start in.
const START: u32 = 0;

/// What the chain achieves from `start`, whose state is open.
pub fn evaluate(
    chain: InducedChain,
    start: ChainState,
    watch: &CancellationToken,
) -> Result<PolicyEvaluation, EliminationError> {
    let mut effort = WorkBudget(EFFORT);
    let listed = ListedChain::explore(chain, start, &mut effort, watch)?;
    let undiscounted = listed.eliminate(|_| 1.0, &mut effort, watch)?;
    let discounted = listed.eliminate(|way| way.discount, &mut effort, watch)?;
    let at_start = |sums: &[DoubleDouble]| sums[START as usize].hi();

    let success_chances = listed.expected(&undiscounted, |way| way.to.reward().into());
    let probability = at_start(&success_chances);
    let values = listed.expected(&discounted, |way| DoubleDouble::from(way.to.reward()) * way.discount);
    // A move counts towards the runs that succeed by the chance that its run still does.
    let steps = listed.expected(&undiscounted, |way| way.to.worth(&success_chances));
    let lengths = listed.expected(&undiscounted, |way| {
        way.to.worth(&success_chances) * way.command.length()
    });
    let end_chances = listed.expected(&undiscounted, |way| f64::from(way.to.number().is_none()).into());

    Ok(PolicyEvaluation {
        probability: probability.min(1.0),
        error: 0.0,
        value: at_start(&values).min(1.0),
        steps: given_success(at_start(&steps), probability),
        length: given_success(at_start(&lengths), probability),
        abandoned: (1.0 - at_start(&end_chances)).max(0.0),
    })
}

/// One outcome of one of the policy's choices.
struct ChainTransition {
    to: Destination,
    /// That of the choice, times that of the outcome.
    chance: DoubleDouble,
    command: GridAction,
    discount: f64,
}

/// The situations that a policy can reach, by number.
struct ListedChain {
    /// By situation. There are none where the policy gives up.
    ways: Vec<Vec<ChainTransition>>,
}

impl ListedChain {
    /// Numbers the situations breadth first from `start`.
    fn explore(
        chain: InducedChain,
        start: ChainState,
        effort: &mut WorkBudget,
        watch: &CancellationToken,
    ) -> Result<Self, EliminationError> {
        let mut situations = vec![start];
        let mut numbers = FxHashMap::from_iter([(start, START)]);
        let mut ways = Vec::new();
        // The situations that have no ways listed yet are the queue.
        while let Some(&at) = situations.get(ways.len()) {
            watch.check()?;
            let mut from_here = Vec::new();
            for choice in chain.policy.choices(at) {
                for successor in at.after(chain.product, choice) {
                    let to = if !chain.product.is_live(successor.to.state) {
                        Destination::end_in(successor.to.state)
                    } else if let Some(&number) = numbers.get(&successor.to) {
                        Destination::Numbered(number)
                    } else {
                        let number = situations.len() as u32;
                        situations.push(successor.to);
                        numbers.insert(successor.to, number);
                        Destination::Numbered(number)
                    };
                    from_here.push(ChainTransition {
                        to,
                        chance: DoubleDouble::from(successor.chance) * choice.chance,
                        command: choice.command,
                        discount: chain.discount_of(choice.command, at.cell),
                    });
                }
            }
            effort.spend(EFFORT_PER_WAY * from_here.len())?;
            ways.push(from_here);
        }
        Ok(Self { ways })
    }

    fn eliminate(
        &self,
        discount: fn(&ChainTransition) -> f64,
        effort: &mut WorkBudget,
        watch: &CancellationToken,
    ) -> Result<EliminatedChain, EliminationError> {
        let transitions_of = |ways: &Vec<ChainTransition>| {
            let mut transitions = Transitions::default();
            // Where the policy gives up, the run leaves the chain with nothing.
            if ways.is_empty() {
                transitions.absorbed = DoubleDouble::from(1.0);
            }
            for way in ways {
                transitions.add(way.to.number(), way.chance, discount(way));
            }
            transitions
        };
        EliminatedChain::eliminate(self.ways.iter().map(transitions_of).collect(), effort, watch)
    }

    /// By situation, the expected sum of `reward` over the moves of a run in the `eliminated` chain.
    fn expected(
        &self,
        eliminated: &EliminatedChain,
        reward: impl Fn(&ChainTransition) -> DoubleDouble,
    ) -> Vec<DoubleDouble> {
        let next_reward = |ways: &Vec<ChainTransition>| {
            ways.iter()
                .fold(DoubleDouble::from(0.0), |sum, way| sum + way.chance * reward(way))
        };
        eliminated.expected(self.ways.iter().map(next_reward).collect())
    }
}
