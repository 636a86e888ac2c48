//! Fills the library with primitive options (Liu and Fu, Def. 3) ahead of any task, so that the first action need not
//! wait for a solve.

use std::sync::Arc;

use super::option_library::OptionLibrary;
use super::reach_option::ReachOption;
use crate::options::decomposition::{Alphabet, LetterRole, Objective};
use crate::solver::{CancellationToken, Cancelled};
use crate::task::{DfaState, Task};
use crate::world::World;

/// Fetches options to each region, until they take `budget_bytes`: first those that avoid what `last_task` forbids, and
/// then those that avoid nothing.
pub fn warm(
    library: &OptionLibrary,
    last_task: Option<&Task>,
    budget_bytes: usize,
    token: &CancellationToken,
) -> Result<(), Cancelled> {
    let world = &library.model().world;
    // Each region is a proposition of its own.
    let alphabet = Arc::new(Alphabet::new(world, Some));

    let mut unsafe_sets = Vec::new();
    if let Some(task) = last_task {
        unsafe_sets.push(roles_avoiding(task, world, &alphabet));
    }
    unsafe_sets.push(vec![LetterRole::Pass; alphabet.letters.len()]);

    let mut capacity = budget_bytes / library.model().value_function_bytes();
    for roles in unsafe_sets {
        let objectives: Vec<Objective> = (0..world.spec().regions.len())
            .map(|region| Objective::reaching(&alphabet, &roles, |letter| alphabet.holds(letter, region)))
            .filter(|objective| objective.roles.contains(&LetterRole::Goal))
            .take(capacity)
            .collect();
        ReachOption::fetch_all(library, &objectives, token)?;
        capacity -= objectives.len();
    }
    Ok(())
}

/// By letter, `Unsafe` if it would violate `task` at once, and otherwise `Pass`.
fn roles_avoiding(task: &Task, world: &World, alphabet: &Alphabet) -> Vec<LetterRole> {
    let regions = &world.spec().regions;
    let role = |true_regions: &[usize]| {
        let holds = |name: &str| true_regions.iter().any(|&region| regions[region].name == name);
        match task.first_verdict(holds) {
            Some(DfaState::VIOLATED) => LetterRole::Unsafe,
            _ => LetterRole::Pass,
        }
    };
    alphabet.letters.iter().map(|letter| role(&letter.props)).collect()
}
