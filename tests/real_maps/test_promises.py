"""A sample of the promise benchmark, and checks that its judges can fail."""

import argparse
import dataclasses
import random

import pytest

import doors
import promise_irsim
import promise_report
import promise_trials
import promises
from promise_design import Scene, draw_mission
from promise_doors import DOOR, GOAL_RADIUS, RADIUS, draw_rooms
from support import data


def campaign(drive_all, maps, missions, lidar, missions_per_scene, amcl=False, contingencies=False):
    worlds = [data(f"maps/{name}/world.yaml") for name in maps]
    arguments = argparse.Namespace(worlds=worlds, missions=missions, lidar=lidar, seed=2, jobs=1, amcl=amcl)
    arguments.contingencies = contingencies
    return promises.campaign(arguments, drive_all, missions_per_scene)


@pytest.mark.early
def test_promises_are_kept_in_virtual_time(tmp_path):
    outcomes = campaign(promise_trials.drive_all, ["willow_2010", "tb3_world"], 300, lidar=0, missions_per_scene=8)
    uncertain = promise_report.ProbabilityBin("", [outcome for outcome in outcomes if outcome.probability < 0.9])
    assert len(uncertain.outcomes) > 50
    assert uncertain.kept == pytest.approx(uncertain.promised, abs=0.1)
    assert promise_report.high_probability_bin(outcomes).kept >= 0.98
    assert promise_report.share_on_time(outcomes) >= 0.9
    promise_report.plot(outcomes, tmp_path / "promises.png")
    assert (tmp_path / "promises.png").stat().st_size > 10_000


def test_promises_are_kept_with_a_localiser_that_overstates_its_error():
    outcomes = campaign(promise_trials.drive_all, ["tb3_world"], 32, lidar=1, missions_per_scene=4, amcl=True)
    together = promise_report.ProbabilityBin("", outcomes)
    assert together.kept == pytest.approx(together.promised, abs=0.1)


def test_doors_are_passed_on_short_paths():
    outcomes, stretches = promises.through_doors(missions=100, seed=2, jobs=1)
    assert promise_report.ProbabilityBin("", outcomes).kept >= 0.97
    assert 1 < sum(stretches) / len(stretches) <= 1.08


def test_the_shortest_path_goes_through_the_doors(tmp_path):
    rooms = draw_rooms(tmp_path, seed=1, number=0, count=1)
    below, above = list(rooms.walls.geoms)[:2]
    assert below.distance(above) == pytest.approx(DOOR)
    left, _, _, top = below.bounds
    # From a start that touches the wall, the path first runs along it.
    start = complex(left - RADIUS - 0.001, 0.3)
    assert rooms.shortest(start) > top - 0.3 + abs(rooms.goal - complex(left, top)) - GOAL_RADIUS
    assert rooms.shortest(rooms.goal + 0.5) == pytest.approx(0.5 - GOAL_RADIUS)


def test_a_mission_in_ir_sim_with_a_high_probability_succeeds():
    def in_this_process(scenes, _jobs):
        return (outcome for scene in scenes for outcome in promise_irsim.drive(scene))

    def with_small_error(scenes, jobs):
        changed = [dataclasses.replace(it, world=it.world | {"localisation_error": 0.02}) for it in scenes]
        return in_this_process(changed, jobs)

    (outcome,) = campaign(with_small_error, ["nav2_depot"], missions=1, lidar=0, missions_per_scene=1)
    assert (outcome.verdict, outcome.probability > 0.99) == ("kept", True), outcome
    assert outcome.promised_time == pytest.approx(outcome.seconds, rel=0.15)


def test_the_judge_of_ir_sim_goes_by_the_order_and_the_hazards():
    regions = {name: {"circle": [x, 0, 0.4]} for x, name in enumerate(["a", "b", "h1"])}
    scene = Scene("row", {"regions": regions}, lidar=False, missions=[])
    mission = draw_mission(random.Random(0), "F(b & F a) & G !(h1)", 0j)
    verdicts = [promise_irsim.judge(scene, mission, track) for track in ([1, 0, 2], [0, 1], [1, 2, 0], [1, 0.41])]
    assert verdicts == ["kept", "missed", "violated", "missed"]


def test_promises_with_deadlines_and_acts_are_kept():
    outcomes = campaign(promise_trials.drive_all, ["tb3_world"], 200, lidar=0, missions_per_scene=8, contingencies=True)
    uncertain = promise_report.ProbabilityBin("", [outcome for outcome in outcomes if outcome.probability < 0.9])
    assert len(uncertain.outcomes) > 100
    assert uncertain.kept == pytest.approx(uncertain.promised, abs=0.1)
    assert any(outcome.verdict == "late" for outcome in outcomes)


def test_doors_in_the_hospital_cost_least_when_they_are_known(tmp_path):
    world = doors.DoorWorld(data("maps/aws_hospital/world.yaml"), 1, tmp_path, slip=0)
    possible, times = doors.mean_times(world, draws=3, seed=1, jobs=1)
    assert possible > 0
    assert times["clairvoyant"] < min(times["contingent"], times["optimistic"])
