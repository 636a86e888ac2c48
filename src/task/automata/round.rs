//! A task of very many places, which is followed without an automaton.
//!
//! A *round* is made of *stops*, each of the form `F(place & later stops)`, with invariants, and perhaps a last stop
//! `F G place`. One that follows no other may be `guard U (place & later stops)`. Its state is the set of stops that are
//! done. Doing each as early as it can be done never loses anything, so that set says all.

use rustc_hash::FxHashMap;

use super::conditions::diagram_of;
use super::dfa::Dfa;
use super::diagram::{DecisionDiagram, DiagramEdge};
use super::product::ProductBuilder;
use super::progression::Progression;
use super::state::{DfaState, Prop};
use crate::task::error::{LimitedQuantity, TaskError};
use crate::task::syntax::nodes::{FormulaGraph, FormulaNode, NodeId, Polarity, UntilKind};
use crate::task::syntax::normal_form::{Conjuncts, NormalForm};

pub const MAX_STOPS: usize = 2000;
/// So many different places in any order have more states than an automaton may.
const TOO_MANY_FOR_AN_AUTOMATON: usize = 15;
/// One step of an ordered round does at most so many stops. The next step does any that are left.
pub const STOPS_PER_STEP: usize = 3;

/// An index into [`Round::stops`].
pub type StopId = usize;

#[derive(Debug)]
pub struct RoundStop {
    /// Its place, in the syntax of tasks.
    pub name: String,
    /// The stops that must be done first, if only in the same step. They have lower numbers.
    pub after: Vec<StopId>,
    has_guard: bool,
}

#[derive(Debug)]
pub struct Round {
    pub stops: Vec<RoundStop>,
    /// Its roots are each stop's place and guard in turn, and last the invariant. Each leads to `SATISFIED` or `VIOLATED`.
    conditions: Dfa,
    /// The most different regions that are stops with the same ones before them.
    width: usize,
}

/// How a round stands after a letter.
pub enum RoundProgress {
    Violated,
    StopsDone(usize),
}

/// A stop as it is written.
struct WrittenStop {
    place: Vec<NodeId>,
    guard: NodeId,
    after: Vec<StopId>,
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
        for WrittenStop { place, guard, after } in written {
            let place = nodes.simplified(FormulaNode::And(place));
            conditions.extend([place, guard]);
            let has_guard = !nodes.is_constant(guard, true);
            if let (FormulaNode::Literal(prop, Polarity::Positive), false) = (&nodes[place], has_guard) {
                let regions = siblings.entry(after.clone()).or_default();
                regions.extend(Some(*prop).filter(|prop| !regions.contains(prop)));
            }
            stops.push(RoundStop {
                name: nodes.text(place, &form.names),
                after,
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
                diagram: diagram_of(&progression.bdds, letters.into_iter()),
            },
            width: siblings.values().map(Vec::len).max().unwrap_or(0),
        }))
    }

    /// Whether it is plain that its automaton would be too large.
    pub fn is_too_wide(&self) -> bool {
        self.width >= TOO_MANY_FOR_AN_AUTOMATON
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

    /// Whether the robot may be there while `stop` is due.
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

    fn is_due(&self, stop: StopId, is_done: &[bool]) -> bool {
        !is_done[stop] && self.stops[stop].after.iter().all(|&earlier| is_done[earlier])
    }

    /// The stops whose guards must hold now.
    fn guarded(&self, is_done: &[bool]) -> Vec<StopId> {
        let stops = 0..self.stops.len();
        stops
            .filter(|&stop| self.has_guard(stop) && self.is_due(stop, is_done))
            .collect()
    }

    /// Reads one letter, and marks the stops that it does.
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

    /// An automaton with an open state for each number of stops done, which knows only the invariant.
    pub fn rules(&self) -> Result<Dfa, TaskError> {
        let source = &self.conditions.diagram;
        let mut weaver = ProductBuilder::default();
        for state in (0..=self.stops.len()).map(DfaState::open) {
            weaver.forget();
            let mut leaf = |ends: &[DfaState]| Ok(if ends[0] == DfaState::SATISFIED { state } else { ends[0] });
            let root = weaver.weave(&[source], vec![source.root(self.invariant())], &mut leaf)?;
            weaver.diagram.roots.push(root);
        }
        Ok(Dfa {
            initial: DfaState::open(0),
            diagram: weaver.diagram,
        })
    }

    /// The automaton that does the stops of `order` in turn, after those that are done. Its open state n has done n.
    pub fn in_order(&self, order: &[StopId], is_done: &[bool]) -> Result<Dfa, TaskError> {
        let source = &self.conditions.diagram;
        let mut is_done = is_done.to_vec();
        let mut weaver = ProductBuilder::default();
        for (position, &stop) in order.iter().enumerate() {
            let ahead = &order[position..order.len().min(position + STOPS_PER_STEP)];
            // By the number of stops that this step does, the letters that may do so.
            let mut allowed = Vec::new();
            let mut later = is_done.clone();
            for count in 0..=ahead.len() {
                allowed.push(self.allowed(&mut weaver, &later)?);
                if let Some(&passed) = ahead.get(count) {
                    later[passed] = true;
                }
            }

            let places = ahead.iter().map(|&stop| (source, source.root(Self::place(stop))));
            let (sources, roots): (Vec<&DecisionDiagram>, Vec<DiagramEdge>) = places
                .chain(allowed.iter().map(|diagram| (diagram, diagram.roots[0])))
                .unzip();
            weaver.forget();
            let root = weaver.weave(&sources, roots, &mut |ends| {
                let (places, allowed) = ends.split_at(ahead.len());
                let passed = places.iter().take_while(|&&end| end == DfaState::SATISFIED).count();
                Ok(match position + passed {
                    _ if allowed[passed] == DfaState::VIOLATED => DfaState::VIOLATED,
                    next if next == order.len() => DfaState::SATISFIED,
                    next => DfaState::open(next),
                })
            })?;
            weaver.diagram.roots.push(root);
            is_done[stop] = true;
        }
        Ok(Dfa {
            initial: DfaState::open(0),
            diagram: weaver.diagram,
        })
    }

    /// The letters that keep to the invariant, and to the guard or the place of each stop that is due.
    fn allowed(&self, budget: &mut ProductBuilder, is_done: &[bool]) -> Result<DecisionDiagram, TaskError> {
        let source = &self.conditions.diagram;
        let mut allowed = budget.apart(&[(source, source.root(self.invariant()))], |ends| ends[0])?;
        for stop in self.guarded(is_done) {
            let parts = [
                (&allowed, allowed.roots[0]),
                (source, source.root(Self::guard(stop))),
                (source, source.root(Self::place(stop))),
            ];
            // `SATISFIED` is the greater of the two.
            allowed = budget.apart(&parts, |ends| ends[0].min(ends[1].max(ends[2])))?;
        }
        Ok(allowed)
    }
}

/// The stops of a round, each after those that it follows.
fn written_stops(nodes: &FormulaGraph, conjuncts: &Conjuncts) -> Option<Vec<WrittenStop>> {
    let is_boolean = |node: NodeId| nodes.nesting(node).is_boolean();
    // By stop's node, the stops that it is written in. Parents have greater ids, so the greatest is ready.
    let mut waiting = std::collections::BTreeMap::<NodeId, Vec<StopId>>::new();
    for &goal in &conjuncts.goals {
        waiting.entry(goal).or_default();
    }
    let mut stops: Vec<WrittenStop> = Vec::new();
    while let Some((node, after)) = waiting.pop_last() {
        let FormulaNode::Until {
            strength: UntilKind::Strong,
            guard,
            goal,
        } = nodes[node]
        else {
            return None;
        };
        // A guard that starts at another stop may be kept by doing that stop again later. The set of stops that are done
        // cannot tell that.
        if !is_boolean(guard) || (!after.is_empty() && !nodes.is_constant(guard, true)) {
            return None;
        }
        let mut place = Vec::new();
        let mut parts = vec![goal];
        while let Some(part) = parts.pop() {
            match &nodes[part] {
                _ if is_boolean(part) => place.push(part),
                FormulaNode::And(inner) => parts.extend(inner.iter().rev()),
                _ => waiting.entry(part).or_default().push(stops.len()),
            }
        }
        stops.push(WrittenStop { place, guard, after });
    }

    match conjuncts.lasting[..] {
        [] => {}
        [last] => {
            let place = nodes
                .under_always(nodes.under_eventually(last)?)
                .filter(|&place| is_boolean(place))?;
            let FormulaNode::Until { guard, .. } = nodes[last] else {
                return None;
            };
            stops.push(WrittenStop {
                place: vec![place],
                guard,
                after: (0..stops.len()).collect(),
            });
        }
        _ => return None,
    }
    Some(stops)
}
