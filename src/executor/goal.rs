//! The cells among which a robot may settle, once it has come into a region.

use crate::planner::Signals;
use crate::task::{DfaState, Task};
use crate::world::{Cell, World};

/// Tells the cells that would have done for the task, in the state `before`, what `entrance` has done.
pub fn goal_entered<'a>(
    task: &Task,
    before: DfaState,
    world: &'a World,
    entrance: Cell,
    signals: &Signals,
) -> impl Fn(Cell) -> bool + use<'a> {
    let regions = &world.spec().regions;
    let sets = world.labeling().sets();
    let own = &sets[usize::from(world.label_set(entrance))].regions;
    let read = |state, held: &[usize]| {
        task.read(state, |name| {
            signals.contains(name) || held.iter().any(|&region| regions[region].name == name)
        })
    };
    let after = read(before, own);
    let is_named = |&&region: &&usize| task.names().contains(&regions[region].name);
    let is_goal = |held: &[usize]| {
        // While a signal is awaited the state has not changed, and only the names can tell the goal from the floor.
        if after == before {
            return held.iter().filter(is_named).eq(own.iter().filter(is_named));
        }
        read(before, held) == after && read(after, held) == after
    };
    let by_label_set: Vec<bool> = sets.iter().map(|set| is_goal(&set.regions)).collect();
    move |cell| by_label_set[usize::from(world.label_set(cell))]
}
