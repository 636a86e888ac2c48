"""A sample of the BARN benchmark, and checks that its simulation and its referee keep to the rules."""

import math
import os

import numpy as np
import pytest
from sensor_msgs.msg import LaserScan

import barn
import control_step
from barn import Course, Outcome, Referee
from bridge_parts import STEP
from irsim_bridge import Cylinder
from support import data

EMPTY = Course(id=0, path_length=10.0, cylinders=())


def course(number):
    (found,) = [it for it in barn.read_courses(data("barn/worlds.jsonl")) if it.id == number]
    return found


def step(bridge, speed, turn_rate=0.0):
    bridge.command.header.stamp = bridge.now.to_msg()
    bridge.command.twist.linear.x = speed
    bridge.command.twist.angular.z = turn_rate
    bridge.step()


def drive_blind(rig, course, speed):
    bridge = barn.make_bridge(rig.node, course)
    referee = Referee(bridge)
    outcome = None
    while outcome is None:
        step(bridge, speed)
        outcome = referee.update()
    return barn.Run(course, outcome, referee.seconds, referee.track, node_message="")


@pytest.mark.parametrize("number", [1, 151, 299])
def test_the_node_crosses_a_world_that_it_has_no_map_of(number):
    run = barn.run(course(number))
    assert run.outcome == Outcome.SUCCESS, str(run)
    assert run.score > 0.4, str(run)


def test_every_control_step_of_a_run_is_timed():
    cores = os.sched_getaffinity(0)
    seconds = control_step.time_steps(course(1), min(cores), cores)
    # At full speed the goal is 4.5 s away.
    assert len(seconds) >= 4.5 / STEP
    assert control_step.table([0.002] * 98 + [0.004] * 2).endswith("| 100 | 2.0 ms | 4.0 ms | 4.0 ms | 0.080 |")


@pytest.mark.parametrize(("seconds", "expected"), [(3, 0.5), (10, 0.5), (20, 0.25), (40, 0.125), (99, 0.125)])
def test_the_score_is_the_optimal_time_over_the_clipped_time(seconds, expected):
    assert barn.score(path_length=10, seconds=seconds) == pytest.approx(expected)


def test_failures_score_nothing_and_have_no_time_in_the_table():
    runs = [barn.Run(EMPTY, outcome, seconds, [], "") for outcome, seconds in zip(Outcome, (20, 5, 100), strict=True)]
    assert barn.table(runs).splitlines()[-1] == "| 3 | 1 | 1 | 1 | 0.0833 | 20.00 s | 20.00 s |"


def test_a_blind_robot_collides_with_the_first_cylinder_in_its_way(rig):
    world = course(299)
    run = drive_blind(rig, world, speed=2.0)
    assert run.outcome == Outcome.COLLISION
    assert run.score == 0
    ahead = [it.y for it in world.cylinders if abs(it.x + 2.25) < 0.165 + 0.075 and it.y > 3]
    assert min(ahead) - 0.075 <= run.track[-1].pose.y + 0.21 <= min(ahead) + 0.02


@pytest.mark.parametrize(("gap", "expected"), [(0.003, Outcome.SUCCESS), (-0.003, Outcome.COLLISION)])
def test_contact_is_judged_to_millimetres(rig, gap, expected):
    beside = barn.START.then(barn.Pose(3.0, 0.165 + 0.075 + gap))
    assert drive_blind(rig, Course(0, 10.0, (Cylinder(beside.x, beside.y, 0.075),)), speed=2.0).outcome == expected


def test_the_clock_runs_from_a_tenth_of_a_metre_to_a_metre_before_the_goal(rig):
    run = drive_blind(rig, EMPTY, speed=0.5)
    assert run.outcome == Outcome.SUCCESS
    assert run.seconds == pytest.approx(8.9 / 0.5, abs=0.1)


@pytest.mark.parametrize(("speed", "seconds"), [(0.05, 100), (0.0, 0)])
def test_a_robot_that_crawls_or_stands_runs_out_of_time(rig, speed, seconds):
    run = drive_blind(rig, EMPTY, speed)
    assert run.outcome == Outcome.TIMEOUT
    assert run.seconds == pytest.approx(seconds)


def test_the_base_is_late_and_keeps_to_its_limits(rig):
    bridge = barn.make_bridge(rig.node, EMPTY)
    velocities = []
    for _ in range(40):
        step(bridge, 9.0, 9.0)
        velocities.append(bridge.velocity.tolist())
    assert velocities[0] == [0, 0]
    assert velocities[4] == pytest.approx([3 * 0.2, 8 * 0.2])
    assert velocities[-1] == pytest.approx([2, 4], abs=1e-3)


def test_the_wheels_lag_by_a_tenth_of_a_second(rig):
    bridge = barn.make_bridge(rig.node, EMPTY)
    for _ in range(round((0.05 + 0.1) / STEP)):
        step(bridge, 0.2)
    assert bridge.velocity[0] == pytest.approx(0.2 * (1 - 1 / math.e))


def test_published_scans_show_the_true_cylinders_with_a_centimetre_of_noise(rig):
    world = course(151)
    scans = rig.record(LaserScan, "scan")
    bridge = barn.make_bridge(rig.node, world)
    rig.until(bridge.scans.publisher.get_subscription_count, "the scans are received")
    for _ in range(20):
        step(bridge, 1.0, 0.3)
    rig.until(lambda: scans and scans[-1].header.stamp == bridge.now.to_msg(), "the last scan comes")
    scan = scans[-1]
    assert (len(scan.ranges), scan.range_max) == (720, 30)
    assert scan.angle_max - scan.angle_min == pytest.approx(math.radians(270))

    pose = bridge.true_pose
    angles = pose.yaw + scan.angle_min + scan.angle_increment * np.arange(720)
    centres = np.array([complex(it.x - pose.x, it.y - pose.y) for it in world.cylinders])
    from_beam = centres[:, None] * np.exp(-1j * angles)
    half_chord = np.sqrt(np.maximum(0.075**2 - from_beam.imag**2, 0))
    exact = np.where((half_chord > 0) & (from_beam.real > 0), from_beam.real - half_chord, np.inf).min(axis=0)
    ranges = np.array(scan.ranges)
    # ir-sim's circles are polygons, 0.1 mm inside the true ones, so a beam that only grazes one may pass it.
    agrees = np.isclose(ranges, exact, rtol=0, atol=0.05)
    assert agrees.mean() > 0.98
    returns = agrees & np.isfinite(exact)
    errors = ranges[returns] - exact[returns]
    assert abs(errors.mean()) < 0.002
    assert errors.std() == pytest.approx(0.01, rel=0.15)


def test_casting_by_sector_changes_no_range(rig):
    bridge = barn.make_bridge(rig.node, course(299))
    bridge.scanner.sensor.noise = False
    rng = np.random.default_rng(1)
    for _ in range(8):
        bridge.env.robot.set_state([*bridge.world.to_grid(rng.uniform(-4, 0), rng.uniform(1, 11)), rng.uniform(-3, 3)])
        ranges = bridge.scanner.scan()
        assert np.isfinite(ranges).any()
        assert ranges == pytest.approx(bridge.scanner.scan_every_edge(), abs=1e-9)
