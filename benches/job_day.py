"""The node's memory and its state file over a simulated day of 1,000 jobs, with `ltl_nav_sim` doing the acts."""

import argparse
import json
import random
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from builtin_interfaces.msg import Time
from ltl_nav.msg import Job, Progress
from std_msgs.msg import UInt32

from jobs import JobClient
from rig import LATCHED, OFFICE, Rig
from soak import REGIONS, resident_mib

SECONDS_PER_JOB = 86.4
# Jobs are sent this many ahead of their start times, so that the queue is never empty.
JOBS_AHEAD = 20
SHAPES = [
    "F({} & do(load) & F({} & do(sign)))",
    "try F({} & do(photo)) & try F({} & do(photo))",
    "F(do(look) & F {})",
    "F({} & wait(20s)) & G !wet_floor",
]


@dataclass
class Day:
    """The first two lists have a figure for each tenth of the jobs."""

    resident_mib: list[float] = field(default_factory=list)
    state_bytes: list[int] = field(default_factory=list)
    codes: Counter[int] = field(default_factory=Counter)
    suspended: set[str] = field(default_factory=set)
    hours: float = 0.0
    collisions: int = 0


def run(count: int, seed: int = 1) -> Day:
    rng, day = random.Random(seed), Day()
    with Rig() as rig:
        state = Path(rig.folder.name, "state.json")
        collisions = rig.record(UInt32, "ltl_nav_sim/collisions", LATCHED)
        rig.start("ltl_nav_sim", world=OFFICE, use_sim_time=True, lidar_beams=0, rate=20, seed=seed)
        node = rig.start_node(world=OFFICE, use_sim_time=True, state_file=state, max_linear_speed=0.8)
        client = JobClient(rig)
        rig.until(lambda: rig.log.read_text().count("standing in") == 3, "the simulator does the acts")
        rig.set_sim_speed(100)
        # A day's statuses would not fit in this process, and reading them would take the node's time.
        for subscription in [it for it in rig.node.subscriptions if it.topic_name.endswith(("status", "progress"))]:
            rig.node.destroy_subscription(subscription)
        results: list[Any] = []

        def send() -> None:
            number = len(results)
            start = Time(sec=round((number + rng.uniform(-1, 1)) * SECONDS_PER_JOB) + 100)
            task = rng.choice(SHAPES).format(*rng.sample(REGIONS, 2))
            handle = client.send(f"job {number}", task, priority=rng.randrange(3), not_before=start)
            results.append(handle.get_result_async())

        for number in range(count):
            while len(results) < min(count, number + JOBS_AHEAD):
                send()
            rig.until(results[number].done, f"job {number} ends", 300)
            day.codes[results[number].result().result.error_code] += 1
            day.suspended |= {job.id for queue in client.queues for job in queue.jobs if job.state == Job.SUSPENDED}
            del client.queues[:-1]
            if (number + 1) % (count // 10) == 0:
                day.resident_mib.append(resident_mib(node.pid))
                day.state_bytes.append(state.stat().st_size)
        day.hours = client.queues[-1].header.stamp.sec / 3600
        day.collisions = collisions[-1].data
        if json.loads(state.read_text())["jobs"]:
            raise SystemExit("the state file holds a job that has ended")
    return day


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark job_day", description=__doc__)
    parser.add_argument("--jobs", type=int, default=1000)
    started = time.monotonic()
    day = run(parser.parse_args().jobs)
    names = {getattr(Progress, name): name for name in dir(type(Progress)) if name.isupper() and "SLOT" not in name}
    print(f"{day.hours:.1f} simulated hours in {time.monotonic() - started:.0f} s, with {day.collisions} collisions")
    print("ends:", ", ".join(f"{number} {names[code]}" for code, number in day.codes.most_common()))
    print(f"{len(day.suspended)} jobs were suspended")
    print("resident MiB after each tenth:", *(f"{size:.1f}" for size in day.resident_mib))
    print("KiB of the state file:", *(f"{size / 1024:.0f}" for size in day.state_bytes))


if __name__ == "__main__":
    main()
