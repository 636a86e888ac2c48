"""The worlds of the BARN challenge (Perille, Xiao et al.) in ir-sim, in lock step, with no cylinder on the map.

ir-sim judges contact, and the true pose judges arrival. Each line of WORLDS is a JSON object with an `id`, the
`path_length` of BARN's reference path, and `rows` of text from the bottom up, in which `#` is a cylinder.
"""

import argparse
import json
import math
import multiprocessing
import statistics
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import yaml
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Circle, Polygon
from rclpy.node import Node

import lock_step
from bridge_parts import STEP, Lidar, Pose, World
from irsim_bridge import Base, Bridge, Cylinder, Setup
from rig import Rig

NODE_WORLD = Path(__file__).resolve().with_suffix("") / "world.yaml"
NODE_PARAMETERS = NODE_WORLD.with_name("params.yaml")

# The rules are here and not in the node's files, so that no change to those can make a run easier.
FOOTPRINT = [[0.21, 0.165], [-0.21, 0.165], [-0.21, -0.165], [0.21, -0.165]]
LIDAR = Lidar(field_of_view=math.radians(270), beams=720, range_max=30.0, noise=0.01)
BASE = Base(
    delay=0.05,
    lag=0.1,
    max_linear_speed=2.0,
    max_angular_speed=4.0,
    max_linear_acceleration=3.0,
    max_angular_acceleration=8.0,
)
START = Pose(-2.25, 3.0, 1.57)
GOAL = Pose(-2.25, 13.0)
GOAL_RADIUS = 1.0
CLOCK_STARTS_AFTER = 0.1
TIME_LIMIT = 100.0
# At full speed, contact is looked for every 2 cm.
SUBSTEPS = 5
MAX_PLOTTED = 12


@dataclass(frozen=True)
class Course:
    id: int
    path_length: float
    cylinders: tuple[Cylinder, ...]


class Outcome(StrEnum):
    SUCCESS = "success"
    COLLISION = "collision"
    TIMEOUT = "timeout"


@dataclass(frozen=True)
class Sample:
    pose: Pose
    speed: float


@dataclass(frozen=True)
class Run:
    course: Course
    outcome: Outcome
    seconds: float
    track: list[Sample]
    node_message: str

    @property
    def score(self) -> float:
        return score(self.course.path_length, self.seconds) if self.outcome == Outcome.SUCCESS else 0.0

    def __str__(self) -> str:
        line = f"world {self.course.id}: {self.outcome} after {self.seconds:.2f} s, score {self.score:.3f}"
        if self.outcome == Outcome.SUCCESS:
            return line
        end = self.track[-1]
        return f"{line}, at ({end.pose.x:.2f}, {end.pose.y:.2f}) and {end.speed:.2f} m/s; the node: {self.node_message}"


def score(path_length: float, seconds: float) -> float:
    """BARN's score for a success, which is at most 0.5."""
    optimal = path_length / 2
    return optimal / min(max(seconds, 2 * optimal), 8 * optimal)


def read_courses(path: Path) -> list[Course]:
    courses = []
    for line in path.read_text().splitlines():
        record = json.loads(line)
        cylinders = tuple(
            Cylinder(-4.425 + 0.15 * i, 0.075 + 0.15 * j, radius=0.075)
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


def make_bridge(node: Node, course: Course) -> Bridge:
    world = World(NODE_WORLD)
    world.footprint = FOOTPRINT
    world.start = START
    setup = Setup(LIDAR, BASE, course.cylinders, velocity_noise=0.0, pose_noise=0.0, substeps=SUBSTEPS)
    return Bridge(node, world, seed=course.id, setup=setup)


class Referee:
    """Times one run, records its track and decides its outcome. Call `update` after every step."""

    def __init__(self, bridge: Bridge) -> None:
        self.bridge = bridge
        self.track: list[Sample] = []
        self.started_at: int | None = None

    @property
    def seconds(self) -> float:
        return 0.0 if self.started_at is None else (self.bridge.steps - self.started_at) * STEP

    def update(self) -> Outcome | None:
        pose = self.bridge.true_pose
        self.track.append(Sample(pose, float(self.bridge.velocity[0])))
        if self.started_at is None and distance(pose, START) >= CLOCK_STARTS_AFTER:
            self.started_at = self.bridge.steps
        if self.bridge.env.robot.collision:
            return Outcome.COLLISION
        if distance(pose, GOAL) <= GOAL_RADIUS:
            return Outcome.SUCCESS
        # A robot that never sets off never starts the clock, so it is given the same time to set off.
        waited = self.bridge.steps * STEP if self.started_at is None else self.seconds
        return Outcome.TIMEOUT if waited >= TIME_LIMIT else None


def node_parameters() -> dict[str, Any]:
    return dict(yaml.safe_load(NODE_PARAMETERS.read_text())["ltl_nav"]["ros__parameters"])


def run(course: Course) -> Run:
    """Drives one world with a node of its own, which has seen no other."""
    with Rig() as rig:
        bridge = make_bridge(rig.node, course)
        rig.start_node(world=NODE_WORLD, **node_parameters())
        lock_step.begin(rig, bridge, "F goal")
        referee = Referee(bridge)
        outcome = None
        while outcome is None:
            lock_step.advance(rig, bridge)
            outcome = referee.update()
            # Once the node has given up and the robot has come to rest, the time can only run out.
            if outcome is None and lock_step.has_ended(rig) and abs(bridge.velocity).max() < 1e-3:
                outcome = Outcome.TIMEOUT
        return Run(course, outcome, referee.seconds, referee.track, rig.status.message)


def run_all(courses: list[Course], jobs: int) -> Iterator[Run]:
    if jobs == 1:
        yield from map(run, courses)
        return
    # ROS's threads do not survive a fork.
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(run, courses)


def table(runs: list[Run]) -> str:
    counts = [sum(it.outcome == outcome for it in runs) for outcome in Outcome]
    mean_score = statistics.mean(it.score for it in runs)
    times = [it.seconds for it in runs if it.outcome == Outcome.SUCCESS]
    timing = [f"{statistics.median(times):.2f} s", f"{max(times):.2f} s"] if times else ["none", "none"]
    cells = [len(runs), *counts, f"{mean_score:.4f}", *timing]
    lines = [
        "| worlds | successes | collisions | timeouts | mean score | median time | greatest time |",
        "| --- | --- | --- | --- | --- | --- | --- |",
        f"| {' | '.join(map(str, cells))} |",
    ]
    return "\n".join(lines)


def draw(axes: Axes, run: Run) -> LineCollection:
    cylinders = [Circle((it.x, it.y), it.radius) for it in run.course.cylinders]
    axes.add_collection(PatchCollection(cylinders, facecolor="0.35", linewidth=0))
    axes.add_patch(Circle((GOAL.x, GOAL.y), GOAL_RADIUS, color="0.9"))
    points = np.array([(it.pose.x, it.pose.y) for it in run.track])
    segments = list(np.stack([points[:-1], points[1:]], axis=1))
    track = LineCollection(segments, norm=Normalize(0, BASE.max_linear_speed), linewidth=2.5, capstyle="round")
    track.set_array([abs(it.speed) for it in run.track[1:]])
    axes.add_collection(track)
    corners = [run.track[-1].pose.then(Pose(x, y)) for x, y in FOOTPRINT]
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", metavar="WORLDS", type=Path)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--sample", type=int, metavar="N", help="run N worlds, evenly spaced through the file")
    choice.add_argument("--worlds", type=int, nargs="+", metavar="ID", help="run these worlds")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="how many worlds to run at once")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw some tracks, from the best to the worst")
    arguments = parser.parse_args()
    if arguments.jobs < 1 or (arguments.sample is not None and arguments.sample < 1):
        parser.error("--jobs and --sample must be at least 1")

    courses = read_courses(arguments.file)
    if arguments.sample:
        courses = [courses[index] for index in spread(len(courses), arguments.sample)]
    if arguments.worlds:
        missing = set(arguments.worlds) - {course.id for course in courses}
        if missing:
            parser.error(f"{arguments.file} has no world {min(missing)}")
        courses = [course for course in courses if course.id in arguments.worlds]

    runs = []
    for finished in run_all(courses, arguments.jobs):
        print(finished, file=sys.stderr)
        runs.append(finished)
    print(table(runs))
    if arguments.plot:
        plot(runs, arguments.plot)


if __name__ == "__main__":
    main()
