"""The ROS side of a robot in either Gazebo. Each step of 50 ms waits for the node's command."""

import array
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from geometry_msgs.msg import TransformStamped
from ltl_nav.msg import Status
from numpy.typing import NDArray
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from bridge_parts import STEP, Pose, RobotTopics
from rig import Rig

# Steps before the task, in which the node receives its first poses and scans.
WARM_UP = 5
# Seconds of real time for which the clock waits for a command, and for a task's first plan.
PATIENCE = 5.0


@dataclass(frozen=True)
class Scan:
    """Beams that are spread evenly over `angles`, and measure within `limits`."""

    ranges: NDArray[np.float64]
    angles: tuple[float, float]
    limits: tuple[float, float]


class GazeboBridge(RobotTopics, ABC):
    """Publishes TF, `scan` and the clock. `missed` counts the steps that a running task left without a command."""

    def __init__(self, rig: Rig, lidar_x: float, lidar_z: float) -> None:
        super().__init__(rig.node)
        self.rig = rig
        self.missed = 0
        self.scans = rig.node.create_publisher(LaserScan, "scan", 10)
        mount = self.link("base_link", "lidar", Pose(lidar_x))
        mount.transform.translation.z = lidar_z
        self.publish_fixed(mount)

    @abstractmethod
    def step(self) -> None:
        """Simulates one step under the last command, and publishes it."""

    def publish_step(self, links: list[TransformStamped], scan: Scan | None) -> None:
        self.tf.publish(TFMessage(transforms=links))
        if scan:
            # As from ros_gz_bridge, `scan_time` and `time_increment` are zero.
            message = LaserScan(ranges=array.array("f", scan.ranges.astype(np.float32).tobytes()))
            message.header.frame_id = "lidar"
            message.header.stamp = self.now.to_msg()
            message.angle_min, message.angle_max = scan.angles
            message.angle_increment = (message.angle_max - message.angle_min) / (len(scan.ranges) - 1)
            message.range_min, message.range_max = scan.limits
            self.scans.publish(message)
        self.publish_clock()

    def connect(self) -> None:
        def is_ready() -> bool:
            is_heard = self.scans.get_subscription_count() and self.rig.tasks.get_subscription_count()
            return bool(is_heard and self.is_connected() and self.rig.statuses)

        self.rig.until(is_ready, "the node and Gazebo find each other")
        for _ in range(WARM_UP):
            self.advance()

    def send(self, task: str) -> None:
        """The clock stands while the task is planned. Running ahead, it would count that time many times over."""
        self.rig.send(task)

        def is_answered() -> bool:
            status = self.rig.status
            return bool(status.refused_task == task or (status.task == task and status.state != Status.PLANNING))

        self.spin_until(is_answered, PATIENCE)

    def advance(self) -> None:
        self.step()
        self.wait_for_command()

    def wait_for_command(self) -> None:
        if not self.has_task():
            self.spin_until(self.has_task, STEP)
        elif not self.spin_until(lambda: self.command_age() <= 0 or not self.has_task(), PATIENCE):
            self.missed += 1

    def has_task(self) -> bool:
        return self.rig.status.state in (Status.WAITING, Status.PLANNING, Status.EXECUTING)

    def has_ended(self) -> bool:
        return self.rig.status.state in (Status.SUCCEEDED, Status.FAILED)

    def spin_until(self, happened: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not happened():
            if any(process.poll() is not None for process in self.rig.processes):
                raise RuntimeError(f"the node has ended\n{self.rig.log.read_text()[-3000:]}")
            if time.monotonic() > deadline:
                return False
            self.rig.executor.spin_once(timeout_sec=STEP)
        return True
