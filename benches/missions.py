"""Seeded missions in ir-sim, in lock step, judged by ir-sim and by the true shapes of the regions.

Each mission visits two regions in order and avoids `hazard`, starting where the last one ended.
The worlds' regions must be circles.
"""

import argparse
import math
import random
import sys
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from ltl_nav.msg import Status
from numpy.typing import NDArray
from scipy import ndimage, sparse

from irsim_bridge import STEP, Bridge, World
from rig import Rig

# Lines in these directions and their opposites are at most 1.4% longer than straight ones.
STEPS = [(x, y) for x in range(4) for y in range(-3, 4) if math.gcd(x, y) == 1 and (x, y) > (0, 0)]


@dataclass
class Mission:
    task: str
    succeeded: bool
    collided: bool
    trespassed: bool
    stretch: float


class Judge:
    """Knows the regions' circles, and the shortest way for a disc between the map's occupied pixels."""

    def __init__(self, world: World) -> None:
        self.size = world.resolution
        circles = {name: shape["circle"] for name, shape in world.settings["regions"].items()}
        self.circles = {name: (complex(*world.to_grid(x, y)), radius) for name, (x, y, radius) in circles.items()}
        rows, columns = np.indices(world.values.shape)
        self.points = (((columns + 0.5 + 1j * (rows + 0.5)) * self.size).ravel()).astype(np.complex128)
        is_free = np.pad(world.values[3:-3, 3:-3] == 0, 3)  # No step leaves the map, or wraps round it.
        clear = ndimage.distance_transform_edt(is_free) * self.size > world.radius
        is_open = clear.ravel() & ~self.holds("hazard", self.points)
        sources, offsets = np.flatnonzero(is_open), [y * world.values.shape[1] + x for x, y in STEPS]
        self.edges = sparse.csr_array((len(self.points) + 1,) * 2)
        for offset, step in zip(offsets, STEPS, strict=True):
            starts = sources[is_open[sources + offset]]
            lengths = np.full(len(starts), math.hypot(*step) * self.size)
            self.edges += sparse.csr_array((lengths, (starts, starts + offset)), shape=self.edges.shape)
        self.is_open = is_open

    def holds(self, region: str, points: NDArray[np.complex128]) -> NDArray[np.bool_]:
        centre, radius = self.circles[region]
        return np.asarray(abs(points - centre) <= radius)

    def shortest(self, start: complex, regions: list[str]) -> float:
        """A search for each leg, from an extra vertex that is joined to wherever the leg before can end."""
        ends, lengths = np.array([np.argmin(np.where(self.is_open, abs(self.points - start), np.inf))]), np.zeros(1)
        for region in regions:
            extra = len(self.points)
            # The links are long, so that no path comes back through the extra vertex.
            links = sparse.csr_array((lengths + 1e4, (np.full(len(ends), extra), ends)), shape=self.edges.shape)
            distances = sparse.csgraph.dijkstra(self.edges + links, directed=False, indices=extra)[:-1] - 1e4
            ends = np.flatnonzero(self.holds(region, self.points) & np.isfinite(distances))
            lengths = distances[ends]
        return float(lengths.min())


def drive(rig: Rig, bridge: Bridge, judge: Judge, regions: list[str]) -> Mission:
    task, path = f"F({regions[0]} & F {regions[1]}) & G !hazard", [complex(*bridge.pose[:2])]
    shortest = judge.shortest(path[0], regions)
    # Finding that took real time, in which the clock stood still.
    bridge.step()
    rig.statuses.clear()
    rig.send(task)
    while rig.status.state not in (Status.SUCCEEDED, Status.FAILED) or rig.status.task != task:
        if bridge.env.robot.collision or len(path) * STEP > 60 + 6 * shortest:
            break
        bridge.step()
        bridge.wait(rig.executor, lock_step=True)
        path.append(complex(*bridge.pose[:2]))
    first, second = (np.flatnonzero(judge.holds(region, np.array(path))) for region in regions)
    in_order = bool(first.size and second.size and first[0] < second[-1])
    return Mission(
        task,
        succeeded=rig.status.state == Status.SUCCEEDED and in_order,
        collided=bool(bridge.env.robot.collision),
        trespassed=bool(judge.holds("hazard", np.array(path)).any()),
        stretch=sum(abs(later - earlier) for earlier, later in pairwise(path)) / shortest,
    )


def run(path: Path, count: int, seed: int) -> list[Mission]:
    world, rng, missions = World(path), random.Random(seed), []
    judge, regions = Judge(world), ["", ""]
    with Rig() as rig:
        bridge = Bridge(rig.node, world, seed)
        rig.start_node(
            world=path.resolve(), use_sim_time=True, cmd_vel_stamped=True, localisation_error=bridge.setup.pose_noise
        )
        for _ in range(count):
            regions = rng.sample([name for name in judge.circles if name not in ("hazard", regions[1])], 2)
            missions.append(drive(rig, bridge, judge, regions))
            print(path.parent.name, missions[-1], file=sys.stderr)
    return missions


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("worlds", nargs="+", type=Path)
    parser.add_argument("--missions", type=int, default=100, help="in all, shared between the worlds")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    print("| world | missions | successes | collisions | forbidden entries | mean length / shortest | greatest |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for index, world in enumerate(arguments.worlds):
        missions = run(world, len(range(index, arguments.missions, len(arguments.worlds))), arguments.seed + index)
        counts = [sum(getattr(it, field) for it in missions) for field in ("succeeded", "collided", "trespassed")]
        stretches = [mission.stretch for mission in missions]
        cells = [world.parent.name, len(missions), *counts, f"{np.mean(stretches):.3f}", f"{max(stretches):.3f}"]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
