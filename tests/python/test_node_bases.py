"""Bases, localisers and maps that behave as real ones do, over real ROS."""

import math

import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from ltl_nav.msg import Status
from nav_msgs.msg import Odometry

from rig import LATCHED
from rover import PIXEL, Box, Command, Rover, map_of
from support import link

# A wall across the room, with a door that is not on the straight way to the goal.
PARTITION = (Box(3, 0, 3.1, 2.2), Box(3, 3.2, 3.1, 4))
DOOR = Box(3, 2.2, 3.1, 3.2)


def every(rover, seconds, act):
    """A report that calls `act` at the first step, and then so many seconds apart."""
    due = rover.time

    def report():
        nonlocal due
        if rover.time >= due:
            due += seconds
            act()

    return report


def fill(message, header, transform):
    """Sets the header and the pose of an Odometry, a PoseStamped or a PoseWithCovarianceStamped."""
    message.header = header
    pose = getattr(message.pose, "pose", message.pose)
    pose.position.x = transform.translation.x
    pose.position.y = transform.translation.y
    pose.orientation = transform.rotation
    return message


class Localiser:
    """Like AMCL, it latches a pose, and publishes again only after 0.3 m or 0.3 rad of motion."""

    def __init__(self, rover, kind):
        self.rover = rover
        self.publisher = rover.rig.node.create_publisher(kind, "pose", LATCHED)
        self.count = 0
        self.publish()

    def publish(self):
        self.position = self.rover.position
        self.yaw = self.rover.yaw
        self.count += 1
        header = self.rover.header("map")
        pose = link("map", "", header.stamp, self.position.real, self.position.imag, self.yaw)
        self.publisher.publish(fill(self.publisher.msg_type(), header, pose.transform))

    def report(self):
        if abs(self.rover.position - self.position) > 0.3 or abs(self.rover.yaw - self.yaw) > 0.3:
            self.publish()


def odometry_topic(rover):
    """A report of the odometry on its topic."""
    publisher = rover.rig.node.create_publisher(Odometry, "odom", 10)
    return lambda: publisher.publish(fill(Odometry(), rover.header("odom"), rover.odometry_link().transform))


def waits_for_the_pose(rover, since):
    return [message for message in rover.messages()[since:] if "waiting for the robot's pose" in message]


def test_a_door_that_has_just_shut_when_the_task_comes_is_waited_for(rig):
    rover = Rover(rig, mapped=PARTITION)
    rover.start_node()
    rover.run(1)
    rover.map.publish(map_of([*rover.mapped, DOOR]))
    assert rover.map.wait_for_all_acked()
    rover.run(0.5)
    rig.send("F goal")
    rover.until_status_says("for a way to open")
    rover.run(3)
    assert rig.status.state != Status.FAILED
    rover.map.publish(map_of(rover.mapped))
    rover.succeed()


def test_a_door_that_has_never_been_open_is_not_waited_for(rig):
    rover = Rover(rig, mapped=[*PARTITION, DOOR])
    rover.start_node()
    rig.send("F goal")
    rover.until(lambda: rig.status.state == Status.FAILED, "the task is refused")
    assert "impossible" in rig.status.message
    assert not any("for a way to open" in message for message in rover.messages())


@pytest.mark.parametrize("delay", [0.5, 0.7])
def test_a_base_with_a_command_delay_does_not_oscillate(rig, delay):
    zone = Box(2.4, 0, 3.6, 2.6)
    rover = Rover(rig)
    rover.delay_commands(delay)
    rover.start_node(world={"regions": {"goal": {"circle": [5, 2, 0.25]}, "zone": {"rect": [2.4, 0, 3.6, 2.6]}}})
    rig.send("F goal & G !zone")
    rover.succeed()
    assert zone.gap(rover.path).min() > 0
    # The way round the zone needs about 2 rad.
    assert rover.turned < 2 * math.pi


def test_a_base_with_a_dead_band_finishes_a_tour(rig):
    rover = Rover(rig, mapped=PARTITION)
    rover.dead_band = Command(0, speed=0.3, turn_rate=0.3)
    regions = {"first": {"circle": [1.5, 0.8, 0.15]}, "goal": {"circle": [5, 2, 0.15]}}
    rover.start_node(world={"regions": regions}, min_linear_speed=0.3, min_angular_speed=0.3)
    rig.send("F(first & F goal)")
    rover.succeed()
    assert min(abs(point - (1.5 + 0.8j)) for point in rover.path) < 0.25


@pytest.mark.parametrize(
    ("source", "kind", "odometry_source"),
    [("pose_with_covariance", PoseWithCovarianceStamped, "tf"), ("pose", PoseStamped, "topic")],
)
def test_a_latched_pose_that_is_updated_only_on_motion_is_extrapolated_by_odometry(rig, source, kind, odometry_source):
    rover = Rover(rig, mapped=PARTITION)
    localiser = Localiser(rover, kind)
    # The pose is a minute old when the node starts.
    rover.steps += 1200
    rover.reports = [rover.report_odometry if odometry_source == "tf" else odometry_topic(rover), localiser.report]
    rover.start_node(pose_source=source)
    assert localiser.count == 1
    rover.start_driving()
    since = len(rig.statuses)
    rover.succeed()
    assert waits_for_the_pose(rover, since) == []


def test_corrections_every_two_seconds_cause_no_stop_and_their_end_does(rig):
    rover = Rover(rig)
    corrections = every(rover, 2.0, rover.report_correction)
    rover.reports = [rover.report_odometry, corrections]
    rover.start_node(max_linear_speed=0.25)
    rover.start_driving()
    since = len(rig.statuses)
    rover.run(6.5)
    assert waits_for_the_pose(rover, since) == []
    assert rover.position.real > 2.3
    rover.reports.remove(corrections)
    lost_at = rover.time
    rover.until_status_says("the localiser's last correction is too old")
    rover.run(0.5)
    assert rover.last_moving_command().time < lost_at + 4.0


@pytest.mark.parametrize("source", ["tf", "pose"])
def test_lost_odometry_stops_the_robot_within_the_pose_timeout(rig, source):
    rover = Rover(rig)
    if source == "pose":
        rover.reports = [rover.report_odometry, Localiser(rover, PoseStamped).report]
    rover.start_node(pose_source=source, pose_timeout=0.4)
    rover.start_driving()
    # A localiser that publishes on motion detects it from the odometry, and so stops publishing too.
    lost = list(rover.reports) if source == "pose" else [rover.report_odometry]
    rover.reports = [report for report in rover.reports if report not in lost]
    lost_at = rover.time
    rover.run(1.5)
    rover.until_status_says("waiting for the robot's pose")
    assert rover.commands[-1].is_stop
    assert rover.last_moving_command().time < lost_at + 0.4 - 1e-6
    rover.reports += lost
    rover.succeed()


def test_the_robot_sets_off_for_a_goal_beyond_a_rolling_window(rig):
    rover = Rover(rig, mapped=PARTITION, sends_map=False)

    def send_window():
        corner = (rover.position - (1.5 + 1.5j)) / PIXEL
        rover.map.publish(map_of(rover.mapped, PIXEL * complex(round(corner.real), round(corner.imag)), 3 + 3j))

    rover.reports.append(every(rover, 0.5, send_window))
    rover.start_node(world={"unknown": "free"})
    rig.send("F goal")
    rover.succeed()


def test_a_route_that_flickers_is_given_up_for_one_that_does_not(rig):
    near_door = Box(3, 0.4, 3.1, 1.4)
    rover = Rover(rig, start=1 + 0.9j, mapped=[Box(3, 0, 3.1, 0.4), Box(3, 1.4, 3.1, 2.8), Box(3, 3.7, 3.1, 4)])
    maps = [map_of(rover.mapped), map_of([*rover.mapped, near_door])]

    def flicker():
        maps.reverse()
        rover.map.publish(maps[0])

    rover.reports.append(every(rover, 1.0, flicker))
    rover.start_node(world={"regions": {"goal": {"circle": [5, 0.9, 0.25]}}})
    rig.send("F goal")
    rover.succeed(goal=5 + 0.9j)
    assert min(point.imag for point in rover.path if 3 <= point.real <= 3.1) > 2.8
    assert rover.turned < 4 * math.pi
