"""Seeded missions in Gazebo Harmonic, among boxes that the map does not show, with odometry that drifts.

Each mission visits one region or two, and avoids `hazard`, or `wet_floor` in a world that has no `hazard`. It is laid
out without the node's planner, and judged by the true pose and by Gazebo's contacts.
"""

import argparse
import contextlib
import itertools
import shutil
import statistics
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from ltl_nav.msg import Status

import gazebo_process
import harmonic
from bridge_parts import STEP
from crowd_drive import pairs, write_files
from crowd_judge import is_in_order
from crowd_mission import ENCOUNTER_DISTANCE, TOP_SPEED, Floor, Mission, Points, time_limit
from gazebo_camera import Photographer, camera_model
from gazebo_design import Task, design, load_floor, task
from harmonic import Harmonic
from harmonic_bridge import HarmonicBridge
from parallel import run_all
from rig import Rig

# After a task has ended, the robot is judged for so many seconds more, in which it stops.
STOPPING_TIME = 1.0


@dataclass(frozen=True)
class RunSpec:
    world: Path
    seed: int
    number: int
    picture: Path | None = None
    keep: Path | None = None

    @property
    def world_name(self) -> str:
        return self.world.resolve().parent.name if self.world.stem == "world" else self.world.stem


@dataclass(frozen=True)
class Recording:
    positions: Points
    # The model that each touch was with.
    touches: list[str]
    last_status: Status
    seconds: float
    # How far odometry alone would have been off at the end.
    drift: float


@dataclass(frozen=True)
class Verdict:
    has_visited: bool
    trespassed: bool
    touches: list[str]
    is_reported_as_success: bool
    boxes_met: int

    @property
    def succeeded(self) -> bool:
        return self.is_reported_as_success and self.has_visited and not self.trespassed and not self.touches


@dataclass(frozen=True)
class Run:
    spec: RunSpec
    mission: Mission
    verdict: Verdict
    node_message: str
    seconds: float
    drift: float

    @property
    def slowdown(self) -> float:
        """The mission's time, divided by that of the empty floor's shortest route at full speed."""
        return self.seconds / (self.mission.route.length / TOP_SPEED)

    def __str__(self) -> str:
        verdict = self.verdict
        parts = [
            "success" if verdict.succeeded else f"FAILURE ({self.node_message})",
            f"{self.mission.route.length:.1f} m in {self.seconds:.1f} s",
            f"met {verdict.boxes_met} boxes",
            f"odometry drifted {self.drift:.2f} m",
        ]
        if not verdict.has_visited:
            parts.append("GOALS NOT VISITED")
        if verdict.trespassed:
            parts.append("FORBIDDEN ENTRY")
        if verdict.touches:
            parts.append(f"CONTACT with {' and '.join(verdict.touches)}")
        again = f"{self.spec.world} --seed {self.spec.seed} --only {self.spec.number}"
        return f"{again}: {task(self.mission, self.spec.number).formula}: {'; '.join(parts)}"


def is_by_a_box(mission: Mission, position: complex) -> bool:
    return any(box.gap(np.array(position)) < ENCOUNTER_DISTANCE for box in mission.boxes)


def follow(bridge: HarmonicBridge, mission: Mission, photographer: Photographer | None) -> Recording:
    """Steps until the task has ended and the robot has stopped. The picture is taken at the first box that it meets."""
    positions: list[complex] = []

    def advance() -> None:
        bridge.advance()
        pose = bridge.gazebo.true_pose
        positions.append(complex(pose.x, pose.y))
        if photographer and (photographer.has_begun or is_by_a_box(mission, positions[-1])):
            photographer.shoot()

    while not bridge.has_ended() and len(positions) * STEP < time_limit(mission.route):
        advance()
    seconds = len(positions) * STEP
    last_status = bridge.rig.status
    for _ in range(round(STOPPING_TIME / STEP)):
        advance()
    while photographer and not photographer.is_saved:
        photographer.shoot()
        bridge.advance()
    return Recording(np.array(positions), bridge.gazebo.touches, last_status, seconds, bridge.drift)


def drive(floor: Floor, mission: Mission, spec: RunSpec) -> Recording:
    """Runs a mission with a node and a server of its own."""
    with Rig() as rig:
        folder = Path(rig.folder.name)
        write_files(floor, mission, folder)
        sdf = harmonic.export(
            folder / "world.yaml", "--scene", folder / "scene.yaml", "--wall-mesh", folder / "walls.obj"
        )
        if spec.picture:
            harmonic.add_model(sdf, camera_model())
        seed = spec.number + 1000 * spec.seed
        with contextlib.closing(Harmonic(sdf, folder, seed)) as gazebo:
            rig.start_node(world=folder / "world.yaml", use_sim_time=True, cmd_vel_stamped=True, require_sensors=True)
            gazebo.start()
            bridge = HarmonicBridge(rig, gazebo, seed)
            bridge.connect()
            bridge.send(task(mission, spec.number).formula)
            recording = follow(bridge, mission, Photographer(gazebo, spec.picture) if spec.picture else None)
        if spec.keep:
            np.savetxt(folder / "track.csv", pairs(recording.positions), fmt="%.4f", delimiter=",")
            shutil.copytree(folder, spec.keep / str(spec.number), dirs_exist_ok=True)
        return recording


def judge(floor: Floor, mission: Mission, task: Task, recording: Recording) -> Verdict:
    positions = recording.positions
    goals = [floor.regions[goal] for goal in mission.goals]
    orders = [goals] if task.is_ordered else map(list, itertools.permutations(goals))
    return Verdict(
        has_visited=any(is_in_order(order, positions) for order in orders),
        trespassed=bool((floor.regions["hazard"].gap(positions) <= 0).any()),
        touches=recording.touches,
        is_reported_as_success=recording.last_status.state == Status.SUCCEEDED,
        boxes_met=sum(bool(box.gap(positions).min() < ENCOUNTER_DISTANCE) for box in mission.boxes),
    )


def run(spec: RunSpec) -> Run:
    floor = load_floor(spec.world)
    mission = design(floor, spec.seed, spec.number)
    recording = drive(floor, mission, spec)
    verdict = judge(floor, mission, task(mission, spec.number), recording)
    node_message = recording.last_status.refusal or recording.last_status.message
    return Run(spec, mission, verdict, node_message, recording.seconds, recording.drift)


def row(name: str, runs: list[Run]) -> dict[str, object]:
    verdicts = [it.verdict for it in runs]
    slowdowns = [it.slowdown for it in runs if it.verdict.succeeded]
    return {
        "world": name,
        "missions": len(runs),
        "successes": len(slowdowns),
        "contacts": sum(len(it.touches) for it in verdicts),
        "forbidden entries": sum(it.trespassed for it in verdicts),
        "boxes within 1 m": f"{sum(it.boxes_met for it in verdicts)} of {sum(len(it.mission.boxes) for it in runs)}",
        "median drift": f"{statistics.median(it.drift for it in runs):.2f} m",
        "median time / shortest": f"{statistics.median(slowdowns):.2f}" if slowdowns else "none",
        "greatest": f"{max(slowdowns):.2f}" if slowdowns else "none",
    }


def table(runs: list[Run]) -> str:
    names = dict.fromkeys(it.spec.world_name for it in runs)
    rows = [row(name, [it for it in runs if it.spec.world_name == name]) for name in names]
    rows.append(row("all", runs))
    lines = [list(rows[0]), ["---"] * len(rows[0]), *([str(cell) for cell in it.values()] for it in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark gazebo", description=__doc__)
    parser.add_argument("worlds", metavar="WORLD", nargs="+", type=Path)
    parser.add_argument("--missions", type=int, default=50, metavar="N", help="in all, on the worlds in turn")
    parser.add_argument("--seed", type=int, default=1, metavar="N")
    parser.add_argument("--only", type=int, nargs="+", metavar="K", help="run these missions, which count from 0")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="how many missions to run at once")
    parser.add_argument("--picture", type=Path, metavar="FILE", help="save a camera's image of the first mission")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="save each world, scene, track and log")
    arguments = parser.parse_args()
    numbers = arguments.only or range(arguments.missions)
    if arguments.jobs < 1 or min(numbers, default=-1) < 0 or arguments.seed < 0:
        parser.error("--jobs and --missions must be at least 1, and --only and --seed at least 0")
    for world in arguments.worlds:
        if not world.is_file():
            parser.error(f"{world} is not a file")

    specs: list[RunSpec] = []
    for number in numbers:
        world = arguments.worlds[number % len(arguments.worlds)]
        specs.append(RunSpec(world, arguments.seed, number, None if specs else arguments.picture, arguments.keep))
    gazebo_process.install("harmonic")
    runs = []
    for finished in run_all(run, specs, arguments.jobs):
        print(finished, file=sys.stderr)
        runs.append(finished)
    print(table(runs))


if __name__ == "__main__":
    main()
