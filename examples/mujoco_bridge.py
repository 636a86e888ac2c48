#!/usr/bin/env python3
"""Runs a wheeled robot in MuJoCo, between the walls of a world file, as a ROS node.

The robot has mass, two casters, and two wheels whose motors have limited torque and whose tyres can slip. Its
odometry comes from the wheels' encoders, so it drifts, and a stand-in for a localiser corrects it once a second.

It publishes `map`, TF, `odom`, `scan` and /clock, and takes `cmd_vel` as TwistStamped, so start ltl_nav_node with
`use_sim_time:=true` and `cmd_vel_stamped:=true`. It shares no code with ltl_nav: it reads the map itself, and MuJoCo
moves the robot, casts the rays and finds contacts.
"""

import argparse
import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import mujoco
import numpy as np
import rclpy
import shapely
from numpy.typing import NDArray
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from bridge_parts import STEP, Lidar, Pose, RosSide, ScanPublisher, World

OFFICE = Path(__file__).resolve().parents[1] / "config" / "office.yaml"
SUBSTEPS = 20

# In kilograms, metres and newton metres. A motor can pull harder than its tyre can grip.
BODY_MASS = 14.0
WHEEL_MASS = 0.5
WHEEL_RADIUS = 0.06
CASTER_RADIUS = 0.025
MAX_TORQUE = 4.0
TORQUE_PER_SPEED_ERROR = 1.0
TYRE_FRICTION = 0.8
BODY_BOTTOM = 0.03
BODY_TOP = 0.2
WALL_HEIGHT = 1.0
BOX_HEIGHT = 0.5

# One beam a degree, all the way round, from ahead of the axle and turned against the robot.
LIDAR = Lidar(math.radians(359), beams=360, range_max=12.0, noise=0.01, mount=Pose(0.1, 0.03, 0.5), height=0.25)

# The localiser's period in seconds, and its standard deviations in metres and radians.
CORRECTION_PERIOD = 1.0
POSITION_ERROR = 0.015
HEADING_ERROR = 0.005


@dataclass(frozen=True)
class Box:
    """A centre, the lengths of the sides along x and y, and a turn about the centre."""

    x: float
    y: float
    length: float
    width: float
    yaw: float = 0.0


@dataclass
class Slip:
    """In metres, summed over both wheels: the rims' travel, and its difference from the travel over the floor."""

    rolled: float = 0.0
    slid: float = 0.0

    @property
    def fraction(self) -> float:
        return self.slid / self.rolled if self.rolled else 0.0


def merge_walls(world: World) -> list[Box]:
    """Covers the occupied pixels with boxes, in the map frame. Each grows as far along its row as it can, then up."""
    uncovered = np.pad(world.values == 100, ((0, 1), (0, 1)))
    size = world.resolution
    boxes = []
    for row, column in np.argwhere(uncovered).tolist():
        if not uncovered[row, column]:
            continue
        columns = int(np.argmin(uncovered[row, column:]))
        rows = int(np.argmin(uncovered[row:, column : column + columns].all(axis=1)))
        uncovered[row : row + rows, column : column + columns] = False
        centre = Pose(*world.origin).then(Pose((column + columns / 2) * size, (row + rows / 2) * size))
        boxes.append(Box(centre.x, centre.y, columns * size, rows * size, centre.yaw))
    return boxes


def outline(world: World) -> shapely.Polygon:
    """The robot from above. MuJoCo takes a footprint's convex hull."""
    if world.footprint:
        return shapely.Polygon(world.footprint).convex_hull
    return shapely.Point(0, 0).buffer(world.radius)


def half_track(world: World) -> float:
    """How far each wheel is from the robot's centre."""
    _, right, _, left = outline(world).bounds
    return 0.7 * float(min(-right, left))


def box_xml(box: Box, height: float, colour: str) -> str:
    place = f'pos="{box.x} {box.y} {height / 2}" euler="0 0 {box.yaw}"'
    return f'<geom type="box" {place} size="{box.length / 2} {box.width / 2} {height / 2}" rgba="{colour}"/>'


def wheel_xml(name: str, y: float) -> str:
    return f"""
      <body pos="0 {y} {WHEEL_RADIUS}">
        <joint name="{name}" axis="0 1 0" armature="0.005"/>
        <geom type="ellipsoid" size="{WHEEL_RADIUS} 0.015 {WHEEL_RADIUS}" mass="{WHEEL_MASS}" rgba="0 0 0 1"/>
      </body>"""


def caster_xml(x: float) -> str:
    """A ball without friction rolls any way, as a caster does."""
    return f'<geom size="{CASTER_RADIUS}" pos="{x} 0 {CASTER_RADIUS}" mass="0.1" condim="1" priority="1"/>'


def model_xml(world: World, boxes: Sequence[Box]) -> str:
    shape = outline(world)
    back, _, front, _ = shape.bounds
    vertices = " ".join(f"{x} {y} {z}" for x, y in shape.exterior.coords[:-1] for z in (BODY_BOTTOM, BODY_TOP))
    obstacles = [box_xml(wall, WALL_HEIGHT, "0.7 0.7 0.7 1") for wall in merge_walls(world)]
    obstacles += [box_xml(box, BOX_HEIGHT, "0.8 0.5 0.2 1") for box in boxes]
    return f"""
    <mujoco>
      <compiler angle="radian"/>
      <option timestep="{STEP / SUBSTEPS}" integrator="implicitfast" cone="elliptic"/>
      <default>
        <geom friction="{TYRE_FRICTION}"/>
        <velocity kv="{TORQUE_PER_SPEED_ERROR}" forcerange="{-MAX_TORQUE} {MAX_TORQUE}"/>
      </default>
      <asset><mesh name="body" vertex="{vertices}"/></asset>
      <worldbody>
        <light directional="true" pos="0 0 10"/>
        <geom name="floor" type="plane" size="0 0 1"/>
        {"".join(obstacles)}
        <body name="robot" pos="{world.start.x} {world.start.y} 0" euler="0 0 {world.start.yaw}">
          <freejoint/>
          <geom type="mesh" mesh="body" mass="{BODY_MASS}" rgba="0.2 0.4 0.8 1"/>
          {caster_xml(0.8 * front)}
          {caster_xml(0.8 * back)}
          {wheel_xml("left", half_track(world))}
          {wheel_xml("right", -half_track(world))}
          <site name="lidar" pos="{LIDAR.mount.x} {LIDAR.mount.y} {LIDAR.height}" euler="0 0 {LIDAR.mount.yaw}"/>
        </body>
      </worldbody>
      <actuator>
        <velocity joint="left"/>
        <velocity joint="right"/>
      </actuator>
    </mujoco>"""


class Bridge(RosSide):
    """MuJoCo's frame is the map's. `odom` starts where the robot does. `boxes` are obstacles that the map lacks."""

    def __init__(self, node: Node, world: World, boxes: Sequence[Box] = (), seed: int = 0) -> None:
        super().__init__(node, world)
        self.rng = np.random.default_rng(seed)
        self.model = mujoco.MjModel.from_xml_string(model_xml(world, boxes))
        self.data = mujoco.MjData(self.model)
        mujoco.mj_forward(self.model, self.data)
        self.floor = self.model.geom("floor").id
        self.half_track = half_track(world)
        self.beams = np.column_stack([np.cos(LIDAR.angles), np.sin(LIDAR.angles), np.zeros(LIDAR.beams)])
        self.scans = ScanPublisher(self, LIDAR)
        self.odometry_pose = Pose()
        self.slip = Slip()
        self.has_collided = False

    @property
    def true_pose(self) -> Pose:
        x, y, _, qw, qx, qy, qz = self.data.qpos[:7].tolist()
        return Pose(x, y, math.atan2(2 * (qw * qz + qx * qy), 1 - 2 * (qy**2 + qz**2)))

    def rim_travel(self) -> NDArray[np.float64]:
        """What the left and right encoders have counted, in metres."""
        return np.array([self.data.joint(name).qpos[0] * WHEEL_RADIUS for name in ("left", "right")])

    def step(self) -> None:
        """Drives the wheels by the last command, unless that is old, and publishes what the robot can know."""
        pose_before = self.true_pose
        travel_before = self.rim_travel()
        self.drive(*self.wanted_velocity())
        self.steps += 1
        rolled = self.rim_travel() - travel_before
        self.measure_slip(rolled, pose_before.inverse().then(self.true_pose))
        self.integrate_odometry(rolled)
        if (self.steps - 1) % round(CORRECTION_PERIOD / STEP) == 0:
            self.localise()
        self.scans.publish(self.scan())
        self.publish_clock()

    def drive(self, speed: float, turn_rate: float) -> None:
        difference = turn_rate * self.half_track
        self.data.ctrl[:] = np.array([speed - difference, speed + difference]) / WHEEL_RADIUS
        for _ in range(SUBSTEPS):
            mujoco.mj_step(self.model, self.data)
            # The robot's parts cannot touch each other, so a contact without the floor is with an obstacle.
            if any(self.floor not in pair for pair in self.data.contact.geom.tolist()):
                self.has_collided = True
        # A step leaves the places of the shapes as they were before it.
        mujoco.mj_kinematics(self.model, self.data)

    def measure_slip(self, rolled: NDArray[np.float64], moved: Pose) -> None:
        turned = math.remainder(moved.yaw, math.tau)
        forward = Pose(yaw=-turned / 2).then(moved).x
        passed = forward + np.array([-turned, turned]) * self.half_track
        self.slip.rolled += float(abs(rolled).sum())
        self.slip.slid += float(abs(rolled - passed).sum())

    def integrate_odometry(self, rolled: NDArray[np.float64]) -> None:
        left, right = rolled.tolist()
        forward = (left + right) / 2
        turned = (right - left) / (2 * self.half_track)
        moved = Pose(forward * math.cos(turned / 2), forward * math.sin(turned / 2), turned)
        self.odometry_pose = self.odometry_pose.then(moved)
        self.publish_odometry(self.odometry_pose, np.array([forward, turned]) / STEP)

    def localise(self) -> None:
        """Places `odom` so that the robot is nearly where it truly is. As AMCL does, it stamps the correction ahead."""
        error = Pose(*self.rng.normal(0, [POSITION_ERROR, POSITION_ERROR, HEADING_ERROR]).tolist())
        correction = self.true_pose.then(error).then(self.odometry_pose.inverse())
        self.tf.publish(TFMessage(transforms=[self.link("map", "odom", correction, ahead=CORRECTION_PERIOD)]))

    def scan(self) -> NDArray[np.float64]:
        """The ring of rays is fixed to the body, and pitches with it."""
        site = self.data.site("lidar")
        directions = self.beams @ site.xmat.reshape(3, 3).T
        ranges = np.empty(LIDAR.beams)
        mujoco.mj_multiRay(
            self.model,
            self.data,
            pnt=site.xpos,
            vec=directions.ravel(),
            geomgroup=None,
            flg_static=True,
            bodyexclude=self.model.body("robot").id,
            geomid=np.empty(LIDAR.beams, np.int32),
            dist=ranges,
            normal=None,
            nray=LIDAR.beams,
            cutoff=mujoco.mjMAXVAL,
        )
        is_return = (ranges >= 0) & (ranges <= LIDAR.range_max)
        return np.where(is_return, ranges + self.rng.normal(0, LIDAR.noise, LIDAR.beams), np.inf)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("world", type=Path, nargs="?", default=OFFICE, help="the office, unless another is given")
    parser.add_argument(
        "--box",
        type=float,
        nargs=4,
        action="append",
        default=[],
        metavar=("X", "Y", "LENGTH", "WIDTH"),
        help="add a box that the map lacks; may be repeated",
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--lock-step", action="store_true", help="run as fast as the node answers")
    rclpy.init()
    arguments = parser.parse_args(rclpy.utilities.remove_ros_args()[1:])
    world = World(arguments.world)
    if "start" not in world.settings:
        parser.error(f"{arguments.world} has no start")
    if half_track(world) <= 0:
        parser.error(f"the robot of {arguments.world} has no width for its wheels")

    node = rclpy.create_node("mujoco_bridge")
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    bridge = Bridge(node, world, [Box(*numbers) for numbers in arguments.box], arguments.seed)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        while not bridge.has_collided:
            bridge.step()
            bridge.wait(executor, arguments.lock_step)
        raise SystemExit("the robot has collided")


if __name__ == "__main__":
    main()
