"""Scans and clouds over real ROS: valid messages, malformed ones, and none."""

import array
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from ltl_nav.msg import Status
from nav_msgs.msg import Path as PathMessage
from rcl_interfaces.srv import ListParameters
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointField
from visualization_msgs.msg import Marker, MarkerArray

from rig import stamp_seconds
from rover import RADIUS, Box, Camera, Lidar, Rover

# Each is across the straight way to the goal. The lidar's plane is above the low one.
BOX = Box(2.8, 1.7, 3.2, 2.4, height=0.8)
LOW_BOX = Box(2.2, 1.7, 2.5, 2.3, height=0.2)


def test_a_robot_with_no_sensor_drives_by_the_map_and_through_the_boxes(rig):
    rover = Rover(rig)
    rover.start_node()
    rig.send("F goal")
    rover.succeed()
    assert BOX.gap(rover.path).min() == 0
    assert LOW_BOX.gap(rover.path).min() == 0


@pytest.mark.parametrize("reliability", [ReliabilityPolicy.BEST_EFFORT, ReliabilityPolicy.RELIABLE], ids=str)
def test_a_box_is_avoided_by_a_scan(rig, reliability):
    rover = Rover(rig, unmapped=[BOX])
    rover.sensors = [Lidar(rover, qos=QoSProfile(depth=5, reliability=reliability))]
    rover.start_node(require_sensors=True)
    rig.send("F goal")
    rover.succeed()


@pytest.mark.parametrize("scans", [{}, {"scan_topics": ""}], ids=["unset", "empty"])
def test_a_low_box_is_avoided_by_a_cloud(rig, scans):
    rover = Rover(rig, unmapped=[LOW_BOX])
    rover.sensors = [Camera(rover)]
    rover.start_node(**scans, cloud_topics=["points"], require_sensors=True)
    rig.send("F goal")
    rover.succeed()


def points_of(markers, namespace):
    (marker,) = [marker for marker in markers.markers if marker.ns == namespace]
    assert marker.header.frame_id == "map"
    assert marker.action == (Marker.ADD if marker.points else Marker.DELETE)
    return np.array([complex(point.x, point.y) for point in marker.points], complex)


def test_two_sensors_each_add_what_the_other_cannot_see(rig):
    # The camera never faces this one.
    behind = Box(0.5, 2.8, 0.8, 3.1)
    rover = Rover(rig, unmapped=[LOW_BOX, behind])
    rover.sensors = [Lidar(rover), Camera(rover)]
    shown = rig.record(MarkerArray, "ltl_nav/obstacles")
    rover.start_node(cloud_topics=["points"], require_sensors=True)

    def is_shown(box):
        return shown and (box.gap(points_of(shown[-1], "standing")) < 0.01).any()

    rover.until(lambda: is_shown(LOW_BOX) and is_shown(behind), "both boxes are shown")
    rig.send("F goal")
    rover.succeed()


def test_obstacles_and_the_trajectory_are_shown_in_the_maps_frame(rig):
    screen = Box(3.0, 1.0, 3.1, 3.0)
    rover = Rover(rig, unmapped=[screen])
    rover.sensors = [Lidar(rover)]
    shown = rig.record(MarkerArray, "ltl_nav/obstacles")
    trajectories = rig.record(PathMessage, "ltl_nav/trajectory")
    rover.start_node(require_sensors=True, max_linear_speed=0.3)
    rover.until(lambda: shown and trajectories, "both topics are received")
    assert trajectories[-1].poses == []
    rig.send("F goal")
    rover.until(lambda: (screen.gap(points_of(shown[-1], "lasting")) < 0.01).any(), "the planner knows the screen")
    rover.until(lambda: len(trajectories[-1].poses) > 1 and rover.commands[-1].speed > 0.2, "the robot drives")

    standing = points_of(shown[-1], "standing")
    assert np.min([box.gap(standing) for box in rover.boxes], axis=0).max() < 0.02
    assert len(points_of(shown[-1], "moving")) == 0
    assert trajectories[-1].header.frame_id == "map"
    ahead = np.array([complex(it.pose.position.x, it.pose.position.y) for it in trajectories[-1].poses])
    assert abs(np.array(rover.path) - ahead[0]).min() < 0.1
    assert abs(ahead[-1] - ahead[0]) > 0.2
    assert screen.gap(ahead).min() > RADIUS


def test_a_walker_is_shown_with_its_predicted_position_in_a_second(rig):
    rover = Rover(rig)
    rover.sensors = [Lidar(rover)]
    shown = rig.record(MarkerArray, "ltl_nav/obstacles")
    rover.start_node()
    rover.until(lambda: shown and len(points_of(shown[-1], "standing")), "the walls are shown")
    for y in np.arange(0.6, 2.0, 0.03):
        rover.boxes = [*rover.mapped, Box(2.9, y - 0.15, 3.2, y + 0.15)]
        rover.step()
    # The markers are published every 0.2 s, by a thread that may lag.
    rig.until(lambda: stamp_seconds(shown[-1].markers[0]) > rover.time - 0.25, "the last markers come")
    *_, centre, later = points_of(shown[-1], "moving")
    assert abs(centre - (3.0 + 1.9j)) < 0.3
    assert abs(later - centre - 0.6j) < 0.2


def changed(message, **fields):
    for name, value in fields.items():
        setattr(message, name, value)
    return message


def test_malformed_messages_are_refused_with_their_cause_while_the_task_goes_on(rig):
    rover = Rover(rig, unmapped=[BOX])
    lidar = Lidar(rover, "spare")
    camera = Camera(rover)
    rover.sensors = [lidar, camera]
    rover.start_node(scan_topics=["spare"], cloud_topics=["points"], max_linear_speed=0.3)
    rover.start_driving()
    whole_numbers = [PointField(name=name, datatype=PointField.INT16) for name in "xyz"]
    faults = [
        (lidar, lambda: {"ranges": []}, "it has no ranges"),
        (lidar, lambda: {"angle_increment": 0.0}, "its angles start at"),
        (lidar, lambda: {"range_max": 0.0}, "its limits of range"),
        (lidar, lambda: {"ranges": array.array("f", [1.0] * 65537)}, "it has 65537 points, and the limit is 65536"),
        (camera, lambda: {"data": bytes(100)}, "it has 100 bytes of data, and its sizes make 57600"),
        (camera, lambda: {"point_step": 8}, "its field `z` ends at byte 12"),
        (camera, lambda: {"fields": []}, "it has no field `x`"),
        (camera, lambda: {"fields": whole_numbers}, "its field `x` has the datatype 3"),
        (camera, lambda: {"width": 100000}, "it has 4500000 points, and the limit is 2097152"),
    ]
    for sensor in (lidar, camera):
        faults += [
            (sensor, lambda: {"header": rover.header("nowhere")}, "TF does not connect its frame `nowhere`"),
            (sensor, lambda: {"header": rover.header("base_link", ahead=-50)}, "s old, and `sensor_timeout` is 1 s"),
            (sensor, lambda: {"header": rover.header("base_link", ahead=50)}, "s in the future"),
        ]
    for sensor, fields, cause in faults:
        refusal = f"a message on `{'spare' if sensor is lidar else 'points'}` was refused: "

        def is_refused(sensor=sensor, fields=fields, cause=cause, refusal=refusal):
            # The node keeps one message, so the next good one must not come before it has read this.
            rig.spin(0.02)
            sensor.publisher.publish(changed(sensor.message(), **fields()))
            rig.spin(0.02)
            return cause in rig.status.message.partition(refusal)[2]

        rover.until(is_refused, f"the status says {cause!r}")
        assert rig.status.task == "F goal"
        assert rig.status.state not in (Status.SUCCEEDED, Status.FAILED)
    rover.succeed()
    assert not any("waiting for the sensor" in message for message in rover.messages())


def test_a_sensor_that_falls_silent_or_sends_rubbish_stops_the_robot_until_it_returns(rig):
    rover = Rover(rig)
    lidar = Lidar(rover)
    rover.sensors = [lidar]
    shown = rig.record(MarkerArray, "ltl_nav/obstacles")
    rover.start_node(sensor_timeout=0.6)
    rover.until(lambda: shown and len(points_of(shown[-1], "standing")), "the lidar is received")
    rover.start_driving()
    rover.sensors = []
    last_scan_at = rover.time
    rover.until_status_says("waiting for the sensor `scan` (it has fallen silent)")
    assert rig.status.state == Status.WAITING
    rover.reports.append(lambda: lidar.publisher.publish(changed(lidar.message(), ranges=[])))
    rover.until_status_says("waiting for the sensor `scan` (its last message was refused: it has no ranges)")
    rover.run(1)
    assert rover.last_moving_command().time <= last_scan_at + 0.6 + 1e-6
    rover.reports.pop()
    rover.sensors = [lidar]
    rover.succeed()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"ranges": [0.0] * 361}, "it sees nothing where the map has walls"),
        ({"ranges": [-np.inf] * 361}, "every range is too near to measure"),
        ({"angle_increment": 0.0}, "its last message was refused: its angles start at"),
    ],
    ids=["zeros", "covered", "refused"],
)
def test_a_sensor_that_publishes_and_cannot_be_used_is_waited_for_although_it_is_not_required(rig, fields, cause):
    rover = Rover(rig, unmapped=[BOX])
    lidar = Lidar(rover)
    rover.reports.append(lambda: lidar.publisher.publish(changed(lidar.message(), **fields)))
    rover.start_node()
    rig.until(lidar.publisher.get_subscription_count, "the node subscribes")
    rover.run(0.5)
    rig.send("F goal")
    rover.until_status_says(f"waiting for the sensor `scan` ({cause}")
    rover.run(2)
    assert rover.position == rover.path[0]
    rover.reports.pop()
    rover.sensors = [lidar]
    rover.succeed()


def test_each_sensor_has_parameters_of_its_own_and_shows_its_timing(rig):
    rover = Rover(rig, unmapped=[BOX, LOW_BOX])
    rover.sensors = [Lidar(rover, "front/scan"), Camera(rover)]
    shown = rig.record(MarkerArray, "ltl_nav/obstacles")
    diagnostics = rig.record(DiagnosticArray, "/diagnostics")
    own = {"front.scan.max_range": 1.5, "front.scan.time_offset": -0.02, "points.min_obstacle_height": 0.3}
    rover.start_node(scan_topics=["front/scan"], cloud_topics=["points"], **own)

    def values():
        return {it.key: it.value for it in diagnostics[-1].status[0].values} if diagnostics else {}

    rover.until(lambda: values().get("front.scan.state") == values().get("points.state") == "ok", "both are received")
    assert (values()["front.scan.time_offset"], values()["points.beam_order"]) == ("-0.020", "simultaneous")
    rover.until(lambda: shown and (BOX.gap(points_of(shown[-1], "standing")) < 0.01).any(), "the camera's box is shown")
    standing = points_of(shown[-1], "standing")
    assert LOW_BOX.gap(standing).min() > 0.1
    # Only the lidar looks to the sides, where the walls are 1.9 m away.
    assert not ((abs(standing.real - 1.1) < 0.5) & (abs(standing.imag - 2) > 1.5)).any()
    listed = rig.call(ListParameters, "ltl_nav/list_parameters", prefixes=["front"]).result
    assert (len(listed.names), listed.prefixes) == (7, ["front.scan"])


@pytest.mark.parametrize(
    ("parameters", "error"),
    [
        ({"scan.max_rang": 3}, "did you mean `scan.max_range`"),
        ({"scan.time_offset": "soon"}, "`scan.time_offset` must be auto or a number"),
        ({"scan.min_range": 3, "scan.max_range": 2}, "`scan.min_range` is 3, which is above `scan.max_range`, 2"),
        ({"scan.min_obstacle_height": 3}, "`scan.min_obstacle_height` is 3, which is above `max_obstacle_height`, 2"),
    ],
)
def test_a_bad_parameter_of_a_sensor_is_a_clear_error(rig, parameters, error):
    assert rig.start("ltl_nav_node", **parameters).wait(60) == 2
    assert error in rig.log.read_text()


def test_required_sensors_are_each_waited_for(rig):
    rover = Rover(rig)
    lidar = Lidar(rover)
    camera = Camera(rover)
    rover.start_node(scan_topics="scan", cloud_topics=["points"], require_sensors=True)
    rig.send("F goal")
    rover.until_status_says("waiting for the sensor `scan` (it has not been heard)")
    rover.sensors.append(lidar)
    rover.until_status_says("waiting for the sensor `points` (it has not been heard)")
    rover.run(1)
    assert rover.position == rover.path[0]
    rover.sensors.append(camera)
    rover.succeed()


def scan_topics(rig, value, place):
    """The ROS arguments that set the parameter to some YAML."""
    if place == "command line":
        return ["-p", f"scan_topics:={value}"]
    path = Path(rig.folder.name, "params.yaml")
    path.write_text(f"/**:\n  ros__parameters:\n    scan_topics: {value}\n")
    return ["--params-file", path]


@pytest.mark.parametrize("place", ["command line", "file"])
@pytest.mark.parametrize("value", ["[front, rear]", "'front, rear'"])
def test_scan_topics_may_be_a_list_or_text(rig, value, place):
    rover = Rover(rig)
    lidars = {topic: Lidar(rover, topic) for topic in ("front", "rear")}
    rover.start_node(*scan_topics(rig, value, place), require_sensors=True)
    rig.send("F goal")
    for topic, lidar in lidars.items():
        rover.until_status_says(f"waiting for the sensor `{topic}`")
        rover.sensors.append(lidar)
    rover.until(lambda: rig.status.state == Status.EXECUTING, "the task runs")


@pytest.mark.parametrize("place", ["command line", "file"])
@pytest.mark.parametrize("value", ["[]", "''"])
def test_scan_topics_may_be_empty(rig, value, place):
    rover = Rover(rig)
    rover.start_node(*scan_topics(rig, value, place), require_sensors=True)
    rig.send("F goal")
    rover.until_status_says("`scan_topics` and `cloud_topics` are empty")


@pytest.mark.parametrize(("parameter", "topic"), [("scan_topics", "front//scan"), ("cloud_topics", "3d-points")])
def test_a_bad_topic_name_is_a_clear_error(rig, parameter, topic):
    process = rig.start("ltl_nav_node", **{parameter: [topic]})
    assert process.wait(60) > 0
    log = rig.log.read_text()
    assert f"the topic `{topic}` of `{parameter}` cannot be subscribed to" in log
    assert "panicked" not in log
