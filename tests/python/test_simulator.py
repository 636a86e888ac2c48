"""The simulator, as its topics show it: its base, its odometry, its lidar and its scene."""

import cmath
import math
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, Twist, Vector3
from nav_msgs.msg import Odometry
from PIL import Image
from sensor_msgs.msg import LaserScan
from std_msgs.msg import UInt32
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from rig import LATCHED, stamp_seconds, take_queued

STEP = 0.025
START = 2 + 3j
EXACT = {"velocity_noise": 0.0, "pose_noise": 0.0, "lidar_noise": 0.0}


def launch(rig, scene="{}", yaw=0.0, **parameters):
    """Starts the simulator in an empty room, whose floor reaches from 0.1 to 11.9 m in x and to 5.9 m in y."""
    folder = Path(rig.folder.name)
    Image.fromarray(np.pad(np.full((58, 118), 255, np.uint8), 1)).save(folder / "room.png")
    info = "resolution: 0.1\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.2"
    (folder / "room.yaml").write_text(f"image: room.png\n{info}")
    (folder / "world.yaml").write_text(f"map: room.yaml\nrobot_radius: 0.2\nstart: [{START.real}, {START.imag}, {yaw}]")
    (folder / "scene.yaml").write_text(scene)
    files = {"world": folder / "world.yaml", "scene": folder / "scene.yaml"}
    return rig.start("ltl_nav_sim", use_sim_time=True, **files, **EXACT, **parameters)


def point(vector):
    return complex(vector.x, vector.y)


def heading(quaternion):
    return 2 * math.atan2(quaternion.z, quaternion.w)


class Driver:
    """Answers each odometry message with the present speed."""

    def __init__(self, rig):
        self.rig = rig
        self.speed = 0.0
        self.odometry = []
        self.commands = rig.node.create_publisher(Twist, "cmd_vel", 10)
        self.subscription = rig.node.create_subscription(Odometry, "odom", self.answer, 1000)
        rig.until(lambda: self.odometry and self.commands.get_subscription_count(), "the simulator starts")

    def answer(self, odometry):
        self.odometry.append(odometry)
        self.commands.publish(Twist(linear=Vector3(x=self.speed)))

    def drive(self, speed, duration):
        """Returns the wheels' speed in each step."""
        # Steps that are still in the queue came before this command.
        self.odometry += take_queued(self.subscription)
        self.speed = speed
        first = len(self.odometry)
        last = first + round(duration / STEP)
        self.rig.until(lambda: len(self.odometry) >= last, "the time has passed")
        return np.array([message.twist.twist.linear.x for message in self.odometry[first:last]])


def test_the_base_delays_a_command(rig):
    # At half speed, a delay in the transport counts for half as much.
    launch(rig, command_delay=0.8, speed=0.5)
    speeds = Driver(rig).drive(0.5, duration=1.5)
    # The command's way through ROS can only add to the delay.
    assert 0.8 <= np.count_nonzero(speeds == 0) * STEP < 1.2


def test_the_base_gains_speed_gradually_and_rolls_on_when_told_to_stop(rig):
    launch(rig, base_linear_acceleration=1.0, wheel_lag=0.0)
    driver = Driver(rig)
    rising = driver.drive(1.0, duration=1.6)
    ramp = rising[(rising > 0) & (rising < 1 - 1e-9)]
    assert len(ramp) * STEP == pytest.approx(1.0, abs=1.5 * STEP)
    assert np.diff(ramp) == pytest.approx(1.0 * STEP)
    assert rising[-1] == pytest.approx(1.0)
    falling = driver.drive(0.0, duration=1.6)
    assert falling[falling < 1 - 1e-9].sum() * STEP == pytest.approx(1.0**2 / (2 * 1.0), abs=STEP / 2)
    assert falling[-1] == 0


def test_the_wheels_lag_by_their_time_constant(rig):
    launch(rig, wheel_lag=0.3)
    speeds = Driver(rig).drive(0.4, duration=1.2)
    shortfalls = 0.4 - speeds[speeds > 0]
    assert len(shortfalls) > 20
    assert shortfalls[1:] / shortfalls[:-1] == pytest.approx(math.exp(-STEP / 0.3))


def links(messages, child):
    return [link for message in messages for link in message.transforms if link.child_frame_id == child]


def test_odometry_drifts_and_corrections_on_tf_cancel_the_drift(rig):
    tf = rig.record(TFMessage, "/tf")
    fixed = rig.record(TFMessage, "/tf_static", LATCHED)
    poses = rig.record(PoseStamped, "ltl_nav_sim/true_pose")
    launch(rig, odometry_drift=0.1, localiser_period=0.49)
    driver = Driver(rig)
    rig.until(lambda: tf and fixed and poses, "every topic is received")
    driver.drive(1.0, duration=3.0)
    driver.drive(0.0, duration=1.0)

    truth = {stamp_seconds(pose): point(pose.pose.position) for pose in poses}
    odometry = {stamp_seconds(link): link.transform for link in links(tf, "base_link")}
    distance = abs(truth[max(truth)] - START)
    assert distance > 2
    counted = np.array([point(transform.translation) for transform in odometry.values()])
    assert abs(np.diff(counted)).sum() == pytest.approx(1.1 * distance, rel=1e-3)
    assert heading(odometry[max(odometry)].rotation) == pytest.approx(0.1 * distance, rel=1e-3)

    assert links(fixed, "odom") == []
    corrections = [link for link in links(tf, "odom") if stamp_seconds(link) in truth]
    assert len(corrections) >= 6
    assert np.diff([stamp_seconds(link) for link in corrections]) == pytest.approx(0.5)
    for link in corrections:
        assert link.header.frame_id == "map"
        turned = point(odometry[stamp_seconds(link)].translation) * cmath.rect(1, heading(link.transform.rotation))
        assert point(link.transform.translation) + turned == pytest.approx(truth[stamp_seconds(link)], abs=1e-6)


def test_the_localiser_has_the_error_that_it_is_given(rig):
    tf = rig.record(TFMessage, "/tf")
    launch(rig, localiser_error=0.05, localiser_period=0.0, localiser_correlation=0.01, speed=4.0)
    rig.until(lambda: len(tf) >= 400, "there are enough corrections")
    corrections = [link.transform for link in links(tf, "odom")]
    believed = [point(it.translation) + START * cmath.rect(1, heading(it.rotation)) for it in corrections]
    errors = np.array(believed) - START
    assert [errors.real.std(), errors.imag.std()] == pytest.approx([0.05, 0.05], rel=0.15)
    assert abs(errors.mean()) < 0.01


def test_exact_odometry_is_fixed_to_the_map_and_no_beams_mean_no_lidar(rig):
    fixed = rig.record(TFMessage, "/tf_static", LATCHED)
    launch(rig, lidar_beams=0)
    rig.until(lambda: fixed, "the fixed links come")
    (link,) = fixed[0].transforms
    assert (link.header.frame_id, link.child_frame_id) == ("map", "odom")
    assert point(link.transform.translation) == 0


def test_a_scan_placed_by_its_frame_lies_on_the_walls_and_the_scene(rig):
    scans = rig.record(LaserScan, "scan")
    fixed = rig.record(TFMessage, "/tf_static", LATCHED)
    lidar = {"lidar_beams": 180, "lidar_field_of_view": 180.0, "lidar_range": 6.0, "lidar_rate": 10.0}
    scene = "obstacles: [{circle: [4, 5, 0.5]}]"
    launch(rig, scene, yaw=0.3, lidar_frame="laser", lidar_offset=0.15, **lidar)
    rig.until(lambda: len(scans) >= 3 and fixed, "the scans come")
    assert np.diff([stamp_seconds(scan) for scan in scans]) == pytest.approx(0.1)

    scan = scans[-1]
    (mount,) = links(fixed, scan.header.frame_id)
    assert (mount.header.frame_id, mount.child_frame_id) == ("base_link", "laser")
    assert point(mount.transform.translation) == pytest.approx(0.15)
    assert (len(scan.ranges), scan.range_max) == (180, 6)
    angles = scan.angle_min + scan.angle_increment * np.arange(180)
    assert np.degrees(angles[[0, -1]]) == pytest.approx([-89.5, 89.5], abs=1e-3)

    origin = START + point(mount.transform.translation) * cmath.rect(1, 0.3)
    beams = np.exp(1j * (0.3 + heading(mount.transform.rotation) + angles))
    to_wall = (np.where(beams.imag > 0, 5.9, 0.1) - origin.imag) / beams.imag
    post = (4 + 5j - origin) / beams
    is_on_post = abs(post.imag) < 0.5
    expected = np.where(to_wall < 6, to_wall, np.inf)
    expected[is_on_post] = post.real[is_on_post] - np.sqrt(0.5**2 - post.imag[is_on_post] ** 2)
    assert is_on_post.sum() > 10
    assert np.isinf(expected).sum() > 10
    assert np.array(scan.ranges) == pytest.approx(expected, abs=1e-3)


def test_the_scene_topic_shows_a_walker_pacing_and_a_box_while_it_stands(rig):
    scenes = rig.record(MarkerArray, "ltl_nav_sim/scene")
    scene = """
        obstacles: [{rect: [5, 1, 6, 2], from: 2.51, until: 3.01}]
        walkers: [{path: [[8, 1], [8, 4]], speed: 1, radius: 0.3}]
    """
    # The clock crawls until the topic is connected, which may take seconds.
    launch(rig, scene, speed=0.1)
    rig.until(lambda: scenes, "the first scene comes")
    rig.set_sim_speed(2)
    rig.until(lambda: scenes and stamp_seconds(scenes[-1].markers[0]) > 4, "four seconds have passed")
    assert stamp_seconds(scenes[0].markers[0]) < 2.5
    for message in scenes:
        shown = {marker.ns: np.array([point(it) for it in marker.points]) for marker in message.markers}
        now = stamp_seconds(message.markers[0])
        assert {marker.header.frame_id for marker in message.markers} == {"map"}
        assert set(shown["obstacles"]) == ({5 + 1j, 6 + 1j, 6 + 2j, 5 + 2j} if 2.51 < now < 3.01 else set())
        assert shown["walkers"].size
        assert abs(shown["walkers"] - complex(8, 4 - abs(now - 3))) == pytest.approx(0.3)


def test_a_box_stops_the_robot_and_counts_as_one_collision(rig):
    collisions = rig.record(UInt32, "ltl_nav_sim/collisions", LATCHED)
    launch(rig, "obstacles: [{rect: [2.6, 2, 3, 4]}]")
    driver = Driver(rig)
    driver.drive(0.5, duration=2.0)
    rig.until(lambda: collisions and collisions[-1].data, "the collision is counted")
    assert collisions[-1].data == 1
    assert 0 <= 2.6 - 0.2 - driver.odometry[-1].pose.pose.position.x < 0.5 * STEP + 1e-9


@pytest.mark.parametrize(
    ("scene", "cause"),
    [
        ("walkers: [{path: [[1, 1]], speed: -1}]", "walkers[0]: `speed` must not be negative"),
        ("obstacles: [{circle: [1, 1, 1]}, {from: 3}]", "obstacles[1]: give exactly one of"),
        ("boxes: []", "boxes"),
    ],
)
def test_a_bad_scene_stops_the_simulator_with_the_file_and_the_cause(rig, scene, cause):
    status = launch(rig, scene).wait(30)
    log = rig.log.read_text()
    assert status > 0
    assert "scene.yaml: " in log
    assert cause in log
    assert "panicked" not in log
