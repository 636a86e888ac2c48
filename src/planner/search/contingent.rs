//! The best policy between places, where an act may fail or a door may be shut.
//!
//! A state of the semi-MDP then also has the acts that have failed and what is known of each door, and its value is the
//! expectation over an action's two outcomes. With doors, this is the Canadian traveller problem.
//!
//! The *base policy* follows a good order, and takes each unknown door to be open. Limited discrepancy search improves
//! on it: each pass tries other actions in more of the states, the likeliest first. So no result is worse than the base
//! policy, and a pass that leaves no action untried has found the best.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::decisions::{Decision, DecisionOutcome, GraphLeg, PlaceAction, PlacePolicy, StateDecision};
use super::door_graph::{DoorGraph, DoorSet, GraphNodeId, GraphRoutes, ROBOT_NODE};
use super::fallbacks::{failing_with, is_lost};
use super::landmarks::TaskLandmarks;
use super::semi_mdp::{PlaceState, SemiMdp};
use super::symbols::SymbolId;
use crate::solver::{CancellationToken, Cancelled};
use crate::task::{DfaState, JointState};

/// The work of all the passes. It is enough for the best search of about 12 rooms.
const MAX_WORK: usize = 20_000_000;
/// The work of making a successor, besides its transitions, and that of finding the routes from it, for each door.
const WORK_PER_SUCCESSOR: usize = 24;
const WORK_PER_DOOR: usize = 24;
/// With no more states than this, by a rough count, the second pass tries everything.
const MAX_EXHAUSTIVE_STATES: f64 = 10_000.0;
/// A pass has a number of bits to spend. An outcome costs −log₂ of its probability, and another action than the base
/// policy's costs this many.
const DISCREPANCY_BITS: i32 = 3;
const UNLIMITED_BITS: i32 = i32::MAX;
/// If the base policy has too many runs, only one outcome of a door is followed in a state that is less likely than this.
const SAMPLED_BELOW_PROBABILITY: f64 = 1.0 / 128.0;
/// A run counts by this factor for each `try` goal that it loses, or a policy would gain by shutting itself out.
const DROPPED_GOAL_FACTOR: f64 = 0.5;
/// Each branch is solved on the grid, so a policy may have only this many for each useful symbol, and
/// [`BASE_BRANCHES`] more.
const BRANCHES_PER_SYMBOL: usize = 2;
const BASE_BRANCHES: usize = 128;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
struct DoorKnowledge {
    open: DoorSet,
    shut: DoorSet,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct DecisionKey {
    joint: JointState,
    /// A node of the graph of doors, or without one an origin.
    at: usize,
    /// The symbols whose acts have failed, and that the task might still gain by. In order.
    failed: Vec<SymbolId>,
    doors: DoorKnowledge,
}

#[derive(Clone)]
struct Situation {
    place: PlaceState,
    at: GraphNodeId,
    failed: Vec<SymbolId>,
    doors: DoorKnowledge,
    /// The index into the order from which the base policy looks for its next symbol.
    cursor: usize,
}

struct ContingentNode {
    situation: Situation,
    /// A lower bound, which the `best` decision achieves.
    value: f64,
    best: Option<Decision>,
    /// The most bits that it has been searched with.
    bits: Option<i32>,
    is_exact: bool,
}

/// An action that is still to be run through the automata.
#[derive(Clone)]
enum CandidateAction {
    /// With the cursor that follows.
    Visit(SymbolId, usize),
    Look(usize, GraphLeg),
}

pub struct ContingentSearch<'a, 'm, 'g> {
    mdp: &'a mut SemiMdp<'m>,
    landmarks: &'a TaskLandmarks,
    graph: Option<&'a mut DoorGraph<'g>>,
    order: &'a [SymbolId],
    /// Whether only the way to each place is a choice.
    keeps_order: bool,
    is_sampled: bool,
    last_work: usize,
    nodes: Vec<ContingentNode>,
    ids: FxHashMap<DecisionKey, usize>,
    token: &'a CancellationToken,
}

impl<'a, 'm, 'g> ContingentSearch<'a, 'm, 'g> {
    pub fn new(
        mdp: &'a mut SemiMdp<'m>,
        landmarks: &'a TaskLandmarks,
        graph: Option<&'a mut DoorGraph<'g>>,
        order: &'a [SymbolId],
        keeps_order: bool,
        token: &'a CancellationToken,
    ) -> Self {
        Self {
            last_work: mdp.work + MAX_WORK,
            mdp,
            landmarks,
            graph,
            order,
            keeps_order,
            is_sampled: false,
            nodes: Vec::new(),
            ids: FxHashMap::default(),
            token,
        }
    }

    /// The best policy that is found. It recurses once for each stop, so a long task needs a deep stack.
    pub fn run(mut self) -> Result<Option<PlacePolicy>, Cancelled> {
        let start = Situation {
            place: self.mdp.start.clone(),
            at: ROBOT_NODE,
            failed: Vec::new(),
            doors: DoorKnowledge::default(),
            cursor: 0,
        };
        let mut root = self.node(start.clone());
        self.search(root, 0)?;
        if self.is_out_of_work() && self.graph.is_some() {
            (self.nodes, self.ids) = Default::default();
            (self.is_sampled, self.last_work) = (true, self.mdp.work + MAX_WORK);
            root = self.node(start);
            self.search(root, 0)?;
        }
        let doors = self.graph.as_ref().map_or(0, |graph| graph.doors.len());
        let states = 3.0_f64.powi(doors as i32) * 2.0_f64.powi(self.landmarks.useful.len() as i32);
        let mut bits = if states <= MAX_EXHAUSTIVE_STATES {
            UNLIMITED_BITS
        } else {
            DISCREPANCY_BITS
        };
        let max_branches = BASE_BRANCHES + BRANCHES_PER_SYMBOL * self.landmarks.useful.len();
        let mut best = self.policy(root);
        while !self.nodes[root].is_exact && !self.is_out_of_work() && self.nodes[root].bits < Some(bits) {
            self.search(root, bits)?;
            let policy = self
                .policy(root)
                .filter(|it| it.branches(self.mdp.automaton.symbols).len() <= max_branches);
            best = policy.or(best);
            bits = bits.saturating_add(bits / 2 + 1);
        }
        Ok(best)
    }

    fn is_out_of_work(&self) -> bool {
        self.mdp.work > self.last_work
    }

    /// The node of `situation`, which is added if it is new.
    fn node(&mut self, mut situation: Situation) -> usize {
        let automaton = self.mdp.automaton;
        let Situation {
            place,
            failed,
            at,
            doors,
            ..
        } = &mut situation;
        // Runs that differ only in what no longer matters share their future.
        failed.retain(|&symbol| {
            automaton
                .entries_of_act(symbol)
                .any(|entry| place.joint[entry].is_open())
        });
        self.mdp.work += WORK_PER_SUCCESSOR + place.joint.len() + failed.len();
        let key = DecisionKey {
            joint: place.joint.clone(),
            at: if self.graph.is_some() { *at } else { place.origin },
            failed: failed.clone(),
            doors: *doors,
        };
        *self.ids.entry(key).or_insert_with(|| {
            self.nodes.push(ContingentNode {
                situation,
                value: 0.0,
                best: None,
                bits: None,
                is_exact: false,
            });
            self.nodes.len() - 1
        })
    }

    fn value(&self, outcome: DecisionOutcome) -> f64 {
        match outcome {
            DecisionOutcome::Goal => 1.0,
            DecisionOutcome::Next(node) => self.nodes[node].value,
            DecisionOutcome::Lost => 0.0,
        }
    }

    /// A node that is being searched has its `bits` already, so no policy goes round a cycle.
    fn search(&mut self, node: usize, bits: i32) -> Result<(), Cancelled> {
        let is_base_too_large =
            self.is_out_of_work() && self.graph.is_some() && !self.is_sampled && self.nodes[0].bits == Some(0);
        let bits = if self.is_out_of_work() { 0 } else { bits.max(0) };
        if self.nodes[node].is_exact || self.nodes[node].bits >= Some(bits) || is_base_too_large {
            return Ok(());
        }
        self.token.check()?;
        self.nodes[node].bits = Some(bits);
        let from = self.nodes[node].situation.clone();
        let spend = |cost: i32| if bits == UNLIMITED_BITS { bits } else { bits - cost };
        let mut is_exact = true;
        let mut actions = Vec::from_iter(self.base_action(&from));
        if let Some(base) = actions.pop() {
            is_exact &= self.try_action(node, &from, base, spend(0))?;
        }
        // The base policy may lead into a dead end, and a run is not given up for that.
        if bits >= DISCREPANCY_BITS || self.nodes[node].value == 0.0 {
            actions = self.all_actions(&from);
        } else {
            is_exact = false;
        }
        for action in actions {
            if self.is_out_of_work() {
                return Ok(());
            }
            is_exact &= self.try_action(node, &from, action, spend(DISCREPANCY_BITS))?;
        }
        self.nodes[node].is_exact = is_exact;
        Ok(())
    }

    /// Takes `action` as the best of `node` if it is. Returns whether its value is exact.
    fn try_action(
        &mut self,
        node: usize,
        from: &Situation,
        action: CandidateAction,
        bits: i32,
    ) -> Result<bool, Cancelled> {
        let decision = match action {
            CandidateAction::Visit(symbol, cursor) => self.visit(from, symbol, cursor),
            CandidateAction::Look(door, leg) => Some(self.look(from, door, leg)),
        };
        let Some(mut decision) = decision.filter(|it| (-it.cost).exp() > self.nodes[node].value) else {
            return Ok(true);
        };
        let mut is_exact = true;
        for (outcome, probability) in decision.outcomes() {
            if let DecisionOutcome::Next(next) = outcome {
                let spent = if bits == UNLIMITED_BITS {
                    0
                } else {
                    -probability.log2().round() as i32
                };
                self.search(next, bits - spent)?;
                is_exact &= self.nodes[next].is_exact;
            }
        }
        if self.value(decision.on_failure) == 0.0 {
            // A `try` goal that has no way left is dropped, and the rest goes on as if it had been done.
            let is_optional = matches!(decision.action, PlaceAction::Visit(symbol, _) if decision.chance < 1.0 && self.mdp.automaton.is_optional_act(symbol));
            decision.on_failure = if is_optional {
                decision.on_success
            } else {
                DecisionOutcome::Lost
            };
        }
        let after_failure = self.value(decision.on_failure) * DROPPED_GOAL_FACTOR.powi(decision.dropped_goals as i32);
        let expected = decision.chance * self.value(decision.on_success) + (1.0 - decision.chance) * after_failure;
        let value = (-decision.cost).exp() * expected;
        if value > self.nodes[node].value && self.value(decision.on_success) > 0.0 {
            (self.nodes[node].best, self.nodes[node].value) = (Some(decision), value);
        }
        Ok(is_exact)
    }

    fn may_take(&self, from: &Situation, symbol: SymbolId) -> bool {
        let (automaton, joint) = (self.mdp.automaton, &from.place.joint);
        let is_changed_by_floor = || {
            automaton
                .symbols
                .floor()
                .is_some_and(|it| automaton.would_change(joint, it))
        };
        from.failed.binary_search(&symbol).is_err()
            && (automaton.would_change(joint, symbol)
                || automaton.has_done_finite_entries(joint)
                || is_changed_by_floor())
    }

    /// The routes from `from` through these doors. `None` without a graph.
    fn routes(
        &mut self,
        from: &Situation,
        avoided: usize,
        passable: DoorSet,
    ) -> Option<(&DoorGraph<'g>, GraphRoutes<'_>)> {
        let graph = self.graph.as_deref_mut()?;
        graph.prepare(avoided, self.mdp.costs.avoided_letters(avoided));
        self.mdp.work += WORK_PER_DOOR * graph.doors.len();
        Some((graph, graph.routes(avoided, from.at, passable)))
    }

    /// The best leg to the place of `symbol`, through these doors. It is empty without a graph.
    fn leg_to(&mut self, from: &Situation, avoided: usize, symbol: SymbolId, passable: DoorSet) -> Option<GraphLeg> {
        let letter = self.mdp.automaton.symbols.letter(symbol);
        let Some((graph, routes)) = self.routes(from, avoided, passable) else {
            return Some(GraphLeg::default());
        };
        let leg = |to| {
            Some(GraphLeg {
                avoided,
                from: from.at,
                to,
                route: routes.to(to)?,
            })
        };
        graph
            .nodes_of(letter, from.at)
            .into_iter()
            .filter_map(leg)
            .min_by(|one, other| one.route.total.total_cmp(&other.route.total))
    }

    /// The next symbol of the order that is of use, with the cursor after it and the way there if all doors are open.
    fn next_in_order(&mut self, from: &Situation) -> Option<(SymbolId, usize, GraphLeg)> {
        (from.cursor..self.order.len()).chain(0..from.cursor).find_map(|index| {
            let symbol = Some(self.order[index]).filter(|&symbol| self.may_take(from, symbol))?;
            let mut place = from.place.clone();
            let visit = self.mdp.visit(&mut place, symbol)?;
            let is_of_use = visit.has_changed || self.mdp.automaton.is_goal(&place.joint, symbol);
            let leg = is_of_use.then(|| self.leg_to(from, visit.leg.avoided, symbol, !from.doors.shut))??;
            Some((symbol, index + 1, leg))
        })
    }

    fn base_action(&mut self, from: &Situation) -> Option<CandidateAction> {
        let (symbol, cursor, leg) = self.next_in_order(from)?;
        let Some(&door) = leg.route.doors.iter().find(|&&door| from.doors.open >> door & 1 == 0) else {
            return Some(CandidateAction::Visit(symbol, cursor));
        };
        let looks = self.looks(from, 1 << door).into_iter();
        let nearest = looks.min_by(|one, other| one.1.route.total.total_cmp(&other.1.route.total));
        nearest.map(|(door, leg)| CandidateAction::Look(door, leg))
    }

    /// Each viewpoint of these `doors` that can be reached, with its door.
    fn looks(&mut self, from: &Situation, doors: DoorSet) -> Vec<(usize, GraphLeg)> {
        let avoided = from.place.avoided;
        let Some((graph, routes)) = self.routes(from, avoided, from.doors.open) else {
            return Vec::new();
        };
        let wanted = (0..graph.doors.len()).filter(|door| doors >> door & 1 == 1);
        let viewpoints = wanted.flat_map(|door| graph.doors[door].viewpoints.iter().map(move |&to| (door, to)));
        viewpoints
            .filter_map(|(door, to)| {
                Some((
                    door,
                    GraphLeg {
                        avoided,
                        from: from.at,
                        to,
                        route: routes.to(to)?,
                    },
                ))
            })
            .collect()
    }

    fn all_actions(&mut self, from: &Situation) -> Vec<CandidateAction> {
        let mut actions: Vec<CandidateAction> = match self.keeps_order {
            true => Vec::from_iter(
                self.next_in_order(from)
                    .map(|(symbol, cursor, _)| CandidateAction::Visit(symbol, cursor)),
            ),
            false => {
                let symbols = self
                    .landmarks
                    .useful
                    .iter()
                    .filter(|&&symbol| self.may_take(from, symbol));
                symbols
                    .map(|&symbol| CandidateAction::Visit(symbol, from.cursor))
                    .collect()
            }
        };
        self.mdp.work += self.landmarks.useful.len();
        let looks = self.looks(from, !(from.doors.open | from.doors.shut));
        actions.extend(looks.into_iter().map(|(door, leg)| CandidateAction::Look(door, leg)));
        actions
    }

    /// `None` if `symbol` cannot be reached through doors that are known to be open, or is of no use.
    fn visit(&mut self, from: &Situation, symbol: SymbolId, cursor: usize) -> Option<Decision> {
        let automaton = self.mdp.automaton;
        let mut next = Situation { cursor, ..from.clone() };
        let visit = self.mdp.visit(&mut next.place, symbol)?;
        let leg = self.leg_to(from, visit.leg.avoided, symbol, from.doors.open)?;
        next.at = leg.to;
        let on_success = match automaton.is_goal(&next.place.joint, symbol) {
            true => DecisionOutcome::Goal,
            false => DecisionOutcome::Next(visit.has_changed.then(|| self.node(next))?),
        };
        let mut on_failure = DecisionOutcome::Lost;
        let act = automaton.symbols.act(symbol);
        if let Some(act) = act.filter(|act| act.odds.probability < 1.0) {
            let mut next = Situation {
                cursor,
                at: leg.to,
                ..from.clone()
            };
            self.mdp.visit(&mut next.place, act.plain)?;
            next.failed.extend(failing_with(self.mdp, symbol));
            next.failed.sort_unstable();
            next.failed.dedup();
            self.mdp.work += automaton.symbols.list.len();
            if !is_lost(self.landmarks, &next.place.joint, &next.failed) {
                on_failure = DecisionOutcome::Next(self.node(next));
            }
        }
        Some(Decision {
            action: PlaceAction::Visit(symbol, visit),
            cost: self.mdp.act_time_costs[symbol]
                + if self.graph.is_some() {
                    leg.route.total
                } else {
                    visit.leg_cost
                },
            leg,
            chance: act.map_or(1.0, |act| act.odds.probability),
            on_success,
            on_failure,
            dropped_goals: 0,
        })
    }

    fn look(&mut self, from: &Situation, door: usize, leg: GraphLeg) -> Decision {
        let chances: Vec<f64> = self
            .graph
            .iter()
            .flat_map(|graph| &graph.doors)
            .map(|door| door.chance)
            .collect();
        let [mut open, mut shut] = [(); 2].map(|()| Situation {
            at: leg.to,
            ..from.clone()
        });
        open.doors.open |= 1 << door;
        shut.doors.shut |= 1 << door;
        let (on_failure, dropped_goals) = self.after_shut_door(shut);
        let mut decision = Decision {
            action: PlaceAction::Look(door),
            cost: leg.route.total,
            leg,
            chance: chances[door],
            on_success: DecisionOutcome::Next(self.node(open)),
            on_failure,
            dropped_goals,
        };
        let DoorKnowledge { open, shut } = from.doors;
        let of_door = |(door, chance): (usize, &f64)| match (open >> door & 1, shut >> door & 1) {
            (1, _) => *chance,
            (_, 1) => 1.0 - chance,
            _ => 1.0,
        };
        let is_unlikely = || chances.iter().enumerate().map(of_door).product::<f64>() < SAMPLED_BELOW_PROBABILITY;
        // A nominal run is never left out, and nor is a failure, which takes no work.
        if self.is_sampled && shut != 0 && on_failure != DecisionOutcome::Lost && is_unlikely() {
            let draw = f64::from(FxBuildHasher.hash_one((from.doors, door, open ^ shut)) as u16) / f64::from(u16::MAX);
            if draw > decision.chance {
                decision.on_success = on_failure;
            }
            (decision.chance, decision.on_failure) = (1.0, DecisionOutcome::Lost);
        }
        decision
    }

    /// Where `situation` leads, once the `try` goals that are cut off have been dropped, and how many those are.
    fn after_shut_door(&mut self, mut situation: Situation) -> (DecisionOutcome, u32) {
        let (automaton, landmarks) = (self.mdp.automaton, self.landmarks);
        let mut goals = Vec::new();
        // What must be avoided now may be allowed later, so only what is always forbidden counts.
        if let Some((graph, routes)) = self.routes(&situation, 0, !situation.doors.shut) {
            let is_open = |&symbol: &SymbolId| {
                let nodes = graph.nodes_of(automaton.symbols.letter(symbol), situation.at);
                situation.failed.binary_search(&symbol).is_err()
                    && nodes.into_iter().any(|node| routes.to(node).is_some())
            };
            let cut_off = landmarks
                .by_entry_of(&situation.place.joint)
                .filter(|&(_, landmark)| !landmarks.places[landmark].iter().any(is_open));
            goals.extend(cut_off.map(|(entry, _)| automaton.goal_of(entry)));
        }
        if goals.contains(&None) {
            return (DecisionOutcome::Lost, 0);
        }
        goals.dedup();
        for (entry, state) in situation.place.joint.iter_mut().enumerate() {
            if goals.contains(&automaton.goal_of(entry)) {
                *state = DfaState::SATISFIED;
            }
        }
        situation.place.avoided = self
            .mdp
            .costs
            .avoided_id(automaton.harmful_letters(&situation.place.joint));
        let is_done = !goals.is_empty()
            && automaton
                .symbols
                .floor()
                .is_some_and(|floor| automaton.is_goal(&situation.place.joint, floor));
        (
            if is_done {
                DecisionOutcome::Goal
            } else {
                DecisionOutcome::Next(self.node(situation))
            },
            goals.len() as u32,
        )
    }

    /// The best decisions from `root` on. `None` if it has none.
    fn policy(&self, root: usize) -> Option<PlacePolicy> {
        let mut policy = PlacePolicy {
            decisions: Vec::new(),
            is_best: self.nodes[root].is_exact && !self.keeps_order && !self.is_sampled,
            is_sampled: self.is_sampled,
        };
        let start = self.copy_decisions(DecisionOutcome::Next(root), &mut policy, &mut FxHashMap::default());
        (start != DecisionOutcome::Lost).then_some(policy)
    }

    /// Adds to `policy` the decisions from `outcome` on, unless they are among the `copied`, and returns it as they are
    /// numbered there.
    fn copy_decisions(
        &self,
        outcome: DecisionOutcome,
        policy: &mut PlacePolicy,
        copied: &mut FxHashMap<usize, DecisionOutcome>,
    ) -> DecisionOutcome {
        let DecisionOutcome::Next(node) = outcome else {
            return outcome;
        };
        if let Some(&known) = copied.get(&node) {
            return known;
        }
        let ContingentNode {
            situation,
            best: Some(best),
            ..
        } = &self.nodes[node]
        else {
            return DecisionOutcome::Lost;
        };
        copied.insert(node, DecisionOutcome::Lost);
        let [on_success, on_failure] =
            [best.on_success, best.on_failure].map(|next| self.copy_decisions(next, policy, copied));
        policy.decisions.push(StateDecision {
            decision: Decision {
                on_success,
                on_failure,
                ..best.clone()
            },
            joint: situation.place.joint.clone(),
            failed: situation.failed.clone(),
        });
        let number = DecisionOutcome::Next(policy.decisions.len() - 1);
        copied.insert(node, number);
        number
    }
}
