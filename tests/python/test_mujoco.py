"""A sample of the MuJoCo benchmark, and checks of the simulated robot against the true geometry."""

import math
import sys

import numpy as np
import pytest
import shapely
from ltl_nav.msg import Status
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

import mujoco_missions
from bridge_parts import Pose, World
from mujoco_bridge import Box, Bridge, merge_walls
from mujoco_missions import Office, box_shape, make_mission
from rig import LATCHED, OFFICE, ROOT

# The office's robot starts at (2, 2), facing a wall at x = 5. This box has a face at x = 3.3.
BOX = Box(3.5, 2.0, 0.4, 0.6)


@pytest.fixture(scope="module")
def office():
    return Office()


def drive(bridge, steps, speed, turn_rate=0.0):
    for _ in range(steps):
        bridge.command.header.stamp = bridge.now.to_msg()
        bridge.command.twist.linear.x = speed
        bridge.command.twist.angular.z = turn_rate
        bridge.step()


def pose_of(link):
    rotation = link.transform.rotation
    return Pose(link.transform.translation.x, link.transform.translation.y, 2 * math.atan2(rotation.z, rotation.w))


@pytest.mark.early
@pytest.mark.parametrize("seed", [1, 2])
def test_a_mission_among_boxes_that_the_map_lacks(office, seed):
    result = mujoco_missions.run(office, make_mission(office, seed))
    assert result.succeeded, str(result)


def test_the_bridge_runs_as_a_program(rig):
    rig.start(sys.executable, ROOT / "examples/mujoco_bridge.py", "--lock-step", "--box", "4", "1", "0.4", "0.4")
    rig.start_node(world=OFFICE, use_sim_time=True, cmd_vel_stamped=True)
    rig.send("F dock")
    assert rig.until_state(Status.SUCCEEDED, Status.FAILED).state == Status.SUCCEEDED


def test_boxes_lie_on_the_routes_and_leave_a_way_round(office):
    for seed in range(1, 6):
        mission = make_mission(office, seed)
        boxes = shapely.union_all([box_shape(box) for box in mission.boxes])
        assert office.route(*mission.regions, boxes=[]).intersects(boxes)
        closed = shapely.union_all([office.walls, boxes, office.regions["wet_floor"]]).buffer(0.3)
        floor = shapely.get_parts(office.walls.envelope - closed)
        (reachable,) = floor[shapely.contains_xy(floor, mission.start.x, mission.start.y)]
        assert all(reachable.intersects(office.regions[name]) for name in mission.regions)


def test_a_few_boxes_cover_the_walls_of_a_turned_map_exactly():
    world = World(OFFICE)
    world.origin = [3.0, -1.0, 0.7]
    walls = [box_shape(box) for box in merge_walls(world)]
    rows, columns = np.indices(world.values.shape)
    centres = (3 - 1j) + (columns + 0.5 + 1j * (rows + 0.5)) * 0.05 * np.exp(0.7j)
    covers = sum(shapely.contains_xy(wall, centres.real, centres.imag) for wall in walls)
    assert np.array_equal(covers, world.values == 100)
    assert len(walls) < 60


def test_the_rays_see_the_walls_and_a_box_where_they_are(rig, office):
    scans = rig.record(LaserScan, "scan")
    fixed = rig.record(TFMessage, "/tf_static", LATCHED)
    bridge = Bridge(rig.node, World(OFFICE), [BOX])
    rig.until(bridge.scans.publisher.get_subscription_count, "the scans are received")
    drive(bridge, 20, speed=0.2, turn_rate=0.7)
    rig.until(lambda: fixed and scans and scans[-1].header.stamp == bridge.now.to_msg(), "the last scan comes")
    scan = scans[-1]
    (mount,) = fixed[-1].transforms
    assert (mount.header.frame_id, mount.child_frame_id) == ("base_link", scan.header.frame_id)

    lidar = bridge.true_pose.then(pose_of(mount))
    angles = lidar.yaw + scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
    points = shapely.points(lidar.x + scan.ranges * np.cos(angles), lidar.y + scan.ranges * np.sin(angles))
    on_box = shapely.distance(shapely.box(3.3, 1.7, 3.7, 2.3).boundary, points) < 0.04
    on_wall = shapely.distance(office.walls.boundary, points) < 0.04
    assert on_box.sum() > 25
    assert (on_box | on_wall).all()


@pytest.mark.parametrize(("boxes", "face"), [([], 5.0), ([BOX], 3.3)])
def test_contact_is_found_when_the_robot_reaches_a_wall_or_a_box(rig, boxes, face):
    bridge = Bridge(rig.node, World(OFFICE), boxes)
    while not bridge.has_collided and bridge.steps < 200:
        drive(bridge, 1, speed=0.5)
    assert bridge.has_collided
    assert bridge.true_pose.x == pytest.approx(face - 0.22, abs=0.02)


def test_wheels_slip_in_a_hard_start_and_the_localiser_makes_up_for_it(rig):
    messages = rig.record(TFMessage, "/tf")
    bridge = Bridge(rig.node, World(OFFICE))
    rig.until(bridge.tf.get_subscription_count, "the transforms are received")
    drive(bridge, 21, speed=2.0)
    assert bridge.slip.fraction > 0.03
    assert bridge.odometry_pose.x > bridge.true_pose.x - 2.0 + 0.08

    # Each step has odometry, and the first and the last have a correction too.
    rig.until(lambda: len(messages) == 23, "the transforms come")
    links = {link.child_frame_id: pose_of(link) for message in messages for link in message.transforms}
    believed = links["odom"].then(links["base_link"])
    assert 0 < math.hypot(believed.x - bridge.true_pose.x, believed.y - bridge.true_pose.y) < 0.06
