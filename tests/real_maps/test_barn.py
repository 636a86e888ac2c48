"""A sample of the BARN benchmark, and checks that its robot and its referee keep to the rules."""

import contextlib
import math
import os
import re
from pathlib import Path

import numpy as np
import pytest
from sensor_msgs.msg import LaserScan

import barn
import control_step
from barn import Course, Outcome, Referee, Sample
from barn_robot import START, TICK, Jackal, TrueState
from bridge_parts import STEP, Pose
from rig import ROOT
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
    with barn.simulation(rig, course) as bridge:
        while not bridge.outcome():
            step(bridge, speed)
    return barn.Run(course, bridge.outcome(), bridge.referee.seconds, bridge.referee.track)


@pytest.mark.early
@pytest.mark.parametrize("number", [1, 151, 245, 299])
def test_the_node_crosses_a_world_that_it_has_no_map_of(number):
    run = barn.run(course(number))
    assert run.outcome == Outcome.SUCCESS, str(run)
    assert not run.saw_phantom, str(run)
    assert run.score > 0.4, str(run)


def test_the_node_has_the_words_by_which_a_phantom_is_known():
    sources = "".join(path.read_text() for path in (ROOT / "src/executor/report").glob("*.rs"))
    assert re.search(f'"[^"\n]*{barn.MOVER_WORDS}[^"\n]*"', sources)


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
    runs = [
        barn.Run(EMPTY, Outcome.SUCCESS, 20, [], saw_phantom=True),
        barn.Run(EMPTY, Outcome.COLLISION, 5, [], saw_phantom=True),
        barn.Run(EMPTY, Outcome.TIMEOUT, 100, []),
    ]
    assert barn.table(runs).splitlines()[-1] == "| 3 | 1 | 1 | 1 | 0.0833 | 2 | 20.00 s | 20.00 s |"


def test_a_blind_robot_collides_with_the_first_cylinder_in_its_way(rig):
    world = course(299)
    run = drive_blind(rig, world, speed=1.0)
    assert run.outcome == Outcome.COLLISION
    assert run.score == 0
    ahead = min(it.imag for it in world.cylinders if abs(it.real + 2.25) < 0.208 + 0.075 and it.imag > 3)
    assert ahead - 0.075 <= run.track[-1].state.pose.y + 0.229 <= ahead + 0.1


@pytest.mark.parametrize(("gap", "has_collided"), [(0.005, False), (-0.005, True)])
def test_the_robot_is_as_wide_as_its_wheels(tmp_path, gap, has_collided):
    beside = START.then(Pose(0.6, 0.416 / 2 + 0.075 + gap))
    with contextlib.closing(Jackal((complex(beside.x, beside.y),), 0, tmp_path)) as robot:
        robot.start()
        for _ in range(200):
            robot.tick(np.array([0.5, 0.0]))
        assert robot.state.has_collided == has_collided


def referee_after(speed):
    referee = Referee()
    while not referee.outcome:
        pose = START.then(Pose(speed * TICK * (len(referee.track) + 1)))
        referee.update(Sample(TrueState(pose, speed, 0.0, 0.0, False, 0.0), (speed, 0.0), Pose()))
    return referee


def test_the_clock_runs_from_a_tenth_of_a_metre_to_a_metre_before_the_goal():
    referee = referee_after(0.5)
    assert (referee.outcome, referee.seconds) == (Outcome.SUCCESS, pytest.approx(8.9 / 0.5, abs=0.02))


@pytest.mark.parametrize("speed", [0.05, 0.0])
def test_a_robot_that_crawls_or_stands_runs_out_of_time(speed):
    referee = referee_after(speed)
    assert (referee.outcome, referee.seconds) == (Outcome.TIMEOUT, pytest.approx(100))


def test_the_base_is_late_oversteers_slips_and_skids_and_its_odometry_misses_that(rig):
    with barn.simulation(rig, EMPTY) as bridge:
        track = bridge.referee.track
        for _ in range(40):
            step(bridge, 0.0, 1.0)
        assert [it.command for it in track[:2]] == [(0, 0), (0, 1)]
        assert np.mean([it.state.turn_rate for it in track[100:]]) == pytest.approx(1.35, abs=0.1)
        assert barn.distance(bridge.robot.state.pose, START) > 0.1
        assert barn.distance(bridge.robot.odometry, Pose()) < 0.01

        for _ in range(30):
            step(bridge, 9.0)
        before = track[-1]
        assert before.state.forward_speed == pytest.approx(2, abs=0.05)
        for _ in range(30):
            step(bridge, 0.0)
        assert barn.distance(track[-1].state.pose, before.state.pose) > 0.4
        assert barn.distance(track[-1].odometry, before.odometry) < 0.15


def test_published_scans_show_the_true_cylinders_and_the_server_has_only_loopback(rig):
    world = course(151)
    scans = rig.record(LaserScan, "scan")
    with barn.simulation(rig, world) as bridge:
        rig.until(bridge.scans.get_subscription_count, "the scans are received")
        for _ in range(10):
            step(bridge, 1.0, 0.3)
            rig.until(lambda: scans and scans[-1].header.stamp == bridge.now.to_msg(), "the scan comes")
        devices = Path(f"/proc/{bridge.robot.server.process.pid}/net/dev").read_text().splitlines()[2:]
        assert [line.split(":")[0].strip() for line in devices if int(line.split()[2])] == ["lo"]
    scan = scans[-1]
    assert (len(scan.ranges), scan.range_max) == (720, 30)
    assert scan.angle_max - scan.angle_min == pytest.approx(math.radians(270), abs=1e-4)

    pose = bridge.robot.state.pose.then(Pose(0.055))
    angles = pose.yaw + scan.angle_min + scan.angle_increment * np.arange(720)
    from_beam = (np.array(world.cylinders) - complex(pose.x, pose.y))[:, None] * np.exp(-1j * angles)
    half_chord = np.sqrt(np.maximum(0.075**2 - from_beam.imag**2, 0))
    exact = np.where((half_chord > 0) & (from_beam.real > 0), from_beam.real - half_chord, np.inf).min(axis=0)
    ranges = np.array(scan.ranges)
    # The robot rocks a little, so a beam that only grazes a cylinder may pass it.
    agrees = np.isclose(ranges, exact, rtol=0, atol=0.01)
    assert agrees.mean() > 0.98
    returns = agrees & np.isfinite(exact)
    assert (ranges[returns] - exact[returns]).std() == pytest.approx(0.001, rel=0.3)
