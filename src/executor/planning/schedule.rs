//! The stops along a plan's route, and when the robot comes to each.

use crate::control::{GoalPoint, RobotModel, RouteSegment, estimate_arrival_times};
use crate::executor::mission::arrival::rest::REST_TIME;
use crate::executor::mission::goal::{goal_predicate, planned_places, regions_to_face};
use crate::executor::report::stop::Stop;
use crate::planner::{ExecutablePlan, PlanDfaState, PlanStep, PlannedAct};
use crate::time::RosTime;
use crate::world::{Cell, Point};

/// What stopping at a door and setting off again adds to its act.
const DOOR_STOP_TIME_S: f64 = 1.5;

#[derive(Clone, Debug, serde::Serialize)]
pub struct ScheduledStop {
    /// The name of a region. It is empty for an act that may be done anywhere.
    pub place: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub act: Option<String>,
    /// Where the robot goes to in it.
    pub at: [f64; 2],
    /// From the start until the robot has come there and done any act, in s.
    pub time: f64,
}

/// A search is scheduled with all its places, and each counts towards the totals by the probability that it is needed.
#[derive(Clone, Default)]
pub struct Schedule {
    pub stops: Vec<ScheduledStop>,
    /// The expected time until the robot is at rest at the end, in s. Waiting for a signal takes no time.
    pub time: f64,
    /// The part of that in which the robot drives, before scaling by its pace.
    pub unpaced_time: f64,
    /// One for each state of the plan that the route passes.
    pub stages: Vec<ScheduledStage>,
}

#[derive(Clone, Copy)]
pub struct ScheduledStage {
    pub state: PlanDfaState,
    /// The index of the first stop that is still to come.
    pub first_stop: usize,
    /// The cell in which the robot ends its drive, and the metres of that. It is `None` for an act.
    pub drive: Option<(Cell, f64)>,
    /// From the start until the stage is over, in s.
    pub end_time: f64,
    /// The part of that which comes after the task has read the stage's end, as the robot brakes and turns.
    pub arrival_time: f64,
}

impl Schedule {
    /// The stops that are still to come in `state`, for a schedule that begins at `start`. `None` if the route does not
    /// pass that state.
    pub fn stops_from(&self, state: PlanDfaState, start: RosTime) -> Option<Vec<Stop>> {
        let first = self.stages.iter().find(|stage| stage.state == state)?.first_stop;
        let pending = |stop: &ScheduledStop| Stop {
            place: stop.place.clone(),
            act: stop.act.clone().unwrap_or_default(),
            time: start.shifted(stop.time),
            ..Stop::default()
        };
        Some(self.stops[first..].iter().map(pending).collect())
    }

    /// Adds `stop` before the stage with this index, which puts off all that follows by `delay` seconds.
    pub fn insert(&mut self, stage: usize, stop: ScheduledStop, delay: f64) {
        let first = self.stages[stage].first_stop;
        self.stops[first..].iter_mut().for_each(|later| later.time += delay);
        self.stops.insert(first, stop);
        self.stages[stage..]
            .iter_mut()
            .for_each(|later| later.end_time += delay);
        self.stages[stage + 1..]
            .iter_mut()
            .for_each(|later| later.first_stop += 1);
        self.time += delay;
    }
}

/// What the robot does in one state of the plan.
enum ScheduledWork<'a> {
    /// It drives the next segment, which ends in these `places`, and spends `door_time` on the acts of doors.
    Drive {
        places: Vec<String>,
        end: Cell,
        door_time: f64,
    },
    Act(&'a PlannedAct),
}

/// A route, split at each change of the plan's state.
#[derive(Default)]
struct SplitRoute<'a> {
    stages: Vec<(PlanDfaState, ScheduledWork<'a>)>,
    /// One for each stage in which the robot drives.
    segments: Vec<RouteSegment<'a>>,
}

/// The schedule of a robot that takes `steps` from `state`, and needs `pace` seconds for each predicted one of driving.
pub fn schedule(
    plan: &ExecutablePlan,
    state: PlanDfaState,
    steps: &[PlanStep],
    model: &RobotModel,
    pace: f64,
) -> Schedule {
    let SplitRoute { stages, segments } = split_route(plan, state, steps, model.is_steered);
    let mut arrivals = segments
        .iter()
        .zip(estimate_arrival_times(plan.world(), &segments, model));
    let mut schedule = Schedule::default();
    let mut at = model.pose.translation.vector.into();
    let mut last_arrival = 0.0;
    let mut time = 0.0;
    let mut share = 1.0;
    for (state, work) in stages {
        let mut stage = ScheduledStage {
            state,
            first_stop: schedule.stops.len(),
            drive: None,
            end_time: 0.0,
            arrival_time: 0.0,
        };
        match work {
            ScheduledWork::Drive { places, end, door_time } => {
                let Some((segment, arrival)) = arrivals.next() else {
                    break;
                };
                let driven = arrival - std::mem::replace(&mut last_arrival, arrival);
                let points = std::iter::once(Point::from(at)).chain(segment.points.iter().copied());
                stage.drive = Some((
                    end,
                    points.zip(&segment.points).map(|(from, to)| (to - from).norm()).sum(),
                ));
                let within = (segment.goal_point.point - plan.world().geometry().centre(end)).norm();
                let braking = f64::from(segment.stops || segment.heading.is_some() || arrivals.len() == 0)
                    * model.limits.max_linear_speed
                    / (2.0 * model.limits.max_linear_acceleration);
                stage.arrival_time = pace * (within / model.limits.max_linear_speed + braking).min(driven);
                at = segment.goal_point.point.into();
                time += pace * driven + door_time;
                schedule.time += share * (pace * driven + door_time);
                schedule.unpaced_time += share * driven;
                schedule.stops.extend(places.into_iter().map(|place| ScheduledStop {
                    place,
                    act: None,
                    at,
                    time,
                }));
            }
            ScheduledWork::Act(planned) => {
                let seconds = planned.odds.seconds + REST_TIME.as_secs_f64();
                time += seconds;
                schedule.time += share * seconds;
                share = planned.share_after(share);
                schedule.stops.push(ScheduledStop {
                    place: planned.site.place().to_owned(),
                    act: Some(planned.act.name.clone()),
                    at,
                    time,
                });
            }
        }
        schedule.stages.push(ScheduledStage {
            end_time: time,
            ..stage
        });
    }
    schedule.time += plan.door_figures().map_or(0.0, |doors| doors.extra_time);
    schedule
}

/// If the robot `enters_regions`, each segment goes on to a goal point inside its region, and the next segment starts
/// from there.
fn split_route<'a>(
    plan: &'a ExecutablePlan,
    mut state: PlanDfaState,
    steps: &[PlanStep],
    enters_regions: bool,
) -> SplitRoute<'a> {
    let world = plan.world();
    let grid = world.geometry();
    let mut route = SplitRoute::default();
    let mut points: Vec<Point> = Vec::new();
    let mut onward = steps.iter().copied();
    // The steps from the last goal point, which replace the nominal route's steps in the present state.
    let mut detour = Vec::new().into_iter();
    let (mut door, mut door_time) = (None, 0.0);
    while let Some(step) = detour.next().or_else(|| onward.next()) {
        let before = std::mem::replace(&mut state, step.state);
        if let Some(act) = plan.act(before) {
            route.stages.push((before, ScheduledWork::Act(act)));
            continue;
        }
        points.push(grid.centre(step.cell));
        let left = std::mem::replace(&mut door, world.door_at(step.cell));
        if let Some(entered) = door.filter(|_| door != left).map(|index| &world.spec().doors[index])
            && let Some(act) = world.spec().act_of(entered)
        {
            door_time += act.odds(std::slice::from_ref(&entered.region)).seconds + DOOR_STOP_TIME_S;
        }
        if state == before {
            continue;
        }
        let mut places = planned_places(plan.cursor(before), world, step.cell, plan.signals());
        let mut faced = regions_to_face(plan.cursor(before), world, step.cell, plan.signals(), |_| true);
        if let Some(act) = plan.act(state) {
            places.retain(|place| !act.site.places.contains(place));
            faced.extend(act.site.places.iter().filter_map(|place| world.spec().region(place)));
        }
        faced.retain(|_| enters_regions);
        let centre = faced
            .iter()
            .find_map(|region| region.tolerance.and(region.shape.centre()));
        let mut goal_point = GoalPoint::at(world, grid.centre(step.cell));
        if enters_regions && world.label_set(step.cell) != 0 && plan.enter(state, step.cell) == state {
            let goal = goal_predicate(plan.cursor(before), world, step.cell, plan.signals());
            goal_point = centre.map_or_else(
                || GoalPoint::within(world, step.cell, goal),
                |it| GoalPoint::at(world, it),
            );
            points.push(goal_point.point);
            if let Some(rejoined) = rejoining_steps(plan, state, grid.locate(goal_point.point), &mut onward) {
                detour = rejoined.into_iter();
            }
        }
        route.stages.push((
            before,
            ScheduledWork::Drive {
                places,
                end: step.cell,
                door_time: std::mem::take(&mut door_time),
            },
        ));
        route.segments.push(RouteSegment {
            heading: faced.iter().find_map(|region| region.heading),
            stops: centre.is_some() || plan.act(state).is_some(),
            points: std::mem::take(&mut points),
            goal_point,
            hazard: plan.hazard(before).map(AsRef::as_ref),
        });
    }
    route
}

/// The policy's steps from `cell` until it leaves `state`, if it leaves for the same state as the `onward` route does.
/// `onward` is then advanced to that change of state.
fn rejoining_steps(
    plan: &ExecutablePlan,
    state: PlanDfaState,
    cell: Cell,
    onward: &mut (impl Iterator<Item = PlanStep> + Clone),
) -> Option<Vec<PlanStep>> {
    let mut rest = onward.clone();
    let next_state = rest.find(|step| step.state != state)?.state;
    let mut steps = Vec::new();
    for step in plan.steps(state, cell) {
        steps.push(step);
        if step.state == next_state {
            *onward = rest;
            return Some(steps);
        }
        if step.state != state {
            break;
        }
    }
    None
}
