"""A sample of the crowd benchmark, and checks that its missions keep to the rules and that its judge can fail."""

import dataclasses

import numpy as np
import pytest
from ltl_nav.msg import Status
from PIL import Image, ImageDraw
from scipy import ndimage

import crowds
from crowd_design import design
from crowd_drive import Recording, drive, scene_settings, start_pose, world_settings
from crowd_judge import judge
from crowd_mission import WALKER_RADIUS, Approach, Box, Mission, Polyline, Walker, load_floor, time_limit
from promise_trials import run_trials
from support import data

MAPS = ["nav2_depot", "aws_hospital", "nav2_warehouse", "tb3_world", "willow_2010", "mit_stata_rotated"]
MISSIONS_A_MAP = 3
# The benchmark's figure on the maps other than tb3_world. A controller that only stops for walkers gets 341 touches.
BENCHMARK_TOUCHES_A_MISSION = 64 / 167


def world(name):
    return data(f"maps/{name}/world.yaml")


@pytest.mark.parametrize("number", [3, 5])
def test_the_node_does_a_mission_among_boxes_and_walkers(number):
    run = crowds.run(crowds.RunSpec(world(MAPS[number]), seed=1, number=number, speed=5.0))
    assert run.verdict.succeeded, str(run)
    assert not run.verdict.trespassed, str(run)
    assert run.verdict.driven_into == [], str(run)
    # Where there is room, the robot may keep more than a metre from every walker.
    assert run.verdict.walkers_met > 0 or MAPS[number] != "tb3_world", str(run)
    assert run.verdict.boxes_met > 0, str(run)


def touches_in_virtual_time(name):
    floor = load_floor(world(name))
    missions = []
    for number in range(MISSIONS_A_MAP):
        mission = design(floor, seed=1, number=number)
        base = {"speed": 0.5, "delay": 0.05, "drift": 0.02, "correlation_time": 5, "correction_period": 1}
        layout = {"task": mission.task, "start": start_pose(mission), "scene": scene_settings(mission)}
        missions.append(base | layout | {"seed": number})
    batch = {"world": world_settings(floor) | {"localisation_error": 0.02}, "lidar": True, "missions": missions}
    return [record["contacts"] for record in run_trials(batch)]


def test_walkers_touch_the_robot_no_more_often_than_the_benchmark_says():
    """Over ROS, touches depend on the machine's load, so they are counted in virtual time.

    The aisles of tb3_world leave no room to avoid every walker.
    """
    contacts = [it for name in MAPS if name != "tb3_world" for it in touches_in_virtual_time(name)]
    assert len(contacts) == 5 * MISSIONS_A_MAP
    assert sum(it["obstacles"] + it["walkers_approached"] for it in contacts) == 0
    assert sum(it["walkers"] for it in contacts) <= BENCHMARK_TOUCHES_A_MISSION * len(contacts)


def last_metres(boxes=(), walkers=()):
    """A straight run to a region of the depot, along its left wall."""
    route = Polyline(np.array([1.25 + 5.25j, 1.25 + 1.65j]))
    return Mission(["c"], route.point(0), -np.pi / 2, route, list(boxes), list(walkers))


def test_a_robot_with_no_lidar_hits_a_walker_and_a_box():
    floor = load_floor(world("nav2_depot"))
    standing = Walker(Approach.HEAD_ON, Polyline(np.array([1.25 + 4.25j, 1.25 + 4.3j])), speed=0.0)
    mission = last_metres([Box(1.25 + 2.75j, 0.7 + 0.2j, yaw=0.0)], [standing])
    verdict = judge(floor, mission, drive(floor, mission, seed=1, speed=20.0, lidar_beams=0))
    assert not verdict.succeeded
    assert verdict.contacts >= 2
    assert any(contact.startswith("a box") for contact in verdict.driven_into)
    assert sum(contact.startswith("a walker") for contact in verdict.driven_into) == 1


def judge_track(mission, corners, speed=0.5, command_gaps=()):
    """Judges a robot that goes from corner to corner, and whose node claims success."""
    seconds = np.arange(0, 60, 0.025)
    # It comes to rest gradually, as a base with inertia does.
    track = Polyline(np.array(corners))
    positions = track.at(np.minimum(speed * seconds, track.length - 0.1 * np.exp(-seconds / 10)))
    claim = Status(state=Status.SUCCEEDED)
    recording = Recording(seconds, positions, 0, claim, 14.4, np.array(command_gaps))
    return judge(load_floor(world("nav2_depot")), mission, recording)


def test_the_judge_goes_by_the_true_circles_and_their_order():
    assert judge_track(last_metres(), [1.25 + 5j, 1.25 + 1.64j]).succeeded
    assert not judge_track(last_metres(), [1.25 + 5j, 1.25 + 1.66j]).succeeded
    both = dataclasses.replace(last_metres(), goals=["c", "d"])
    assert judge_track(both, [1.25 + 1.25j, 1.15 + 14.05j]).succeeded
    assert not judge_track(both, [1.15 + 14.05j, 1.25 + 1.25j]).succeeded
    assert judge_track(last_metres(), [18 + 8.74j, 20 + 8.74j]).trespassed
    assert not judge_track(last_metres(), [18 + 8.76j, 20 + 8.76j]).trespassed


@pytest.mark.parametrize(
    ("speed", "aside", "driven_into", "touches", "met"),
    [(0.03, 0.1, 1, 1, 1), (0.01, 0.1, 0, 1, 1), (0.03, 0.46, 0, 1, 1), (0.03, 0.48, 0, 0, 1), (0.03, 1.01, 0, 0, 0)],
)
def test_any_touch_counts_and_is_driven_into_only_if_the_robot_approaches(speed, aside, driven_into, touches, met):
    walker = Walker(Approach.HEAD_ON, Polyline(np.array([1j, 9j]) + 1.25 + aside), speed=1.0)
    verdict = judge_track(last_metres(walkers=[walker]), [1.25 + 5j, 1.25 + 1j], speed)
    assert (len(verdict.driven_into), verdict.touches, verdict.walkers_met) == (driven_into, touches, met)


def test_the_judge_counts_missed_periods_and_the_time_against_the_forecast():
    verdict = judge_track(last_metres(), [1.25 + 5j, 1.25 + 1j], command_gaps=[0.05, 0.075, 0.075, 0.15])
    assert (verdict.periods, verdict.periods_missed) == (7, 3)
    assert verdict.slowdown == pytest.approx(2)


@pytest.mark.parametrize("name", MAPS)
def test_boxes_leave_a_way_open_and_walkers_keep_out_of_walls_and_boxes(name):
    """Paints the boxes on the map and floods it, which shares nothing with the search that placed them."""
    floor = load_floor(world(name))
    size = floor.world.resolution

    def pixel(point):
        x, y = floor.world.to_grid(point.real, point.imag)
        return int(y / size), int(x / size)

    for number in range(2):
        mission = design(floor, seed=7, number=number)
        assert (len(mission.boxes), len(mission.walkers)) == (3, 3)
        assert (3 if name == "tb3_world" else 8) < mission.route.length < 26
        assert mission.boxes[0].gap(mission.route.sample(0.05)).min() < 0.5
        picture = Image.fromarray(floor.world.values == 0)
        for box in mission.boxes:
            ImageDraw.Draw(picture).polygon([pixel(corner)[::-1] for corner in box.corners], fill=0)
        clearances = ndimage.distance_transform_edt(np.asarray(picture)) * size
        rooms, _ = ndimage.label(clearances > floor.world.radius, np.ones((3, 3)))
        assert rooms[pixel(mission.start)] > 0
        for goal in mission.goals:
            assert rooms[pixel(floor.regions[goal].centre)] == rooms[pixel(mission.start)]
        for walker in mission.walkers:
            assert 0.3 <= walker.speed <= 1
            assert walker.path.length >= walker.speed * time_limit(mission.route)
            assert min(clearances[pixel(point)] for point in walker.path.sample(0.1)) > WALKER_RADIUS
