//! The places of a task, and the cost of going between them by the library's options.

use super::rabin_pairs::RabinProduct;
use crate::options::{LetterId, LetterRole, Objective, OptionLibrary, ReachOption, SolutionSource};
use crate::planner::tour::median_cost;
use crate::solver::{CancellationToken, Cancelled, EMPTY_LETTER};
use crate::task::{DfaState, Prop};
use crate::world::Cell;

pub struct Sites {
    /// By site, its letter. These are the letters that can advance the task.
    pub letters: Vec<LetterId>,
    /// By origin, which is each site and last the robot, and then by the site gone to. Infinite where there is no path.
    costs: Vec<Vec<f64>>,
    /// How many options had to be solved.
    pub options_solved: usize,
}

impl Sites {
    /// `states` are the automaton's reachable states. `None` if the sites need more than `max_options`.
    pub fn new(
        rabin_product: RabinProduct,
        states: &[DfaState],
        library: &OptionLibrary,
        max_options: usize,
        token: &CancellationToken,
    ) -> Result<Option<Self>, Cancelled> {
        let product = rabin_product.product;
        let alphabet = &product.alphabet;
        let role = |letter| {
            let mut successors = states.iter().flat_map(|&state| rabin_product.successors(state, letter));
            if successors.all(|next| next == DfaState::VIOLATED) {
                LetterRole::Unsafe
            } else {
                LetterRole::Pass
            }
        };
        let roles: Vec<LetterRole> = (0..alphabet.letters.len()).map(role).collect();
        let advances_task = |&letter: &LetterId| {
            states
                .iter()
                .any(|&state| differs_from_floor(rabin_product, state, letter))
        };
        let letters: Vec<LetterId> = alphabet.occurring().filter(advances_task).collect();

        let mut props: Vec<Prop> = letters
            .iter()
            .flat_map(|&letter| alphabet.letters[letter].props.clone())
            .collect();
        props.sort_unstable();
        props.dedup();
        if props.len() > max_options {
            return Ok(None);
        }
        let objective = |&prop: &Prop| Objective::reaching(alphabet, &roles, |letter| alphabet.holds(letter, prop));
        let objectives: Vec<Objective> = props.iter().map(objective).collect();
        let options = ReachOption::fetch_all(library, &objectives, token)?;

        // An overlap is the conjunction of its regions.
        let value = |cell: Cell, site: LetterId| {
            let parts = props
                .iter()
                .zip(&options)
                .filter(|(prop, _)| alphabet.holds(site, **prop));
            parts.map(|(_, option)| option.value(cell)).fold(1.0, f64::min)
        };
        let costs_from = |cells: &[Cell]| -> Vec<f64> {
            let cost = |&site: &LetterId| median_cost(cells.iter().map(|&cell| value(cell, site)));
            letters.iter().map(cost).collect()
        };
        let mut costs: Vec<Vec<f64>> = letters
            .iter()
            .map(|&site| costs_from(&alphabet.letters[site].samples))
            .collect();
        costs.push(costs_from(&[product.request.cell]));
        Ok(Some(Self {
            options_solved: options
                .iter()
                .filter(|option| option.source == SolutionSource::Solved)
                .count(),
            letters,
            costs,
        }))
    }

    /// The index that stands for the robot's cell as an origin.
    pub fn robot_site(&self) -> usize {
        self.letters.len()
    }

    pub fn cost(&self, from: usize, to: usize) -> f64 {
        self.costs[from][to]
    }
}

/// Whether `letter` does anything in `state` that the open floor does not, other than violate the task.
fn differs_from_floor(rabin_product: RabinProduct, state: DfaState, letter: LetterId) -> bool {
    let on_floor = rabin_product.successors(state, EMPTY_LETTER);
    let is_new = |next: &DfaState| *next != DfaState::VIOLATED && !on_floor.contains(next);
    let is_in_new_set =
        |set| rabin_product.can_be_in_set(set, state, letter) && !rabin_product.can_be_in_set(set, state, EMPTY_LETTER);
    rabin_product.successors(state, letter).iter().any(is_new)
        || (0..rabin_product.automaton.acceptance_sets.len()).any(is_in_new_set)
}
