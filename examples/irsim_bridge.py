#!/usr/bin/env python3
"""Runs the robot of a world file in ir-sim, as a ROS node.

It publishes `map`, TF, `odom`, /clock and, with --lidar, `scan`. It takes `cmd_vel` as TwistStamped, so start
ltl_nav_node with `use_sim_time:=true` and `cmd_vel_stamped:=true`. It shares no code with ltl_nav: it reads the map
itself, and ir-sim moves the robot, casts the rays and judges collisions.
"""

import argparse
import contextlib
import math
import sys
import tempfile
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
import shapely
import yaml
from numpy.typing import NDArray
from PIL import Image
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from bridge_parts import STEP, Lidar, Pose, RosSide, ScanPublisher, World

# On import, ir-sim prints which windows it cannot open. That does not belong among a benchmark's results.
with contextlib.redirect_stdout(sys.stderr):
    import irsim

    from irsim_lidar import Scanner

__all__ = ["STEP", "Base", "Bridge", "Localiser", "Setup", "World"]


@dataclass(frozen=True)
class Base:
    """A base that receives commands `delay` late, and follows them with a first-order `lag`, within its limits."""

    delay: float = 0.05
    lag: float = 0.1
    max_linear_speed: float = 2.0
    max_angular_speed: float = 4.0
    max_linear_acceleration: float = 3.0
    max_angular_acceleration: float = 8.0


@dataclass(frozen=True)
class Localiser:
    """Corrects the pose once a `period`, with an `error` along each axis that is correlated over time."""

    error: float
    correlation_time: float
    period: float


@dataclass(frozen=True)
class Setup:
    """What the world file does not say. With no `base`, the robot takes up each command at once."""

    lidar: Lidar | None = None
    base: Base | None = None
    # Standard deviations: of each velocity as a fraction of it, and of the pose in metres and radians.
    velocity_noise: float = 0.1
    pose_noise: float = 0.01
    localiser: Localiser | None = None


class Drive:
    """The state of a `Base`. Velocities are pairs of a linear and an angular speed."""

    def __init__(self, base: Base, period: float) -> None:
        self.velocity = np.zeros(2)
        self.under_way = deque([np.zeros(2)] * round(base.delay / period))
        self.response = 1 - math.exp(-period / base.lag) if base.lag > 0 else 1.0
        self.max_velocity = np.array([base.max_linear_speed, base.max_angular_speed])
        self.max_change = np.array([base.max_linear_acceleration, base.max_angular_acceleration]) * period

    def advance(self, command: NDArray[np.float64]) -> NDArray[np.float64]:
        """Runs for one period, and gives the mean velocity in it."""
        self.under_way.append(command)
        target = np.clip(self.under_way.popleft(), -self.max_velocity, self.max_velocity)
        change = np.clip((target - self.velocity) * self.response, -self.max_change, self.max_change)
        self.velocity = self.velocity + change
        return np.asarray(self.velocity - change / 2)


class Bridge(RosSide):
    """ir-sim's frame is the map's grid, and is published as `odom`."""

    def __init__(
        self, node: Node, world: World, seed: int = 0, display: bool = False, setup: Setup | None = None
    ) -> None:
        super().__init__(node, world)
        self.setup = setup or Setup()
        self.rng = np.random.default_rng(seed)
        self.env = make_environment(world, self.setup, seed, display)
        self.velocity = np.zeros(2)
        self.drive = Drive(self.setup.base, STEP) if self.setup.base else None
        self.scanner = Scanner(self.env, self.setup.lidar) if self.setup.lidar else None
        self.scans = ScanPublisher(self, self.setup.lidar) if self.setup.lidar else None
        # In standard deviations, along x and y.
        self.deviations = self.rng.normal(size=2)
        if not self.setup.localiser:
            self.publish_fixed(self.link("map", "odom", Pose(*world.origin)))

    @property
    def pose(self) -> list[float]:
        """The true x, y and yaw, in ir-sim's frame."""
        return [float(part) for part in self.env.robot.state[:3, 0]]

    @property
    def true_pose(self) -> Pose:
        """In the map frame."""
        return Pose(*self.world.origin).then(Pose(*self.pose))

    def step(self) -> None:
        """Moves the robot by the last command, unless that is old, and publishes where it is and what it sees."""
        command = self.wanted_velocity()
        velocity = self.drive.advance(command) if self.drive else command
        self.env.step(velocity.reshape(2, 1))
        self.velocity = self.drive.velocity if self.drive else command
        self.steps += 1

        reported = self.pose + self.rng.normal(0, self.setup.pose_noise, 3)
        self.publish_odometry(Pose(*reported.tolist()), self.velocity)
        if self.setup.localiser:
            self.correct(self.setup.localiser)
        if self.scanner and self.scans:
            self.scans.publish(self.scanner.scan())
        self.publish_clock()

    def correct(self, localiser: Localiser) -> None:
        """The error is an Ornstein-Uhlenbeck process, which is sampled once a period."""
        if self.steps % max(1, round(localiser.period / STEP)) == 0:
            kept = math.exp(-localiser.period / localiser.correlation_time)
            self.deviations = kept * self.deviations + math.sqrt(1 - kept**2) * self.rng.normal(size=2)
        x, y = (localiser.error * self.deviations).tolist()
        correction = Pose(x, y).then(Pose(*self.world.origin))
        self.tf.publish(TFMessage(transforms=[self.link("map", "odom", correction)]))


def describe_robot(world: World, setup: Setup) -> dict[str, Any]:
    shape: dict[str, Any] = {"name": "circle", "radius": world.radius}
    if world.footprint:
        shape = {"name": "polygon", "vertices": world.footprint}
    variance = setup.velocity_noise**2
    return {
        "kinematics": {"name": "diff", "noise": variance > 0, "alpha": [variance, 0, 0.003, variance]},
        "shape": shape,
        "state": [*world.to_grid(world.start.x, world.start.y), world.start.yaw - world.origin[2]],
        "vel_min": [-5, -10],
        "vel_max": [5, 10],
    }


def make_environment(world: World, setup: Setup, seed: int, display: bool) -> irsim.EnvBase:
    height, width = (side * world.resolution for side in world.values.shape)
    area = {"height": height, "width": width, "step_time": STEP}
    scene = {"world": area, "robot": [describe_robot(world, setup)]}
    with tempfile.TemporaryDirectory() as folder:
        is_wall = world.values[::-1] == 100
        if is_wall.any():
            image = Path(folder, "map.png")
            Image.fromarray(np.where(is_wall, 0, 255).astype(np.uint8)).save(image)
            area["obstacle_map"] = str(image)
        settings = Path(folder, "world.yaml")
        settings.write_text(yaml.safe_dump(scene))
        env = irsim.make(str(settings), display=display, disable_all_plot=not display, seed=seed, log_level="ERROR")
    # This makes the checks for contact many times quicker.
    shapely.prepare([part.geometry for part in env.objects if part is not env.robot])
    return env


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("world", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--lock-step", action="store_true", help="run as fast as the node answers")
    parser.add_argument("--display", action="store_true", help="show ir-sim's window")
    parser.add_argument("--lidar", action="store_true", help="publish scans of 270° and 720 beams")
    parser.add_argument("--inertia", action="store_true", help="give the base a delay, a lag and limits")
    rclpy.init()
    arguments = parser.parse_args(rclpy.utilities.remove_ros_args()[1:])
    node = rclpy.create_node("irsim_bridge")
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    setup = Setup(lidar=Lidar() if arguments.lidar else None, base=Base() if arguments.inertia else None)
    bridge = Bridge(node, World(arguments.world), arguments.seed, arguments.display, setup)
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
