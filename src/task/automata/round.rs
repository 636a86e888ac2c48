//! A task with very many places, which is monitored without an automaton.
//!
//! A *round* is made of *stops*, each of the form `F(place & later stops)`, with invariants, and perhaps a last stop
//! `F G place`. A stop that follows no other may be `guard U (place & later stops)`. Doing each stop as early as
//! possible never rules out a way to satisfy the task, so the set of stops that are done is the whole state.

use rustc_hash::FxHashMap;

use super::conditions::condition_diagram;
use super::dfa::Dfa;
use super::diagram::{DecisionDiagram, DiagramEdge};
use super::product::ProductBuilder;
use super::progression::Progression;
use super::state::{DfaState, Prop};
use crate::task::error::{LimitedQuantity, TaskError};
use crate::task::syntax::nodes::{FormulaGraph, FormulaNode, NodeId, Polarity, UntilKind};
use crate::task::syntax::normal_form::{Conjuncts, NormalForm};

pub const MAX_STOPS: usize = 2000;
/// `n` different places in any order need `2^n - 1` states. From this `n` on, that exceeds `MAX_STATES`.
const MIN_TOO_WIDE_PLACES: usize = 15;
/// One step of an ordered round does at most this many stops. The next step does any that are left.
pub const MAX_STOPS_PER_STEP: usize = 3;

/// An index into [`Round::stops`].
pub type StopId = usize;

#[derive(Debug)]
pub struct RoundStop {
    /// The stop's place, in the syntax of tasks.
    pub name: String,
    /// The stops that must be done earlier or in the same step. They have lower ids.
    pub predecessors: Vec<StopId>,
    has_guard: bool,
}

#[derive(Debug)]
pub struct Round {
    pub stops: Vec<RoundStop>,
    /// Of `n` stops, root `2i` tests the place of stop `i`, root `2i + 1` its guard, and root `2n` the invariant. Each
    /// leads to `SATISFIED` or `VIOLATED`.
    conditions: Dfa,
    /// The largest number of different regions among unguarded stops that have the same predecessors.
    width: usize,
}

/// The outcome of reading one letter.
pub enum RoundProgress {
    Violated,
    StopsDone(usize),
}

/// A stop as it is written.
struct WrittenStop {
    place: Vec<NodeId>,
    guard: NodeId,
    predecessors: Vec<StopId>,
}

impl Round {
    /// `None` unless the conjuncts make a round.
    pub fn of(form: &NormalForm, conjuncts: &Conjuncts) -> Result<Option<Self>, TaskError> {
        let Some(written) = written_stops(&form.nodes, conjuncts) else {
            return Ok(None);
        };
        if written.len() > MAX_STOPS {
            return Err(TaskError::too_large(LimitedQuantity::Stops, MAX_STOPS));
        }
        let mut nodes = form.nodes.clone();
        let mut stops = Vec::new();
        let mut conditions = Vec::new();
        let mut siblings: FxHashMap<Vec<StopId>, Vec<Prop>> = FxHashMap::default();
        for WrittenStop {
            place,
            guard,
            predecessors,
        } in written
        {
            let place = nodes.simplified(FormulaNode::And(place));
            conditions.extend([place, guard]);
            let has_guard = !nodes.is_constant(guard, true);
            if let (FormulaNode::Literal(prop, Polarity::Positive), false) = (&nodes[place], has_guard) {
                let regions = siblings.entry(predecessors.clone()).or_default();
                regions.extend(Some(*prop).filter(|prop| !regions.contains(prop)));
            }
            stops.push(RoundStop {
                name: nodes.text(place, &form.names),
                predecessors,
                has_guard,
            });
        }
        conditions.push(nodes.intern(FormulaNode::And(conjuncts.invariants.clone())));

        let mut progression = Progression::new(&nodes, form.names.len());
        let expand = |&node: &NodeId| progression.expansion(node);
        let letters: Vec<_> = conditions.iter().map(expand).collect::<Result<_, _>>()?;
        Ok(Some(Self {
            stops,
            conditions: Dfa {
                initial: DfaState::open(0),
                diagram: condition_diagram(&progression.bdds, letters.into_iter()),
            },
            width: siblings.values().map(Vec::len).max().unwrap_or(0),
        }))
    }

    /// Whether the width alone shows that the round's automaton would be too large.
    pub fn is_too_wide(&self) -> bool {
        self.width >= MIN_TOO_WIDE_PLACES
    }

    fn place(stop: StopId) -> DfaState {
        DfaState::open(2 * stop)
    }

    fn guard(stop: StopId) -> DfaState {
        DfaState::open(2 * stop + 1)
    }

    fn invariant(&self) -> DfaState {
        DfaState::open(2 * self.stops.len())
    }

    /// Whether a condition holds for some values of the `free` propositions.
    fn can_hold(&self, condition: DfaState, holds: impl Fn(Prop) -> bool, free: &[Prop]) -> bool {
        if free.is_empty() {
            return self.conditions.step(condition, holds) == DfaState::SATISFIED;
        }
        self.conditions
            .can_satisfy(condition, holds, |prop| free.contains(&prop))
    }

    pub fn can_be_at(&self, stop: StopId, holds: impl Fn(Prop) -> bool, free: &[Prop]) -> bool {
        self.can_hold(Self::place(stop), holds, free)
    }

    /// Whether the guard of `stop` holds for some values of the `free` propositions.
    pub fn guard_allows(&self, stop: StopId, holds: impl Fn(Prop) -> bool, free: &[Prop]) -> bool {
        !self.stops[stop].has_guard || self.can_hold(Self::guard(stop), holds, free)
    }

    pub fn invariant_allows(&self, holds: impl Fn(Prop) -> bool, free: &[Prop]) -> bool {
        self.can_hold(self.invariant(), holds, free)
    }

    pub fn has_guards(&self) -> bool {
        self.stops.iter().any(|stop| stop.has_guard)
    }

    pub fn has_guard(&self, stop: StopId) -> bool {
        self.stops[stop].has_guard
    }

    /// Whether `stop` is not done, and all its predecessors are.
    fn is_due(&self, stop: StopId, is_done: &[bool]) -> bool {
        !is_done[stop] && self.stops[stop].predecessors.iter().all(|&earlier| is_done[earlier])
    }

    /// The stops whose guards must hold now.
    fn guarded_stops(&self, is_done: &[bool]) -> Vec<StopId> {
        let stops = 0..self.stops.len();
        stops
            .filter(|&stop| self.has_guard(stop) && self.is_due(stop, is_done))
            .collect()
    }

    /// Reads one letter, and sets `is_done` for the stops that it completes.
    pub fn step(&self, is_done: &mut [bool], holds: impl Fn(Prop) -> bool + Copy) -> RoundProgress {
        if !self.invariant_allows(holds, &[]) {
            return RoundProgress::Violated;
        }
        for stop in 0..self.stops.len() {
            if !self.is_due(stop, is_done) {
                continue;
            }
            is_done[stop] = self.can_be_at(stop, holds, &[]);
            if !is_done[stop] && !self.guard_allows(stop, holds, &[]) {
                return RoundProgress::Violated;
            }
        }
        RoundProgress::StopsDone(is_done.iter().filter(|&&is_done| is_done).count())
    }

    /// An automaton that checks only the invariant. It has an open state for each number of stops done.
    pub fn invariant_dfa(&self) -> Result<Dfa, TaskError> {
        let source = &self.conditions.diagram;
        let mut builder = ProductBuilder::default();
        for state in (0..=self.stops.len()).map(DfaState::open) {
            builder.clear_cache();
            let mut leaf = |successors: &[DfaState]| {
                Ok(if successors[0] == DfaState::SATISFIED {
                    state
                } else {
                    successors[0]
                })
            };
            let root = builder.product(&[source], vec![source.root(self.invariant())], &mut leaf)?;
            builder.diagram.roots.push(root);
        }
        Ok(Dfa {
            initial: DfaState::open(0),
            diagram: builder.diagram,
        })
    }

    /// The automaton that does the stops of `order` in turn, after those that are done. In open state `n`, the first
    /// `n` stops of `order` are done.
    pub fn sequence_dfa(&self, order: &[StopId], is_done: &[bool]) -> Result<Dfa, TaskError> {
        let source = &self.conditions.diagram;
        let mut is_done = is_done.to_vec();
        let mut builder = ProductBuilder::default();
        for (position, &stop) in order.iter().enumerate() {
            let ahead = &order[position..order.len().min(position + MAX_STOPS_PER_STEP)];
            // `allowed[k]` has the letters that are allowed if this step does `k` stops.
            let mut allowed = Vec::new();
            let mut later = is_done.clone();
            for count in 0..=ahead.len() {
                allowed.push(self.allowed_letters(&mut builder, &later)?);
                if let Some(&passed) = ahead.get(count) {
                    later[passed] = true;
                }
            }

            let places = ahead.iter().map(|&stop| (source, source.root(Self::place(stop))));
            let (sources, roots): (Vec<&DecisionDiagram>, Vec<DiagramEdge>) = places
                .chain(allowed.iter().map(|diagram| (diagram, diagram.roots[0])))
                .unzip();
            builder.clear_cache();
            let root = builder.product(&sources, roots, &mut |successors| {
                let (places, allowed) = successors.split_at(ahead.len());
                let passed = places
                    .iter()
                    .take_while(|&&successor| successor == DfaState::SATISFIED)
                    .count();
                Ok(match position + passed {
                    _ if allowed[passed] == DfaState::VIOLATED => DfaState::VIOLATED,
                    next if next == order.len() => DfaState::SATISFIED,
                    next => DfaState::open(next),
                })
            })?;
            builder.diagram.roots.push(root);
            is_done[stop] = true;
        }
        Ok(Dfa {
            initial: DfaState::open(0),
            diagram: builder.diagram,
        })
    }

    /// The letters that satisfy the invariant, and the guard or the place of each stop that is due. The nodes count
    /// towards the limit of `budget`.
    fn allowed_letters(&self, budget: &mut ProductBuilder, is_done: &[bool]) -> Result<DecisionDiagram, TaskError> {
        let source = &self.conditions.diagram;
        let mut allowed =
            budget.separate_product(&[(source, source.root(self.invariant()))], |successors| successors[0])?;
        for stop in self.guarded_stops(is_done) {
            let parts = [
                (&allowed, allowed.roots[0]),
                (source, source.root(Self::guard(stop))),
                (source, source.root(Self::place(stop))),
            ];
            // `SATISFIED > VIOLATED`, so `min` is "and" and `max` is "or".
            allowed =
                budget.separate_product(&parts, |successors| successors[0].min(successors[1].max(successors[2])))?;
        }
        Ok(allowed)
    }
}

/// The stops of a round, in topological order. `None` if the conjuncts are no round.
fn written_stops(nodes: &FormulaGraph, conjuncts: &Conjuncts) -> Option<Vec<WrittenStop>> {
    let is_boolean = |node: NodeId| nodes.nesting(node).is_boolean();
    // The predecessors of each stop, by its node. Parents have greater ids, so the greatest node has all of its
    // predecessors listed.
    let mut pending = std::collections::BTreeMap::<NodeId, Vec<StopId>>::new();
    for &goal in &conjuncts.goals {
        pending.entry(goal).or_default();
    }
    let mut stops: Vec<WrittenStop> = Vec::new();
    while let Some((node, predecessors)) = pending.pop_last() {
        let FormulaNode::Until {
            kind: UntilKind::Strong,
            guard,
            goal,
        } = nodes[node]
        else {
            return None;
        };
        // A guard that starts at an earlier stop can still be met, after it was broken, by doing that stop again. The
        // set of stops that are done cannot express that.
        if !is_boolean(guard) || (!predecessors.is_empty() && !nodes.is_constant(guard, true)) {
            return None;
        }
        let mut place = Vec::new();
        let mut parts = vec![goal];
        while let Some(part) = parts.pop() {
            match &nodes[part] {
                _ if is_boolean(part) => place.push(part),
                FormulaNode::And(inner) => parts.extend(inner.iter().rev()),
                _ => pending.entry(part).or_default().push(stops.len()),
            }
        }
        stops.push(WrittenStop {
            place,
            guard,
            predecessors,
        });
    }

    match conjuncts.full_ltl[..] {
        [] => {}
        [last] => {
            let place = nodes
                .always_operand(nodes.eventually_operand(last)?)
                .filter(|&place| is_boolean(place))?;
            let FormulaNode::Until { guard, .. } = nodes[last] else {
                return None;
            };
            stops.push(WrittenStop {
                place: vec![place],
                guard,
                predecessors: (0..stops.len()).collect(),
            });
        }
        _ => return None,
    }
    Some(stops)
}
