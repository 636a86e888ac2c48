//! Which cells count as the goal once the robot has reached a region, and which headings it then turns to.

use crate::planner::{PlanCursor, Signals, holds_at};
use crate::task::{Monitor, TaskState, TrueNames};
use crate::world::{Cell, Region, World};

/// The robot turns no more often than this for one step of its task.
const MAX_TURNS_PER_STEP: usize = 64;

/// A test for the cells whose labels have the same effect on the task, in the state `before`, as those of `entrance`.
pub fn goal_predicate<'a>(
    before: PlanCursor,
    world: &'a World,
    entrance: Cell,
    signals: &Signals,
) -> impl Fn(Cell) -> bool + use<'a> {
    let regions = &world.spec().regions;
    let sets = world.labeling().sets();
    let own = &sets[usize::from(world.label_set(entrance))].regions;
    let read = |state, region_ids: &[usize]| {
        before
            .at(state)
            .read(|name| signals.contains(name) || region_ids.iter().any(|&region| regions[region].name == name))
    };
    let after = read(before.state, own);
    let is_named = |&&region: &&usize| before.formula().names().contains(&regions[region].name);
    let is_goal = |region_ids: &[usize]| {
        // While a signal is awaited the state does not change, so the goal is the cells in the same named regions.
        if after == before.state {
            return region_ids.iter().filter(is_named).eq(own.iter().filter(is_named));
        }
        read(before.state, region_ids) == after && read(after, region_ids) == after
    };
    let by_label_set: Vec<bool> = sets.iter().map(|set| is_goal(&set.regions)).collect();
    move |cell| by_label_set[usize::from(world.label_set(cell))]
}

/// The regions of `cell` that the task seeks, each with whether the transition from the state `before` depends on it.
fn sought_regions<'a>(before: PlanCursor, world: &'a World, cell: Cell, signals: &Signals) -> Vec<(&'a Region, bool)> {
    let holds = |name: &str| holds_at(world, cell, signals, name);
    let matters = |name: &str| before.read(holds) != before.read(|other| other != name && holds(other));
    let is_sought = |region: &&Region| {
        let prop = before.formula().names().iter().position(|named| *named == region.name);
        prop.is_some_and(|prop| before.formula().occurs_positively(prop))
    };
    let region_ids = &world.labeling().sets()[usize::from(world.label_set(cell))].regions;
    let regions = region_ids.iter().map(|&region| &world.spec().regions[region]);
    regions
        .filter(is_sought)
        .map(|region| (region, matters(&region.name)))
        .collect()
}

/// The names of the regions that the task advances by in `cell`, from the state `before`.
pub fn planned_places(before: PlanCursor, world: &World, cell: Cell, signals: &Signals) -> Vec<String> {
    let sought = sought_regions(before, world, cell, signals);
    // No single region matters where a signal is awaited, or where any of them would do.
    let has_cause = sought.iter().any(|&(_, matters)| matters);
    let reached = sought.into_iter().filter(|&(_, matters)| matters || !has_cause);
    reached.map(|(region, _)| region.name.clone()).collect()
}

/// The regions whose headings or centres the robot takes when the task advances in `cell`, from the state `before`.
/// Each is a region that the task seeks, and that either causes the transition or `is_new` to the robot.
pub fn regions_to_face<'a>(
    before: PlanCursor,
    world: &'a World,
    cell: Cell,
    signals: &Signals,
    is_new: impl Fn(&String) -> bool,
) -> Vec<&'a Region> {
    let is_faced = |&(region, matters): &(&Region, bool)| {
        region.heading.or(region.tolerance).is_some() && (matters || is_new(&region.name))
    };
    let faced = sought_regions(before, world, cell, signals)
        .into_iter()
        .filter(is_faced);
    faced.map(|(region, _)| region).collect()
}

/// Overlapping `regions` are reached in one step, in which `monitor` reads `true_names`. Returns them in the order in
/// which the task would have taken them one at a time. A region that it would take twice comes twice.
pub fn in_task_order<'a>(regions: Vec<&'a Region>, monitor: &Monitor, true_names: &TrueNames) -> Vec<&'a Region> {
    if regions.len() < 2 {
        return regions;
    }
    let after = |monitor: &Monitor, only: Option<&Region>| {
        let is_other = |name: &String| {
            regions
                .iter()
                .any(|region| region.name == *name && only.is_none_or(|only| only.name != *name))
        };
        let mut next = monitor.clone();
        next.read(&true_names.iter().filter(|name| !is_other(name)).cloned().collect());
        next
    };
    let stage = |monitor: &Monitor| (monitor.state(), monitor.laps_done(), monitor.saved_lap());
    let mut end = monitor.clone();
    end.read(true_names);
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
