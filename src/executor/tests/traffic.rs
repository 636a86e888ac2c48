//! Zones with a capacity: one robot beside a scripted other, and a whole fleet.

use std::path::Path;

use super::rig::Rig;
use super::rooms::{FAR_DOOR, NEAR_DOOR, ONE_DOOR, Rect, TWO_DOORS, room_with_regions};
use crate::executor::*;
use crate::sim::{BaseModel, FleetWork, Lidar, LocaliserModel, Noise, Scene, SimulationModel, VirtualRobot};
use crate::traffic::{Arbiter, ZoneClaim, ZoneNames};
use crate::world::{Point, WorldFile};

const MIDDLE_GATE: Rect = [3.5, 2.05, 4.6, 2.95];
const NEAR_GATE: Rect = [3.5, 0.5, 4.6, 1.5];

/// Our robot, the arbiter if it runs, and the claim that another robot repeats, if any.
struct SharedRoom {
    rig: Rig,
    arbiter: Option<Arbiter>,
    other: Option<ZoneClaim>,
}

impl SharedRoom {
    /// The `gate` holds one robot.
    fn new(walls: &[Rect], y: f64, gate: Rect) -> Self {
        let file = room_with_regions(
            walls,
            y,
            "zones: {gate: {capacity: 1}}",
            &format!("gate: {{rect: {gate:?}}}"),
        );
        let mut rig = Rig::new(&file, ExecutorConfig::default(), 1);
        rig.simulator.model.base = BaseModel::TYPICAL;
        rig.executor.join_traffic("ours".to_owned(), 1);
        Self {
            arbiter: Some(Arbiter::new(&file.spec, 1)),
            other: None,
            rig,
        }
    }

    /// The other robot is in the gate for so many more `seconds`, or with `None` waits for it.
    fn add_other(&mut self, seconds: Option<f64>) {
        let gate = |is_named: bool| ZoneNames::from_iter(is_named.then(|| "gate".to_owned()));
        self.other = Some(ZoneClaim {
            robot: "other".to_owned(),
            is_located: true,
            is_inside: seconds.is_some(),
            held: gate(seconds.is_some()),
            wanted: gate(seconds.is_none()),
            position: Point::new(6.0, 4.0),
            seconds_needed: seconds.unwrap_or_default(),
            ..ZoneClaim::default()
        });
    }

    fn run(&mut self, seconds: f64) {
        let end = self.rig.seconds() + seconds;
        while self.rig.seconds() < end {
            self.rig.step();
            let (now, own) = (self.rig.clock.steady, self.rig.executor.poll_claim());
            let Some(arbiter) = &mut self.arbiter else { continue };
            for claim in own.into_iter().chain(self.other.clone()) {
                arbiter.handle_claim(claim, now);
            }
            if let Some(table) = arbiter.poll(now) {
                self.rig.executor.handle_grants(table);
            }
        }
    }

    fn endings(&self) -> Vec<Ending> {
        self.rig.results.iter().map(|result| result.ending).collect()
    }
}

#[test]
fn a_free_zone_costs_no_time() {
    let times = [MIDDLE_GATE, [1.0, 4.0, 2.0, 4.5]].map(|gate| {
        let mut room = SharedRoom::new(&ONE_DOOR, 2.5, gate);
        room.run(4.0);
        room.rig.task("F goal");
        while room.endings().is_empty() && room.rig.seconds() < 200.0 {
            room.run(0.1);
        }
        assert_eq!(room.endings(), [Ending::Succeeded]);
        room.rig.seconds()
    });
    assert!((times[0] - times[1]).abs() < 0.3, "{times:?}");
}

#[test]
fn without_an_arbiter_the_robot_waits_outside_and_says_why() {
    let mut room = SharedRoom::new(&ONE_DOOR, 2.5, MIDDLE_GATE);
    let arbiter = room.arbiter.take();
    room.rig.task("F goal");
    room.run(200.0);
    assert!(!room.rig.has_been_in(MIDDLE_GATE) && room.rig.is_stopped());
    let status = &room.rig.status;
    assert!(status.message.contains("start `ltl_nav_traffic`"), "{status:?}");
    room.arbiter = arbiter;
    room.run(30.0);
    assert_eq!(room.endings(), [Ending::Succeeded]);
}

#[test]
fn the_robot_waits_clear_of_the_way_out_and_never_enters_after_a_silent_one() {
    let mut room = SharedRoom::new(&ONE_DOOR, 2.5, MIDDLE_GATE);
    room.add_other(Some(5.0));
    room.rig.task("F goal");
    room.run(30.0);
    assert!(room.rig.status.message.contains("after other"), "{:?}", room.rig.status);
    let at = room.rig.position();
    assert!((at.y - 2.5).abs() > 0.5, "{at}");

    room.other = None;
    room.run(100.0);
    assert!(room.rig.status.message.contains("other has fallen silent"));
    assert!(!room.rig.has_been_in(MIDDLE_GATE));
    room.arbiter.as_mut().unwrap().release_silent();
    room.run(30.0);
    assert_eq!(room.endings(), [Ending::Succeeded]);
}

#[test]
fn the_robot_goes_round_only_if_that_is_quicker_than_waiting() {
    for (seconds, door) in [(2.0, NEAR_DOOR), (60.0, FAR_DOOR)] {
        let mut room = SharedRoom::new(&TWO_DOORS, 1.0, NEAR_GATE);
        room.add_other(Some(seconds));
        room.run(4.0);
        room.rig.task("F goal");
        room.run(3.0 + seconds);
        room.other.as_mut().unwrap().held.clear();
        room.run(40.0);
        assert_eq!(room.endings(), [Ending::Succeeded]);
        let used = [NEAR_DOOR, FAR_DOOR].map(|it| room.rig.has_been_in(it));
        assert_eq!(used, [door == NEAR_DOOR, door == FAR_DOOR], "{seconds}");
    }
}

#[test]
fn an_idle_robot_leaves_a_zone_that_another_wants_unless_it_is_paused() {
    let mut room = SharedRoom::new(&ONE_DOOR, 2.5, MIDDLE_GATE);
    room.rig.task("F at(4.05, 2.5)");
    room.run(40.0);
    let is_inside = |room: &SharedRoom| (MIDDLE_GATE[0]..MIDDLE_GATE[2]).contains(&room.rig.position().x);
    assert!(is_inside(&room));
    room.rig.executor.handle_activation(false);
    room.add_other(None);
    room.run(20.0);
    assert!(is_inside(&room));
    room.rig.executor.handle_activation(true);
    room.run(30.0);
    assert!(!is_inside(&room) && room.rig.is_stopped());
    let table = room
        .arbiter
        .as_mut()
        .unwrap()
        .poll(room.rig.clock.steady + std::time::Duration::from_secs(1));
    let holders: Vec<String> = table.unwrap().robots.into_iter().map(|entry| entry.robot).collect();
    assert_eq!(holders, ["other"]);
}

#[test]
fn four_robots_share_one_aisle_while_nodes_are_killed_and_messages_are_lost() {
    let config = Path::new(env!("CARGO_MANIFEST_DIR")).join("config");
    let file = WorldFile::load(&config.join("two_halls.yaml")).unwrap();
    let (map, starts) = (
        file.map.unwrap(),
        Scene::load(&config.join("two_halls_fleet.yaml")).unwrap().robots,
    );
    let robot = |(&(_, start), seed)| VirtualRobot {
        spec: file.spec.clone(),
        map: map.clone(),
        true_map: map.clone(),
        scene: Scene::default(),
        start,
        config: ExecutorConfig::default(),
        model: SimulationModel {
            noise: Noise {
                velocity: 0.05,
                pose: 0.005,
            },
            base: BaseModel::TYPICAL,
            localiser: LocaliserModel::EXACT,
        },
        lidar: Some(Lidar::TYPICAL),
        seed,
    };
    let robots: Vec<VirtualRobot> = starts.iter().zip(1..).map(robot).collect();
    let trips = [(12, 1), (12, 4), (1, 1), (1, 4)].map(|(x, y)| format!("F(at({x}, {y}) & F at({}, {y}))", 13 - x));
    let work = FleetWork {
        jobs: trips.into(),
        loss: 0.2,
        arbiter_kills: 60.0,
        robot_kills: 20.0,
    };
    let record = work.run(&robots);
    assert!(record.arbiter_kills > 0 && record.robot_kills > 0, "{record:?}");
    assert_eq!(
        (record.succeeded, record.contacts, record.overfilled_seconds),
        (4, 0, 0.0),
        "{record:?}"
    );
}
