"""The node drives a robot whose map, pose and task all come from rclpy."""

import math
import subprocess

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point, Twist
from ltl_nav.msg import Action, Labels, Region, Regions, Status
from ltl_nav.srv import EvaluateTask
from nav_msgs.msg import OccupancyGrid, Path
from PIL import Image
from rcl_interfaces.msg import Log
from visualization_msgs.msg import MarkerArray

from rig import LATCHED, ROOT, Rig
from support import Robot, SimTimeRobot

TASK = "F(a & F b) & G !hazard"


def finish(rig, robot):
    robot.fast_forward()
    assert rig.until_state(Status.SUCCEEDED, Status.FAILED).state == Status.SUCCEEDED, rig.status
    robot.run(0.2)
    assert robot.is_stopped
    assert robot.clearance() >= 0.15


def until_actions_are_connected(rig):
    rig.until(lambda: rig.node.count_publishers(f"{rig.namespace}/ltl_nav/action"), "the actions are connected")


@pytest.mark.parametrize(
    ("source", "parameters"),
    [
        ("tf", {}),
        ("odom", {"cmd_vel_stamped": True}),
        ("pose", {"drive": "holonomic"}),
        ("pose_with_covariance", {"control_rate": 40}),
    ],
)
def test_a_task_is_driven_to_its_end(rig, source, parameters):
    # The map and /tf_static are latched before the node starts.
    robot = SimTimeRobot(rig, source, stamped="cmd_vel_stamped" in parameters)
    actions = rig.record(Action, "ltl_nav/action")
    robot.start_node(**parameters)
    until_actions_are_connected(rig)
    rig.send(TASK)
    rig.until(lambda: actions, "the first action comes")
    finish(rig, robot)
    assert robot.visits() == ["a", "b"]
    assert max(abs(complex(command.linear.x, command.linear.y)) for command in robot.commands) <= 0.8 + 1e-9
    assert any(command.linear.y for command in robot.commands) == ("drive" in parameters)
    assert len({action.step for action in actions}) > 40
    assert (actions[-1].move, actions[-1].dfa_state) == (Action.STOP, Status.DFA_SATISFIED)
    assert (rig.status.task, rig.status.probability, list(rig.status.labels)) == (TASK, 1.0, ["b"])


def test_a_robot_can_follow_actions_by_itself(rig):
    robot, actions = Robot(rig), rig.record(Action, "ltl_nav/action")
    robot.start_node(drive="none")
    until_actions_are_connected(rig)
    rig.send(TASK)

    def follow():
        if actions:
            robot.position = complex(actions[-1].target.position.x, actions[-1].target.position.y)
        return rig.status.state == Status.SUCCEEDED

    rig.until(follow, "the task succeeds")
    assert robot.visits() == ["a", "b"]
    assert not robot.commands


def test_regions_and_signals_come_from_topics(rig):
    robot = SimTimeRobot(rig)
    spot = Region(name="spot", shape=Region.CIRCLE, points=[Point(x=1.4, y=0.6)], radius=0.2)
    regions = rig.node.create_publisher(Regions, "ltl_nav/regions", LATCHED)
    regions.publish(Regions(regions=[spot]))
    labels = rig.node.create_publisher(Labels, "ltl_nav/labels", 10)
    robot.start_node()
    rig.until(lambda: regions.get_subscription_count() == 2 and labels.get_subscription_count(), "the node subscribes")
    rig.until(lambda: rig.call(EvaluateTask, "ltl_nav/evaluate_task", task="F spot").feasible, "it has the regions")
    rig.send("F(spot & loaded & F a)")
    rig.until(lambda: "waiting for `loaded`" in rig.status.message and robot.is_stopped, "it waits")
    assert rig.status.state == Status.WAITING
    assert "assumes" in rig.status.message
    assert abs(robot.position - (1.4 + 0.6j)) < 0.2
    regions.publish(Regions(regions=[Region(name="spot", shape=Region.RECT)]))
    rig.until(lambda: "regions were refused" in rig.status.message, "bad regions are refused")
    labels.publish(Labels(names=["loaded"], values=[]))
    rig.until(lambda: "labels were refused" in rig.status.message, "bad labels are refused")
    labels.publish(Labels(names=["loaded"], values=[True]))
    finish(rig, robot)


def test_rviz_topics_diagnostics_and_the_log(rig):
    robot = SimTimeRobot(rig)
    paths, values = rig.record(Path, "ltl_nav/plan", LATCHED), rig.record(OccupancyGrid, "ltl_nav/value", LATCHED)
    markers, logs = rig.record(MarkerArray, "ltl_nav/markers", LATCHED), rig.record(Log, "/rosout", LATCHED)
    diagnostics = rig.record(DiagnosticArray, "/diagnostics")
    robot.start_node()
    rig.send("F b")
    rig.until(lambda: any(path.poses for path in paths) and values and markers and diagnostics, "every topic comes")
    finish(rig, robot)
    rig.until(lambda: diagnostics[-1].status[0].message == "the task is satisfied", "diagnostics catch up")

    route = next(path.poses for path in paths if path.poses)
    assert abs(complex(route[-1].pose.position.x, route[-1].pose.position.y) - (3.3 + 0.7j)) <= 0.25
    rig.until(lambda: not paths[-1].poses, "the route is cleared")
    value = values[-1]
    assert (value.info.width, value.data[0]) == (40, -1)
    assert value.data[7 * 40 + 33] > 90 > 20 > value.data[6 * 40 + 7] > 0
    assert [marker.text for marker in markers[-1].markers if marker.text] == ["a", "b", "hazard"]
    figures = {entry.key: entry.value for entry in diagnostics[-1].status[0].values}
    assert figures["model_slip"] == "0.1"
    assert 0 < float(figures["observed_slip"]) < 1
    entry = (rig.namespace[1:] + ".ltl_nav", Log.INFO, "the task is satisfied")
    rig.until(lambda: entry in [(log.name, log.level, log.msg) for log in logs], "the end is logged")


def test_two_robots_in_two_namespaces_are_independent(rig):
    with Rig() as other:
        robots = [Robot(rig), Robot(other)]
        robots[1].position = 3.3 + 2.4j
        for robot in robots:
            robot.start_node()
        rig.send("F a")
        other.send("F b & G !hazard")

        def both_are_done():
            other.spin(0.01)
            rig.spin(0.01)
            return rig.status.state == other.status.state == Status.SUCCEEDED

        rig.until(both_are_done, "both succeed")
        assert [robot.visits() for robot in robots] == [["a"], ["b"]]


def test_an_idle_node_leaves_cmd_vel_to_others(rig):
    commands = rig.record(Twist, "cmd_vel")
    rig.start_node()
    rig.spin(0.5)
    assert (rig.status.state, commands) == (Status.IDLE, [])


@pytest.mark.early
def test_the_demo(tmp_path):
    demo = [ROOT / "scripts/demo", "--speed", "8"]
    output = subprocess.run(demo, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    assert "the task is satisfied, with 0 collisions" in output
    assert "its stops: kitchen load done, lab sign done" in output
    assert "the second task solved 0 new options" in output
    lines = [line for line in output.splitlines() if line.endswith("giving way")]
    places = [line.partition("(")[2].partition(")")[0].split(",") for line in lines]
    # The walker crosses the robot's way here, and the robot may wait for that outside the corridor.
    crossing = (4.0, 5.75)
    assert any(math.dist((float(x), float(y)), crossing) < 2 for x, y in places), output
    picture = Image.open(tmp_path / "demo.png")
    assert picture.width > 1000
    map_without_legend = picture.crop((0, 0, 1070, picture.height))
    box = (150, 105, 60)
    walker = (0, 128, 110)
    assert {colour for _, colour in map_without_legend.getcolors(1 << 24)} >= {box, walker}
