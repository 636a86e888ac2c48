#!/usr/bin/env python3
"""Runs the robot of a world file in ir-sim, as a ROS node: irsim_bridge.py WORLD [--lock-step] [--display]

It publishes `map`, TF, `odom` and /clock, and takes `cmd_vel` as TwistStamped, so start ltl_nav_node with
`use_sim_time:=true` and `cmd_vel_stamped:=true`. It shares no code with ltl_nav: it reads the map itself, and ir-sim
moves the robot and judges collisions.
"""

import argparse
import math
import tempfile
import time
from pathlib import Path

import irsim
import numpy as np
import rclpy
import shapely
import yaml
from geometry_msgs.msg import Quaternion, TransformStamped, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from PIL import Image
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

STEP = 0.05
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Standard deviations: of each velocity as a fraction of it, and of the pose in metres and radians.
VELOCITY_NOISE, POSE_NOISE = 0.1, 0.01


class World:
    """A world file with a trinary map. `values` is indexed [row, column] from the bottom left."""

    def __init__(self, path: Path) -> None:
        self.settings = yaml.safe_load(path.read_text())
        map_path = path.parent / self.settings["map"]
        info = yaml.safe_load(map_path.read_text())
        shade = np.asarray(Image.open(map_path.parent / info["image"]).convert("L"), np.float32)[::-1] / 255
        p = shade if info["negate"] else 1 - shade
        self.values = np.select([p <= info["free_thresh"], p >= info["occupied_thresh"]], [0, 100], -1).astype(np.int8)
        self.resolution, self.origin = float(info["resolution"]), [float(part) for part in info["origin"]]
        self.radius = float(self.settings.get("robot_radius", 0.22))

    def to_grid(self, x: float, y: float) -> tuple[float, float]:
        """A point of the map frame, in metres from the map's corner and along its axes."""
        point = complex(x - self.origin[0], y - self.origin[1]) * np.exp(-1j * self.origin[2])
        return float(point.real), float(point.imag)


def turn(yaw: float) -> Quaternion:
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


class Bridge:
    """ir-sim's frame is the map's grid, and is published as `odom`."""

    def __init__(self, node: Node, world: World, seed: int = 0, display: bool = False) -> None:
        self.node, self.world, self.rng = node, world, np.random.default_rng(seed)
        self.env = self.make_environment(seed, display)
        shapely.prepare([part.geometry for part in self.env.objects if part.shape == "map"])  # Many times quicker.
        self.steps, self.command = 0, TwistStamped()
        self.tf = node.create_publisher(TFMessage, "/tf", 10)
        self.odometry = node.create_publisher(Odometry, "odom", 10)
        self.clock = node.create_publisher(Clock, "/clock", 10)
        node.create_subscription(TwistStamped, "cmd_vel", lambda message: setattr(self, "command", message), 10)

        grid = OccupancyGrid(data=world.values.ravel().tolist())
        grid.header.frame_id, grid.info.resolution = "map", world.resolution
        grid.info.height, grid.info.width = world.values.shape
        x, y, yaw = world.origin
        grid.info.origin.position.x, grid.info.origin.position.y, grid.info.origin.orientation = x, y, turn(yaw)
        node.create_publisher(OccupancyGrid, "map", LATCHED).publish(grid)
        node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(self.transform("map", "odom", x, y, yaw))

    def make_environment(self, seed: int, display: bool) -> irsim.EnvBase:
        world, start = self.world, [*self.world.settings["start"], 0.0]
        height, width = (side * world.resolution for side in world.values.shape)
        with tempfile.TemporaryDirectory() as folder:
            image, settings = Path(folder, "map.png"), Path(folder, "world.yaml")
            Image.fromarray(np.where(world.values[::-1] == 100, 0, 255).astype(np.uint8)).save(image)
            robot = {
                "kinematics": {
                    "name": "diff",
                    "noise": True,
                    "alpha": [VELOCITY_NOISE**2, 0, 0.003, VELOCITY_NOISE**2],
                },
                "shape": {"name": "circle", "radius": world.radius},
                "state": [*world.to_grid(*start[:2]), start[2] - world.origin[2]],
                "vel_min": [-5, -10],
                "vel_max": [5, 10],
            }
            area = {"height": height, "width": width, "step_time": STEP, "obstacle_map": str(image)}
            settings.write_text(yaml.safe_dump({"world": area, "robot": [robot]}))
            return irsim.make(
                str(settings), display=display, disable_all_plot=not display, seed=seed, log_level="ERROR"
            )

    @property
    def now(self) -> Time:
        return Time(nanoseconds=self.steps * round(STEP * 1e9))

    @property
    def pose(self) -> list[float]:
        """The true x, y and yaw, in ir-sim's frame."""
        return [float(part) for part in self.env.robot.state[:3, 0]]

    def transform(self, parent: str, child: str, x: float, y: float, yaw: float) -> TFMessage:
        link = TransformStamped(child_frame_id=child)
        link.header.frame_id, link.header.stamp = parent, self.now.to_msg()
        link.transform.translation.x, link.transform.translation.y, link.transform.rotation = x, y, turn(yaw)
        return TFMessage(transforms=[link])

    def command_age(self) -> float:
        return float(self.now.nanoseconds - Time.from_msg(self.command.header.stamp).nanoseconds) / 1e9

    def step(self) -> None:
        """Moves the robot by the last command, unless that is old, and publishes where it is."""
        twist = self.command.twist if self.command_age() < 0.5 else TwistStamped().twist
        self.env.step(np.array([[twist.linear.x], [twist.angular.z]]))
        self.steps += 1
        x, y, yaw = (float(part) for part in self.pose + self.rng.normal(0, POSE_NOISE, 3))
        odometry = Odometry(child_frame_id="base_link")
        odometry.header.frame_id, odometry.header.stamp, odometry.twist.twist = "odom", self.now.to_msg(), twist
        odometry.pose.pose.position.x, odometry.pose.pose.position.y, odometry.pose.pose.orientation = x, y, turn(yaw)
        self.tf.publish(self.transform("odom", "base_link", x, y, yaw))
        self.odometry.publish(odometry)
        self.clock.publish(Clock(clock=self.now.to_msg()))

    def wait(self, executor: SingleThreadedExecutor, lock_step: bool) -> None:
        """Spins for one step of real time or, in lock step, only until the node has answered this step."""
        deadline = time.monotonic() + STEP
        while (left := deadline - time.monotonic()) > 0 and not (lock_step and self.command_age() <= 0):
            executor.spin_once(timeout_sec=left)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("world", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--lock-step", action="store_true", help="run as fast as the node answers")
    parser.add_argument("--display", action="store_true", help="show ir-sim's window")
    rclpy.init()
    arguments = parser.parse_args(rclpy.utilities.remove_ros_args()[1:])
    node, executor = rclpy.create_node("irsim_bridge"), SingleThreadedExecutor()
    executor.add_node(node)
    bridge = Bridge(node, World(arguments.world), arguments.seed, arguments.display)
    try:
        while not bridge.env.robot.collision:
            bridge.step()
            bridge.wait(executor, arguments.lock_step)
            if arguments.display:
                bridge.env.render(0.001)
        raise SystemExit("the robot has collided")
    except (KeyboardInterrupt, ExternalShutdownException):
        pass


if __name__ == "__main__":
    main()
