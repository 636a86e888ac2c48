"""Does the promised probability come true, and the promised time? Missions are judged by the robot's true pose.

They are drawn on the maps of the given worlds, and driven in virtual time or, with --irsim, over ROS in ir-sim.
With no worlds, they go through doors of 0.9 m.
"""

import argparse
import dataclasses
import math
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

import promise_report
import promise_trials
from crowd_mission import load_floor
from promise_contingencies import with_contingencies
from promise_design import Scene, design
from promise_doors import draw_rooms
from promise_trials import Outcome

MISSIONS_PER_SCENE = 8
Driver = Callable[[Iterable[Scene], int], Iterator[Outcome]]


def campaign(arguments: argparse.Namespace, drive_all: Driver, missions_per_scene: int) -> list[Outcome]:
    """Draws scenes until enough missions have been accepted. The others were refused as impossible."""
    outcomes: list[Outcome] = []
    drawn = 0
    while len(outcomes) < arguments.missions:
        numbers = range(drawn, drawn + math.ceil((arguments.missions - len(outcomes)) / missions_per_scene))
        drawn = numbers.stop
        scenes = []
        for number in numbers:
            turn, place = divmod(number, len(arguments.worlds))
            lidar = math.floor((turn + 1) * arguments.lidar) > math.floor(turn * arguments.lidar)
            floor = load_floor(arguments.worlds[place])
            scene = design(floor, arguments.seed, number, lidar, missions_per_scene)
            if arguments.contingencies:
                scene = with_contingencies(floor, scene, arguments.seed, number)
            scenes.append(dataclasses.replace(scene, localiser="amcl") if arguments.amcl else scene)
        for outcome in drive_all(scenes, arguments.jobs):
            if outcome.verdict != "refused":
                outcomes.append(outcome)
            if outcome.verdict not in ("kept", "refused") and outcome.probability >= promise_report.HIGH_PROBABILITY:
                where = f"{outcome.scene.name}, the mission with seed {outcome.mission.seed}"
                print(f"a sure promise was broken in {where}: {outcome.verdict}", file=sys.stderr)
    return outcomes


def through_doors(missions: int, seed: int, jobs: int) -> tuple[list[Outcome], list[float]]:
    """The outcomes, and for each that was kept the length of its path over the shortest."""
    with tempfile.TemporaryDirectory() as folder:
        numbers = range(math.ceil(missions / MISSIONS_PER_SCENE))
        layouts = [draw_rooms(Path(folder), seed, number, MISSIONS_PER_SCENE) for number in numbers]
        outcomes = list(promise_trials.drive_all([rooms.scene for rooms in layouts], jobs))
    stretches = []
    for index, outcome in enumerate(outcomes):
        if outcome.is_kept:
            start = complex(*outcome.mission.start[:2])
            stretches.append(outcome.metres / layouts[index // MISSIONS_PER_SCENE].shortest(start))
    return outcomes, stretches


def print_doors(outcomes: list[Outcome], stretches: list[float]) -> None:
    band = promise_report.ProbabilityBin("doors", outcomes)
    lengths = [f"{figure:.3f}" for figure in (np.mean(stretches), np.quantile(stretches, 0.95), max(stretches))]
    heads = ["missions", "mean promise", "kept", "mean length / shortest", "95th percentile", "greatest"]
    promise_report.print_table(heads, [[len(outcomes), f"{band.promised:.3f}", f"{band.kept:.3f}", *lengths]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("worlds", nargs="*", type=Path)
    parser.add_argument("--missions", type=int, default=1000, help="at least so many are driven")
    parser.add_argument("--lidar", type=float, default=0.1, help="the share of them that has one")
    simulator = parser.add_mutually_exclusive_group()
    simulator.add_argument("--irsim", action="store_true")
    simulator.add_argument("--amcl", action="store_true", help="with a localiser like AMCL, whose error is not stated")
    parser.add_argument("--contingencies", action="store_true", help="with deadlines, acts, and with a lidar doors")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1, help="how many run at once")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    if arguments.contingencies and (arguments.irsim or not arguments.worlds):
        parser.error("--contingencies needs worlds, and is not for --irsim")
    if not arguments.worlds:
        outcomes, stretches = through_doors(arguments.missions, arguments.seed, arguments.jobs)
        print_doors(outcomes, stretches)
    elif arguments.irsim:
        # Importing ir-sim takes seconds, which the other runs need not wait for.
        import promise_irsim

        outcomes = campaign(arguments, promise_irsim.drive_all, missions_per_scene=1)
    else:
        outcomes = campaign(arguments, promise_trials.drive_all, MISSIONS_PER_SCENE)
    promise_report.print_probabilities(outcomes)
    promise_report.print_worlds(outcomes)
    promise_report.print_times(outcomes)
    if arguments.plot:
        promise_report.plot(outcomes, arguments.plot)


if __name__ == "__main__":
    main()
