//! The first policy for a task: the library's options, composed at the robot's cell.
//!
//! Planning is between regions. Each subtask of a DFA state gets a *continuation value*, the value of the rest of the
//! task, from the options' values at a few cells of its goal. The policy is then the disjunction of the state's
//! subtasks, each scaled by that value. Nothing here sweeps the grid, so its cost does not depend on the map's size.

use std::cell::OnceCell;
use std::sync::Arc;

use smallvec::SmallVec;

use super::conjunction::{CompositionMode, Conjunctions, OptionSupply};
use super::continuation::{AvailableOption, best_offer, plan_between_regions};
use super::decompose::Decomposition;
use super::explanation::{Explanation, Provenance};
use super::policy::{ActionDistribution, ChainState, Policy, greedy};
use super::product::Product;
use super::subtask::{OptionConstruction, Subtask, SubtaskId};
use crate::options::{Gcd, LetterId, OptionLibrary, ReachOption};
use crate::solver::{CancellationToken, Cancelled, Discount};
use crate::task::{DfaState, Prop};
use crate::world::{Cell, HazardMap};

/// What every policy of options for one product has in common.
pub struct CompositionInputs<'a> {
    /// Those of the product.
    pub components: &'a [Vec<DfaState>],
    pub decomposition: Decomposition,
    /// How many options fit in memory.
    pub room: usize,
}

pub struct OptionPolicy {
    product: Arc<Product>,
    discount: Discount,
    composition: CompositionMode,
    subtasks: Vec<Subtask>,
    conjunctions: Conjunctions,
    /// By open state.
    offers: Vec<Vec<AvailableOption>>,
    is_plain: bool,
}

impl OptionPolicy {
    /// `None` if it would take more than `room` options, or if `supply` cannot give them.
    pub fn new(
        product: &Arc<Product>,
        outline: &CompositionInputs,
        library: &OptionLibrary,
        composition: CompositionMode,
        supply: OptionSupply,
        watch: &CancellationToken,
    ) -> Result<Option<Self>, Cancelled> {
        let CompositionInputs {
            components,
            ref decomposition,
            room,
        } = *outline;
        let subtasks = &decomposition.subtasks;
        let Some(conjunctions) = Conjunctions::fetch(subtasks, composition, supply, library, room, watch)? else {
            return Ok(None);
        };
        let offers = plan_between_regions(product, components, decomposition, &conjunctions, watch)?;
        Ok(Some(Self {
            product: product.clone(),
            discount: library.model().discount,
            composition,
            is_plain: is_plain(product, components, decomposition),
            subtasks: subtasks.clone(),
            conjunctions,
            offers,
        }))
    }

    pub fn options(&self) -> &[ReachOption] {
        self.conjunctions.options()
    }

    /// Whether the policy is certain to make progress: there are only primitives, each with one successor, and the
    /// DFA never comes back to a state.
    pub fn is_plain(&self) -> bool {
        self.is_plain
    }

    /// Whether the task can be finished from every cell of every goal. It looks at one cell of each, so `false` only
    /// means that this is not known.
    pub fn has_no_dead_end(&self) -> bool {
        let product = &self.product;
        let alphabet = &product.alphabet;
        let is_one_patch: Vec<OnceCell<bool>> = vec![OnceCell::new(); alphabet.letters.len()];
        let leads_on = |state: DfaState, letter: LetterId| {
            let next = product.next(state, letter);
            // The robot can walk to the sample from anywhere in the patch, and the task does not notice.
            next == DfaState::SATISFIED
                || (product.next(next, letter) == next
                    && self.value(next, alphabet.letters[letter].samples[0]) > 0.0
                    && *is_one_patch[letter].get_or_init(|| alphabet.is_one_patch(product.world(), letter)))
        };
        product.request.task.dfa().states().all(|state| {
            let offers = self.offers[state.index()].iter();
            let mut goals = offers.flat_map(|offer| &self.subtasks[offer.subtask].goals);
            goals.all(|&letter| leads_on(state, letter))
        })
    }

    /// Each subtask of `state`, with its goal letters.
    pub fn subtasks_of(&self, state: DfaState) -> impl Iterator<Item = (SubtaskId, &[LetterId])> {
        let offers = self.offers[state.index()].iter();
        offers.map(|offer| (offer.subtask, self.subtasks[offer.subtask].goals.as_slice()))
    }

    pub fn subtask_value(&self, subtask: SubtaskId, cell: Cell) -> f64 {
        self.conjunctions.value(subtask, cell)
    }

    /// Whether a conjunction or an exclusion is in use, which solving its goal directly could improve on.
    pub fn has_doubtful_compositions(&self) -> bool {
        self.subtasks.iter().any(|subtask| self.composition.composes(subtask))
    }

    pub fn explain(&self) -> Vec<Explanation> {
        let product = &self.product;
        let mut lines = Vec::new();
        for state in product.request.task.dfa().states() {
            let offers = &self.offers[state.index()];
            for offer in offers {
                lines.push(self.explain_subtask(state, offer.subtask));
            }
            if offers.len() > 1 {
                lines.push(Explanation::of_disjunction(product, state, Provenance::Composed));
            }
        }
        lines
    }

    fn explain_subtask(&self, state: DfaState, id: SubtaskId) -> Explanation {
        let subtask = &self.subtasks[id];
        let line = |provenance| Explanation::of_subtask(&self.product, state, subtask, provenance);
        let source = || self.conjunctions.sole_option(id).source.into();
        let OptionConstruction::Composed { all, without } = &subtask.recipe else {
            return line(source());
        };
        if !self.composition.composes(subtask) {
            return line(source());
        }
        let names = self.product.request.task.names();
        let listed = |props: &[Prop]| {
            props
                .iter()
                .map(|&prop| names[prop].as_str())
                .collect::<Vec<_>>()
                .join(" and ")
        };
        let (provenance, mut means) = match all[..] {
            [_] => (source(), format!("by the option to {} alone", listed(all))),
            _ => (
                Provenance::Composed,
                format!("by the least of the options to {}", listed(all)),
            ),
        };
        if !without.is_empty() {
            means += &format!(", with nothing done to exclude {}", listed(without));
        }
        Explanation {
            means: Some(means),
            ..line(provenance)
        }
    }

    /// The value of the whole task, if the robot takes up `offer` in `cell`.
    fn promise(&self, offer: &AvailableOption, cell: Cell) -> f64 {
        offer.continuation_value * self.conjunctions.value(offer.subtask, cell)
    }
}

impl Policy for OptionPolicy {
    fn choices(&self, at: ChainState) -> ActionDistribution {
        // An option's best action value is its value, so only the offers that promise most need their moves worked
        // out. A conjunction's best action value can be less, and then any offer may have the best move.
        let least_promise = if self.has_doubtful_compositions() {
            0.0
        } else {
            self.value(at.state, at.cell)
        };
        let world = self.product.world();
        let mut alternatives = SmallVec::<[_; 2]>::new();
        for offer in &self.offers[at.state.index()] {
            if offer.continuation_value > 0.0 && self.promise(offer, at.cell) >= least_promise {
                let values = self
                    .conjunctions
                    .action_values(offer.subtask, world, self.discount, at.cell);
                let scaled = values.map(|value| offer.continuation_value * value);
                alternatives.push((Gcd::UNIT_WEIGHT, scaled));
            }
        }
        greedy(&Gcd::OR.compose(&alternatives))
    }

    fn value(&self, state: DfaState, cell: Cell) -> f64 {
        let value = |subtask| self.conjunctions.value(subtask, cell);
        best_offer(&self.offers[state.index()], value)
    }

    fn arrival(&self, product: &Product, state: DfaState, cell: Cell) -> f64 {
        let arrival = |subtask| self.conjunctions.arrival(subtask, product.world(), cell);
        best_offer(&self.offers[state.index()], arrival)
    }

    /// All the options of one state avoid the same letters, so any one speaks for them.
    fn hazard(&self, state: DfaState) -> Option<&Arc<HazardMap>> {
        let offer = self.offers.get(state.index())?.first()?;
        let option = self.conjunctions.options_of(offer.subtask).next()?;
        option.exposure().hazard.as_ref()
    }

    fn describe(&self, state: DfaState, cell: Cell) -> String {
        let offers = self.offers[state.index()].iter();
        match offers.max_by(|a, b| self.promise(a, cell).total_cmp(&self.promise(b, cell))) {
            Some(leader) => self.subtasks[leader.subtask].describe(self.product.request.task.names()),
            None => String::new(),
        }
    }
}

/// See [`OptionPolicy::is_plain`].
fn is_plain(product: &Product, components: &[Vec<DfaState>], decomposition: &Decomposition) -> bool {
    let is_plain_subtask = |state: DfaState, subtask: &Subtask| {
        let successors = product.successors(state);
        let first_next = successors[subtask.goals[0]];
        let has_one_successor = subtask.goals.iter().all(|&letter| successors[letter] == first_next);
        matches!(subtask.recipe, OptionConstruction::Primitive(_)) && has_one_successor
    };
    components.iter().all(|component| {
        // In a component of several states, the DFA can come back to one.
        let &[state] = component.as_slice() else {
            return false;
        };
        let offered = &decomposition.offers[state.index()];
        offered
            .iter()
            .all(|&subtask| is_plain_subtask(state, &decomposition.subtasks[subtask]))
    })
}
