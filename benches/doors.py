"""Five stops behind twelve doors: the time to plan, and the time to drive against two other robots.

Each robot follows the route of `ltl_nav plan` until it touches a door that it has not seen, and then plans again. The
contingent one knows the doors' chances. The optimistic one takes each unseen door to be open, as Nav2 does. The
clairvoyant one knows them all from the start.
"""

import argparse
import functools
import json
import random
import statistics
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from crowd_mission import Points, Polyline
from promise_report import print_table

DOORS: dict[str, list[float]] = yaml.safe_load(Path(__file__).with_name("hospital_doors.yaml").read_text())
STOPS = "abcde"
CHANCES = (0.5, 0.7, 0.9)
SPEED = 0.5
DEFAULT_SLIP = 0.1
TIMINGS = 5

# Whether each door that has been seen is open.
Knowledge = frozenset[tuple[str, bool]]


@dataclass(frozen=True)
class Drive:
    seconds: float
    has_succeeded: bool


class DoorWorld:
    """The hospital with its doors, whose chances are drawn from a seed."""

    def __init__(self, source: Path, seed: int, folder: Path, slip: float) -> None:
        rng = random.Random(seed)
        self.chances = {name: rng.choice(CHANCES) for name in DOORS}
        self.settings = yaml.safe_load(source.read_text())
        regions = self.settings["regions"] | {name: {"rect": rect} for name, rect in DOORS.items()}
        doors = {name: {"open": chance} for name, chance in self.chances.items()}
        keys = {"map": str(source.resolve().parent / self.settings["map"]), "regions": regions, "doors": doors}
        keys["motion"] = {"slip": slip}
        self.path = folder / f"world_{seed}_{slip}.yaml"
        self.path.write_text(json.dumps(self.settings | keys))
        self.start = complex(*self.settings["start"][:2])
        self.route = functools.cache(self.find_route)

    def plan(self, start: complex, stops: str, known: Knowledge) -> dict[str, Any]:
        flags = [f"--door={name}={'open' if is_open else 'shut'}" for name, is_open in known]
        task = " & ".join(f"F {stop}" for stop in stops)
        command = ["ltl_nav", "plan", str(self.path), "--json", "--task", task, f"--start={start.real},{start.imag}"]
        return dict(json.loads(subprocess.run([*command, *flags], capture_output=True, check=False).stdout))

    def find_route(self, start: complex, stops: str, known: Knowledge) -> Points:
        """The centres of its cells. It is empty if the task cannot be done."""
        corners = np.array([complex(*point) for point in self.plan(start, stops, known).get("route", [])])
        steps = np.maximum(abs(np.diff(corners).real), abs(np.diff(corners).imag)) / self.settings["cell_size"]
        legs = (
            np.linspace(corners[index], corners[index + 1], round(count) + 1)[1:] for index, count in enumerate(steps)
        )
        return np.concatenate([corners[:1], *legs]).round(3)

    def touches(self, name: str, route: Points) -> np.ndarray:
        """A cell's centre lies up to one cell beyond a door's edge if it is beside one of the door's cells."""
        left, bottom, right, top = DOORS[name]
        reach = self.settings["cell_size"]
        is_level = (route.imag > bottom - reach) & (route.imag < top + reach)
        return np.asarray(is_level & (route.real > left - reach) & (route.real < right + reach))

    def reaches(self, stop: str, route: Points) -> bool:
        x, y, radius = self.settings["regions"][stop]["circle"]
        return bool((abs(route - complex(x, y)) <= radius + 1e-6).any())

    def drive(self, truth: dict[str, bool], robot: str) -> Drive:
        at, stops, metres = self.start, STOPS, 0.0
        seen = dict(truth) if robot == "clairvoyant" else {}
        while stops:
            assumed = dict.fromkeys(DOORS, True) if robot == "optimistic" else {}
            route = self.route(at, stops, frozenset((assumed | seen).items()))
            if not route.size:
                return Drive(metres / SPEED, has_succeeded=False)
            touched = {name: self.touches(name, route) for name in DOORS if name not in seen}
            end = min((int(it.argmax()) for it in touched.values() if it.any()), default=len(route) - 1)
            seen |= {name: truth[name] for name, it in touched.items() if it[end]}
            metres += Polyline(route[: end + 1]).length
            at, stops = complex(route[end]), "".join(it for it in stops if not self.reaches(it, route[: end + 1]))
        return Drive(metres / SPEED, has_succeeded=True)

    def planning_in_options(self) -> float:
        """The time to plan, over that of the median single option."""
        all_open = frozenset(dict.fromkeys(DOORS, True).items())
        singles = [self.plan(self.start, stop, all_open)["optimal_ms"] for stop in STOPS]
        whole = [self.plan(self.start, STOPS, frozenset())["optimal_ms"] for _ in range(TIMINGS)]
        return float(statistics.median(whole) / statistics.median(singles))


def mean_times(world: DoorWorld, draws: int, seed: int, jobs: int) -> tuple[int, dict[str, float]]:
    """How many draws let the task be done, and each robot's mean time over those."""
    rng = random.Random(f"draws {seed}")
    truths = [{name: rng.random() < chance for name, chance in world.chances.items()} for _ in range(draws)]
    with ThreadPoolExecutor(jobs) as pool:
        best = list(pool.map(lambda truth: world.drive(truth, "clairvoyant"), truths))
        possible = [truth for truth, drive in zip(truths, best, strict=True) if drive.has_succeeded]
        drives = {
            robot: list(pool.map(functools.partial(world.drive, robot=robot), possible))
            for robot in ("contingent", "optimistic", "clairvoyant")
        }
    if not all(drive.has_succeeded for of_robot in drives.values() for drive in of_robot):
        raise SystemExit("a robot has given up a task that could be done")
    return len(possible), {robot: statistics.mean(it.seconds for it in of_robot) for robot, of_robot in drives.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("world", type=Path, help="the hospital's world file, with the regions a to e")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1], help="each gives the doors other chances")
    parser.add_argument("--jobs", type=int, default=1, help="how many run at once")
    arguments = parser.parse_args()
    rows: list[list[object]] = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in arguments.seeds:
            options = DoorWorld(arguments.world, seed, Path(folder), DEFAULT_SLIP).planning_in_options()
            # The robots follow their routes exactly.
            world = DoorWorld(arguments.world, seed, Path(folder), slip=0)
            promised = world.plan(world.start, STOPS, frozenset())["probability"]
            possible, times = mean_times(world, arguments.draws, seed, arguments.jobs)
            shares = [f"{promised:.3f}", f"{possible / arguments.draws:.3f}"]
            rows.append([seed, f"{options:.0f}", *shares, *(f"{time:.1f}" for time in times.values())])
    heads = ["seed", "planning, in options", "promised", "possible", "ours, s", "optimistic, s", "clairvoyant, s"]
    print_table(heads, rows)


if __name__ == "__main__":
    main()
