"""Does the robot drive as well with what real drivers publish as with a perfect lidar?

The same missions are driven in virtual time with each driver that the simulator imitates, and judged by the true pose.
They cross a row of rooms and a hall, past boxes that the map lacks. Every other box is dark.
"""

import argparse
import math
import random
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from promise_report import print_table
from promise_trials import run_trials
from worlds import save_map

# The scans a second and the range in metres of a common device of each driver.
DEVICES = {
    "perfect": (10.0, 12.0),
    "sllidar": (6.7, 12.0),
    "hls_lfcd": (5.0, 3.5),
    "ldlidar": (10.0, 12.0),
    "ld08": (5.0, 8.0),
    "urg_node": (10.0, 5.6),
    "pointcloud_to_laserscan": (10.0, 12.0),
    "ydlidar": (6.7, 10.0),
    "sick_scan_xd": (20.0, 10.0),
    "picoscan": (20.0, 25.0),
    "orbbec": (10.0, 6.0),
    "pcl": (10.0, 12.0),
}
MAX_TIME_RATIO = 1.05
MISSIONS_PER_FLOOR = 4
# In metres. The last room is a hall, in whose middle the shortest lidar sees no wall.
ROOM_WIDTHS = (4.0, 4.0, 9.0)
DEPTH = 8.0
DOOR = 1.1
PIXEL = 0.05
# The share of the beams that a dark box returns.
DARK = 0.2

Json = dict[str, Any]


@dataclass(frozen=True)
class Run:
    verdict: str
    seconds: float
    giving_way: float
    message: str


def write_map(path: Path, doors: list[complex]) -> None:
    image = np.zeros((round(DEPTH / PIXEL), round(sum(ROOM_WIDTHS) / PIXEL)), np.uint8)
    image[2:-2, 2:-2] = 254
    for door in doors:
        wall = slice(round(door.real / PIXEL) - 1, round(door.real / PIXEL) + 2)
        image[: round((door.imag - DOOR / 2) / PIXEL), wall] = 0
        image[round((door.imag + DOOR / 2) / PIXEL) :, wall] = 0
    save_map(path, image, PIXEL)


def draw_boxes(rng: random.Random, way: list[complex]) -> list[Json]:
    """One near the middle of each straight part of the `way` that leaves room to pass."""
    boxes: list[Json] = []
    for start, end in pairwise(way):
        if abs(end - start) > 3.0:
            at = (start + end) / 2 + complex(rng.uniform(-0.15, 0.15), rng.uniform(-0.15, 0.15))
            half = rng.uniform(0.15, 0.3)
            rect = [at.real - half, at.imag - half, at.real + half, at.imag + half]
            boxes.append({"rect": rect, "reflectivity": DARK if len(boxes) % 2 else 1.0})
    return boxes


def draw_floor(folder: Path, seed: int, number: int, count: int) -> Json:
    """A world and its missions, as `ltl_nav trials` reads them."""
    rng = random.Random(f"drivers {seed} {number}")
    doors = [complex(x, rng.uniform(1, DEPTH - 1)) for x in np.cumsum(ROOM_WIDTHS[:-1])]
    path = folder / f"floor_{number}.yaml"
    write_map(path, doors)
    far = complex(sum(ROOM_WIDTHS) - rng.uniform(1, 4), rng.uniform(1, DEPTH - 1))
    back = complex(doors[-1].real + rng.uniform(1, 2), rng.uniform(1, DEPTH - 1))
    missions = []
    for _ in range(count):
        start = complex(rng.uniform(1, 2), rng.uniform(1, DEPTH - 1))
        boxes = [box for box in draw_boxes(rng, [start, *doors, far]) if is_clear_of(box, back)]
        missions.append(
            {
                "task": "F(far & F back)",
                "start": [start.real, start.imag, rng.uniform(-math.pi, math.pi)],
                "speed": rng.choice([0.3, 0.5, 0.8]),
                "delay": rng.uniform(0.05, 0.2),
                "drift": 0.02,
                "correlation_time": 5.0,
                "correction_period": 0.5,
                "seed": rng.randrange(2**32),
                "scene": {"obstacles": boxes},
            }
        )
    regions = {name: {"circle": [at.real, at.imag, 0.4]} for name, at in {"far": far, "back": back}.items()}
    world = {"map": str(path), "robot_radius": 0.2, "localisation_error": 0.03, "regions": regions}
    return {"world": world, "lidar": True, "missions": missions}


def is_clear_of(box: Json, place: complex) -> bool:
    left, bottom, right, top = box["rect"]
    return abs(complex(left + right, bottom + top) / 2 - place) > 1.2


def drive(floor: Json, driver: str) -> list[Run]:
    rate, reach = DEVICES[driver]
    records = run_trials(floor | {"imitation": {"driver": driver, "rate": rate, "range": reach}})
    return [Run(it["verdict"], it["seconds"], it["giving_way"], it["message"]) for it in records]


def report(runs: dict[str, list[Run]]) -> bool:
    """Prints the table, and returns whether every driver has met the targets."""
    rows: list[list[object]] = []
    are_met = True
    for driver, own in runs.items():
        verdicts = Counter(run.verdict for run in own)
        pairs = zip(own, runs["perfect"], strict=True)
        times = np.array(
            [(run.seconds, ideal.seconds) for run, ideal in pairs if run.verdict == ideal.verdict == "kept"]
        )
        ratio = times[:, 0].sum() / times[:, 1].sum()
        ratios = times[:, 0] / times[:, 1]
        waited = sum(run.giving_way for run in own) / len(own)
        spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
        rows.append([driver, len(own), verdicts["kept"], verdicts["collided"], f"{ratio:.3f}", spread, f"{waited:.2f}"])
        are_met &= verdicts["kept"] == len(own) and ratio <= MAX_TIME_RATIO
        for index, run in enumerate(own):
            if run.verdict != "kept":
                print(f"{driver}, mission {index}: {run.verdict}: {run.message}", file=sys.stderr)
    heads = ["driver", "missions", "done", "contacts", "time / perfect", "of one mission", "giving way, s a mission"]
    print_table(heads, rows)
    return are_met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("drivers", nargs="*", help=f"of {', '.join(DEVICES)}; all by default")
    parser.add_argument("--missions", type=int, default=100, help="for each driver")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1, help="how many run at once")
    arguments = parser.parse_args()
    if unknown := set(arguments.drivers) - set(DEVICES):
        parser.error(f"unknown drivers: {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(arguments.jobs) as pool:
        firsts = range(0, arguments.missions, MISSIONS_PER_FLOOR)
        counts = [min(MISSIONS_PER_FLOOR, arguments.missions - first) for first in firsts]
        floors = [draw_floor(Path(folder), arguments.seed, number, count) for number, count in enumerate(counts)]
        drivers = dict.fromkeys(["perfect", *(arguments.drivers or DEVICES)])
        jobs = {driver: [pool.submit(drive, floor, driver) for floor in floors] for driver in drivers}
        runs = {driver: [run for job in own for run in job.result()] for driver, own in jobs.items()}
    if not report(runs):
        sys.exit(f"a mission was not done, or a driver took more than {MAX_TIME_RATIO} times as long")


if __name__ == "__main__":
    main()
