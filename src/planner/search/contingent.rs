//! The best policy between places, where an act may fail and another place may do instead.
//!
//! A state of the semi-MDP then also has the acts that have failed, and its value is the expectation over an act's two
//! outcomes. Values are found backwards over the states that can be reached. Where those are too many, each state may
//! take only the next few useful symbols of a good order, as in the neighbourhood of Balas and Simonetti, and that
//! window grows for as long as the work allows.

use rustc_hash::FxHashMap;

use super::branches::{BranchOutcomes, SymbolBranch};
use super::costs::{OptionLeg, Origin};
use super::landmarks::TaskLandmarks;
use super::semi_mdp::{PlaceState, PlaceVisit, SemiMdp, Tour};
use super::symbols::SymbolId;
use crate::solver::{CancellationToken, Cancelled};
use crate::task::JointState;

/// The work of the exact search, and that of all the windows together. It is enough for a search of about 12 rooms.
const MAX_WORK: usize = 20_000_000;
/// The work of making a successor, besides its transitions.
const WORK_PER_SUCCESSOR: usize = 48;
/// Each branch is solved on the grid, so a policy may have only this many for each symbol of the order, and
/// [`BASE_BRANCHES`] more.
const BRANCHES_PER_SYMBOL: usize = 2;
const BASE_BRANCHES: usize = 128;
/// The policy is found again after its legs have been verified, at most this often in all.
const MAX_ROUNDS: usize = 3;

type DecisionNodeId = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum DecisionOutcome {
    Goal,
    Node(DecisionNodeId),
    Lost,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct DecisionKey {
    joint: JointState,
    origin: Origin,
    /// The symbols whose acts have failed, and that the task might still gain by. In order.
    failed: Vec<SymbolId>,
    /// The index into the order at which the window begins.
    cursor: usize,
}

#[derive(Clone, Copy)]
struct Decision {
    symbol: SymbolId,
    visit: PlaceVisit,
    on_success: DecisionOutcome,
    on_failure: DecisionOutcome,
}

struct ContingentNode {
    key: DecisionKey,
    state: PlaceState,
    is_expanded: bool,
    /// It is 0 until all successors have theirs, so no policy goes round a cycle.
    value: f64,
    best: Option<Decision>,
}

enum DecisionStep {
    Expand(DecisionNodeId),
    Evaluate(DecisionNodeId, Vec<Decision>),
}

struct ContingentPolicy {
    branches: Vec<SymbolBranch>,
    legs: Vec<OptionLeg>,
}

/// Whether some act may fail where the task has another way.
pub fn has_fallbacks(mdp: &SemiMdp, landmarks: &TaskLandmarks) -> bool {
    let symbols = mdp.automaton.symbols;
    let may_fail = |symbol: &SymbolId| symbols.act(*symbol).is_some_and(|act| act.odds.probability < 1.0);
    let is_needed = |symbol: SymbolId| {
        mdp.automaton
            .entries_of_act(symbol)
            .any(|entry| mdp.start.joint[entry].is_open())
    };
    let mut uncertain = landmarks
        .useful
        .iter()
        .copied()
        .filter(may_fail)
        .filter(|&it| is_needed(it));
    uncertain.any(|symbol| !is_lost(landmarks, &mdp.start.joint, &failing_with(mdp, symbol)))
}

/// The symbols that cannot be had once the act of `symbol` has failed, in order.
fn failing_with(mdp: &SemiMdp, symbol: SymbolId) -> Vec<SymbolId> {
    let symbols = mdp.automaton.symbols;
    let overlaps = |other: &SymbolId| {
        let acts = symbols.act(symbol).zip(symbols.act(*other));
        acts.is_some_and(|(own, other)| own.site.overlaps(&other.site))
    };
    (0..symbols.list.len()).filter(overlaps).collect()
}

/// Whether `joint` has a landmark of which every symbol has `failed`.
fn is_lost(landmarks: &TaskLandmarks, joint: &JointState, failed: &[SymbolId]) -> bool {
    let has_failed = |symbol: &SymbolId| failed.binary_search(symbol).is_ok();
    landmarks
        .of(joint)
        .any(|landmark| landmarks.places[landmark].iter().all(has_failed))
}

/// The branches of the best policy that is found. `tour` is the best in which every act succeeds.
pub fn best_branches(
    mdp: &mut SemiMdp,
    landmarks: &TaskLandmarks,
    tour: &Tour,
    token: &CancellationToken,
) -> Result<Option<Vec<SymbolBranch>>, Cancelled> {
    let order = order_with_alternatives(mdp, landmarks, tour);
    let mut branches = None;
    for _ in 0..MAX_ROUNDS {
        let Some(policy) = best_policy(mdp, landmarks, &order, token)? else {
            break;
        };
        let options_before = mdp.costs.counts;
        mdp.costs.verify(&policy.legs, usize::MAX, token)?;
        branches = Some(policy.branches);
        if mdp.costs.counts == options_before {
            break;
        }
    }
    Ok(branches)
}

fn best_policy(
    mdp: &mut SemiMdp,
    landmarks: &TaskLandmarks,
    order: &[SymbolId],
    token: &CancellationToken,
) -> Result<Option<ContingentPolicy>, Cancelled> {
    let max_branches = BASE_BRANCHES + BRANCHES_PER_SYMBOL * landmarks.useful.len();
    let solve = |mdp: &mut SemiMdp, order, window, last_work| {
        let search = ContingentSearch {
            mdp,
            landmarks,
            order,
            window,
            nodes: Vec::new(),
            ids: FxHashMap::default(),
        };
        let policy = search.run(last_work, token)?;
        Ok(policy.filter(|policy| policy.branches.len() <= max_branches))
    };
    if let Some(exact) = solve(mdp, &landmarks.useful, None, mdp.work + MAX_WORK)? {
        return Ok(Some(exact));
    }
    let last_work = mdp.work + MAX_WORK;
    let mut best = None;
    for window in 1..=landmarks.useful.len() {
        match solve(mdp, order, Some(window), last_work)? {
            Some(wider) => best = Some(wider),
            None if best.is_some() || mdp.work > last_work => break,
            None => {}
        }
    }
    Ok(best)
}

/// The symbols of `tour`, with the alternatives of each act that may fail. Those come by Smith's rule: next is the one
/// with the greatest chance for its cost. All other useful symbols follow, and then the tour again, which may have
/// waited for them.
fn order_with_alternatives(mdp: &SemiMdp, landmarks: &TaskLandmarks, tour: &Tour) -> Vec<SymbolId> {
    let symbols = mdp.automaton.symbols;
    let chance = |symbol| symbols.act(symbol).map_or(1.0, |act| act.odds.probability);
    let mut order = Vec::new();
    let mut origin = mdp.start.origin;
    for &symbol in &tour.symbols {
        let mut left = vec![symbol];
        if chance(symbol) < 1.0 {
            left.extend(&landmarks.alternatives[symbol]);
            left.sort_unstable();
            left.dedup();
        }
        while !left.is_empty() {
            let cost_per_chance = |index: &usize| {
                let next = left[*index];
                (mdp.costs.direct(origin, symbols.letter(next)) + mdp.act_time_costs[next]) / chance(next)
            };
            let nearest = (0..left.len()).min_by(|one, other| cost_per_chance(one).total_cmp(&cost_per_chance(other)));
            let next = left.remove(nearest.unwrap_or(0));
            origin = symbols.letter(next);
            order.push(next);
        }
    }
    let others: Vec<SymbolId> = landmarks
        .useful
        .iter()
        .copied()
        .filter(|it| !order.contains(it))
        .collect();
    [order, others, tour.symbols.clone()].concat()
}

struct ContingentSearch<'a, 'm> {
    mdp: &'a mut SemiMdp<'m>,
    landmarks: &'a TaskLandmarks,
    order: &'a [SymbolId],
    /// With `None`, every state may take every symbol of the order.
    window: Option<usize>,
    nodes: Vec<ContingentNode>,
    ids: FxHashMap<DecisionKey, DecisionNodeId>,
}

impl ContingentSearch<'_, '_> {
    /// `None` if there is no policy, or the semi-MDP's work passes `last_work`.
    fn run(mut self, last_work: usize, token: &CancellationToken) -> Result<Option<ContingentPolicy>, Cancelled> {
        let root = self.node(self.mdp.start.clone(), Vec::new(), 0);
        let mut evaluated = Vec::new();
        let mut stack = vec![DecisionStep::Expand(root)];
        while let Some(step) = stack.pop() {
            token.check()?;
            match step {
                _ if self.mdp.work > last_work => return Ok(None),
                DecisionStep::Expand(node) if self.nodes[node].is_expanded => {}
                DecisionStep::Expand(node) => {
                    let decisions = self.expand(node);
                    let successors: Vec<DecisionNodeId> = decisions.iter().flat_map(successors_of).collect();
                    stack.push(DecisionStep::Evaluate(node, decisions));
                    stack.extend(successors.into_iter().map(DecisionStep::Expand));
                }
                DecisionStep::Evaluate(node, decisions) => {
                    self.evaluate(node, decisions);
                    evaluated.push(node);
                }
            }
        }
        Ok((self.nodes[root].value > 0.0).then(|| self.policy(root, &evaluated)))
    }

    /// The node of `state`, which is added if it is new.
    fn node(&mut self, state: PlaceState, mut failed: Vec<SymbolId>, cursor: usize) -> DecisionNodeId {
        let automaton = self.mdp.automaton;
        // Runs that differ only in what no longer matters share their future.
        failed.retain(|&symbol| {
            automaton
                .entries_of_act(symbol)
                .any(|entry| state.joint[entry].is_open())
        });
        let is_useful = |&index: &usize| self.may_take(&state, &failed, self.order[index]);
        let first_useful = self
            .window
            .map(|_| (cursor..self.order.len()).find(is_useful).unwrap_or(self.order.len()));
        let key = DecisionKey {
            joint: state.joint.clone(),
            origin: state.origin,
            failed,
            cursor: first_useful.unwrap_or(0),
        };
        self.mdp.work += WORK_PER_SUCCESSOR + key.joint.len() + key.failed.len();
        *self.ids.entry(key).or_insert_with_key(|key| {
            self.nodes.push(ContingentNode {
                key: key.clone(),
                state,
                is_expanded: false,
                value: 0.0,
                best: None,
            });
            self.nodes.len() - 1
        })
    }

    fn may_take(&self, state: &PlaceState, failed: &[SymbolId], symbol: SymbolId) -> bool {
        let automaton = self.mdp.automaton;
        let is_changed_by_floor = || {
            automaton
                .symbols
                .floor()
                .is_some_and(|it| automaton.would_change(&state.joint, it))
        };
        failed.binary_search(&symbol).is_err()
            && (automaton.would_change(&state.joint, symbol)
                || automaton.has_done_finite_entries(&state.joint)
                || is_changed_by_floor())
    }

    fn expand(&mut self, node: DecisionNodeId) -> Vec<Decision> {
        self.nodes[node].is_expanded = true;
        let from = self.nodes[node].state.clone();
        let DecisionKey { failed, cursor, .. } = self.nodes[node].key.clone();
        let mut decisions: Vec<Decision> = Vec::new();
        // The window goes on from the first symbol that was passed over.
        let mut passed_over = None;
        for (index, &symbol) in self.order.iter().enumerate().skip(cursor) {
            if self.window == Some(decisions.len()) {
                break;
            }
            self.mdp.work += 1;
            if !self.may_take(&from, &failed, symbol) || decisions.iter().any(|it| it.symbol == symbol) {
                continue;
            }
            if let Some(decision) = self.decision(&from, &failed, symbol, passed_over.unwrap_or(index + 1)) {
                decisions.push(decision);
                passed_over.get_or_insert(index);
            }
        }
        decisions
    }

    /// `None` if `symbol` cannot be reached, or is of no use.
    fn decision(
        &mut self,
        from: &PlaceState,
        failed: &[SymbolId],
        symbol: SymbolId,
        cursor: usize,
    ) -> Option<Decision> {
        let automaton = self.mdp.automaton;
        let mut state = from.clone();
        let visit = self.mdp.visit(&mut state, symbol)?;
        let on_success = if automaton.is_goal(&state.joint, symbol) {
            DecisionOutcome::Goal
        } else {
            DecisionOutcome::Node(visit.has_changed.then(|| self.node(state, failed.to_vec(), cursor))?)
        };
        let mut on_failure = DecisionOutcome::Lost;
        if let Some(act) = automaton.symbols.act(symbol).filter(|act| act.odds.probability < 1.0) {
            let mut state = from.clone();
            self.mdp.visit(&mut state, act.plain)?;
            let mut failed = [failed, &failing_with(self.mdp, symbol)].concat();
            failed.sort_unstable();
            failed.dedup();
            self.mdp.work += automaton.symbols.list.len();
            if !is_lost(self.landmarks, &state.joint, &failed) {
                on_failure = DecisionOutcome::Node(self.node(state, failed, cursor));
            }
        }
        Some(Decision {
            symbol,
            visit,
            on_success,
            on_failure,
        })
    }

    fn value(&self, outcome: DecisionOutcome) -> f64 {
        match outcome {
            DecisionOutcome::Goal => 1.0,
            DecisionOutcome::Node(node) => self.nodes[node].value,
            DecisionOutcome::Lost => 0.0,
        }
    }

    fn evaluate(&mut self, node: DecisionNodeId, decisions: Vec<Decision>) {
        let automaton = self.mdp.automaton;
        let mut best = None;
        let mut best_value = 0.0;
        for mut decision in decisions {
            let chance = automaton
                .symbols
                .act(decision.symbol)
                .map_or(1.0, |act| act.odds.probability);
            // A `try` goal that has no way left is dropped, and the rest goes on as if it had been done.
            if self.value(decision.on_failure) == 0.0 {
                let goes_on = chance < 1.0 && automaton.is_optional_act(decision.symbol);
                decision.on_failure = if goes_on {
                    decision.on_success
                } else {
                    DecisionOutcome::Lost
                };
            }
            let expected = chance * self.value(decision.on_success) + (1.0 - chance) * self.value(decision.on_failure);
            let value = (-decision.visit.leg_cost - self.mdp.act_time_costs[decision.symbol]).exp() * expected;
            if value > best_value && self.value(decision.on_success) > 0.0 {
                (best, best_value) = (Some(decision), value);
            }
        }
        (self.nodes[node].best, self.nodes[node].value) = (best, best_value);
    }

    /// The best decisions from `node`, up to the first that has an act or meets the goal.
    fn decisions_from(&self, node: DecisionNodeId) -> Vec<Decision> {
        let next = |decision: &Decision| match decision.on_success {
            DecisionOutcome::Node(next) if self.mdp.automaton.symbols.act(decision.symbol).is_none() => {
                self.nodes[next].best
            }
            _ => None,
        };
        std::iter::successors(self.nodes[node].best, next).collect()
    }

    /// Each of the `evaluated` nodes comes after those that it leads to.
    fn policy(&self, root: DecisionNodeId, evaluated: &[DecisionNodeId]) -> ContingentPolicy {
        let symbols = self.mdp.automaton.symbols;
        let mut begins_branch = vec![false; self.nodes.len()];
        begins_branch[root] = true;
        let mut heads = Vec::new();
        for &node in evaluated.iter().rev() {
            if begins_branch[node] {
                let decisions = self.decisions_from(node);
                decisions
                    .last()
                    .into_iter()
                    .flat_map(successors_of)
                    .for_each(|next| begins_branch[next] = true);
                heads.push((node, decisions));
            }
        }

        // Branches are numbered from the last, which is the empty one after an act that meets the goal.
        let mut policy = ContingentPolicy {
            branches: vec![SymbolBranch::default()],
            legs: Vec::new(),
        };
        let mut number_of: FxHashMap<DecisionNodeId, usize> = FxHashMap::default();
        let mut numbers: FxHashMap<(&JointState, SymbolBranch), usize> = FxHashMap::default();
        for (node, decisions) in heads.into_iter().rev() {
            let key = &self.nodes[node].key;
            let number = |outcome| match outcome {
                DecisionOutcome::Goal => Some(0),
                DecisionOutcome::Node(next) => Some(number_of[&next]),
                DecisionOutcome::Lost => None,
            };
            let act = decisions.last().filter(|last| symbols.act(last.symbol).is_some());
            let mut branch = SymbolBranch {
                symbols: Vec::new(),
                after_failures: key.failed.clone(),
                outcomes: act.map(|act| BranchOutcomes {
                    on_success: number(act.on_success).unwrap_or(0),
                    on_failure: number(act.on_failure),
                }),
            };
            for Decision { symbol, visit, .. } in decisions {
                branch
                    .symbols
                    .extend(symbols.floor().iter().cycle().take(visit.floor_steps));
                branch.symbols.push(symbol);
                policy.legs.push(visit.leg);
            }
            // Runs that differ only in where they come from share a branch.
            let number = *numbers.entry((&key.joint, branch)).or_insert_with_key(|(_, branch)| {
                policy.branches.push(branch.clone());
                policy.branches.len() - 1
            });
            number_of.insert(node, number);
        }
        let last = policy.branches.len() - 1;
        policy.branches.reverse();
        for outcomes in policy.branches.iter_mut().filter_map(|branch| branch.outcomes.as_mut()) {
            outcomes.on_success = last - outcomes.on_success;
            outcomes.on_failure = outcomes.on_failure.map(|number| last - number);
        }
        policy
    }
}

fn successors_of(decision: &Decision) -> impl Iterator<Item = DecisionNodeId> + use<> {
    [decision.on_success, decision.on_failure]
        .into_iter()
        .filter_map(|outcome| match outcome {
            DecisionOutcome::Node(node) => Some(node),
            DecisionOutcome::Goal | DecisionOutcome::Lost => None,
        })
}
