"""The demo: a simulator and the node in the office, with a box, a walker, and a change of task to a delivery."""

import argparse
import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from geometry_msgs.msg import PoseStamped
from ltl_nav.msg import Progress, Status
from std_msgs.msg import UInt32

import gazebo_process
from demo_gazebo import GazeboSimulator
from jobs import listed
from rig import LATCHED, OFFICE, STATES, Rig, stamp_seconds

SCENE = OFFICE.with_name("office_scene.yaml")
# Where the way to the mail room crosses the walker's.
CROSSING_Y = 5.6
FIRST = "F(mail & F lab & F kitchen) & G !wet_floor"
SECOND = "F(kitchen & do(load) & F(lab & do(sign))) & G !wet_floor"


class BuiltInSimulator:
    def __init__(self, rig: Rig, speed: float) -> None:
        self.rig = rig
        self.speed = speed
        self.poses = rig.record(PoseStamped, "ltl_nav_sim/true_pose")
        self.counts = rig.record(UInt32, "ltl_nav_sim/collisions", LATCHED)

    def start(self) -> None:
        self.rig.start_node(world=OFFICE, use_sim_time=True, require_sensors=True)
        self.rig.start("ltl_nav_sim", world=OFFICE, scene=SCENE, use_sim_time=True)
        self.rig.until(lambda: self.poses and self.counts, "the simulator starts")

    def send(self, task: str) -> None:
        rig = self.rig
        rig.send(task)
        # The simulator speeds up only after the first plan. Otherwise the walker would pass before the robot starts.
        rig.until(lambda: is_planned(rig.status, task), "the task is planned")
        rig.set_sim_speed(self.speed)

    def until(self, happened: Callable[[], object], what: str) -> None:
        self.rig.until(happened, what, seconds=600)

    @property
    def seconds(self) -> float:
        return stamp_seconds(self.poses[-1])

    @property
    def position(self) -> tuple[float, float]:
        at = self.poses[-1].pose.position
        return at.x, at.y

    @property
    def collisions(self) -> int:
        return int(self.counts[-1].data)


def is_planned(status: Status, task: str) -> bool:
    return bool(status.task == task and status.state >= Status.EXECUTING)


def after(seconds: float) -> Callable[[], bool]:
    end = time.monotonic() + seconds
    return lambda: time.monotonic() > end


class Demo:
    def __init__(self, rig: Rig, simulator: BuiltInSimulator | GazeboSimulator) -> None:
        self.rig = rig
        self.simulator = simulator
        self.progress = rig.record(Progress, "ltl_nav/progress", LATCHED)
        self.track: list[str] = []
        self.shown: tuple[object, ...] = ()
        self.shown_at = 0.0
        self.crossed_at: float | None = None

    def show(self, caption: str) -> None:
        """Prints a line when the state, the labels or what the robot does change, and otherwise once a second."""
        status = self.rig.status
        x, y = self.simulator.position
        self.track.append(f"{x},{y},{caption}")
        if self.crossed_at is None and y > CROSSING_Y:
            self.crossed_at = self.simulator.seconds
        remark = "giving way" if "giving way" in status.message else self.progress[-1].act
        summary = (status.state, status.dfa_state, status.labels, remark)
        if summary != self.shown or time.monotonic() - self.shown_at > 1:
            self.shown, self.shown_at = summary, time.monotonic()
            where = f"  in {', '.join(status.labels)}" if status.labels else ""
            print(
                f"  {STATES[status.state]:<10} at ({x:4.1f}, {y:4.1f})  probability {status.probability:.3f}"
                f"  {status.time_left:3.0f} s left{where}  {remark}".rstrip(),
                flush=True,
            )

    def begin(self, caption: str, task: str) -> None:
        rig = self.rig
        print(f"\n{caption}: {task}")
        self.simulator.send(task)
        self.simulator.until(lambda: is_planned(rig.status, task) and self.progress, "the task is planned")
        print(f"  options: {rig.status.options_solved} solved, {rig.status.options_reused} reused")

    def follow(self, caption: str, until_x: float) -> None:
        """Follows a task until it ends, or until the robot has made progress and passed x = `until_x`."""
        rig = self.rig

        def is_over() -> bool:
            self.show(caption)
            has_passed = rig.status.dfa_state > 0 and self.simulator.position[0] > until_x
            return bool(has_passed or rig.status.state in (Status.SUCCEEDED, Status.FAILED))

        self.simulator.until(is_over, "the task ends")

    def draw(self, picture: Path) -> None:
        """The walker is drawn where it was when the robot first came to its path."""
        track = Path(self.rig.folder.name, "track.csv")
        track.write_text("\n".join(self.track))
        plot = ["ltl_nav", "inspect", str(OFFICE), "--plot", str(picture), "--track", str(track)]
        plot += ["--scene", str(SCENE), "--walkers-at", str(self.crossed_at or 0)]
        subprocess.run(plot, check=True, stdout=subprocess.DEVNULL)

    def run(self, picture: Path) -> bool:
        """Whether the second task succeeded, with no collision."""
        self.simulator.start()
        self.begin("first task", FIRST)
        self.follow("first task", until_x=8.5)
        self.begin("second task", SECOND)
        self.follow("second task", until_x=float("inf"))
        self.simulator.until(lambda: self.progress[-1].task == SECOND and self.progress[-1].reason, "the stops come")
        self.draw(picture)
        status = self.rig.status
        print(f"\n{status.message}, with {self.simulator.collisions} collisions")
        print("its stops:", ", ".join(listed(self.progress[-1].stops)))
        print(f"the second task solved {status.options_solved} new options")
        print(f"a picture of the run is in {picture}")
        return bool(status.state == Status.SUCCEEDED and not self.simulator.collisions)

    def serve_console(self, port: int) -> NoReturn:
        """Begins a delivery, and leaves the robot to the user."""
        self.simulator.start()
        address = self.rig.start_console(world=OFFICE, port=port)
        self.begin("a delivery", SECOND)
        print(f"\nopen {address} to watch it, and to send jobs of your own; Ctrl-C ends the demo", flush=True)
        while True:
            self.simulator.until(after(1.0), "a second has passed")
            # What is recorded would otherwise grow for as long as the demo runs.
            self.rig.trim_records()


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    console = "serve the console, on this port or 8642, until Ctrl-C"
    parser.add_argument("--console", type=int, nargs="?", const=8642, metavar="PORT", help=console)
    parser.add_argument("--gazebo", action="store_true", help="use Gazebo Harmonic, installing it if none is sourced")
    parser.add_argument("--gui", action="store_true", help="with --gazebo, open its window")
    parser.add_argument(
        "--speed", type=float, help="how many times faster than real time (default 4; 1 if it is watched)"
    )
    parser.add_argument("--picture", type=Path, default=Path("demo.png"), help="the picture of the run (demo.png)")
    arguments = parser.parse_args()
    if arguments.gui and not arguments.gazebo:
        parser.error("--gui needs --gazebo")
    if arguments.gui and not os.environ.get("DISPLAY"):
        parser.error("--gui needs a display, and DISPLAY is not set")
    if arguments.speed is None:
        arguments.speed = 1.0 if arguments.gui or arguments.console is not None else 4.0
    # NaN fails the comparison too.
    if not arguments.speed > 0:
        parser.error("--speed must be above 0")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    if arguments.gazebo:
        gazebo_process.install("harmonic")
    with Rig() as rig, contextlib.ExitStack() as stack:
        simulator: BuiltInSimulator | GazeboSimulator
        if arguments.gazebo:
            simulator = GazeboSimulator(rig, SCENE, arguments.speed, arguments.gui)
            stack.callback(simulator.close)
        else:
            simulator = BuiltInSimulator(rig, arguments.speed)
        demo = Demo(rig, simulator)
        if arguments.console is not None:
            demo.serve_console(arguments.console)
        return 0 if demo.run(arguments.picture) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
