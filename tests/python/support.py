"""What the Python tests share: the command line, and a robot made of nothing but rclpy."""

import json
import math
import os
import subprocess
import time
from pathlib import Path

import numpy as np
from action_msgs.msg import GoalStatusArray
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped, Twist, TwistStamped
from ltl_nav.action import ExecuteTask
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.action import ActionClient
from tf2_msgs.msg import TFMessage

from rig import LATCHED


def ltl_nav(*arguments, status=0, **options):
    done = subprocess.run(["ltl_nav", *map(str, arguments)], capture_output=True, text=True, check=False, **options)
    assert done.returncode == status, done.stderr
    return done


def answer(*arguments, **options):
    return json.loads(ltl_nav(*arguments, "--json", **options).stdout)


def data(name):
    return Path(os.environ["LTL_NAV_DATA"], name)


ROOM_WORLD = """
robot_radius: 0.15
regions:
  a: {circle: [0.7, 2.4, 0.25]}
  b: {circle: [3.3, 0.7, 0.25]}
  hazard: {rect: [2.4, 1.2, 3.1, 1.8]}
signals: [loaded]
"""


def room():
    """4 by 3 metres in pixels of 5 cm, with a wall from the bottom up to y = 1.9."""
    values = np.full((60, 80), 100, np.int8)
    values[1:-1, 1:-1] = 0
    values[:38, 39:41] = 100
    return values


def grid(values, resolution=0.05, origin=(0.0, 0.0)):
    message = OccupancyGrid(data=values.ravel().tolist())
    message.header.frame_id, message.info.resolution = "map", resolution
    message.info.height, message.info.width = values.shape
    message.info.origin.position.x, message.info.origin.position.y = origin
    return message


def link(parent, child, stamp, x=0.0, y=0.0, yaw=0.0):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, stamp
    message.transform.translation.x, message.transform.translation.y = x, y
    message.transform.rotation.z, message.transform.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


class Robot:
    """Integrates `cmd_vel`, and reports its pose through map → odom → footprint → base_link or on a topic.

    The odometry frame is turned and shifted against the map's, and its correction is stamped in the future.
    """

    def __init__(self, rig, source="tf", stamped=False, latched_map=True):
        self.rig, self.source = rig, source
        self.position, self.yaw, self.path = 0.7 + 0.6j, 0.0, []
        self.is_reporting, self.needs_commands = True, False
        self.commands, self.commanded_at, self.moved_at = [], 0.0, time.monotonic()
        self.world = Path(rig.folder.name, "room.yaml")
        self.world.write_text(ROOM_WORLD)
        node = rig.node
        node.create_subscription(TwistStamped if stamped else Twist, "cmd_vel", self.hear, 100)
        self.map = node.create_publisher(OccupancyGrid, "map", LATCHED if latched_map else 1)
        if latched_map:
            self.map.publish(grid(room()))
        fixed = TFMessage(transforms=[link("footprint", "base_link", node.get_clock().now().to_msg(), x=0.1)])
        node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(fixed)
        self.tf = node.create_publisher(TFMessage, "/tf", 100)
        kinds = {"odom": Odometry, "pose": PoseStamped, "pose_with_covariance": PoseWithCovarianceStamped}
        self.topic = source != "tf" and node.create_publisher(kinds[source], source[:4], 10)
        node.create_timer(0.02, self.step)

    def start_node(self, **parameters):
        return self.rig.start_node(world=self.world, pose_source=self.source, max_linear_speed=0.8, **parameters)

    def hear(self, message):
        self.commands.append(getattr(message, "twist", message))
        if hasattr(message, "header") and not self.is_stopped:
            self.moving_stamp = message.header.stamp
        self.commanded_at = time.monotonic()

    @property
    def is_stopped(self):
        return bool(self.commands) and self.commands[-1] == Twist()

    @property
    def speed(self):
        return math.hypot(self.commands[-1].linear.x, self.commands[-1].linear.y) if self.commands else 0.0

    def step(self):
        now, command = time.monotonic(), self.commands[-1] if self.commands else Twist()
        dt, self.moved_at = min(now - self.moved_at, 0.04), now
        self.position += complex(command.linear.x, command.linear.y) * np.exp(1j * self.yaw) * dt
        self.yaw += command.angular.z * dt
        self.path.append(self.position)
        if self.is_reporting and not (self.needs_commands and now - self.commanded_at > 0.2):
            self.report()

    def report(self):
        stamp, future = (self.rig.node.get_clock().now().to_msg() for _ in range(2))
        future.sec += 1
        self.reported_stamp = stamp
        in_odom, yaw = (self.position - (1 + 2j)) * np.exp(-0.5j), self.yaw - 0.5
        footprint = in_odom - 0.1 * np.exp(1j * yaw)
        moving = link("odom", "footprint", stamp, footprint.real, footprint.imag, yaw)
        self.tf.publish(
            TFMessage(transforms=[link("map", "odom", future, 1.0, 2.0, 0.5), moving][: 1 if self.topic else 2])
        )
        if self.topic:
            message = self.topic.msg_type()
            message.header.frame_id, message.header.stamp = "odom", stamp
            pose = getattr(message.pose, "pose", message.pose)
            pose.position.x, pose.position.y, pose.orientation = in_odom.real, in_odom.imag, moving.transform.rotation
            self.topic.publish(message)

    def visits(self):
        """The regions of the room that it has truly been in, in order."""
        seen = []
        for at in self.path:
            inside = {
                "a": abs(at - (0.7 + 2.4j)) <= 0.25,
                "b": abs(at - (3.3 + 0.7j)) <= 0.25,
                "hazard": 2.4 <= at.real <= 3.1 and 1.2 <= at.imag <= 1.8,
            }
            seen += [name for name, holds in inside.items() if holds and seen[-1:] != [name]]
        return seen

    def clearance(self, values=None):
        """The least distance there has been from its centre to an obstacle pixel."""
        rows, columns = np.nonzero((room() if values is None else values) == 100)
        offsets = np.array(self.path)[:, None] - (columns + 0.5 + 1j * (rows + 0.5)) * 0.05
        return np.hypot(*(np.maximum(abs(part) - 0.025, 0) for part in (offsets.real, offsets.imag))).min()


class Client:
    def __init__(self, rig):
        self.rig, self.feedback = rig, []
        self.client = ActionClient(rig.node, ExecuteTask, "ltl_nav/execute_task")
        self.statuses = rig.record(GoalStatusArray, "ltl_nav/execute_task/_action/status", LATCHED)
        rig.until(self.client.server_is_ready, "the action is ready")

    def send(self, task, repeat=0):
        goal = ExecuteTask.Goal(task=task, repeat=repeat)
        return self.rig.result(self.client.send_goal_async(goal, lambda it: self.feedback.append(it.feedback.status)))

    def ending(self, handle):
        ended = self.rig.result(handle.get_result_async())
        return ended.status, ended.result
