"""The localisation error, risks and the minimum probability, over real ROS."""

import pytest
from geometry_msgs.msg import Point, PoseWithCovarianceStamped
from ltl_nav.msg import Region, Regions, Status
from ltl_nav.srv import EvaluateTask
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from visualization_msgs.msg import Marker, MarkerArray

from rig import LATCHED
from rover import Box, Rover

# A wall across the room, with a door of 0.8 m on the straight way to the goal.
PARTITION = (Box(3, 0, 3.1, 1.6), Box(3, 2.4, 3.1, 4))


def evaluate(rig, task="F goal"):
    return rig.call(EvaluateTask, "ltl_nav/evaluate_task", task=task)


def rings(markers, namespace):
    shown = markers[-1].markers if markers else []
    places = [it.pose.position for it in shown if it.ns == namespace and it.type == Marker.LINE_LIST]
    return [complex(place.x, place.y) for place in places]


def test_the_risk_at_a_door_is_named_and_marked(rig):
    rover = Rover(rig, mapped=PARTITION)
    markers = rig.record(MarkerArray, "ltl_nav/markers", LATCHED)
    rover.start_node(world={"localisation_error": 0.1})
    forecast = evaluate(rig)
    assert (forecast.feasible, 0.7 < forecast.probability < 0.95) == (True, True)
    assert "% at the door at (" in forecast.message
    rover.until(lambda: rings(markers, "evaluated_risks"), "the answer is marked")
    assert abs(rings(markers, "evaluated_risks")[0] - (3.05 + 2j)) < 0.3

    rover.start_driving()
    rover.until(lambda: rings(markers, "risks") and not rings(markers, "evaluated_risks"), "the mission is marked")
    assert abs(rings(markers, "risks")[0] - (3.05 + 2j)) < 0.3
    assert "goal" in [marker.text for marker in markers[-1].markers]
    rover.succeed()
    rover.until(lambda: not rings(markers, "risks"), "the marks are gone")


def test_each_parameter_of_the_error_model_moves_the_probability_while_the_node_runs(rig):
    rover = Rover(rig, mapped=PARTITION)
    rover.start_node(world={"localisation_error": 0.1})
    task = "F goal & G !at(3.3, 2.7)"
    before = evaluate(rig, task).probability
    for name, worse in {
        "correlation_distance": 0.5,
        "jump_share": 0.3,
        "jump_width": 6.0,
        "goal_attempts": 0.2,
    }.items():
        parameter = Parameter(f"error_model.{name}", value=worse).to_parameter_msg()
        assert rig.call(SetParameters, "ltl_nav/set_parameters", parameters=[parameter]).results[0].successful
        after = evaluate(rig, task).probability
        assert 0 < after < before - 0.005, name
        before = after


def test_a_task_below_the_minimum_is_refused_until_the_covariance_shrinks(rig):
    rover = Rover(rig, mapped=PARTITION)
    localiser = rig.node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", LATCHED)

    def report(error):
        message = PoseWithCovarianceStamped()
        message.pose.covariance[0] = message.pose.covariance[7] = error**2
        localiser.publish(message)

    report(0.15)
    rover.start_node(minimum_probability=0.9)
    rover.until(lambda: not evaluate(rig).feasible, "the covariance is received")
    forecast = evaluate(rig)
    assert 0 < forecast.probability < 0.9
    assert f"probability is {forecast.probability:.3f}, below the minimum of 0.9" in forecast.message
    rig.send("F goal")
    rover.until(lambda: rig.status.state == Status.FAILED, "the task is refused")
    assert "below the minimum of 0.9" in rig.status.refusal
    assert all(command.is_stop for command in rover.commands)

    report(0.02)
    rig.until(lambda: evaluate(rig).feasible, "the smaller error is taken up")
    rover.start_driving()
    rover.succeed()


def test_a_correction_towards_a_forbidden_region_does_not_end_the_task(rig):
    rover = Rover(rig)
    regions = {"goal": {"circle": [5, 2, 0.25]}, "zone": {"rect": [2.3, 0, 3.7, 2.5]}}
    rover.start_node(world={"regions": regions})
    rover.start_driving("F goal & G !zone")
    rover.until(lambda: rover.position.real > 3, "the robot is beside the zone")
    rover.position -= 0.2j
    rover.succeed()


def test_a_zone_may_be_named_for_a_region_that_is_not_in_the_file_yet(rig):
    rover = Rover(rig)
    rover.start_node(world={"regions": {}, "zones": {"ramp": {"speed": 0.4}}})
    ramp = Region(name="ramp", shape=Region.RECT, points=[Point(x=2.0, y=0.0), Point(x=3.0, y=4.0)])
    goal = Region(name="goal", shape=Region.CIRCLE, points=[Point(x=5.0, y=2.0)], radius=0.25)
    rig.node.create_publisher(Regions, "ltl_nav/regions", LATCHED).publish(Regions(regions=[ramp, goal]))
    rover.until(lambda: evaluate(rig).feasible, "the regions are received")
    promised = evaluate(rig).expected_time
    began = rover.time
    rover.start_driving()
    rover.succeed()
    steps = [abs(after - at) for at, after in zip(rover.path, rover.path[1:], strict=False) if 2 < at.real < 3]
    assert max(steps) / 0.05 == pytest.approx(0.2, abs=0.002)
    assert promised == pytest.approx(rover.time - began, rel=0.1)
