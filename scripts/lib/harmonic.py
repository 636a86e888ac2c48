"""Gazebo Harmonic in lock step, with an exported world and the robot that is shipped."""

import json
import math
import select
import socket
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from bridge_parts import STEP, Pose
from gazebo_process import PATIENCE, WITH_GAZEBO, GazeboProcess
from rig import ROOT

ROBOT = ROOT / "config" / "gazebo" / "robot.sdf"
STEPS_PER_SCAN = 2
# Seconds of real time between two tries for the first scan.
RENDERER_POLL = 0.5

# A message of gz.msgs as JSON, which leaves out every field that is zero.
Message = dict[str, Any]


def export(world: Path, *options: str | Path) -> ElementTree.Element:
    """The `sdf` element of a world file's export, with the robot at the start."""
    command: list[str | Path] = ["ltl_nav", "export", world, "--format", "sdf", "--robot", ROBOT, *options]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(done.stderr)
    return ElementTree.fromstring(done.stdout)


def add_model(sdf: ElementTree.Element, model: str) -> None:
    sdf[0].append(ElementTree.fromstring(model))


def stamp(message: Message) -> float:
    parts = message["header"].get("stamp", {})
    return int(parts.get("sec", 0)) + int(parts.get("nsec", 0)) * 1e-9


def planar_pose(odometry: Message) -> Pose:
    position = odometry["pose"].get("position", {})
    x, y, z, w = (odometry["pose"]["orientation"].get(axis, 0.0) for axis in "xyzw")
    yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y**2 + z**2))
    return Pose(position.get("x", 0.0), position.get("y", 0.0), yaw)


class Harmonic:
    """A server, and the last message of each topic that is subscribed to. `touches` names each model that was hit."""

    def __init__(self, sdf: ElementTree.Element, folder: Path, seed: int = 0) -> None:
        physics = {setting.tag: setting for setting in sdf.iterfind("world/physics/*")}
        self.iterations_per_step = round(STEP / float(physics["max_step_size"].text or ""))
        # With no limit, Gazebo does not sleep between iterations.
        physics["real_time_factor"].text = "0"
        path = folder / "world.sdf"
        ElementTree.ElementTree(sdf).write(path, encoding="utf-8")
        # Mesa's software renderer would spread each small image over all cores, which costs more than it saves.
        program: list[str | Path] = ["env", "LP_NUM_THREADS=0", "step_harmonic", path, str(seed + 1)]
        self.server = GazeboProcess("harmonic", lambda end: [*program, end], socket.SOCK_STREAM, folder)
        self.window: subprocess.Popen[bytes] | None = None
        self.unread = b""
        self.steps = 0
        self.last: dict[str, Message] = {}
        self.types: dict[str, str] = {}
        self.touches: list[str] = []
        self.touched_at: dict[str, float] = {}

    def close(self) -> None:
        self.server.close()
        if self.window:
            self.window.terminate()
            self.window.wait()

    def open_window(self, view: str) -> None:
        """Returns once the window is ready. `view` is the pose of its camera, in Protobuf's text format."""
        gz: list[str | Path] = [WITH_GAZEBO, "harmonic", "gz"]
        self.window = subprocess.Popen([*gz, "sim", "-g"], env=self.server.environment)
        request = [*gz, "service", "--service", "/gui/move_to/pose", "--timeout", "3000", "--req", f"pose {{{view}}}"]
        request += ["--reqtype", "gz.msgs.GUICamera", "--reptype", "gz.msgs.Boolean"]
        deadline = time.monotonic() + PATIENCE
        while b"true" not in subprocess.run(request, env=self.server.environment, capture_output=True).stdout:
            if self.window.poll() is not None or time.monotonic() > deadline:
                raise SystemExit("Gazebo's window did not open")
            # The window is sent the world only while the server steps.
            self.step(0.0, 0.0)
        # The window can pause the simulation for any time.
        self.server.socket.settimeout(None)

    def tell(self, command: str) -> None:
        self.server.send(f"{command}\n".encode())

    def start(self) -> None:
        """Steps until the lidar works. The renderer starts in a thread of its own, and the first scans are lost."""
        for topic in ("/odom", "/ground_truth/odom", "/contacts", "/scan"):
            self.tell(f"subscribe {topic}")
        deadline = time.monotonic() + PATIENCE
        while "/scan" not in self.last:
            if time.monotonic() > deadline:
                raise self.server.failure("Gazebo's lidar gives no scan")
            self.advance(STEPS_PER_SCAN)
            if "/scan" not in self.last and select.select([self.server.socket], [], [], RENDERER_POLL)[0]:
                self.read()
        # The first scan may have been made at any time. The next is on the lidar's period.
        self.advance(STEPS_PER_SCAN)
        self.until(lambda: self.is_current("/scan"))

    def step(self, linear: float, angular: float) -> None:
        """Drives for one step. If a scan is due, it has come when this returns."""
        self.tell(f"publish /cmd_vel gz.msgs.Twist linear {{x: {linear:.6f}}} angular {{z: {angular:.6f}}}")
        self.advance(1)
        if self.steps % STEPS_PER_SCAN == 0:
            self.until(lambda: self.is_current("/scan"))

    def move(self, model: str, x: float, y: float) -> None:
        pose = f'name: "{model}" position {{x: {x:.6f} y: {y:.6f}}} orientation {{w: 1}}'
        self.tell(f"request /world/ltl_nav/set_pose gz.msgs.Pose {pose}")

    def advance(self, steps: int) -> None:
        self.tell(f"step {steps * self.iterations_per_step}")
        self.steps += steps
        self.until(lambda: self.is_current("/odom") and self.is_current("/ground_truth/odom"))

    def is_current(self, topic: str) -> bool:
        return topic in self.last and stamp(self.last[topic]) > self.steps * STEP - 1e-6

    def until(self, happened: Callable[[], bool]) -> None:
        while not happened():
            self.read()

    def read(self) -> None:
        *lines, self.unread = (self.unread + self.server.receive()).split(b"\n")
        for line in lines:
            topic, kind, text = line.decode().split(" ", 2)
            self.types[topic] = kind
            self.last[topic] = json.loads(text)
            if topic == "/contacts":
                self.note_contacts(self.last[topic])

    def note_contacts(self, contacts: Message) -> None:
        """Contacts with one model are one touch, until there has been none for a second."""
        for contact in contacts["contact"]:
            model = contact["collision2"]["name"].split("::")[0]
            now = self.steps * STEP
            if now - self.touched_at.get(model, -math.inf) > 1:
                self.touches.append(model)
            self.touched_at[model] = now

    @property
    def true_pose(self) -> Pose:
        return planar_pose(self.last["/ground_truth/odom"])

    @property
    def wheel_odometry(self) -> Pose:
        return planar_pose(self.last["/odom"])
