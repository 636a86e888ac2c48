"""The demo's simulator with --gazebo."""

import itertools
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from ltl_nav.action import Perform
from rclpy.action import ActionServer
from rclpy.action.server import ServerGoalHandle
from std_srvs.srv import Trigger

import harmonic
from bridge_parts import STEP
from harmonic_bridge import HarmonicBridge
from rig import OFFICE, Rig

# Simulated seconds after which a task is given up.
TIME_LIMIT = 600
# The window looks north and down at the office.
VIEW = "position {x: 9 y: -0.5 z: 11} orientation {x: -0.36 y: 0.36 z: 0.61 w: 0.61}"
# It floats above the floor, so that the physics has no contact to work out.
WALKER_SHAPE = """<pose>0 0 0.85 0 0 0</pose>
  <geometry><cylinder><radius>0.25</radius><length>1.6</length></cylinder></geometry>"""


def walker_model(x: float, y: float) -> str:
    return f"""<model name="walker"><static>true</static><pose>{x} {y} 0 0 0 0</pose><link name="link">
      <collision name="body">{WALKER_SHAPE}</collision>
      <visual name="body">{WALKER_SHAPE}
        <material><ambient>0 0.5 0.43 1</ambient><diffuse>0 0.5 0.43 1</diffuse></material>
      </visual>
    </link></model>"""


def walker_position(walker: dict[str, Any], seconds: float) -> complex:
    """A scene's walker goes to the end of its path and back, for ever."""
    corners = [complex(x, y) for x, y in walker["path"] + walker["path"][-2::-1]]
    distances = [0.0, *itertools.accumulate(abs(end - start) for start, end in itertools.pairwise(corners))]
    return complex(np.interp(math.fmod(walker["speed"] * seconds, distances[-1]), distances, corners))


def load(goal: ServerGoalHandle) -> Perform.Result:
    goal.succeed()
    return Perform.Result(success=True)


class GazeboSimulator:
    """An exported world has no walker, so one is added here, and moved at each step. Acts succeed at once."""

    def __init__(self, rig: Rig, scene: Path, speed: float, has_window: bool) -> None:
        self.rig = rig
        self.speed = speed
        (self.walker,) = yaml.safe_load(scene.read_text())["walkers"]
        sdf = harmonic.export(OFFICE, "--scene", scene)
        harmonic.add_model(sdf, walker_model(*self.walker["path"][0]))
        self.gazebo = harmonic.Harmonic(sdf, Path(rig.folder.name))
        self.has_window = has_window
        self.loader = ActionServer(rig.node, Perform, "loader/perform", load)
        self.signer = rig.node.create_client(Trigger, "ltl_nav/confirm")

    def close(self) -> None:
        self.gazebo.close()

    def start(self) -> None:
        self.rig.start_node(world=OFFICE, use_sim_time=True, cmd_vel_stamped=True, require_sensors=True)
        self.gazebo.start()
        if self.has_window:
            self.gazebo.open_window(VIEW)
        self.bridge = HarmonicBridge(self.rig, self.gazebo, seed=0)
        self.bridge.connect()

    def send(self, task: str) -> None:
        self.bridge.send(task)

    def until(self, happened: Callable[[], object], what: str) -> None:
        limit = self.seconds + TIME_LIMIT
        while not happened():
            if self.seconds > limit:
                raise RuntimeError(f"gave up waiting until {what}\n{self.rig.status}")
            due = time.monotonic() + STEP / self.speed
            walker = walker_position(self.walker, self.seconds + STEP)
            self.gazebo.move("walker", walker.real, walker.imag)
            self.bridge.advance()
            if "to confirm" in self.rig.status.message:
                self.signer.call_async(Trigger.Request())
            time.sleep(max(0.0, due - time.monotonic()))

    @property
    def seconds(self) -> float:
        return self.bridge.steps * STEP

    @property
    def position(self) -> tuple[float, float]:
        pose = self.gazebo.true_pose
        return pose.x, pose.y

    @property
    def collisions(self) -> int:
        return len(self.gazebo.touches)
