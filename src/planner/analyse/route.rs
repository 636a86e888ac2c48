//! The nominal route: where a policy takes a robot that never slips.

use rustc_hash::FxHashSet;

use crate::planner::model::command::GridAction;
use crate::planner::model::policy::{ActionChoice, ChainState, InducedChain, Successor};
use crate::task::DfaState;
use crate::world::{Cell, HazardMap};

/// A straight step replaces a diagonal one if their values differ by less than this share of the cost of a step.
const STRAIGHTENING_STEP_SHARE: f64 = 0.3;

/// A move, and the cell and state that it is meant to reach.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    pub command: GridAction,
    pub cell: Cell,
    pub state: DfaState,
}

/// An outcome of the policy's move, which a route may take.
struct StepCandidate {
    command: GridAction,
    to: ChainState,
    /// The greatest is tried first.
    preference: f64,
    raises_value: bool,
}

impl StepCandidate {
    fn step(&self) -> Step {
        Step {
            command: self.command,
            cell: self.to.cell,
            state: self.to.state,
        }
    }
}

/// The first of the policy's likeliest choices, unless it gives up or the task is over.
fn likeliest_choice(chain: InducedChain, at: ChainState) -> Option<ActionChoice> {
    if !at.state.is_open() {
        return None;
    }
    let choices = chain.policy.choices(at).into_iter();
    choices.reduce(|best, other| {
        if other.probability > best.probability {
            other
        } else {
            best
        }
    })
}

/// The outcomes of the policy's likeliest move, in the order that a robot which never slips should try them: the
/// intended one if it raises the value, and then by value. (A policy may push against a wall in order to slip
/// sideways; such a robot must simply go sideways.)
fn candidates(chain: InducedChain, at: ChainState) -> Vec<StepCandidate> {
    likeliest_choice(chain, at).map_or(Vec::new(), |choice| candidates_of(chain, at, choice))
}

fn candidates_of(chain: InducedChain, at: ChainState, choice: ActionChoice) -> Vec<StepCandidate> {
    let InducedChain { product, policy, .. } = chain;
    // An act is no move to choose among outcomes of: the route takes its first, whatever that does to the value.
    if choice.command == GridAction::Act {
        let candidate = |first: Successor| StepCandidate {
            command: choice.command,
            to: first.to,
            preference: f64::INFINITY,
            raises_value: true,
        };
        return at.motion_outcomes(product, choice).take(1).map(candidate).collect();
    }
    // Outcomes are valued on arrival, so that is the fair measure here too, unless arriving would change the state.
    let value_here = if product.enter(at.state, at.cell) == at.state {
        policy.arrival_value(product, at.state, at.cell)
    } else {
        policy.value(at.state, at.cell)
    };

    let target = policy.route_target(at);
    let mut candidates = Vec::new();
    for (index, successor) in at.motion_outcomes(product, choice).enumerate() {
        if successor.to.state == DfaState::VIOLATED {
            continue;
        }
        let value = policy.arrival_value(product, at.state, successor.to.cell);
        let is_intended = index == 0;
        let raises_value = target.map_or(value > value_here, |target| target == successor.to.cell);
        candidates.push(StepCandidate {
            command: choice.command,
            to: successor.to,
            preference: if (is_intended || target.is_some()) && raises_value {
                f64::INFINITY
            } else {
                value
            },
            raises_value,
        });
    }
    candidates.sort_by(|a, b| b.preference.total_cmp(&a.preference));
    if let Some(hazard) = policy
        .hazard(at.state)
        .filter(|hazard| target.is_none() && hazard.at(at.cell) > 0.0)
    {
        straighten(chain, at, hazard, &mut candidates);
    }
    candidates
}

/// Between two hazards a policy zigzags, since a diagonal move slips only inwards. A robot that never slips gains
/// nothing by that, so a straight outcome that is as good as the diagonal one goes first.
fn straighten(chain: InducedChain, at: ChainState, hazard: &HazardMap, candidates: &mut [StepCandidate]) {
    let is_straight = |to: Cell| (to.x == at.cell.x) != (to.y == at.cell.y);
    let Some(diagonal) = candidates
        .first()
        .map(|first| first.to.cell)
        .filter(|&to| !is_straight(to))
    else {
        return;
    };
    // A cell's value leaves out the risk of getting into its hazard, so that risk is counted here.
    let value_of = |to: Cell| {
        let clear = 1.0 - hazard.at(to).max(hazard.at(at.cell));
        clear * chain.policy.arrival_value(chain.product, at.state, to)
    };
    let min_value = value_of(diagonal) * (1.0 - STRAIGHTENING_STEP_SHARE * chain.discount.loss_per_step());
    let is_as_good = |other: &StepCandidate| {
        other.raises_value && is_straight(other.to.cell) && value_of(other.to.cell) >= min_value
    };
    if let Some(index) = candidates.iter().position(is_as_good) {
        candidates.swap(0, index);
    }
}

/// The next step, if there is one that raises the value.
pub fn step(chain: InducedChain, state: DfaState, cell: Cell) -> Option<Step> {
    let at = ChainState::new(state, cell);
    let rising = |choice| {
        candidates_of(chain, at, choice)
            .into_iter()
            .next()
            .filter(|best| best.raises_value)
    };
    if let Some(best) = rising(likeliest_choice(chain, at)?) {
        return Some(best.step());
    }
    // The likeliest move does not raise the value. A robot that repeated it might never progress, so it takes the move
    // that raises the value most.
    let commands = chain.product.commands(state).filter(|_| chain.policy.may_lower_value());
    let value_of = |best: &StepCandidate| chain.policy.arrival_value(chain.product, state, best.to.cell);
    let others = commands.filter_map(|command| rising(ActionChoice::certain(command)));
    others
        .max_by(|one, other| value_of(one).total_cmp(&value_of(other)))
        .map(|best| best.step())
}

/// One [`step`] after another.
pub struct Steps<'a> {
    chain: InducedChain<'a>,
    /// Where the next step starts, or `None` after the last.
    from: Option<ChainState>,
    /// Where the DFA has changed state. Values rise within a state, so any cycle passes one of these.
    state_changes: FxHashSet<ChainState>,
}

impl<'a> Steps<'a> {
    pub fn new(chain: InducedChain<'a>, from: ChainState) -> Self {
        Self {
            chain,
            from: Some(from),
            state_changes: FxHashSet::default(),
        }
    }
}

impl Iterator for Steps<'_> {
    type Item = Step;

    fn next(&mut self) -> Option<Step> {
        let from = self.from.take()?;
        let step = step(self.chain, from.state, from.cell)?;
        let to = ChainState::new(step.state, step.cell);
        if to.state != from.state {
            let is_new = self.state_changes.insert(to);
            // This step closes a cycle, so it is the last.
            if !is_new {
                return Some(step);
            }
        }
        self.from = Some(to);
        Some(step)
    }
}

/// A route from `start` to success, by depth-first search over the candidates. Empty if there is none.
pub fn search(chain: InducedChain, start: ChainState) -> Vec<Step> {
    let mut route = Vec::new();
    let mut seen = FxHashSet::from_iter([start]);
    // For the start and for the end of each step of `route`, the candidates that are left.
    let mut untried = vec![candidates(chain, start).into_iter()];
    while let Some(left) = untried.last_mut() {
        let Some(next) = left.find(|next| !seen.contains(&next.to)) else {
            // A dead end: backtrack.
            untried.pop();
            route.pop();
            continue;
        };
        seen.insert(next.to);
        route.push(next.step());
        if next.to.state == DfaState::SATISFIED {
            break;
        }
        untried.push(candidates(chain, next.to).into_iter());
    }
    route
}
