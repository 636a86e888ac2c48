"""BARN's robot among its cylinders in Gazebo Classic, with the base's controller and its odometry.

The rules are here and not in the node's files, so that no change to those can make a run easier.
"""

import copy
import math
import socket
import struct
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from bridge_parts import Pose
from gazebo_bridge import Scan
from gazebo_process import GazeboProcess

MODEL = Path(__file__).resolve().parent / "barn" / "jackal.sdf"
START = Pose(-2.25, 3.0, 1.57)
CYLINDER_RADIUS = 0.075

# From jackal_description.
BASE_HEIGHT = 0.0635
WHEEL_RADIUS = 0.098
WHEEL_X = 0.131
WHEEL_Y = 0.187795
WHEEL_Z = 0.0345
WHEELS = {"front_left": (1, 1), "rear_left": (-1, 1), "front_right": (1, -1), "rear_right": (-1, -1)}
# Half the sides of the rectangle round the chassis and the wheels.
HALF_LENGTH = WHEEL_X + WHEEL_RADIUS
HALF_WIDTH = WHEEL_Y + 0.02
# From jackal_control, which takes the wheels to be 1.5 times as far apart as they are. Limits are linear and angular.
WHEEL_SEPARATION = 2 * WHEEL_Y * 1.5
MAX_SPEED = np.array([2.0, 4.0])
MAX_ACCELERATION = np.array([20.0, 25.0])
COMMAND_TIMEOUT = 0.25

# As in the model.
LIDAR_X = 0.055
LIDAR_Z = 0.2414
LIDAR_ANGLES = (-2.35619, 2.35619)
LIDAR_LIMITS = (0.1, 30.0)
# Standard deviations: of each range, and of the heading's bias in a run.
RANGE_NOISE = 0.001
HEADING_BIAS = 0.005

# In seconds: the step of the physics, the period of the base's controller, and the time for the robot to settle.
PHYSICS_STEP = 0.001
TICK = 0.01
SETTLING_TIME = 0.3


@dataclass(frozen=True)
class TrueState:
    """Speeds are in the robot's frame. `wheel_angle` is the mean of the four wheels'."""

    pose: Pose
    forward_speed: float
    sideways_speed: float
    turn_rate: float
    has_collided: bool
    wheel_angle: float


def robot_sdf() -> str:
    model = ElementTree.parse(MODEL).getroot()
    ElementTree.SubElement(model, "pose").text = f"{START.x} {START.y} {BASE_HEIGHT} 0 0 {START.yaw}"
    (wheel,) = model.findall("link[@name='wheel']")
    (axle,) = model.findall("joint")
    model.remove(wheel)
    model.remove(axle)
    for name, (front, left) in WHEELS.items():
        link = copy.deepcopy(wheel)
        link.set("name", name)
        ElementTree.SubElement(link, "pose").text = f"{front * WHEEL_X} {left * WHEEL_Y} {WHEEL_Z} 0 0 0"
        joint = copy.deepcopy(axle)
        joint.set("name", f"{name}_joint")
        ElementTree.SubElement(joint, "child").text = name
        model.extend([link, joint])
    return ElementTree.tostring(model, encoding="unicode")


def world_sdf(cylinders: tuple[complex, ...]) -> str:
    """The challenge's ground, physics and cylinders. The cylinders are one link, which loads sooner."""
    shape = f"<geometry><cylinder><radius>{CYLINDER_RADIUS}</radius><length>1</length></cylinder></geometry>"
    collisions = "".join(
        f"<collision name='c{index}'><pose>{centre.real} {centre.imag} 0 0 0 0</pose>{shape}</collision>"
        for index, centre in enumerate(cylinders)
    )
    return f"""<sdf version='1.6'><world name='default'>
      <gravity>0 0 -9.8</gravity>
      <physics type='ode'>
        <max_step_size>{PHYSICS_STEP}</max_step_size><real_time_update_rate>0</real_time_update_rate>
      </physics>
      <model name='ground_plane'><static>1</static><link name='link'><collision name='collision'>
        <geometry><plane><normal>0 0 1</normal><size>100 100</size></plane></geometry>
        <surface><friction><ode><mu>100</mu><mu2>50</mu2></ode></friction></surface>
      </collision></link></model>
      <model name='cylinders'><static>1</static><link name='link'>{collisions}</link></model>
      {robot_sdf()}
    </world></sdf>"""


class Jackal:
    """A server of its own. Odometry takes its distance from the wheels and its heading from an IMU."""

    state: TrueState

    def __init__(self, cylinders: tuple[complex, ...], seed: int, folder: Path) -> None:
        world = folder / "barn.world"
        world.write_text(world_sdf(cylinders))

        def command(end: str) -> list[str | Path]:
            return ["env", f"HOME={folder}", f"STEPPER_SOCKET={end}", "gzserver", "--seed", str(seed + 1), world]

        self.server = GazeboProcess("classic", command, socket.SOCK_SEQPACKET, folder)
        self.rng = np.random.default_rng(seed)
        self.heading_bias = self.rng.normal(0, HEADING_BIAS)
        self.velocity = np.zeros(2)
        self.odometry = Pose()
        self.exact_ranges = np.zeros(0)

    def close(self) -> None:
        self.server.close()

    def start(self) -> None:
        """Waits for the server to load."""
        self.server.receive()
        self.simulate(0.0, 0.0, SETTLING_TIME, wants_scan=False)

    def simulate(self, left: float, right: float, seconds: float, wants_scan: bool) -> None:
        """`left` and `right` are the wheels' speeds in rad/s. scripts/gazebo/classic has the other side."""
        self.server.send(struct.pack("4d", left, right, round(seconds / PHYSICS_STEP), wants_scan))
        report = np.frombuffer(self.server.receive())
        x, y, yaw, forward, sideways, turn_rate, has_collided, wheel_angle = report[:8].tolist()
        self.state = TrueState(Pose(x, y, yaw), forward, sideways, turn_rate, bool(has_collided), wheel_angle)
        self.exact_ranges = report[8:]

    def tick(self, command: NDArray[np.float64], wants_scan: bool = False) -> None:
        change = np.clip(command, -MAX_SPEED, MAX_SPEED) - self.velocity
        self.velocity += np.clip(change, -MAX_ACCELERATION * TICK, MAX_ACCELERATION * TICK)
        linear, angular = self.velocity.tolist()
        difference = angular * WHEEL_SEPARATION / 2
        angle_before = self.state.wheel_angle
        self.simulate((linear - difference) / WHEEL_RADIUS, (linear + difference) / WHEEL_RADIUS, TICK, wants_scan)

        rolled = (self.state.wheel_angle - angle_before) * WHEEL_RADIUS
        turned = math.remainder(self.state.pose.yaw - START.yaw + self.heading_bias - self.odometry.yaw, math.tau)
        self.odometry = self.odometry.then(Pose(rolled * math.cos(turned / 2), rolled * math.sin(turned / 2), turned))

    def scan(self) -> Scan:
        """That of the last tick, which must have asked for one."""
        noisy = self.exact_ranges + self.rng.normal(0, RANGE_NOISE, len(self.exact_ranges))
        has_return = self.exact_ranges < LIDAR_LIMITS[1] - 0.01
        return Scan(np.where(has_return, noisy, np.inf), LIDAR_ANGLES, LIDAR_LIMITS)
