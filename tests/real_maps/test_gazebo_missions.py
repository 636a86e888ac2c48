"""A sample of the benchmark in Gazebo Harmonic, and checks that its judge can fail a mission."""

import dataclasses

import numpy as np
import pytest
from ltl_nav.msg import Status
from PIL import Image

import gazebo_missions
from crowd_mission import Polyline
from gazebo_design import design, load_floor, task
from gazebo_missions import Recording, RunSpec, judge
from rig import OFFICE
from support import data


@pytest.mark.early
@pytest.mark.parametrize(("world", "number"), [(OFFICE, 0), ("maps/tb3_world/world.yaml", 1)], ids=["office", "tb3"])
def test_a_mission_among_boxes_succeeds_with_no_contact(world, number, tmp_path):
    run = gazebo_missions.run(RunSpec(data(world), seed=1, number=number, picture=tmp_path / "camera.png"))
    assert run.verdict.succeeded, str(run)
    assert run.verdict.boxes_met >= 1
    assert run.drift > 0.05
    assert "| all | 1 | 1 | 0 | 0 |" in gazebo_missions.table([run])
    red, green, blue = np.asarray(Image.open(tmp_path / "camera.png"), int).transpose(2, 0, 1)
    shows_robot = (blue > green + 40) & (green > red + 30)
    shows_box = (red > green + 15) & (green > blue + 15)
    assert min(shows_robot.sum(), shows_box.sum()) > 100


def test_the_judge_goes_by_the_true_shapes_the_order_and_the_contacts():
    floor = load_floor(OFFICE)
    mission = dataclasses.replace(design(floor, 1, 0), goals=["kitchen", "meeting"])
    kitchen, meeting, beside_kitchen, wet_floor = 16.4 + 1.6j, 11 + 1.2j, 15.3 + 2.4j, 9.7 + 4.3j

    def succeeded(*corners, number=0, touches=(), state=Status.SUCCEEDED):
        recording = Recording(Polyline(np.array(corners)).sample(0.02), list(touches), Status(state=state), 1.0, 0.0)
        return judge(floor, mission, task(mission, number), recording).succeeded

    assert succeeded(kitchen, meeting)
    assert not succeeded(meeting, kitchen)
    assert succeeded(meeting, kitchen, number=1)
    assert not succeeded(beside_kitchen, meeting)
    assert not succeeded(kitchen, meeting, wet_floor)
    assert succeeded(kitchen, meeting, wet_floor + 0.2)
    assert not succeeded(kitchen, meeting, touches=["walls"])
    assert not succeeded(kitchen, meeting, state=Status.FAILED)
