"""A camera that looks down on the robot in Gazebo Harmonic."""

import base64
import cmath
import math
from pathlib import Path

from PIL import Image

from bridge_parts import STEP
from harmonic import Harmonic, stamp

SIZE = (960, 600)
FIELD_OF_VIEW = 1.0
# The angle at which the camera looks down, and the width in metres that it shows.
PITCH = 1.0
WIDTH = 13.0


def camera_model() -> str:
    """It looks north, at the model's origin."""
    offset = cmath.rect(WIDTH / 2 / math.tan(FIELD_OF_VIEW / 2), PITCH)
    return f"""<model name="camera">
      <static>true</static>
      <link name="link"><sensor name="camera" type="camera">
        <pose>0 {-offset.real} {offset.imag} 0 {PITCH} {math.pi / 2}</pose>
        <topic>/camera</topic><update_rate>10</update_rate>
        <camera>
          <horizontal_fov>{FIELD_OF_VIEW}</horizontal_fov>
          <image><width>{SIZE[0]}</width><height>{SIZE[1]}</height></image>
          <clip><near>0.5</near><far>200</far></clip>
        </camera>
      </sensor></link>
    </model>"""


class Photographer:
    """Saves one image. Gazebo renders a camera only while it has a subscriber, so the rest of a run costs no more."""

    def __init__(self, gazebo: Harmonic, path: Path) -> None:
        self.gazebo = gazebo
        self.path = path
        self.due = math.inf
        self.is_saved = False

    @property
    def has_begun(self) -> bool:
        return self.due < math.inf

    def shoot(self) -> None:
        """Call this at each step, from the time of the picture until `is_saved`."""
        if not self.has_begun:
            self.gazebo.move("camera", self.gazebo.true_pose.x, self.gazebo.true_pose.y)
            self.gazebo.tell("subscribe /camera")
            self.due = (self.gazebo.steps + 2) * STEP
        # The first image may be from before the camera moved.
        if not self.is_saved and "/camera" in self.gazebo.last and stamp(self.gazebo.last["/camera"]) > self.due:
            self.gazebo.tell("unsubscribe /camera")
            Image.frombytes("RGB", SIZE, base64.b64decode(self.gazebo.last["/camera"]["data"])).save(self.path)
            self.is_saved = True
