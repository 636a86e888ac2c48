"""Shifts of jobs in virtual time, with a battery that drains faster than the world file says."""

import argparse
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any

import yaml

from promise_design import draw_mission
from promise_report import print_table
from promise_trials import run_trials
from rig import OFFICE

# A pair is a range to draw from. Every other shift has the greatest consumption.
CONSUMPTION = (1.0, 1.3)
HOURLY_DRAIN = (0.0, 0.03)
RANGE_M = (300, 1500)
START_LEVEL = (0.3, 1.0)
SECONDS_BETWEEN_JOBS = (150, 600)
PLACES = ("mail", "kitchen", "lab", "meeting", "printer")
CHARGER = "dock"
URGENT_SHARE = 0.1
CONTROL_RATE = 10


def draw_shift(number: int, seed: int, hours: float) -> dict[str, Any]:
    """A batch for `ltl_nav trials`."""
    rng = random.Random(f"shift {seed} {number}")
    world = yaml.safe_load(Path(OFFICE).read_text())
    world |= {"map": str(Path(OFFICE).parent / world["map"]), "localisation_error": 0.01}
    world["battery"] = {"charger": CHARGER, "range": rng.randint(*RANGE_M), "charge_time": "45min"}
    jobs, gap = [], rng.uniform(*SECONDS_BETWEEN_JOBS)
    at = rng.expovariate(1 / gap)
    while at < 3600 * hours:
        stops = rng.sample(PLACES, rng.randint(1, 3))
        task = " & ".join(f"F({stop} & wait({rng.randint(1, 20)}s)" for stop in stops) + ")" * len(stops)
        jobs.append({"at": at, "task": f"{task} & G !wet_floor", "priority": int(rng.random() < URGENT_SHARE)})
        at += rng.expovariate(1 / gap)
    shift = {
        "seconds": 3600 * hours,
        "jobs": jobs,
        "battery_level": rng.uniform(*START_LEVEL),
        "battery_consumption": rng.uniform(*CONSUMPTION) if number % 2 else CONSUMPTION[1],
        "battery_drain": rng.uniform(*HOURLY_DRAIN),
    }
    robot = asdict(draw_mission(rng, "", complex(*world["start"][:2]))) | {"speed": 0.5, "delay": 0.1}
    return {"world": world, "lidar": False, "missions": [robot | {"shift": shift, "control_rate": CONTROL_RATE}]}


def run_shifts(count: int, seed: int, hours: float, jobs: int) -> list[dict[str, Any]]:
    with ThreadPoolExecutor(jobs) as pool:
        batches = (draw_shift(number, seed, hours) for number in range(count))
        return [record for (record,) in pool.map(run_trials, batches)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shifts", type=int, default=100)
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1, help="how many run at once")
    arguments = parser.parse_args()
    records = run_shifts(arguments.shifts, arguments.seed, arguments.hours, arguments.jobs)
    for number, record in enumerate(records):
        for job, reason in record["failed"].items():
            print(f"shift {number}, job {job}: {reason}")
    figures = {
        "shifts": len(records),
        "km": round(sum(record["metres"] for record in records) / 1000),
        "failed": sum(len(record["failed"]) for record in records),
        "lowest level": f"{min(record['lowest_level'] for record in records):.3f}",
    }
    totals = {
        key: sum(record[key] for record in records) for key in ("succeeded", "unfinished", "charges", "collisions")
    }
    print_table([*figures, *totals], [[*figures.values(), *totals.values()]])


if __name__ == "__main__":
    main()
