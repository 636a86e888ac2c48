"""What the Python tests share: the command line, and a robot written in plain rclpy."""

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
from ltl_nav.msg import Status
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.action import ActionClient
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from rig import LATCHED, stamp_seconds, take_queued

# Seconds of real time for which a robot in lock step waits for the node's next command.
REPLY_TIMEOUT = 3.0


def ltl_nav(*arguments, status=0, **options):
    done = subprocess.run(["ltl_nav", *map(str, arguments)], capture_output=True, text=True, check=False, **options)
    assert done.returncode == status, done.stderr
    return done


def answer(*arguments, **options):
    return json.loads(ltl_nav(*arguments, "--json", **options).stdout)


def data(name):
    return Path(os.environ["LTL_NAV_DATA"], name)


def saved_mission(path):
    """What a state file holds so far. The node writes it on another thread, a moment after it publishes its status."""
    return (json.loads(path.read_text())["mission"] if path.exists() else None) or {}


def until_poses_catch_up(rig, poses, extra=0.0):
    """Waits until the recorded poses reach the time of the last status, and `extra` simulated seconds more."""
    end = stamp_seconds(rig.status) + extra
    rig.until(lambda: poses and stamp_seconds(poses[-1]) >= end, "the true poses catch up with the status")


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
    """Integrates `cmd_vel` in real time, and reports its pose by TF or on a topic.

    The frames are map → odom → footprint → base_link. The odometry frame is rotated and shifted relative to the map's,
    and its correction is stamped in the future.
    """

    def __init__(self, rig, source="tf", stamped=False, latched_map=True):
        self.rig, self.source = rig, source
        self.position, self.yaw, self.path = 0.7 + 0.6j, 0.0, []
        self.is_reporting, self.needs_commands = True, False
        self.commands, self.commanded_at, self.moved_at = [], 0.0, time.monotonic()
        self.world = Path(rig.folder.name, "room.yaml")
        self.world.write_text(ROOM_WORLD)
        node = rig.node
        self.cmd_vel = node.create_subscription(TwistStamped if stamped else Twist, "cmd_vel", self.on_command, 100)
        self.map = node.create_publisher(OccupancyGrid, "map", LATCHED if latched_map else 1)
        if latched_map:
            self.map.publish(grid(room()))
        fixed = TFMessage(transforms=[link("footprint", "base_link", node.get_clock().now().to_msg(), x=0.1)])
        node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(fixed)
        self.tf = node.create_publisher(TFMessage, "/tf", 100)
        kinds = {"odom": Odometry, "pose": PoseStamped, "pose_with_covariance": PoseWithCovarianceStamped}
        self.topic = source != "tf" and node.create_publisher(kinds[source], source[:4], 10)
        self.timer = node.create_timer(0.02, self.on_timer)

    def start_node(self, **parameters):
        return self.rig.start_node(world=self.world, pose_source=self.source, max_linear_speed=0.8, **parameters)

    def on_command(self, message):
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

    def now(self):
        return self.rig.node.get_clock().now()

    def override_command(self, command):
        """Makes `command` the last one, after any that a stopped node has left in the queue."""
        self.commands += [getattr(message, "twist", message) for message in take_queued(self.cmd_vel)]
        self.commands.append(command)

    def on_timer(self):
        self.move(min(time.monotonic() - self.moved_at, 0.04))

    def move(self, dt):
        command = self.commands[-1] if self.commands else Twist()
        self.moved_at = time.monotonic()
        self.position += complex(command.linear.x, command.linear.y) * np.exp(1j * self.yaw) * dt
        self.yaw += command.angular.z * dt
        self.path.append(self.position)
        if self.is_reporting and not (self.needs_commands and self.moved_at - self.commanded_at > 0.2):
            self.report()

    def report(self):
        stamp, future = (self.now().to_msg() for _ in range(2))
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


class SimTimeRobot(Robot):
    """A `Robot` that publishes /clock, and advances it by one control period a step.

    While it moves, the clock waits for the node's command of each step, so the machine's load does not change the path.
    It runs no faster than real time, in which a test can act on a robot that is driving, until `fast_forward`.
    """

    def __init__(self, rig, *arguments, **options):
        super().__init__(rig, *arguments, **options)
        self.clock = rig.node.create_publisher(Clock, "/clock", 10)
        self.nanoseconds = 100 * 10**9
        self.period = 0.05
        self.is_fast = False

    def start_node(self, **parameters):
        self.period = 1 / parameters.get("control_rate", 20)
        self.timer.timer_period_ns = round(self.period * 1e9)
        process = super().start_node(use_sim_time=True, **parameters)
        publishers = [self.clock, self.topic or self.tf]
        self.rig.until(lambda: all(it.get_subscription_count() for it in publishers), "the node subscribes")
        return process

    def now(self):
        return Time(nanoseconds=self.nanoseconds)

    def fast_forward(self):
        """From now on, each command starts the next step at once."""
        self.is_fast = True

    def run(self, seconds):
        """Spins for so many simulated seconds."""
        end = self.nanoseconds + seconds * 1e9
        self.rig.until(lambda: self.nanoseconds >= end, f"{seconds} simulated seconds have passed")

    def on_command(self, message):
        # The node also ticks on the wall clock, so commands queue up while this process stalls. They count as one.
        for queued in [message, *take_queued(self.cmd_vel)]:
            super().on_command(queued)
        # Planning takes real time, which a fast clock would count many times over.
        if self.is_fast and self.rig.status.state != Status.PLANNING:
            self.step()
            self.timer.reset()

    def on_timer(self):
        awaits_command = self.commands and not self.is_stopped and self.commanded_at < self.moved_at
        if not awaits_command or time.monotonic() - self.moved_at > REPLY_TIMEOUT:
            self.step()

    def step(self):
        self.nanoseconds += round(self.period * 1e9)
        self.move(self.period)
        # The clock goes last, so that the tick that it triggers finds the pose.
        self.clock.publish(Clock(clock=self.now().to_msg()))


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
