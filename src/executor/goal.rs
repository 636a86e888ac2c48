//! Where a robot may settle once it has come into a region, and which way it then faces.

use crate::planner::Signals;
use crate::task::{DfaState, Task};
use crate::world::{Cell, Region, World};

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

/// The region whose heading the robot takes when the task moves on in `cell`, from the state `before`. It is one that
/// the task seeks, and that either makes it move on or `is_new` to the robot.
pub fn region_to_face<'a>(
    task: &Task,
    before: DfaState,
    world: &'a World,
    cell: Cell,
    signals: &Signals,
    is_new: impl Fn(&String) -> bool,
) -> Option<&'a Region> {
    let holds = |name: &str| signals.contains(name) || world.labels(cell).any(|label| label == name);
    let matters = |name: &str| task.read(before, holds) != task.read(before, |other| other != name && holds(other));
    let is_sought = |name: &String| {
        let prop = task.names().iter().position(|named| named == name);
        prop.is_some_and(|prop| task.formula().seeks(prop))
    };
    let held = &world.labeling().sets()[usize::from(world.label_set(cell))].regions;
    let mut regions = held.iter().map(|&region| &world.spec().regions[region]);
    regions.find(|Region { name, heading, .. }| heading.is_some() && is_sought(name) && (matters(name) || is_new(name)))
}
