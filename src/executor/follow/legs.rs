//! Puts an activity in the controller's terms: a manoeuvre and areas, with no automaton.

use std::sync::Arc;

use crate::control::{Area, Areas, GridPath, Leg, Manoeuvre, inner_point, path_points_needed};
use crate::executor::environment::cell_tracker::RobotLocation;
use crate::executor::mission::activity::Activity;
use crate::executor::mission::goal::goal_predicate;
use crate::executor::mission::running::Mission;
use crate::executor::traffic::order::rest_of_path;
use crate::planner::{ExecutablePlan, PlanCursor, PlanDfaState, Signals};
use crate::traffic::ZoneNames;
use crate::world::{Cell, Point, World, ZoneDynamics};

/// A point that is less than this far upstream is level with the robot's cell.
const WRONG_WAY_SLACK_CELLS: f64 = 0.5;

/// Builds the legs of a mission from the robot's location.
pub struct LegBuilder<'a> {
    pub mission: &'a Mission,
    pub location: RobotLocation<'a>,
    /// That of `location`.
    pub world: &'a Arc<World>,
    pub signals: &'a Signals,
    /// The zones with a capacity that the robot may enter.
    pub granted: &'a ZoneNames,
}

impl LegBuilder<'_> {
    /// The leg for `activity`, with a path of about `path_length` metres, which may be infinite. `None` if the robot
    /// must stop at once.
    pub fn leg(&self, activity: &Activity, path_length: f64) -> Option<Leg> {
        let cursor = self.mission.cursor();
        let manoeuvre = match *activity {
            Activity::Paused(_) | Activity::Halted(_) | Activity::Acting(_) => return None,
            Activity::Waiting(_) | Activity::Planning => Manoeuvre::Stay,
            Activity::Arriving(ref step) => step.manoeuvre(),
            Activity::Escaping { exit } => Manoeuvre::Escape(exit),
            Activity::GivingWay { ref path, .. } => Manoeuvre::FollowPath(self.path_to_wait(path, path_length)?),
            Activity::Following { cell, .. } => {
                return Some(self.leg_along(cursor, cursor.plan?, cell, path_length));
            }
        };
        Some(Leg {
            manoeuvre,
            areas: self.areas(cursor, None),
        })
    }

    fn path_to_wait(&self, path: &[Point], path_length: f64) -> Option<GridPath> {
        let rest = rest_of_path(path, self.location.position);
        let count = path_points_needed(path_length, self.location.world.geometry().resolution);
        Some(GridPath {
            start: *rest.first()?,
            points: rest
                .iter()
                .copied()
                .take(if path_length.is_finite() { count + 1 } else { usize::MAX })
                .collect(),
            planned_world: self.world.clone(),
            hazard: None,
            reaches_leg_end: false,
            inner_point: None,
        })
    }

    /// `start` is in the plan's own world, which may be older than the one that the robot drives in.
    fn leg_along(&self, mut cursor: PlanCursor, plan: &ExecutablePlan, start: Cell, path_length: f64) -> Leg {
        let planned = plan.world().geometry();
        let mut path = GridPath {
            start: planned.centre(start),
            points: Vec::new(),
            planned_world: plan.world().clone(),
            hazard: plan.hazard(cursor.state).cloned(),
            reaches_leg_end: false,
            inner_point: None,
        };
        let mut next_state = None;
        let max_steps = if path_length.is_finite() {
            path_points_needed(path_length, planned.resolution)
        } else {
            usize::MAX
        };
        for step in plan.steps(cursor.state, start).take(max_steps) {
            let state = cursor.state;
            let point = planned.centre(step.cell);
            path.points.push(point);
            // The route may turn back here, and a follower would then cut the visit short.
            if plan.is_viewpoint(state, step.cell) {
                break;
            }
            let awaits_signal = !plan.awaited_signals(state, step.cell).is_empty();
            // Joining a lap is a change of the plan's state that the task does not notice.
            let is_unnoticed = !plan.reads_change_in(state, step.cell);
            if is_unnoticed && !awaits_signal {
                cursor.state = step.state;
            } else {
                path.reaches_leg_end = true;
                // The end area may be entered only if the present labels and signals lead to the planned state.
                let world = self.location.world;
                let end = world.geometry().locate(point);
                let entered = cursor.read_cell(world, end, self.signals);
                if world.label_set(end) != 0 {
                    let goal = goal_predicate(cursor, world, end, self.signals);
                    path.inner_point = Some(inner_point(world, end, goal));
                }
                let is_as_planned = plan.arrive(state, entered, step.cell) == step.state;
                next_state = (!awaits_signal && is_as_planned).then_some(entered);
                break;
            }
        }
        // A local follower takes the shortest open way to the path's end, which could be up a lane or round a shut door.
        let cut = path_length
            .is_finite()
            .then(|| [self.first_upstream(&path), self.first_in_closed_region(&path)]);
        let count = cut.into_iter().flatten().flatten().min().map(|index| index.max(1));
        if let Some(count) = count.filter(|&count| count < path.points.len()) {
            path.points.truncate(count);
            (path.reaches_leg_end, path.inner_point) = (false, None);
        }
        let mut areas = self.areas(cursor, next_state.filter(|_| path.reaches_leg_end));
        self.forbid_worse_zones(&path, &mut areas);
        Leg {
            manoeuvre: Manoeuvre::FollowPath(path),
            areas,
        }
    }

    /// The index of the first point that lies upstream of the robot, for a one-way zone on the way there.
    fn first_upstream(&self, path: &GridPath) -> Option<usize> {
        let world = self.location.world;
        if !world.has_one_way_zones() {
            return None;
        }
        let flows_at = |point| {
            let labels = world.labels(world.geometry().locate(point));
            let zones = world.spec().zones.iter();
            zones
                .filter(move |zone| labels.clone().any(|label| label == zone.region))
                .filter_map(|zone| zone.flow())
        };
        let slack = WRONG_WAY_SLACK_CELLS * path.cell_size();
        let mut flows: Vec<_> = flows_at(path.start).collect();
        path.points.iter().position(|&point| {
            flows.extend(flows_at(point));
            flows.dedup();
            flows.iter().any(|flow| flow.dot(&(point - path.start)) < -slack)
        })
    }

    /// The doors whose acts are still to be done and the zones that are not granted, except for any that the robot is in.
    fn closed_regions(&self) -> impl Iterator<Item = &str> {
        let RobotLocation { world, cell, .. } = self.location;
        let doors = world
            .spec()
            .doors
            .iter()
            .filter(|door| door.act.is_some() && !self.mission.opened_door().is(door));
        let zones = world
            .spec()
            .capacities()
            .map(|(zone, _)| zone)
            .filter(|&zone| !self.granted.contains(zone));
        doors
            .map(|door| door.region.as_str())
            .chain(zones)
            .filter(move |&region| world.labels(cell).all(|label| label != region))
    }

    /// The index of the first point in such a region.
    fn first_in_closed_region(&self, path: &GridPath) -> Option<usize> {
        let closed: Vec<&str> = self.closed_regions().collect();
        let is_closed = |&point: &Point| {
            self.world
                .labels(self.world.geometry().locate(point))
                .any(|label| closed.contains(&label))
        };
        path.points
            .iter()
            .take_while(|_| !closed.is_empty())
            .position(is_closed)
    }

    /// Forbids the zones that are worse than all those on `path`, or the follower would cut through them.
    fn forbid_worse_zones(&self, path: &GridPath, areas: &mut Areas) {
        let world = self.location.world;
        if !world.has_zones() {
            return;
        }
        let on_route = path
            .points
            .iter()
            .chain(&path.inner_point)
            .chain([&path.start, &self.location.position]);
        let mut taken: Vec<&ZoneDynamics> = on_route
            .map(|&point| world.zone_dynamics(world.geometry().locate(point)))
            .collect();
        taken.dedup();
        // The plain floor stays allowed, even if the whole route lies in a better zone.
        let plain = ZoneDynamics::outside_zones(world.spec().motion);
        taken.push(&plain);
        for (area, zone_dynamics) in areas.by_label_set.iter_mut().zip(world.zone_dynamics_by_set()) {
            if *area == Area::Open && taken.iter().all(|taken| zone_dynamics.is_worse_than(taken)) {
                *area = Area::Forbidden;
            }
        }
    }

    /// Forbids every label set that changes the state, however harmlessly, except those that lead to `next_state`.
    /// Also forbids the closed regions.
    fn areas(&self, cursor: PlanCursor, next_state: Option<PlanDfaState>) -> Areas {
        let state = cursor.state;
        let regions = &self.location.world.spec().regions;
        let closed: Vec<&str> = self.closed_regions().collect();
        let mut by_label_set = Vec::new();
        for set in self.location.world.labeling().sets() {
            let is_label = |name: &str| set.regions.iter().any(|&region| regions[region].name == name);
            let entered = cursor.read(|name| self.signals.contains(name) || is_label(name));
            by_label_set.push(if closed.iter().any(|region| is_label(region)) {
                Area::Forbidden
            } else if entered == state {
                Area::Open
            } else if Some(entered) == next_state {
                Area::End
            } else {
                Area::Forbidden
            });
        }
        Areas {
            by_label_set,
            robot_cell: self.location.cell,
        }
    }
}
