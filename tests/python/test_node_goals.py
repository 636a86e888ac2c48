"""Clicked goals, `at(…)`, headings and the parameter `always`, over real ROS and judged by the true pose."""

import math
import subprocess

import pytest
import yaml
from geometry_msgs.msg import PoseStamped
from ltl_nav.msg import Status
from ltl_nav.srv import EvaluateTask
from tf2_msgs.msg import TFMessage

from hall import Hall
from rig import LATCHED, ROOT
from support import link


class GoalTool:
    """RViz's goal tool. It publishes on the topic that our RViz configuration names."""

    def __init__(self, rig):
        tools = yaml.safe_load((ROOT / "config/ltl_nav.rviz").read_text())["Visualization Manager"]["Tools"]
        (topic,) = (tool["Topic"]["Value"] for tool in tools if tool["Class"].endswith("/SetGoal"))
        self.goals = rig.node.create_publisher(PoseStamped, topic, 10)
        rig.until(self.goals.get_subscription_count, "the node subscribes to goals")

    def click(self, x, y, yaw, frame="map"):
        goal = PoseStamped()
        goal.header.frame_id, goal.pose.position.x, goal.pose.position.y = frame, x, y
        goal.pose.orientation.z, goal.pose.orientation.w = (
            (0.0, 0.0) if yaw is None else (math.sin(yaw / 2), math.cos(yaw / 2))
        )
        self.goals.publish(goal)


def test_a_clicked_goal_is_reached_and_faced_under_the_standing_rule(rig):
    hall = Hall(rig, always="G !wet")
    tool = GoalTool(rig)
    tool.click(5.5, 0.8, 2.5)
    hall.succeed("F at(5.5, 0.8, 2.5)")
    assert (abs(hall.position - (5.5 + 0.8j)) < 0.25, hall.was_wet()) == (True, False)
    assert hall.error_of_heading(2.5) < 0.12

    # The robot is there already, and only turns.
    tool.click(5.5, 0.8, -1.0)
    hall.succeed("F at(5.5, 0.8, -1)")
    assert hall.error_of_heading(-1) < 0.12

    tool.click(3.5, 1.0, None)
    assert hall.ending("F at(3.5, 1)").state == Status.FAILED


def test_a_goal_in_another_frame_is_transformed_and_a_bad_one_leaves_the_task_running(rig):
    # The bad goals must come while the robot is still on its way.
    hall = Hall(rig, speed=0.5)
    tool = GoalTool(rig)
    shelf = link("map", "shelf", rig.node.get_clock().now().to_msg(), 6.0, 2.0, math.pi / 2)
    fixed = rig.node.create_publisher(TFMessage, "/tf_static", LATCHED)
    fixed.publish(TFMessage(transforms=[shelf]))
    rig.until(fixed.get_subscription_count, "the node subscribes to transforms")

    def is_accepted():
        """The goal is refused until the transform has arrived."""
        tool.click(1.0, 0.5, 0.0, "shelf")
        rig.spin(0.5)
        return rig.status.state == Status.EXECUTING

    rig.until(is_accepted, "the goal is accepted")
    for goal, cause in [
        ((1.0, 1.0, 0.0, "moon"), "`moon`"),
        ((math.nan, 1.0, 0.0), "not finite"),
        ((90.0, 1.0, 0.0), "off the map"),
    ]:
        tool.click(*goal)
        rig.until(lambda cause=cause: cause in rig.status.refusal, f"it is refused as {cause}")
    answer = rig.call(EvaluateTask, "ltl_nav/evaluate_task", task="F at(2, 3)")
    assert answer.feasible, answer.message
    rig.set_sim_speed(6)
    hall.succeed("F at(5.5, 3, 1.571)")
    assert hall.error_of_heading(math.pi / 2) < 0.12


@pytest.mark.parametrize(("rule", "cause"), [("G !(", "`always`: column 5"), ("F at(1)", "expected `at(x, y)`")])
def test_a_malformed_rule_stops_the_node_at_once(rule, cause):
    command = ["ltl_nav_node", "--ros-args", "-p", f"always:='{rule}'"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
