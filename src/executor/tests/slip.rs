//! Bases that turn otherwise than they are told, slip sideways or skid, none of which their odometry shows.

use super::rig::Rig;
use super::rooms::room;
use crate::control::{Limits, heading_error};
use crate::executor::*;
use crate::sim::{BaseModel, Body, Lidar};
use crate::world::Point;

const SKID_STEER: &str = "footprint: [[0.25, 0.215], [-0.25, 0.215], [-0.25, -0.215], [0.25, -0.215]]";
const ZIGZAG: &str = "F(at(2.5, 4) & F(at(4, 1) & F(at(5.5, 4) & F goal)))";

fn rig_on(base: BaseModel, limits: Limits) -> Rig {
    let config = ExecutorConfig {
        limits,
        ..ExecutorConfig::default()
    };
    let mut rig = Rig::with_lidar(&room(&[], 2.5, SKID_STEER), config, Lidar::TYPICAL, 1);
    rig.simulator.model.base = base;
    rig
}

#[test]
fn the_gain_and_the_pivot_are_learnt_and_slip_makes_no_movers() {
    for (turn_gain, pivot) in [(1.0, 0.0), (1.35, 0.13), (0.6, -0.2)] {
        let mut rig = rig_on(
            BaseModel {
                turn_gain,
                pivot,
                ..BaseModel::TYPICAL
            },
            Limits {
                max_linear_speed: 1.0,
                ..Limits::default()
            },
        );
        for (x, y) in [(1.6, 4.3), (2.6, 2.0), (4.0, 3.0), (5.4, 2.0), (6.8, 4.0)] {
            rig.add_obstacle(Body::Disc {
                centre: Point::new(x, y),
                radius: 0.08,
            });
        }
        rig.task(ZIGZAG);
        rig.succeed();
        let learnt = rig.executor.statistics().base;
        assert!(
            (learnt.turn_gain / turn_gain - 1.0).abs() < 0.1,
            "{learnt:?} for {turn_gain}"
        );
        assert!((learnt.pivot - pivot).abs() < 0.03, "{learnt:?} for {pivot}");
        assert_eq!(
            (learnt.breakaway_turn_rate, learnt.deceleration, learnt.skids),
            (0.0, 1.0, 0)
        );
        assert!(
            rig.statuses
                .iter()
                .all(|status| !status.message.contains(GIVING_WAY_MESSAGE))
        );
        assert!(
            rig.commands
                .iter()
                .flatten()
                .all(|command| command.yaw.abs() <= Limits::default().max_angular_speed)
        );
    }
}

#[test]
fn a_base_that_ignores_slow_turns_on_the_spot_still_reaches_its_heading() {
    for (turn_gain, breakaway_turn_rate) in [(0.6, 0.4), (1.0, 0.4), (1.0, 0.7)] {
        let mut rig = rig_on(
            BaseModel {
                turn_gain,
                breakaway_turn_rate,
                ..BaseModel::TYPICAL
            },
            Limits::default(),
        );
        rig.task("F at(3, 2.5, 3)");
        rig.succeed();
        rig.run(1.0);
        assert!(heading_error(&rig.simulator.pose, 3.0).abs() <= ExecutorConfig::default().heading_tolerance);
        let learnt = rig.executor.statistics().base.breakaway_turn_rate;
        assert!(learnt < 1.7 * breakaway_turn_rate, "{learnt} for {breakaway_turn_rate}");
    }
}

#[test]
fn a_skid_is_noticed_and_the_next_stop_is_within_the_grip() {
    const GRIP: f64 = 2.0;
    let limits = Limits {
        max_linear_speed: 1.6,
        max_linear_acceleration: 1.8,
        ..Limits::default()
    };
    let base = BaseModel {
        grip: GRIP,
        lag: 0.02,
        linear_acceleration: 20.0,
        ..BaseModel::TYPICAL
    };
    let mut rig = rig_on(base, limits);
    let mut stop_from_full_speed = || {
        rig.carry_to(1.0, 2.5);
        rig.run(1.0);
        rig.executor.handle_pause(false);
        rig.task("F goal");
        rig.run_until(10.0, |rig| rig.position().x > 3.5);
        rig.executor.handle_pause(true);
        let began = rig.position();
        rig.run(3.0);
        assert!(rig.is_stopped());
        ((rig.position() - began).norm(), rig.executor.statistics().base)
    };
    let (skidded, learnt) = stop_from_full_speed();
    assert_eq!(learnt.skids, 1);
    assert!((0.5 * GRIP..0.8 * GRIP).contains(&learnt.deceleration), "{learnt:?}");
    let (braked, _) = stop_from_full_speed();
    assert!(braked < 0.95 * skidded, "{braked} m against {skidded} m");
}
