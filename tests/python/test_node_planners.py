"""The paper's four planners drive its three tasks over real ROS, judged by the simulator's true pose."""

import json
import subprocess

import pytest
import yaml
from geometry_msgs.msg import PoseStamped
from ltl_nav.msg import Action, Status

from rig import ROOT
from support import answer, until_poses_catch_up

CASE_STUDY = yaml.safe_load((ROOT / "config/case_study.yaml").read_text())
TASKS = ["F(s1 & F s2 & F s3)", "F((s1 | s3) & F s2)", "F((s1 | s2) & F(s2 & s3))"]


def labels_at(position):
    mark = CASE_STUDY["grid"].split()[-1 - int(position.y)][int(position.x)]
    assert mark != "#"
    return ",".join(CASE_STUDY["legend"].get(mark, []))


@pytest.mark.parametrize("planner", ["optimal", "action", "option", "mixed"])
@pytest.mark.parametrize("task", TASKS)
def test_each_planner_drives_each_task_of_the_case_study(rig, tmp_path, planner, task):
    world = tmp_path / "world.yaml"
    world.write_text(json.dumps(CASE_STUDY | {"localisation_error": 0}))
    poses = rig.record(PoseStamped, "ltl_nav_sim/true_pose")
    actions = rig.record(Action, "ltl_nav/action")
    rig.start("ltl_nav_sim", world=world, use_sim_time=True, speed=8, lidar_beams=0)
    rig.start_node(world=world, use_sim_time=True, planner=planner, temperature=1.0, discount=0.9)
    rig.until(lambda: poses, "the true pose comes")
    rig.send(task)
    assert rig.until_state(Status.SUCCEEDED, Status.FAILED).state == Status.SUCCEEDED, rig.status.message
    until_poses_catch_up(rig, poses)

    trace = ";".join(labels_at(pose.pose.position) for pose in poses)
    assert answer("check", "--task", task, "--trace", trace)["verdict"] == "satisfied"
    flags = ["--planner", planner, "--temperature", 1, "--discount", 0.9, "--best-move"]
    planned = answer("plan", world, "--task", task, *flags)
    promise = next(status for status in rig.statuses if status.probability_is_exact)
    assert promise.probability == pytest.approx(planned["probability"], abs=1e-6)
    assert any(action.option == "optimal" for action in actions) == (planner == "optimal")


def test_settings_that_do_not_go_together_are_refused_at_the_start():
    command = ["ltl_nav_node", "--ros-args", "-p", "temperature:=1.0", "-p", "discount:=1.0"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert done.returncode == 2
    assert "temperature" in done.stderr
