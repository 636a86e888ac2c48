"""Times the node's control step from another node, in BARN's worlds in Gazebo, with 720 beams and on one core.

A step runs from the sending of a scan and its clock to the arrival of the command that answers them, so it includes
the transport both ways.
"""

import argparse
import os
import time
from pathlib import Path

import numpy as np
from ltl_nav.msg import Status

import barn
import gazebo_process
from bridge_parts import STEP
from rig import Rig


def time_steps(course: barn.Course, node_core: int, other_cores: set[int]) -> list[float]:
    """The seconds that each step took while the robot drove through one world."""
    with Rig() as rig:
        # A process keeps the cores of the thread that started it.
        os.sched_setaffinity(0, {node_core})
        barn.start_node(rig)
        os.sched_setaffinity(0, other_cores)
        with barn.simulation(rig, course) as bridge:
            bridge.connect()
            bridge.send("F goal")
            seconds = []
            while not bridge.outcome():
                is_driving = rig.status.state == Status.EXECUTING
                bridge.step()
                sent_at = time.perf_counter()
                bridge.wait_for_command()
                if is_driving:
                    seconds.append(time.perf_counter() - sent_at)
            return seconds


def table(seconds: list[float]) -> str:
    median, percentile_99, greatest = np.percentile(seconds, [50, 99, 100])
    times = [f"{1e3 * it:.1f} ms" for it in (median, percentile_99, greatest)]
    cells = [str(len(seconds)), *times, f"{percentile_99 / STEP:.3f}"]
    lines = [
        "| steps | median | 99th percentile | greatest | 99th percentile / period |",
        "| --- | --- | --- | --- | --- |",
        f"| {' | '.join(cells)} |",
    ]
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", metavar="WORLDS", type=Path)
    parser.add_argument("--sample", type=int, default=25, metavar="N", help="run N worlds, evenly spaced")
    arguments = parser.parse_args()
    if arguments.sample < 1:
        parser.error("--sample must be at least 1")
    other_cores = os.sched_getaffinity(0)
    if len(other_cores) < 2:
        parser.error("two cores are needed: one for the node and one for the simulator")
    node_core = other_cores.pop()

    courses = barn.read_courses(arguments.file)
    gazebo_process.install("classic")
    seconds = []
    for index in barn.spread(len(courses), arguments.sample):
        seconds += time_steps(courses[index], node_core, other_cores)
    print(table(seconds))


if __name__ == "__main__":
    main()
