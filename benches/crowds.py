"""Seeded missions in ltl_nav_sim, among boxes that the map does not show and walkers who do not give way.

Each mission visits a region, or two in order, and avoids `hazard`. It is laid out and judged without the node's
planner, by the map's pixels, the true poses and the true shapes. The worlds' regions must be circles.
"""

import argparse
import statistics
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from crowd_design import design
from crowd_drive import drive, pairs, write_files
from crowd_judge import Verdict, judge
from crowd_mission import (
    BOXES,
    WALKERS,
    Mission,
    load_floor,
)
from parallel import run_all

# How many times faster than real time the simulator may run.
SPEED = 10.0


@dataclass(frozen=True)
class RunSpec:
    """The settings of one run."""

    world: Path
    seed: int
    number: int
    speed: float = SPEED
    keep: Path | None = None


@dataclass(frozen=True)
class Run:
    spec: RunSpec
    mission: Mission
    verdict: Verdict
    node_message: str
    wall_seconds: float

    def __str__(self) -> str:
        verdict = self.verdict
        parts = [
            "success" if verdict.succeeded else f"FAILURE ({self.node_message})",
            f"{self.mission.route.length:.1f} m in {verdict.slowdown:.2f} times the forecast",
            f"met {verdict.boxes_met} boxes and {verdict.walkers_met} walkers, touched {verdict.touches} times",
            f"missed {verdict.periods_missed} of {verdict.periods} periods",
            f"took {self.wall_seconds:.1f} s",
        ]
        if verdict.trespassed:
            parts.append("FORBIDDEN ENTRY")
        if verdict.driven_into:
            parts.append(f"DROVE INTO {' and '.join(verdict.driven_into)}")
        again = f"{self.spec.world} --seed {self.spec.seed} --only {self.spec.number}"
        return f"{again}: {self.mission.task}: {'; '.join(parts)}"


def run(spec: RunSpec) -> Run:
    began = time.monotonic()
    floor = load_floor(spec.world)
    mission = design(floor, spec.seed, spec.number)
    recording = drive(floor, mission, spec.number, spec.speed)
    if spec.keep:
        folder = spec.keep / str(spec.number)
        folder.mkdir(parents=True, exist_ok=True)
        write_files(floor, mission, folder)
        np.savetxt(folder / "track.csv", pairs(recording.positions), fmt="%.4f", delimiter=",")
    node_message = recording.last_status.refusal or recording.last_status.message
    return Run(spec, mission, judge(floor, mission, recording), node_message, time.monotonic() - began)


def row(name: str, runs: list[Run]) -> dict[str, object]:
    verdicts = [it.verdict for it in runs]
    slowdowns = [it.slowdown for it in verdicts if it.succeeded]
    periods = sum(it.periods for it in verdicts)
    return {
        "world": name,
        "missions": len(runs),
        "successes": len(slowdowns),
        "forbidden entries": sum(it.trespassed for it in verdicts),
        "contacts": sum(it.contacts for it in verdicts),
        "touches by the poses": sum(it.touches for it in verdicts),
        "missions with a touch": sum(it.touches > 0 for it in verdicts),
        "driven into": sum(len(it.driven_into) for it in verdicts),
        "walkers within 1 m": f"{sum(it.walkers_met for it in verdicts)} of {WALKERS * len(runs)}",
        "boxes within 1 m": f"{sum(it.boxes_met for it in verdicts)} of {BOXES * len(runs)}",
        "median time / forecast": f"{statistics.median(slowdowns):.2f}" if slowdowns else "none",
        "greatest": f"{max(slowdowns):.2f}" if slowdowns else "none",
        "periods missed": f"{sum(it.periods_missed for it in verdicts)} of {periods}",
    }


def table(runs: list[Run]) -> str:
    worlds = dict.fromkeys(it.spec.world for it in runs)
    rows = [row(world.parent.name, [it for it in runs if it.spec.world == world]) for world in worlds]
    rows.append(row("all", runs))
    lines = [list(rows[0]), ["---"] * len(rows[0]), *([str(cell) for cell in it.values()] for it in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("worlds", metavar="WORLD", nargs="+", type=Path)
    parser.add_argument("--missions", type=int, default=200, metavar="N", help="in all, on the worlds in turn")
    parser.add_argument("--seed", type=int, default=1, metavar="N")
    parser.add_argument("--only", type=int, nargs="+", metavar="K", help="run these missions, which count from 0")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="how many missions to run at once")
    parser.add_argument("--speed", type=float, default=SPEED, help="how many times faster than real time")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="save each world, scene and track, for a plot")
    arguments = parser.parse_args()
    numbers = arguments.only or range(arguments.missions)
    if arguments.jobs < 1 or min(numbers, default=-1) < 0:
        parser.error("--jobs and --missions must be at least 1, and --only at least 0")

    specs = []
    for number in numbers:
        world = arguments.worlds[number % len(arguments.worlds)]
        specs.append(RunSpec(world, arguments.seed, number, arguments.speed, arguments.keep))
    runs = []
    for finished in run_all(run, specs, arguments.jobs):
        print(finished, file=sys.stderr)
        runs.append(finished)
    print(table(runs))


if __name__ == "__main__":
    main()
