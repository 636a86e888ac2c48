"""The worlds of the BARN challenge (Perille, Xiao et al.) in Gazebo Classic, with no cylinder on the node's map.

Gazebo judges contact, and the true pose judges arrival. Each line of WORLDS is a JSON object with an `id`, the
`path_length` of BARN's reference path, and `rows` of text from the bottom up, in which `#` is a cylinder.
"""

import argparse
import contextlib
import functools
import json
import math
import shutil
import statistics
import sys
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from enum import StrEnum
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Circle, Polygon
from numpy.typing import NDArray

import gazebo_process
from barn_robot import (
    COMMAND_TIMEOUT,
    CYLINDER_RADIUS,
    HALF_LENGTH,
    HALF_WIDTH,
    LIDAR_X,
    LIDAR_Z,
    MAX_SPEED,
    START,
    TICK,
    Jackal,
    TrueState,
)
from bridge_parts import STEP, Pose
from gazebo_bridge import GazeboBridge
from parallel import run_all
from rig import STATES, Rig, stamp_seconds

NODE_WORLD = Path(__file__).resolve().with_suffix("") / "world.yaml"
NODE_PARAMETERS = NODE_WORLD.with_name("params.yaml")

GOAL = Pose(-2.25, 13.0)
GOAL_RADIUS = 1.0
CLOCK_STARTS_AFTER = 0.1
TIME_LIMIT = 100.0
# Nothing moves in these worlds, so a status with these words is about a phantom mover.
MOVER_WORDS = "that moves"
# The sum of the forward and the angular speed below which the robot is at rest.
REST_SPEED = 0.01
MAX_PLOTTED = 12


@dataclass(frozen=True)
class Course:
    id: int
    path_length: float
    cylinders: tuple[complex, ...]


class Outcome(StrEnum):
    SUCCESS = "success"
    COLLISION = "collision"
    TIMEOUT = "timeout"


@dataclass(frozen=True)
class Sample:
    state: TrueState
    command: tuple[float, float]
    odometry: Pose


@dataclass(frozen=True)
class Run:
    course: Course
    outcome: Outcome
    seconds: float
    # One sample for each tick of the base.
    track: list[Sample]
    node_message: str = ""
    saw_phantom: bool = False
    commands_missed: int = 0

    @property
    def score(self) -> float:
        return score(self.course.path_length, self.seconds) if self.outcome == Outcome.SUCCESS else 0.0

    def __str__(self) -> str:
        line = f"world {self.course.id}: {self.outcome} after {self.seconds:.2f} s, score {self.score:.3f}"
        if self.saw_phantom:
            line += ", with a phantom mover"
        if self.commands_missed:
            line += f", {self.commands_missed} steps without a command"
        if self.outcome == Outcome.SUCCESS:
            return line
        end = self.track[-1].state
        place = f"({end.pose.x:.2f}, {end.pose.y:.2f})"
        return f"{line}, at {place} and {end.forward_speed:.2f} m/s; the node: {self.node_message}"


def score(path_length: float, seconds: float) -> float:
    """BARN's score for a success, which is at most 0.5."""
    optimal = path_length / 2
    return optimal / min(max(seconds, 2 * optimal), 8 * optimal)


def read_courses(path: Path) -> list[Course]:
    courses = []
    for line in path.read_text().splitlines():
        record = json.loads(line)
        cylinders = tuple(
            complex(-4.425 + 0.15 * i, 0.075 + 0.15 * j)
            for j, row in enumerate(record["rows"])
            for i, mark in enumerate(row)
            if mark == "#"
        )
        courses.append(Course(record["id"], record["path_length"], cylinders))
    return courses


def spread(length: int, count: int) -> list[int]:
    """At most `count` indices into a list, evenly spaced from its first item to its last."""
    return [round(index) for index in np.linspace(0, length - 1, min(count, length))]


def distance(a: Pose, b: Pose) -> float:
    return math.hypot(a.x - b.x, a.y - b.y)


class Referee:
    """Times one run, records its track and decides its outcome. Call `update` after every tick."""

    def __init__(self) -> None:
        self.track: list[Sample] = []
        self.started_at: int | None = None
        self.outcome: Outcome | None = None

    @property
    def seconds(self) -> float:
        """A robot that never sets off never starts the clock, so it is given the same time to set off."""
        return (len(self.track) - (self.started_at or 0)) * TICK

    def update(self, sample: Sample) -> None:
        if self.outcome:
            return
        self.track.append(sample)
        if self.started_at is None and distance(sample.state.pose, START) >= CLOCK_STARTS_AFTER:
            self.started_at = len(self.track)
        if sample.state.has_collided:
            self.outcome = Outcome.COLLISION
        elif distance(sample.state.pose, GOAL) <= GOAL_RADIUS:
            self.outcome = Outcome.SUCCESS
        elif self.seconds >= TIME_LIMIT:
            self.outcome = Outcome.TIMEOUT


class BarnBridge(GazeboBridge):
    """There is no localiser: the node knows where the robot starts, and then has only its odometry."""

    def __init__(self, rig: Rig, robot: Jackal) -> None:
        super().__init__(rig, LIDAR_X, LIDAR_Z)
        self.robot = robot
        self.referee = Referee()
        self.applied: NDArray[np.float64] = np.zeros(2)
        self.publish_fixed(self.link("map", "odom", START))

    def step(self) -> None:
        ticks = round(STEP / TICK)
        for tick in range(ticks):
            self.robot.tick(self.applied, wants_scan=tick == ticks - 1)
            self.referee.update(Sample(self.robot.state, tuple(self.applied.tolist()), self.robot.odometry))
            # A command takes effect one tick after the scan that it answers.
            if tick == 0:
                self.applied = self.wanted_velocity() * (self.command_age() < COMMAND_TIMEOUT)
        self.steps += 1
        self.publish_step([self.link("odom", "base_link", self.robot.odometry)], self.robot.scan())

    def outcome(self) -> Outcome | None:
        state = self.robot.state
        is_at_rest = abs(state.forward_speed) + abs(state.turn_rate) < REST_SPEED
        # Once the node has given up and the robot has come to rest, the time can only run out.
        return self.referee.outcome or (Outcome.TIMEOUT if self.has_ended() and is_at_rest else None)


@contextlib.contextmanager
def simulation(rig: Rig, course: Course, seed: int = 0) -> Iterator[BarnBridge]:
    with contextlib.closing(Jackal(course.cylinders, course.id + 1000 * seed, Path(rig.folder.name))) as robot:
        robot.start()
        yield BarnBridge(rig, robot)


def start_node(rig: Rig) -> None:
    rig.start("ltl_nav_node", "--ros-args", "--params-file", NODE_PARAMETERS, world=NODE_WORLD)


def run(course: Course, seed: int = 0, keep: Path | None = None) -> Run:
    """Drives one world with a node of its own, which has seen no other."""
    with Rig() as rig:
        start_node(rig)
        with simulation(rig, course, seed) as bridge:
            bridge.connect()
            bridge.send("F goal")
            while not (outcome := bridge.outcome()):
                bridge.advance()
        referee = bridge.referee
        if keep:
            save(rig, referee.track, keep / str(course.id))
        saw_phantom = any(MOVER_WORDS in status.message for status in rig.statuses)
        return Run(course, outcome, referee.seconds, referee.track, rig.status.message, saw_phantom, bridge.missed)


def save(rig: Rig, track: list[Sample], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(rig.log, folder / "node.log")
    statuses = (f"{stamp_seconds(status):.2f} {STATES[status.state]} {status.message}\n" for status in rig.statuses)
    (folder / "statuses.txt").write_text("".join(statuses))
    rows = []
    for tick, sample in enumerate(track, start=1):
        state = sample.state
        speeds = (state.forward_speed, state.sideways_speed, state.turn_rate)
        rows.append([tick * TICK, *astuple(state.pose), *speeds, *sample.command, *astuple(sample.odometry)])
    columns = "t,x,y,yaw,forward,sideways,turn_rate,command_linear,command_angular,odom_x,odom_y,odom_yaw"
    np.savetxt(folder / "track.csv", rows, fmt="%.4f", delimiter=",", header=columns)


def table(runs: list[Run]) -> str:
    counts = [sum(it.outcome == outcome for it in runs) for outcome in Outcome]
    mean_score = statistics.mean(it.score for it in runs)
    times = [it.seconds for it in runs if it.outcome == Outcome.SUCCESS]
    timing = [f"{statistics.median(times):.2f} s", f"{max(times):.2f} s"] if times else ["none", "none"]
    cells = [len(runs), *counts, f"{mean_score:.4f}", sum(it.saw_phantom for it in runs), *timing]
    lines = [
        "| worlds | successes | collisions | timeouts | mean score | phantom movers | median time | greatest time |",
        "| --- | --- | --- | --- | --- | --- | --- | --- |",
        f"| {' | '.join(map(str, cells))} |",
    ]
    return "\n".join(lines)


def draw(axes: Axes, run: Run) -> LineCollection:
    cylinders = [Circle((it.real, it.imag), CYLINDER_RADIUS) for it in run.course.cylinders]
    axes.add_collection(PatchCollection(cylinders, facecolor="0.35", linewidth=0))
    axes.add_patch(Circle((GOAL.x, GOAL.y), GOAL_RADIUS, color="0.9"))
    points = np.array([(it.state.pose.x, it.state.pose.y) for it in run.track])
    segments = list(np.stack([points[:-1], points[1:]], axis=1))
    track = LineCollection(segments, norm=Normalize(0, MAX_SPEED[0]), linewidth=2.5, capstyle="round")
    track.set_array([abs(it.state.forward_speed) for it in run.track[1:]])
    axes.add_collection(track)
    signs = [(1, 1), (-1, 1), (-1, -1), (1, -1)]
    corners = [run.track[-1].state.pose.then(Pose(x * HALF_LENGTH, y * HALF_WIDTH)) for x, y in signs]
    colour = "black" if run.outcome == Outcome.SUCCESS else "red"
    axes.add_patch(Polygon([(it.x, it.y) for it in corners], fill=False, edgecolor=colour, zorder=3))
    axes.set_title(f"world {run.course.id}\n{run.outcome}, {run.seconds:.1f} s", fontsize=10)
    axes.set(xlim=(-4.7, 0.2), ylim=(-0.2, 14.2), aspect="equal")
    axes.set_axis_off()
    return track


def plot(runs: list[Run], path: Path) -> None:
    """Draws worlds from the best run to the worst."""
    ranked = sorted(runs, key=lambda it: (-it.score, it.seconds))
    chosen = [ranked[index] for index in spread(len(ranked), MAX_PLOTTED)]
    columns = min(len(chosen), 6)
    rows = math.ceil(len(chosen) / columns)
    size = (1.8 * columns + 1, 5.4 * rows)
    figure, grid = plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained")
    tracks = [draw(axes, it) for axes, it in zip(grid.flat, chosen, strict=False)]
    for axes in grid.flat[len(chosen) :]:
        axes.set_axis_off()
    figure.colorbar(tracks[0], ax=grid, label="speed (m/s)", shrink=0.6, aspect=30)
    figure.savefig(path, dpi=110)
    plt.close(figure)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark barn", description=__doc__)
    parser.add_argument("file", metavar="WORLDS", type=Path)
    parser.add_argument("numbers", metavar="ID", type=int, nargs="*", help="run these worlds (default: all)")
    parser.add_argument("--worlds", type=int, nargs="+", default=[], metavar="ID", help="the same")
    parser.add_argument("--sample", type=int, metavar="N", help="run N of the worlds, evenly spaced")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the physics and of the sensors' noise")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="how many worlds to run at once")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw some tracks, from the best to the worst")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="save each run's track, statuses and log")
    arguments = parser.parse_intermixed_args()
    if arguments.jobs < 1 or (arguments.sample is not None and arguments.sample < 1) or arguments.seed < 0:
        parser.error("--jobs and --sample must be at least 1, and --seed at least 0")
    if not arguments.file.is_file():
        parser.error(f"{arguments.file} is not a file")

    courses = read_courses(arguments.file)
    if chosen := {*arguments.numbers, *arguments.worlds}:
        if missing := chosen - {course.id for course in courses}:
            parser.error(f"{arguments.file} has no world {min(missing)}")
        courses = [course for course in courses if course.id in chosen]
    if arguments.sample:
        courses = [courses[index] for index in spread(len(courses), arguments.sample)]

    gazebo_process.install("classic")
    runs = []
    for finished in run_all(functools.partial(run, seed=arguments.seed, keep=arguments.keep), courses, arguments.jobs):
        print(finished, file=sys.stderr)
        runs.append(finished)
    print(table(runs))
    if arguments.plot:
        plot(runs, arguments.plot)


if __name__ == "__main__":
    main()
