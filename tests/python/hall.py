"""A hall of 7 by 4 metres in the simulator, with the node, for tests that judge by the true pose."""

import json
import math
from pathlib import Path

from geometry_msgs.msg import PoseStamped
from ltl_nav.msg import Status
from std_msgs.msg import UInt32

from poses import planar
from rig import LATCHED
from support import until_poses_catch_up

WORLD = {
    "grid": ["#" * 70, *["#" + "." * 68 + "#"] * 38, "#" * 70],
    "robot_radius": 0.2,
    "localisation_error": 0.02,
    "start": [1.0, 1.0, 0],
    "signals": ["dry"],
    "regions": {
        "a": {"circle": [6.0, 1.0, 0.3]},
        "dock": {"circle": [1.0, 3.0, 0.3], "heading": -1.0},
        "wet": {"rect": [3.0, 0.0, 4.0, 2.0]},
    },
}


class Hall:
    def __init__(self, rig, changes=None, speed=3, simulator=None, **parameters):
        self.rig, self.world = rig, Path(rig.folder.name, "hall.yaml")
        self.world.write_text(json.dumps(WORLD | (changes or {})))
        self.poses = rig.record(PoseStamped, "ltl_nav_sim/true_pose")
        self.collisions = rig.record(UInt32, "ltl_nav_sim/collisions", LATCHED)
        settings = {"speed": speed, "lidar_beams": 0, "pose_noise": 0.002} | (simulator or {})
        rig.start("ltl_nav_sim", world=self.world, use_sim_time=True, **settings)
        self.node = rig.start_node(world=self.world, use_sim_time=True, **parameters)
        rig.until(lambda: self.poses and self.collisions, "the true pose comes")

    @property
    def position(self):
        return planar(self.poses[-1].pose)[0]

    def error_of_heading(self, yaw):
        return abs(math.remainder(planar(self.poses[-1].pose)[1] - yaw, math.tau))

    def track(self):
        return [planar(pose.pose)[0] for pose in self.poses]

    def was_wet(self):
        return any(3 <= at.real <= 4 and at.imag <= 2 for at in self.track())

    def ending(self, task):
        rig = self.rig
        rig.until(lambda: rig.status.task == task and rig.status.state >= Status.SUCCEEDED, f"{task} ends", 120)
        # A collision may come while the robot brakes.
        until_poses_catch_up(rig, self.poses, extra=1.0)
        assert self.collisions[-1].data == 0
        return rig.status

    def succeed(self, task):
        assert self.ending(task).state == Status.SUCCEEDED, self.rig.status.message

    def until_connected(self):
        """DDS matches each topic separately, up to seconds apart. The publisher's side may match later than ours."""
        subscriptions = list(self.rig.node.subscriptions)
        self.rig.until(lambda: all(it.get_publisher_count() for it in subscriptions), "every topic is connected")
        self.rig.spin(0.5)

    def until_stopped(self):
        def stands():
            last = [planar(pose.pose)[0] for pose in self.poses[-20:]]
            return abs(last[0] - last[-1]) < 1e-3

        self.rig.until(stands, "the robot stands")
