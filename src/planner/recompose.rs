//! The first policy for a task: the library's options, composed at the robot's cell.
//!
//! Planning is between regions. Each subtask of a DFA state gets a *prospect*, the worth of what follows it, from
//! the options' values at a few cells of its goal. The policy is then the disjunction of the state's subtasks,
//! each scaled by its prospect. Nothing here sweeps the grid, so its cost does not depend on the map's size.
//!
//! Options have temperature 0, so the GCD is taken at η = ±∞: a maximum or a minimum of action values. In that
//! limit an exclusion leaves its goal's values as they are, so it serves only where the nearest way into the goal
//! is not excluded.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::decompose::{Decomposition, Recipe};
use super::plan::{Explanation, Plan};
use super::policy::{Choices, Policy, Situation, greedy};
use super::product::Product;
use crate::options::{Gcd, LetterId, Objective, OptionLibrary, ReachOption, Role, Source};
use crate::solver::{ActionValues, Cancelled, Discount, Watch};
use crate::task::DfaState;
use crate::world::Cell;

/// What to do about a subtask that is not primitive.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Composition {
    Gcd,
    Direct,
}

pub struct OptionPolicy {
    product: Arc<Product>,
    discount: Discount,
    decomposition: Decomposition,
    composition: Composition,
    options: Vec<ReachOption>,
    /// By subtask, the options whose conjunction it is.
    parts: Vec<SmallVec<[usize; 2]>>,
    /// By open state, the prospect of each subtask it offers.
    prospects: Vec<Vec<f64>>,
    /// Whether the policy is certain to make progress: there are only primitives, each with one successor, and the
    /// DFA never comes back to a state.
    is_plain: bool,
}

impl OptionPolicy {
    /// `None` if it would take more than `room` options.
    pub fn new(
        product: &Arc<Product>,
        components: &[Vec<DfaState>],
        library: &OptionLibrary,
        (composition, room): (Composition, usize),
        watch: &Watch,
    ) -> Result<Option<Self>, Cancelled> {
        let decomposition = Decomposition::new(product, components.iter().flatten().copied());
        let (mut objectives, mut known) = (Vec::new(), FxHashMap::<Vec<Role>, usize>::default());
        let mut number = |objective: Objective| {
            *known.entry(objective.roles.clone()).or_insert_with(|| {
                objectives.push(objective);
                objectives.len() - 1
            })
        };
        let parts = decomposition.subtasks.iter().map(|subtask| match &subtask.recipe {
            Recipe::Composed { all, .. } if composition == Composition::Gcd => {
                all.iter().map(|&prop| number(subtask.part(prop))).collect()
            }
            _ => SmallVec::from_elem(number(subtask.objective.clone()), 1),
        });
        let parts = parts.collect();
        if objectives.len() > room {
            return Ok(None);
        }
        let mut policy = Self {
            product: product.clone(),
            discount: library.model().discount,
            options: ReachOption::fetch_all(library, &objectives, watch)?,
            prospects: decomposition
                .offers
                .iter()
                .map(|offers| vec![0.0; offers.len()])
                .collect(),
            is_plain: decomposition
                .subtasks
                .iter()
                .all(|subtask| matches!(subtask.recipe, Recipe::Primitive(_))),
            decomposition,
            composition,
            parts,
        };
        policy.plan_between_regions(components, watch)?;
        Ok(Some(policy))
    }

    fn plan_between_regions(&mut self, components: &[Vec<DfaState>], watch: &Watch) -> Result<(), Cancelled> {
        // By letter, and filled when first needed: the worth of each subtask from that letter's cells.
        let mut onward: Vec<Vec<f64>> = vec![Vec::new(); self.product.alphabet.letters.len()];
        for component in components {
            watch.check()?;
            self.is_plain &= component.len() == 1;
            // A best route passes each pair of a state and a subtask once, so this many rounds find it.
            let rounds = if component.len() == 1 {
                1
            } else {
                component.iter().map(|state| self.prospects[state.index()].len()).sum()
            };
            for _ in 0..rounds {
                if !component
                    .iter()
                    .fold(false, |changed, &state| self.update(state, &mut onward) | changed)
                {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Backs up the prospects of `state`, and says whether any changed.
    fn update(&mut self, state: DfaState, onward: &mut [Vec<f64>]) -> bool {
        let mut changed = false;
        for (place, &subtask) in self.decomposition.offers[state.index()].iter().enumerate() {
            let goals = &self.decomposition.subtasks[subtask].goals;
            let (mut sum, mut cells) = (0.0, 0.0);
            for &letter in goals {
                let next = self.product.next(state, letter);
                self.is_plain &= next == self.product.next(state, goals[0]);
                if onward[letter].is_empty() {
                    onward[letter] = (0..self.parts.len())
                        .map(|subtask| self.typical_value(subtask, letter))
                        .collect();
                }
                let worth = if next.is_open() {
                    self.best(next, |subtask| onward[letter][subtask])
                } else {
                    1.0
                };
                let weight = self.product.alphabet.letters[letter].free_cells as f64;
                (sum, cells) = (sum + weight * worth, cells + weight);
            }
            changed |= std::mem::replace(&mut self.prospects[state.index()][place], sum / cells) != sum / cells;
        }
        changed
    }

    /// The median over the letter's cells that can reach the goal. A mean would let a few risky cells beside a wall
    /// outweigh any difference in distance.
    fn typical_value(&self, subtask: usize, letter: LetterId) -> f64 {
        let samples = self.product.alphabet.letters[letter].samples.iter();
        let mut values: SmallVec<[f64; 32]> = samples
            .map(|&cell| self.conjoin(subtask, |option| option.value(cell)))
            .collect();
        values.retain(|value| *value > 0.0);
        values.sort_unstable_by(f64::total_cmp);
        values.get(values.len() / 2).copied().unwrap_or(0.0)
    }

    fn conjoin(&self, subtask: usize, value: impl Fn(&ReachOption) -> f64) -> f64 {
        Gcd::AND.of(self.parts[subtask]
            .iter()
            .map(|&part| (1.0, value(&self.options[part]))))
    }

    /// The subtasks of `state`, each with its prospect.
    fn offers(&self, state: DfaState) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.decomposition.offers[state.index()]
            .iter()
            .copied()
            .zip(self.prospects[state.index()].iter().copied())
    }

    fn best(&self, state: DfaState, value: impl Fn(usize) -> f64) -> f64 {
        self.offers(state)
            .map(|(subtask, prospect)| prospect * value(subtask))
            .fold(0.0, f64::max)
    }

    fn action_values(&self, subtask: usize, cell: Cell) -> ActionValues {
        let of = |&part: &usize| {
            (
                1.0,
                self.options[part].action_values(self.product.world(), self.discount, cell),
            )
        };
        Gcd::AND.compose(&self.parts[subtask].iter().map(of).collect::<SmallVec<[_; 2]>>())
    }

    pub fn options(&self) -> &[ReachOption] {
        &self.options
    }

    /// Whether a conjunction or an exclusion is in use, which solving its goal directly could improve on.
    pub fn has_doubtful_compositions(&self) -> bool {
        let is_composed = |recipe: &Recipe| matches!(recipe, Recipe::Composed { .. });
        self.composition == Composition::Gcd
            && self
                .decomposition
                .subtasks
                .iter()
                .any(|subtask| is_composed(&subtask.recipe))
    }

    /// Whether `plan`, made of this policy, can be trusted. A plain policy can. Any other must have a route that
    /// arrives and, if no refined policy is to replace it, must earn nearly what it promises, slips included.
    pub fn serves(&self, plan: &Plan, lasts: bool, watch: &Watch) -> Result<bool, Cancelled> {
        let Situation { state, cell, .. } = Situation::start(&self.product);
        if !state.is_open() {
            return Ok(true);
        }
        let promised = self.value(state, cell);
        if promised == 0.0 || self.is_plain {
            return Ok(promised > 0.0);
        }
        if !plan.arrives() || !lasts {
            return Ok(plan.arrives());
        }
        let guarantee = plan.evaluate(watch)?;
        Ok(match self.has_doubtful_compositions() {
            true => guarantee.value >= 0.999 * promised,
            false => guarantee.value > 0.0 && guarantee.abandoned <= 0.01 * guarantee.probability,
        })
    }

    pub fn explain(&self) -> Vec<Explanation> {
        let (names, mut lines) = (self.product.request.task.names(), Vec::new());
        for state in self.product.request.task.dfa().states() {
            let mut line = |option, how| lines.push(Explanation::new(&self.product, state, option, how));
            for (index, _) in self.offers(state) {
                let subtask = &self.decomposition.subtasks[index];
                let is_composed =
                    matches!(subtask.recipe, Recipe::Composed { .. }) && self.composition == Composition::Gcd;
                line(
                    subtask.describe(names),
                    if is_composed {
                        "composed"
                    } else {
                        Explanation::word(self.options[self.parts[index][0]].source)
                    },
                );
            }
            if self.offers(state).count() > 1 {
                line("any of these".to_owned(), "composed");
            }
        }
        lines
    }

    /// How many options came by way of `source`.
    pub fn count(&self, source: Source) -> usize {
        self.options.iter().filter(|option| option.source == source).count()
    }
}

impl Policy for OptionPolicy {
    fn choices(&self, at: Situation) -> Choices {
        // A subtask's best action value is at most its value, so only the leaders need their moves worked out.
        let promise =
            |(subtask, prospect): (usize, f64)| prospect * self.conjoin(subtask, |option| option.value(at.cell));
        let floor = if self.has_doubtful_compositions() {
            0.0
        } else {
            self.value(at.state, at.cell)
        };
        let leaders = self
            .offers(at.state)
            .filter(|&offer| offer.1 > 0.0 && promise(offer) >= floor);
        let scaled = |(subtask, prospect)| (1.0, self.action_values(subtask, at.cell).map(|value| prospect * value));
        greedy(&Gcd::OR.compose(&leaders.map(scaled).collect::<SmallVec<[_; 2]>>()))
    }

    fn value(&self, state: DfaState, cell: Cell) -> f64 {
        self.best(state, |subtask| self.conjoin(subtask, |option| option.value(cell)))
    }

    fn arrival(&self, product: &Product, state: DfaState, cell: Cell) -> f64 {
        self.best(state, |subtask| {
            self.conjoin(subtask, |option| option.arrival(product.world(), cell))
        })
    }

    fn describe(&self, state: DfaState, cell: Cell) -> String {
        let promise =
            |&(subtask, prospect): &(usize, f64)| prospect * self.conjoin(subtask, |option| option.value(cell));
        let leader = self.offers(state).max_by(|a, b| promise(a).total_cmp(&promise(b)));
        leader
            .map(|(subtask, _)| self.decomposition.subtasks[subtask].describe(self.product.request.task.names()))
            .unwrap_or_default()
    }
}
