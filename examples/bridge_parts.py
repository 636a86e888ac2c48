"""What the simulators' bridges share: the world file, the topics, and the pace of the clock."""

import array
import math
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml
from geometry_msgs.msg import Quaternion, TransformStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from numpy.typing import NDArray
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

# Seconds of simulated time: between two reports of the robot, and after which a base drops a command.
STEP = 0.05
COMMAND_TIMEOUT = 0.5
# Seconds of real time for which lock step waits for the next command of a node that is driving.
PATIENCE = 2.0
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@dataclass(frozen=True)
class Pose:
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def then(self, other: "Pose") -> "Pose":
        """Where `other`, which is given in this pose's frame, lies in the parent frame."""
        cos = math.cos(self.yaw)
        sin = math.sin(self.yaw)
        x = self.x + cos * other.x - sin * other.y
        y = self.y + sin * other.x + cos * other.y
        return Pose(x, y, self.yaw + other.yaw)

    def inverse(self) -> "Pose":
        return Pose(yaw=-self.yaw).then(Pose(-self.x, -self.y))


@dataclass(frozen=True)
class Lidar:
    """Beams spread evenly from edge to edge of the field of view. `noise` is a range's standard deviation."""

    field_of_view: float = math.radians(270)
    beams: int = 720
    range_max: float = 30.0
    noise: float = 0.01
    mount: Pose = Pose()
    height: float = 0.0

    @property
    def angles(self) -> NDArray[np.float64]:
        return np.linspace(-self.field_of_view / 2, self.field_of_view / 2, self.beams)


class World:
    """A world file with a trinary map. `values` is indexed [row, column] from the bottom left."""

    def __init__(self, path: Path) -> None:
        # The demo in Gazebo reads no map, and has no Pillow.
        from PIL import Image

        self.settings = yaml.safe_load(path.read_text())
        map_path = path.parent / self.settings["map"]
        info = yaml.safe_load(map_path.read_text())
        shade = np.asarray(Image.open(map_path.parent / info["image"]).convert("L"), np.float32)[::-1] / 255
        p = shade if info["negate"] else 1 - shade
        self.values = np.select([p <= info["free_thresh"], p >= info["occupied_thresh"]], [0, 100], -1).astype(np.int8)
        self.resolution = float(info["resolution"])
        self.origin = [float(part) for part in info["origin"]]
        self.radius = float(self.settings.get("robot_radius", 0.22))
        self.footprint: list[list[float]] | None = self.settings.get("footprint")
        self.start = Pose(*(float(part) for part in self.settings.get("start", [])))

    def to_grid(self, x: float, y: float) -> tuple[float, float]:
        """A point of the map frame, in metres from the map's corner and along its axes."""
        point = Pose(*self.origin).inverse().then(Pose(x, y))
        return point.x, point.y


def turn(yaw: float) -> Quaternion:
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


class RobotTopics:
    """The half of a bridge that talks to ROS. A simulator counts `steps`, and publishes the clock last in each."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self.steps = 0
        self.command = TwistStamped()
        self.fixed_links: list[TransformStamped] = []
        self.tf = node.create_publisher(TFMessage, "/tf", 10)
        self.tf_static = node.create_publisher(TFMessage, "/tf_static", LATCHED)
        self.odometry = node.create_publisher(Odometry, "odom", 10)
        self.clock = node.create_publisher(Clock, "/clock", 10)
        self.commands = node.create_subscription(TwistStamped, "cmd_vel", self.hear, 10)

    @property
    def now(self) -> Time:
        return Time(nanoseconds=self.steps * round(STEP * 1e9))

    def hear(self, command: TwistStamped) -> None:
        self.command = command

    def command_age(self) -> float:
        return float(self.now.nanoseconds - Time.from_msg(self.command.header.stamp).nanoseconds) / 1e9

    def wanted_velocity(self) -> NDArray[np.float64]:
        """The linear and angular speed of the last command, unless that is old."""
        if self.command_age() >= COMMAND_TIMEOUT:
            return np.zeros(2)
        return np.array([self.command.twist.linear.x, self.command.twist.angular.z])

    def is_connected(self) -> bool:
        """Whether a node subscribes to the clock and the transforms, and can send commands."""
        publishers = (self.clock, self.tf, self.tf_static)
        is_heard = all(publisher.get_subscription_count() for publisher in publishers)
        return is_heard and bool(self.commands.get_publisher_count())

    def link(self, parent: str, child: str, pose: Pose, ahead: float = 0.0) -> TransformStamped:
        link = TransformStamped(child_frame_id=child)
        link.header.frame_id = parent
        link.header.stamp = (self.now + Duration(seconds=ahead)).to_msg()
        link.transform.translation.x = pose.x
        link.transform.translation.y = pose.y
        link.transform.rotation = turn(pose.yaw)
        return link

    def publish_fixed(self, link: TransformStamped) -> None:
        # Only the last message is latched, so each holds every link.
        self.fixed_links.append(link)
        self.tf_static.publish(TFMessage(transforms=self.fixed_links))

    def publish_odometry(self, pose: Pose, velocity: NDArray[np.float64]) -> None:
        twist = Twist()
        twist.linear.x = float(velocity[0])
        twist.angular.z = float(velocity[1])
        odometry = Odometry(child_frame_id="base_link")
        odometry.header.frame_id = "odom"
        odometry.header.stamp = self.now.to_msg()
        odometry.pose.pose.position.x = pose.x
        odometry.pose.pose.position.y = pose.y
        odometry.pose.pose.orientation = turn(pose.yaw)
        odometry.twist.twist = twist
        self.tf.publish(TFMessage(transforms=[self.link("odom", "base_link", pose)]))
        self.odometry.publish(odometry)

    def publish_clock(self) -> None:
        self.clock.publish(Clock(clock=self.now.to_msg()))

    def wait(self, executor: SingleThreadedExecutor, lock_step: bool) -> None:
        """Spins for one step of real time or, in lock step, only until the node has answered this step."""
        # A node that moved the robot at the last step will answer this one, however busy the machine is.
        is_driving = self.command_age() <= STEP and self.wanted_velocity().any()
        deadline = time.monotonic() + (PATIENCE if lock_step and is_driving else STEP)
        while (left := deadline - time.monotonic()) > 0:
            if lock_step and self.command_age() <= 0:
                return
            executor.spin_once(timeout_sec=left)


class RosSide(RobotTopics):
    """A robot's topics, and the map of its world."""

    def __init__(self, node: Node, world: World) -> None:
        super().__init__(node)
        self.world = world
        self.publish_map()

    def publish_map(self) -> None:
        origin = Pose(*self.world.origin)
        grid = OccupancyGrid(data=array.array("b", self.world.values.tobytes()))
        grid.header.frame_id = "map"
        grid.info.resolution = self.world.resolution
        grid.info.height, grid.info.width = self.world.values.shape
        grid.info.origin.position.x = origin.x
        grid.info.origin.position.y = origin.y
        grid.info.origin.orientation = turn(origin.yaw)
        self.node.create_publisher(OccupancyGrid, "map", LATCHED).publish(grid)


class ScanPublisher:
    """Publishes `scan`, and the place of its frame, `lidar`, on the robot."""

    def __init__(self, ros: RosSide, lidar: Lidar) -> None:
        self.ros = ros
        self.lidar = lidar
        self.publisher = ros.node.create_publisher(LaserScan, "scan", 10)
        mount = ros.link("base_link", "lidar", lidar.mount)
        mount.transform.translation.z = lidar.height
        ros.publish_fixed(mount)

    def publish(self, ranges: NDArray[np.float64]) -> None:
        """A beam that met nothing has an infinite range, as in REP 117."""
        scan = LaserScan(
            angle_min=-self.lidar.field_of_view / 2,
            angle_max=self.lidar.field_of_view / 2,
            angle_increment=self.lidar.field_of_view / (self.lidar.beams - 1),
            scan_time=STEP,
            range_max=self.lidar.range_max,
            ranges=array.array("f", ranges.astype(np.float32).tobytes()),
        )
        scan.header.frame_id = "lidar"
        scan.header.stamp = self.ros.now.to_msg()
        self.publisher.publish(scan)
