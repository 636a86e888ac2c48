//! Puts a task's places in order: exactly where that is affordable, and otherwise as well as the budget allows.
//!
//! Costs are lower bounds until their legs are verified. So the search goes in rounds: it finds the best tour by the
//! costs so far, verifies its legs, and ends once that has changed nothing. The budgets count work and not time, so the
//! same task always gets the same order.

use super::best_first::{BestFirstSearch, MAX_BOUNDED_LANDMARKS, MIN_GAIN_SHARE};
use super::costs::OptionLeg;
use super::landmarks::TaskLandmarks;
use super::local_search::{LocalSearch, cheaper};
use super::semi_mdp::{SemiMdp, Tour};
use crate::solver::{CancellationToken, Cancelled};

const MAX_ROUNDS: usize = 24;
const PERTURBATIONS_PER_PLACE: usize = 12;
const QUICK_PERTURBATIONS_PER_PLACE: usize = 3;
/// A perturbation takes time linear in the number of places, so the total is limited too.
const MAX_PERTURBATIONS: usize = 1200;
/// The work of the local search in the first round. A unit takes about 5 ns.
const LOCAL_SEARCH_WORK: usize = 30_000_000;
/// The work of the exact search in the first round, and in its last.
const FIRST_EXACT_WORK: usize = 100_000;
const MAX_EXACT_WORK: usize = 6_400_000;
const QUICK_EXACT_WORK: usize = 20_000;
const EXACT_WORK_GROWTH_FACTOR: usize = 8;
/// Solving an option is taken to be this much work for each free cell, and for this many cells more.
const OPTION_WORK_PER_CELL: usize = 16;
const OPTION_OVERHEAD_CELLS: usize = 200;

/// How hard to search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SearchEffort {
    Full,
    /// The robot waits for the order, so the search is short.
    Quick,
    /// The tour was good a moment ago, and the robot keeps to it unless a single move improves it.
    Repair,
}

/// The best tour that is found, starting from `first` if there is one. `free_cells` is the size of the map.
pub fn best_tour(
    mdp: &mut SemiMdp,
    landmarks: &TaskLandmarks,
    first: Option<Tour>,
    effort: SearchEffort,
    free_cells: usize,
    token: &CancellationToken,
) -> Result<Option<Tour>, Cancelled> {
    let is_small = landmarks.of(&mdp.start.joint).count() <= MAX_BOUNDED_LANDMARKS;
    let mut verified: Option<Tour> = None;
    let mut current = first;
    let mut exact_work = if effort == SearchEffort::Quick {
        QUICK_EXACT_WORK
    } else {
        FIRST_EXACT_WORK
    };
    for round in 1..=MAX_ROUNDS {
        let work_before = mdp.work;
        let mut is_exact = false;
        if current.is_none() || (is_small && effort == SearchEffort::Full) {
            (current, is_exact) = BestFirstSearch::run(mdp, landmarks, current, exact_work, token)?;
        }
        let is_thorough = is_exact || !is_small || effort != SearchEffort::Full || exact_work >= MAX_EXACT_WORK;
        exact_work = MAX_EXACT_WORK.min(EXACT_WORK_GROWTH_FACTOR * exact_work);
        let Some(mut tour) = current.take() else {
            if is_thorough { break } else { continue }
        };
        if !is_exact {
            let per_place = match effort {
                SearchEffort::Full => PERTURBATIONS_PER_PLACE,
                SearchEffort::Quick => QUICK_PERTURBATIONS_PER_PLACE,
                SearchEffort::Repair => 0,
            };
            let perturbations = MAX_PERTURBATIONS.min(per_place * tour.symbols.len()) / round;
            tour = LocalSearch::new(mdp, landmarks, LOCAL_SEARCH_WORK / round).run(tour, perturbations, token)?;
        }

        // On a small map options are cheap, and more legs are verified for as much work as the round has taken.
        let spare_options = (mdp.work - work_before) / (OPTION_WORK_PER_CELL * (free_cells + OPTION_OVERHEAD_CELLS));
        let asked = mdp.costs.asked_legs();
        let own: Vec<OptionLeg> = mdp.visits(&tour).iter().map(|(visit, _)| visit.leg).collect();
        mdp.costs.verify(&own, usize::MAX, token)?;
        let checked = mdp.tour(&tour.symbols, f64::INFINITY);
        let is_unchanged = checked
            .as_ref()
            .is_some_and(|it| it.cost <= tour.cost * (1.0 + MIN_GAIN_SHARE));
        verified = verified.into_iter().chain(checked).reduce(cheaper);
        if is_unchanged && is_thorough {
            return Ok(verified);
        }
        if !is_unchanged {
            mdp.costs.verify(&asked, spare_options, token)?;
        }
        current = verified.clone();
    }
    Ok(verified)
}
