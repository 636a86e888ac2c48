//! Where a robot may settle once it has come into a region, and which way it then faces.

use crate::planner::PlanCursor;
use crate::planner::Signals;
use crate::task::{Monitor, TaskState, TrueNames};
use crate::world::{Cell, Region, World};

/// The robot turns no more often than this for one step of its task.
const MAX_TURNS_PER_STEP: usize = 64;

/// Tells the cells that would have done for the task, in the state `before`, what `entrance` has done.
pub fn goal_predicate<'a>(
    before: PlanCursor,
    world: &'a World,
    entrance: Cell,
    signals: &Signals,
) -> impl Fn(Cell) -> bool + use<'a> {
    let regions = &world.spec().regions;
    let sets = world.labeling().sets();
    let own = &sets[usize::from(world.label_set(entrance))].regions;
    let read = |state, held: &[usize]| {
        before
            .at(state)
            .read(|name| signals.contains(name) || held.iter().any(|&region| regions[region].name == name))
    };
    let after = read(before.state, own);
    let is_named = |&&region: &&usize| before.formula().names().contains(&regions[region].name);
    let is_goal = |held: &[usize]| {
        // While a signal is awaited the state has not changed, and only the names can tell the goal from the floor.
        if after == before.state {
            return held.iter().filter(is_named).eq(own.iter().filter(is_named));
        }
        read(before.state, held) == after && read(after, held) == after
    };
    let by_label_set: Vec<bool> = sets.iter().map(|set| is_goal(&set.regions)).collect();
    move |cell| by_label_set[usize::from(world.label_set(cell))]
}

/// The regions whose headings the robot takes when the task moves on in `cell`, from the state `before`. Each is one that
/// the task seeks, and that either makes it move on or `is_new` to the robot.
pub fn regions_to_face<'a>(
    before: PlanCursor,
    world: &'a World,
    cell: Cell,
    signals: &Signals,
    is_new: impl Fn(&String) -> bool,
) -> Vec<&'a Region> {
    let holds = |name: &str| signals.contains(name) || world.labels(cell).any(|label| label == name);
    let matters = |name: &str| before.read(holds) != before.read(|other| other != name && holds(other));
    let is_sought = |name: &String| {
        let prop = before.formula().names().iter().position(|named| named == name);
        prop.is_some_and(|prop| before.formula().seeks(prop))
    };
    let held = &world.labeling().sets()[usize::from(world.label_set(cell))].regions;
    let regions = held.iter().map(|&region| &world.spec().regions[region]);
    let is_faced =
        |it: &&Region| it.heading.is_some() && is_sought(&it.name) && (matters(&it.name) || is_new(&it.name));
    regions.filter(is_faced).collect()
}

/// Overlapping `regions` are reached in one step, in which `monitor` reads `held`. Returns them in the order in which the
/// task would have taken them one at a time. One that it would take twice comes twice.
pub fn in_task_order<'a>(regions: Vec<&'a Region>, monitor: &Monitor, held: &TrueNames) -> Vec<&'a Region> {
    if regions.len() < 2 {
        return regions;
    }
    let after = |monitor: &Monitor, only: Option<&Region>| {
        let is_other = |name: &String| {
            regions
                .iter()
                .any(|it| it.name == *name && only.is_none_or(|only| only.name != *name))
        };
        let mut next = monitor.clone();
        next.read(&held.iter().filter(|name| !is_other(name)).cloned().collect());
        next
    };
    let stage = |monitor: &Monitor| (monitor.state(), monitor.laps_done(), monitor.lap_notes());
    let mut end = monitor.clone();
    end.read(held);
    let mut ordered = Vec::new();
    let mut so_far = monitor.clone();
    while ordered.len() < MAX_TURNS_PER_STEP && (ordered.is_empty() || stage(&so_far) != stage(&end)) {
        let idle = stage(&after(&so_far, None));
        let mut steps = regions.iter().map(|&region| (region, after(&so_far, Some(region))));
        let Some((region, next)) = steps.find(|(_, next)| stage(next) != idle && next.state() != TaskState::VIOLATED)
        else {
            break;
        };
        ordered.push(region);
        so_far = next;
    }
    // The task may ask for them all at once.
    if ordered.is_empty() { regions } else { ordered }
}
