"""Bridges the robot in Gazebo Harmonic to the node, with odometry that drifts and a localiser that errs."""

import math

import numpy as np

from bridge_parts import STEP, Pose
from gazebo_bridge import GazeboBridge, Scan
from harmonic import Harmonic
from rig import Rig

# As in config/gazebo/robot.sdf.
ROBOT_RADIUS = 0.22
LIDAR_HEIGHT = 0.19

# Standard deviations of the odometry's calibration, which is drawn once: of its distances and of its turns, as shares,
# and of its heading, in radians a metre. The wheels' slip in Gazebo comes on top.
CALIBRATION_ERROR = (0.02, 0.02, 0.01)
# The localiser's error is an Ornstein-Uhlenbeck process. These are its standard deviations in x, y and yaw.
LOCALISER_ERROR = (0.03, 0.03, 0.01)
LOCALISER_CORRELATION_TIME = 5.0
LOCALISER_PERIOD = 1.0


class HarmonicBridge(GazeboBridge):
    def __init__(self, rig: Rig, gazebo: Harmonic, seed: int) -> None:
        super().__init__(rig, lidar_x=0.0, lidar_z=LIDAR_HEIGHT)
        self.gazebo = gazebo
        self.rng = np.random.default_rng(seed)
        self.calibration: list[float] = self.rng.normal(0, CALIBRATION_ERROR).tolist()
        self.localiser_error = self.rng.normal(0, LOCALISER_ERROR)
        self.start = gazebo.true_pose
        self.reported = Pose()

    @property
    def drift(self) -> float:
        """How far odometry alone would place the robot from where it is."""
        believed = self.start.then(self.reported)
        truth = self.gazebo.true_pose
        return math.hypot(believed.x - truth.x, believed.y - truth.y)

    def step(self) -> None:
        before = self.gazebo.wheel_odometry
        self.gazebo.step(*self.wanted_velocity().tolist())
        self.reported = self.reported.then(self.miscalibrated(before.inverse().then(self.gazebo.wheel_odometry)))
        is_correction_due = self.steps % round(LOCALISER_PERIOD / STEP) == 0
        self.steps += 1
        links = [self.link("odom", "base_link", self.reported)]
        if is_correction_due:
            links.append(self.link("map", "odom", self.localise().then(self.reported.inverse())))
        self.publish_step(links, self.scan())

    def miscalibrated(self, motion: Pose) -> Pose:
        distance_error, turn_error, turn_per_metre = self.calibration
        turn = math.remainder(motion.yaw, math.tau) * (1 + turn_error) + motion.x * turn_per_metre
        return Pose(motion.x * (1 + distance_error), motion.y * (1 + distance_error), turn)

    def localise(self) -> Pose:
        kept = math.exp(-LOCALISER_PERIOD / LOCALISER_CORRELATION_TIME)
        fresh = self.rng.normal(0, LOCALISER_ERROR)
        self.localiser_error = kept * self.localiser_error + math.sqrt(1 - kept**2) * fresh
        x, y, yaw = self.localiser_error.tolist()
        truth = self.gazebo.true_pose
        return Pose(truth.x + x, truth.y + y, truth.yaw + yaw)

    def scan(self) -> Scan | None:
        if not self.gazebo.is_current("/scan"):
            return None
        scan = self.gazebo.last["/scan"]
        angles = (scan["angleMin"], scan["angleMax"])
        return Scan(np.array(scan["ranges"], float), angles, (float(scan["rangeMin"]), float(scan["rangeMax"])))
