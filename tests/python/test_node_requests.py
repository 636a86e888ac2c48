"""The action, the services and the parameters."""

import signal
import subprocess
import sys

import pytest
from action_msgs.msg import GoalStatus
from ltl_nav.action import ExecuteTask
from ltl_nav.msg import Status
from ltl_nav.srv import EvaluateTask
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from rig import OFFICE, ROOT
from support import Client, Robot, SimTimeRobot


def test_a_patrol_gives_feedback_and_a_result(rig):
    robot = SimTimeRobot(rig)
    robot.start_node(max_angular_speed=3, max_linear_acceleration=2)
    client = Client(rig)
    goal = client.send("F(a & F b) & G !hazard", repeat=2)
    rig.until(lambda: client.feedback, "the first feedback comes")
    robot.fast_forward()
    status, result = client.ending(goal)
    assert (status, result.success, result.laps_done) == (GoalStatus.STATUS_SUCCEEDED, True, 2)
    assert robot.visits() == ["a", "b", "a", "b"]
    assert {status.laps_done for status in client.feedback} >= {0, 1}
    assert any(status.state == Status.EXECUTING and status.time_left > 3 for status in client.feedback)


@pytest.mark.early
def test_goals_are_refused_preempted_cancelled_and_forgotten(rig):
    robot = Robot(rig)
    robot.start_node()
    client = Client(rig)
    first = client.send("F(a & F b)", ExecuteTask.Goal.FOREVER)
    rig.until_state(Status.EXECUTING)
    # All that follows can pass between two ticks, and a robot that was never commanded is sent no zeros.
    rig.until(lambda: robot.speed > 0.1, "it moves")
    for task, repeat, cause in [("F try a", 0, "top-level"), ("F a", -2, "-2"), ("", 0, "empty")]:
        status, result = client.ending(client.send(task, repeat))
        assert (status, cause in result.reason) == (GoalStatus.STATUS_ABORTED, True)
    second = client.send("F b")
    status, result = client.ending(first)
    assert (status, result.reason) == (GoalStatus.STATUS_ABORTED, "a newer task took its place")
    assert len(rig.result(second.cancel_goal_async()).goals_canceling) == 1
    assert client.ending(second)[0] == GoalStatus.STATUS_CANCELED
    rig.until(lambda: robot.is_stopped and rig.status.state == Status.IDLE, "it stops")
    rig.until(lambda: client.statuses[-1].status_list[-1].status == GoalStatus.STATUS_CANCELED, "CANCELED is shown")
    assert not rig.result(second.cancel_goal_async()).goals_canceling
    rig.until(lambda: not client.statuses[-1].status_list, "the results expire")
    assert client.ending(second)[0] == GoalStatus.STATUS_UNKNOWN


def test_evaluate_pause_resume_and_cancel(rig):
    robot = Robot(rig)
    robot.start_node(localisation_error=0.0)
    rig.until(lambda: rig.call(EvaluateTask, "ltl_nav/evaluate_task", task="F a").feasible, "the pose is known")
    forecast = rig.call(EvaluateTask, "ltl_nav/evaluate_task", task="F a")
    assert (forecast.probability, forecast.probability_is_exact) == (pytest.approx(1), True)
    assert forecast.path_length == pytest.approx(1.55, abs=0.12)
    # Turning, setting off and settling take about two seconds beyond the route at full speed.
    assert forecast.expected_time - forecast.path_length / 0.8 == pytest.approx(2, abs=0.5)
    assert "impossible" in rig.call(EvaluateTask, "ltl_nav/evaluate_task", task="F(a & b)").message
    assert not robot.commands

    rig.send("F b")
    rig.until(lambda: robot.speed > 0.1, "it moves")
    assert rig.call(Trigger, "ltl_nav/pause").success
    rig.until(lambda: robot.is_stopped and rig.status.state == Status.PAUSED, "it pauses")
    assert rig.call(Trigger, "ltl_nav/resume").success
    rig.until(lambda: robot.speed > 0.1, "it goes on")
    rig.send("")
    rig.until(lambda: robot.is_stopped and rig.status.state == Status.IDLE, "it is cancelled")


def test_parameters_refuse_bad_values_and_take_good_ones_while_driving(rig):
    robot = SimTimeRobot(rig)
    robot.start_node()

    def set_to(name, value):
        parameter = Parameter(name, value=value).to_parameter_msg()
        return rig.call(SetParameters, "ltl_nav/set_parameters", parameters=[parameter]).results[0]

    for name, value, reason in [
        ("max_linear_speed", -1.0, "from 0.01"),
        ("max_linear_speed", float("nan"), "from 0.01"),
        ("max_linear_speed", "fast", "not `fast`"),
        ("drive", "holonomic", "only at start-up"),
        ("speed", 1.0, "speed"),
    ]:
        result = set_to(name, value)
        assert (result.successful, reason in result.reason) == (False, True), result
    assert set_to("max_linear_speed", 0.2).successful
    assert rig.call(GetParameters, "ltl_nav/get_parameters", names=["max_linear_speed"]).values[0].double_value == 0.2
    rig.send("F a")
    robot.fast_forward()
    rig.until_state(Status.SUCCEEDED)
    assert len(robot.commands) > 50
    assert 0.19 < max(command.linear.x for command in robot.commands) <= 0.2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-p", "drive:=ackermann"], "`drive` must be differential or holonomic or nav2 or none"),
        (["-p", "pose_timeout:=0"], "`pose_timeout` must be a number"),
        (["-p", "max_linear_sped:=0.1"], "did you mean `max_linear_speed`?"),
        (["-p", "world:=/no/such.yaml"], "/no/such.yaml: cannot be read"),
        (["--params-file", "/no/such.yaml"], "/no/such.yaml"),
    ],
)
def test_a_bad_parameter_stops_the_node_from_starting(rig, arguments, cause):
    done = subprocess.run(["ltl_nav_node", *rig.ros_args, *arguments], capture_output=True, text=True, check=False)
    assert (done.returncode, cause in done.stderr, "panicked" in done.stderr) == (2, True, False), done.stderr


def test_the_example_client_follows_a_task_and_cancels_on_an_interrupt(rig):
    rig.start("ltl_nav_sim", world=OFFICE, use_sim_time=True, speed=4)
    rig.start_node(world=OFFICE, use_sim_time=True)
    client = rig.start(sys.executable, ROOT / "examples/send_task.py", "F dock")
    rig.until(lambda: client.poll() == 0, "the client ends")
    assert "s left: driving" in rig.log.read_text()

    patrol = "F(mail & F dock)"
    client = rig.start(sys.executable, ROOT / "examples/send_task.py", patrol, "-1")
    rig.until(lambda: (rig.status.task, rig.status.state) == (patrol, Status.EXECUTING), "the patrol runs")
    client.send_signal(signal.SIGINT)
    assert client.wait(30) == 1
    rig.processes.remove(client)
    assert rig.until_state(Status.IDLE).message == "the task was cancelled"
