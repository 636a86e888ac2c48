//! The places of a task, and what it costs to go between them by the library's options.

use super::rabin_pairs::MarkedProduct;
use crate::options::{LetterId, LetterRole, Objective, OptionLibrary, ReachOption, SolutionSource};
use crate::planner::tour::typical_cost;
use crate::solver::{CancellationToken, Cancelled, EMPTY_LETTER};
use crate::task::{DfaState, Prop};
use crate::world::Cell;

pub struct Sites {
    /// The letters that can bring the task on.
    pub letters: Vec<LetterId>,
    /// From each site and last from the robot, then to each site. It is infinite where there is no way.
    costs: Vec<Vec<f64>>,
    /// How many options had to be solved.
    pub options_solved: usize,
}

impl Sites {
    /// `states` are those that the task can come to. `None` if it would take more than `room` options.
    pub fn new(
        marked: MarkedProduct,
        states: &[DfaState],
        library: &OptionLibrary,
        room: usize,
        watch: &CancellationToken,
    ) -> Result<Option<Self>, Cancelled> {
        let product = marked.product;
        let alphabet = &product.alphabet;
        let role = |letter| {
            let mut successors = states.iter().flat_map(|&state| marked.successors(state, letter));
            if successors.all(|next| next == DfaState::VIOLATED) {
                LetterRole::Unsafe
            } else {
                LetterRole::Pass
            }
        };
        let roles: Vec<LetterRole> = (0..alphabet.letters.len()).map(role).collect();
        let brings_on = |&letter: &LetterId| states.iter().any(|&state| differs_from_floor(marked, state, letter));
        let letters: Vec<LetterId> = alphabet.occurring().filter(brings_on).collect();

        let mut props: Vec<Prop> = letters
            .iter()
            .flat_map(|&letter| alphabet.letters[letter].props.clone())
            .collect();
        props.sort_unstable();
        props.dedup();
        if props.len() > room {
            return Ok(None);
        }
        let objective = |&prop: &Prop| Objective::reaching(alphabet, &roles, |letter| alphabet.holds(letter, prop));
        let objectives: Vec<Objective> = props.iter().map(objective).collect();
        let options = ReachOption::fetch_all(library, &objectives, watch)?;

        // An overlap is the conjunction of its regions.
        let value = |cell: Cell, site: LetterId| {
            let parts = props
                .iter()
                .zip(&options)
                .filter(|(prop, _)| alphabet.holds(site, **prop));
            parts.map(|(_, option)| option.value(cell)).fold(1.0, f64::min)
        };
        let costs_from = |cells: &[Cell]| -> Vec<f64> {
            let cost = |&site: &LetterId| typical_cost(cells.iter().map(|&cell| value(cell, site)));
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

    /// The number that stands for where the robot is.
    pub fn robot(&self) -> usize {
        self.letters.len()
    }

    pub fn cost(&self, from: usize, to: usize) -> f64 {
        self.costs[from][to]
    }
}

/// Whether `letter` does anything in `state` that the open floor does not, but for violating the task.
fn differs_from_floor(marked: MarkedProduct, state: DfaState, letter: LetterId) -> bool {
    let on_floor = marked.successors(state, EMPTY_LETTER);
    let is_new = |next: &DfaState| *next != DfaState::VIOLATED && !on_floor.contains(next);
    let has_new_mark = |mark| marked.can_be_on(mark, state, letter) && !marked.can_be_on(mark, state, EMPTY_LETTER);
    marked.successors(state, letter).iter().any(is_new) || (0..marked.omega.marks.len()).any(has_new_mark)
}
