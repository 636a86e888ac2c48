"""Robots share a warehouse of single-lane aisles in virtual time, while nodes are killed and messages are lost."""

import argparse
import random
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from promise_design import draw_mission
from promise_report import print_table
from promise_trials import run_trials
from worlds import save_map

# In metres. Each aisle is two zones that adjoin, with a stop in each.
AISLES = 8
AISLE_WIDTH = 0.9
AISLE_LENGTH = 8.0
SHELF_WIDTH = 1.5
CROSS_AISLE_WIDTH = 3.5
PIXEL = 0.05
PITCH = AISLE_WIDTH + SHELF_WIDTH
# A share of the messages, and kills per hour of the arbiter and of each robot's node.
FAULTS = {"loss": 0.1, "arbiter_kills": 6, "robot_kills": 2}
CONTROL_RATE = 10


def warehouse(folder: Path) -> dict[str, Any]:
    """Writes the map, and returns the world."""
    width, height = AISLES * PITCH + SHELF_WIDTH, AISLE_LENGTH + 2 * CROSS_AISLE_WIDTH
    image = np.zeros((round(height / PIXEL), round(width / PIXEL)), np.uint8)
    cross = round(CROSS_AISLE_WIDTH / PIXEL)
    image[2:cross, 2:-2] = image[-cross:-2, 2:-2] = 254
    regions: dict[str, Any] = {}
    for aisle in range(AISLES):
        left = SHELF_WIDTH + aisle * PITCH
        image[cross:-cross, round(left / PIXEL) : round((left + AISLE_WIDTH) / PIXEL)] = 254
        for half, side in enumerate("sn"):
            bottom = CROSS_AISLE_WIDTH + half * AISLE_LENGTH / 2
            regions[f"aisle_{aisle}{side}"] = {"rect": [left, bottom, left + AISLE_WIDTH, bottom + AISLE_LENGTH / 2]}
            regions[f"stop_{aisle}{side}"] = {"circle": [left + AISLE_WIDTH / 2, bottom + AISLE_LENGTH / 4, 0.3]}
    save_map(folder / "warehouse.yaml", image, PIXEL)
    zones = {name: {"capacity": 1} for name in regions if name.startswith("aisle")}
    return {"map": str(folder / "warehouse.yaml"), "localisation_error": 0.02, "regions": regions, "zones": zones}


def draw_fleet(world: dict[str, Any], robots: int, jobs: int, seed: int, faults: dict[str, float]) -> dict[str, Any]:
    """A batch for `ltl_nav trials`. A job is to wait for 3 s at a stop."""
    rng = random.Random(f"fleet {seed}")
    stops = [name for name in world["regions"] if name.startswith("stop")]
    tasks = [f"F({rng.choice(stops)} & wait(3s))" for _ in range(jobs)]
    starts = [complex(SHELF_WIDTH / 2 + number * PITCH, 1.0) for number in range(robots)]
    settings = {"speed": 0.5, "delay": 0.1, "control_rate": CONTROL_RATE}
    return {
        "world": world,
        "lidar": True,
        "imitation": {"driver": "sllidar", "rate": CONTROL_RATE, "range": 8},
        "missions": [asdict(draw_mission(rng, "", start)) | settings for start in starts],
        "fleet": {"jobs": tasks} | faults,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=int, nargs="+", default=[1, 2, 4, 8], choices=range(1, AISLES + 2))
    parser.add_argument("--jobs-per-robot", type=int, default=125)
    parser.add_argument("--no-faults", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1, help="how many fleets run at once")
    arguments = parser.parse_args()
    faults = {} if arguments.no_faults else FAULTS
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(arguments.jobs) as pool:
        world = warehouse(Path(folder))
        batches = [
            draw_fleet(world, it, it * arguments.jobs_per_robot, arguments.seed, faults) for it in arguments.robots
        ]
        records = [record for (record,) in pool.map(run_trials, batches)]
    rows: list[list[object]] = []
    for robots, record in zip(arguments.robots, records, strict=True):
        for line in [*(f"job {job}: {reason}" for job, reason in record["failed"].items()), *record["deadlock"]]:
            print(f"{robots} robots, {line}")
        counts = [record[key] for key in ("contacts", "overfilled_seconds", "arbiter_kills", "robot_kills")]
        hourly = f"{3600 * record['succeeded'] / record['seconds']:.0f}"
        rows.append([robots, record["succeeded"], len(record["failed"]), hourly, bool(record["deadlock"]), *counts])
    heads = [
        "robots",
        "done",
        "failed",
        "jobs an hour",
        "deadlock",
        "contacts",
        "overfilled, s",
        "arbiter kills",
        "robot kills",
    ]
    print_table(heads, rows)


if __name__ == "__main__":
    main()
