"""Patrols, standing orders, "never after" and `try` goals over real ROS, judged by the simulator's true pose."""

import itertools
import json
from pathlib import Path

import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from ltl_nav.msg import Labels, Status
from ltl_nav.srv import EvaluateTask
from std_srvs.srv import Trigger

from support import Client, saved_mission, until_poses_catch_up

# Cells are half a metre. `n` and `f` are the doors, and `x` is walled in.
FLOOR_PLAN = """
################
#aa....#....#xx#
#aa....f....####
#......f.......#
#......f.......#
#......#.......#
#......#.......#
#......n.......#
#hh.bb.n....dd.#
#hh.bb.n....dd.#
################
"""
NAMES = {"a": "a", "b": "b", "d": "desk", "h": "home", "n": "near_door", "f": "far_door", "x": "vault"}


class TwoRooms:
    def __init__(self, rig, **parameters):
        self.rig, self.rows = rig, FLOOR_PLAN.split()
        world = Path(rig.folder.name, "world.yaml")
        # Each character becomes 5 by 5 cells.
        grid = ["".join(mark * 5 for mark in row) for row in self.rows for _ in range(5)]
        keys = {"cell_size": 0.1, "robot_radius": 0.2, "start": [1.0, 1.0, 0], "signals": ["call"]}
        world.write_text(json.dumps({"grid": grid, "legend": NAMES} | keys))
        self.poses = rig.record(PoseStamped, "ltl_nav_sim/true_pose")
        self.labels = rig.node.create_publisher(Labels, "ltl_nav/labels", 10)
        self.parameters = {"world": world, "use_sim_time": True, "max_linear_speed": 0.8} | parameters
        rig.start("ltl_nav_sim", world=world, use_sim_time=True, speed=8)
        self.start_node()
        rig.until(lambda: self.poses, "the true pose comes")

    def start_node(self):
        self.node = self.rig.start_node(**self.parameters)
        self.rig.until(self.labels.get_subscription_count, "it subscribes to signals")

    def visits(self, *wanted):
        points = (pose.pose.position for pose in self.poses)
        names = (NAMES.get(self.rows[-1 - int(point.y / 0.5)][int(point.x / 0.5)]) for point in points)
        return [name for name, _ in itertools.groupby(name for name in names if name in wanted)]

    def pulse_call(self):
        for value in (True, False):
            self.labels.publish(Labels(names=["call"], values=[value]))


@pytest.mark.early
def test_a_patrol_of_twenty_laps_that_is_killed_halfway_loses_no_lap(rig, tmp_path):
    rooms = TwoRooms(rig, state_file=tmp_path / "state.json")
    Client(rig).send("G F a & G F b", repeat=20)
    rig.until(lambda: rig.status.laps_done == 10, "half is done", 150)
    assert "the probability is that of this lap" in rig.status.message
    rig.until(lambda: saved_mission(tmp_path / "state.json").get("laps_done") == 10, "the lap is saved")
    rooms.node.kill()
    rooms.node.wait()
    rig.processes.remove(rooms.node)
    rooms.start_node()
    rig.until_state(Status.PAUSED)
    assert rig.call(Trigger, "ltl_nav/resume").success
    assert rig.until_state(Status.SUCCEEDED, Status.FAILED, seconds=150).message == "lap 20 of 20 is done"
    until_poses_catch_up(rig, rooms.poses)
    assert len(rooms.visits("a", "b")) == 40


@pytest.mark.early
def test_a_standing_order_serves_calls_in_the_middle_of_a_patrol(rig):
    rooms = TwoRooms(rig)
    task = "G F a & G F b & G(call -> F desk)"
    rig.until(lambda: rig.call(EvaluateTask, "ltl_nav/evaluate_task", task=task).feasible, "the pose is known")
    rig.send(task)
    for calls in (1, 2):
        # The call must come between two stops, which are 4 s apart, also if this process is late.
        rig.set_sim_speed(1.5)
        laps = rig.status.laps_done
        rig.until(lambda laps=laps: rig.status.laps_done > laps and not rig.status.labels, "it is on a new lap")
        rooms.pulse_call()
        until_poses_catch_up(rig, rooms.poses, extra=1.0)
        rooms.poses.clear()
        rig.set_sim_speed(8)
        rig.until(lambda: len(rooms.visits("a", "b", "desk")) == 3, f"call {calls} is served, and the patrol goes on")
        first, *rest = rooms.visits("a", "b", "desk")
        assert (first, sorted(rest)) == ("desk", ["a", "b"])
    rig.send("")
    rig.until_state(Status.IDLE)


def test_never_after_comes_home_by_the_other_door(rig):
    rooms = TwoRooms(rig)
    rig.send("F(desk & F home) & G(desk -> G !near_door)")
    assert rig.until_state(Status.SUCCEEDED, Status.FAILED).state == Status.SUCCEEDED
    until_poses_catch_up(rig, rooms.poses)
    assert rooms.visits("near_door", "desk", "far_door", "home") == ["home", "near_door", "desk", "far_door", "home"]


def test_the_result_names_the_goal_that_was_dropped(rig):
    rooms = TwoRooms(rig)
    client = Client(rig)
    status, result = client.ending(client.send("try F a & try F vault & try F b"))
    assert (status, result.reason) == (GoalStatus.STATUS_SUCCEEDED, "the task is satisfied; dropped: `F vault`")
    until_poses_catch_up(rig, rooms.poses)
    assert sorted(rooms.visits("a", "b")) == ["a", "b"]
