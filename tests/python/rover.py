"""A robot with range sensors, written in plain rclpy. It publishes /clock, in lock step with the node."""

import array
import cmath
import json
import math
import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from geometry_msgs.msg import TwistStamped
from ltl_nav.msg import Status
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan, PointCloud2, PointField
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from rig import LATCHED
from support import REPLY_TIMEOUT, grid, link

STEP = 0.05
RADIUS = 0.2
PIXEL = 0.05


@dataclass(frozen=True)
class Box:
    left: float
    bottom: float
    right: float
    top: float
    height: float = 2.5

    def gap(self, points):
        """The distance from each of some complex points."""
        points = np.asarray(points)
        nearest = points.real.clip(self.left, self.right) + 1j * points.imag.clip(self.bottom, self.top)
        return abs(points - nearest)


WALLS = (Box(0, 0, 6, 0.1), Box(0, 3.9, 6, 4), Box(0, 0, 0.1, 4), Box(5.9, 0, 6, 4))


def map_of(boxes, corner=0j, size=6 + 4j):
    rows, columns = np.indices((round(size.imag / PIXEL), round(size.real / PIXEL)))
    centres = corner + (columns + 0.5 + 1j * (rows + 0.5)) * PIXEL
    is_taken = np.any([box.gap(centres) == 0 for box in boxes], axis=0)
    return grid(100 * is_taken.astype(np.int8), PIXEL, (corner.real, corner.imag))


def cast(boxes, origin, directions):
    """Casts rays. Returns the range to the first box or the floor, in units of each direction's length."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ranges = np.where(directions[:, 2] < 0, -origin[2] / directions[:, 2], np.inf)
        for box in boxes:
            low = (np.array([box.left, box.bottom, 0]) - origin) / directions
            high = (np.array([box.right, box.top, box.height]) - origin) / directions
            enters = np.minimum(low, high).max(axis=1)
            leaves = np.maximum(low, high).min(axis=1)
            ranges = np.where((enters > 0) & (enters <= leaves), np.minimum(ranges, enters), ranges)
    return ranges


class Lidar:
    """270°, upside down, 10 cm ahead of the axle and 40 cm up."""

    ANGLES = np.radians(np.linspace(-135, 135, 361))

    def __init__(self, rover, topic="scan", qos=qos_profile_sensor_data):
        self.rover = rover
        self.frame = f"{topic}_link"
        self.publisher = rover.rig.node.create_publisher(LaserScan, topic, qos)
        rover.mount(self.frame, height=0.4, rotation=(1.0, 0.0, 0.0, 0.0))

    def message(self):
        directions = np.column_stack([np.cos(self.ANGLES), -np.sin(self.ANGLES), np.zeros_like(self.ANGLES)])
        return LaserScan(
            header=self.rover.header(self.frame),
            angle_min=self.ANGLES[0],
            angle_max=self.ANGLES[-1],
            angle_increment=self.ANGLES[1] - self.ANGLES[0],
            range_min=0.05,
            range_max=12.0,
            ranges=array.array("f", self.rover.ranges(0.4, directions)),
        )


class Camera:
    """80 by 45 points of 16 bytes in an optical frame, 10 cm ahead of the axle and 50 cm up."""

    def __init__(self, rover, topic="points"):
        self.rover = rover
        self.frame = f"{topic}_optical"
        self.publisher = rover.rig.node.create_publisher(PointCloud2, topic, qos_profile_sensor_data)
        rover.mount(self.frame, height=0.5, rotation=(-0.5, 0.5, -0.5, 0.5))

    def message(self):
        right, down = (part.ravel() for part in np.meshgrid(np.linspace(-1, 1, 80), np.linspace(-0.55, 0.55, 45)))
        depth = self.rover.ranges(0.5, np.column_stack([np.ones_like(right), -right, -down]))
        depth[depth > 4] = np.nan
        points = np.column_stack([right * depth, down * depth, depth, np.zeros_like(depth)])
        fields = [
            PointField(name=name, offset=4 * place, datatype=PointField.FLOAT32, count=1)
            for place, name in enumerate("xyz")
        ]
        return PointCloud2(
            header=self.rover.header(self.frame),
            height=45,
            width=80,
            fields=fields,
            point_step=16,
            row_step=16 * 80,
            data=array.array("B", points.astype("<f4").tobytes()),
        )


@dataclass(frozen=True)
class Command:
    time: float
    speed: float
    turn_rate: float

    @property
    def is_stop(self):
        return self.speed == 0 and self.turn_rate == 0


class Rover:
    """A differential robot in a room of 6 by 4 m. Its odometry's frame is turned and shifted against the map's.

    Each step calls every function in `reports`, and publishes a message of every sensor in `sensors`.
    """

    ODOMETRY_ORIGIN = 2 - 1j
    ODOMETRY_YAW = 0.7

    def __init__(self, rig, start=1 + 2j, mapped=(), unmapped=(), sends_map=True):
        self.rig = rig
        self.position = start
        self.yaw = 0.0
        self.path = [start]
        self.turned = 0.0
        self.steps = 2000
        self.mapped = [*WALLS, *mapped]
        self.boxes = [*self.mapped, *unmapped]
        self.commands = []
        self.delayed_commands = deque()
        self.dead_band = Command(0, 0, 0)
        self.sensors = []
        self.reports = [self.report_odometry, self.report_correction]
        self.mounts = []
        node = rig.node
        self.clock = node.create_publisher(Clock, "/clock", 10)
        self.tf = node.create_publisher(TFMessage, "/tf", 100)
        self.tf_static = node.create_publisher(TFMessage, "/tf_static", LATCHED)
        self.map = node.create_publisher(OccupancyGrid, "map", LATCHED)
        self.cmd_vel = node.create_subscription(TwistStamped, "cmd_vel", self.on_command, 100)
        if sends_map:
            self.map.publish(map_of(self.mapped))

    @property
    def time(self):
        return self.steps * STEP

    def header(self, frame, ahead=0.0):
        return Header(frame_id=frame, stamp=Time(nanoseconds=round((self.time + ahead) * 1e9)).to_msg())

    def mount(self, frame, height, rotation):
        mount = link("base_link", frame, self.header("").stamp, x=0.1)
        mount.transform.translation.z = height
        turn = mount.transform.rotation
        turn.x, turn.y, turn.z, turn.w = rotation
        self.mounts.append(mount)
        self.tf_static.publish(TFMessage(transforms=self.mounts))

    def ranges(self, height, directions):
        """Along directions of the robot's frame, from a sensor on its mast."""
        heading = cmath.exp(1j * self.yaw)
        mast = self.position + 0.1 * heading
        level = (directions[:, 0] + 1j * directions[:, 1]) * heading
        turned = np.column_stack([level.real, level.imag, directions[:, 2]])
        return cast(self.boxes, np.array([mast.real, mast.imag, height]), turned)

    def odometry_link(self):
        position = (self.position - self.ODOMETRY_ORIGIN) * cmath.exp(-1j * self.ODOMETRY_YAW)
        stamp = self.header("").stamp
        return link("odom", "base_link", stamp, position.real, position.imag, self.yaw - self.ODOMETRY_YAW)

    def report_odometry(self):
        self.tf.publish(TFMessage(transforms=[self.odometry_link()]))

    def report_correction(self):
        origin = self.ODOMETRY_ORIGIN
        correction = link("map", "odom", self.header("").stamp, origin.real, origin.imag, self.ODOMETRY_YAW)
        self.tf.publish(TFMessage(transforms=[correction]))

    def on_command(self, message):
        sent_at = Time.from_msg(message.header.stamp).nanoseconds / 1e9
        self.commands.append(Command(sent_at, message.twist.linear.x, message.twist.angular.z))

    def start_node(self, *arguments, world=None, **parameters):
        """`world` adds to a world file whose `goal` is 4 m ahead. `arguments` go among the node's ROS arguments."""
        settings = {"robot_radius": RADIUS, "regions": {"goal": {"circle": [5, 2, 0.25]}}, **(world or {})}
        path = Path(self.rig.folder.name, "world.yaml")
        path.write_text(json.dumps(settings))
        self.rig.start(
            "ltl_nav_node", "--ros-args", *arguments, world=path, use_sim_time=True, cmd_vel_stamped=True, **parameters
        )
        publishers = [self.clock, self.tf, self.tf_static, self.map, self.rig.tasks]
        publishers += [sensor.publisher for sensor in self.sensors]
        self.rig.until(lambda: all(it.get_subscription_count() for it in publishers), "the node subscribes")
        self.rig.until(lambda: self.rig.statuses and self.cmd_vel.get_publisher_count(), "the node publishes")
        self.run(0.5)

    def delay_commands(self, seconds):
        self.delayed_commands = deque([Command(0, 0, 0)] * round(seconds / STEP))

    def has_current_command(self):
        return bool(self.commands) and self.commands[-1].time > self.time - STEP / 2

    def move(self):
        self.delayed_commands.append(self.commands[-1] if self.commands else Command(0, 0, 0))
        command = self.delayed_commands.popleft()
        speed = command.speed if abs(command.speed) >= self.dead_band.speed else 0.0
        turn = command.turn_rate * STEP if abs(command.turn_rate) >= self.dead_band.turn_rate else 0.0
        self.position += speed * STEP * cmath.exp(1j * (self.yaw + turn / 2))
        self.yaw += turn
        self.turned += abs(turn)
        self.path.append(self.position)

    def step(self):
        # Planning takes real time, which a clock that ran ahead would count many times over.
        is_in_lock_step = self.has_current_command() and self.rig.status.state != Status.PLANNING
        self.move()
        self.steps += 1
        self.clock.publish(Clock(clock=self.header("").stamp))
        deadline = time.monotonic() + (REPLY_TIMEOUT if is_in_lock_step else STEP)
        while time.monotonic() < deadline and not (is_in_lock_step and self.has_current_command()):
            self.rig.executor.spin_once(timeout_sec=0.01)
        for report in self.reports:
            report()
        for sensor in self.sensors:
            sensor.publisher.publish(sensor.message())

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.step()

    def until(self, happened, what, seconds=60):
        """Gives up after so many simulated seconds."""
        deadline = self.time + seconds
        while not happened():
            context = f"at {self.position:.2f}, gave up waiting until {what}\n{self.rig.status}\n"
            is_alive = all(process.poll() is None for process in self.rig.processes)
            assert is_alive, context + self.rig.log.read_text()[-3000:]
            assert self.time < deadline, context + self.rig.log.read_text()[-3000:]
            self.step()

    def until_status_says(self, text):
        self.until(lambda: text in self.rig.status.message, f"the status says {text!r}")

    def start_driving(self, task="F goal"):
        self.rig.send(task)
        self.until(lambda: abs(self.position - self.path[0]) > 0.3, "the robot is under way")

    def succeed(self, goal=5 + 2j):
        """Runs the task to its end, which must be at `goal`, with no box touched."""
        self.until(lambda: self.rig.status.state in (Status.SUCCEEDED, Status.FAILED), "the task ends", seconds=120)
        assert self.rig.status.state == Status.SUCCEEDED, self.rig.status.message
        # A region is made of the cells whose centres it holds.
        assert abs(self.position - goal) < 0.25 + 0.1 / math.sqrt(2)
        assert min(box.gap(self.path).min() for box in self.boxes) > RADIUS

    def last_moving_command(self):
        return next(command for command in reversed(self.commands) if not command.is_stop)

    def messages(self):
        return [status.message for status in self.rig.statuses]
