"""Plans rounds of many places, and compares their length with that of a tour found without the planner."""

import argparse
import itertools
import json
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from ortools.sat.python import cp_model
from scipy import sparse

from crowd_design import Roadmap
from crowd_mission import Floor, Numbers, Points
from promise_report import print_table

Figures = dict[str, Any]

PLACE_RADIUS = 0.3
# Places lie where a disc this much wider than the robot can go, and at least so many metres apart.
CLEARANCE = 0.15
SPACING = 0.8
PERTURBATIONS = 300
SINGLE_OPTIONS = 9
PRUNING_PLACES = 9
COST_COLUMNS = ["first action, ms", "ms", "in single options", "MiB"]
# Each is joined to a round. They name its places, and `call` is a signal.
RULES = ["true", "G(call -> F p0)", "G(p1 -> F p0)", "G(p1 -> G !p2)", "(!p1 U p2)", "(F p1 | F p2)"]


class RoundWorld:
    """A world whose regions `p0`, `p1`, … are seeded places that the robot can reach."""

    def __init__(self, source: Path, count: int, seed: int, folder: Path) -> None:
        floor = Floor(source)
        settings = yaml.safe_load(source.read_text())
        self.start = complex(*settings["start"][:2])
        roomy = Roadmap(floor, floor.world.radius + CLEARANCE, [], self.start, np.inf)
        candidates = list(roomy.places[np.isfinite(roomy.distances([roomy.nearest(self.start)], np.inf))])
        random.Random(seed).shuffle(candidates)
        places: list[complex] = []
        for candidate in candidates:
            if len(places) < count and np.all(abs(np.array([self.start, *places]) - candidate) >= SPACING):
                places.append(candidate)
        if len(places) < count:
            sys.exit(f"{source} has room for only {len(places)} places")
        self.places: Points = np.array(places)
        self.roadmap = Roadmap(floor, floor.world.radius, [], self.start, np.inf)
        self.source = source
        self.settings = settings | {"map": str(source.resolve().parent / settings["map"])}
        self.path = folder / "world.yaml"

    def plan(self, task: str, count: int, *flags: str) -> Figures:
        """With only the first `count` places in the world."""
        circles = ([place.real, place.imag, PLACE_RADIUS] for place in self.places[:count])
        regions = {f"p{number}": {"circle": circle} for number, circle in enumerate(circles)}
        self.path.write_text(json.dumps(self.settings | {"regions": regions, "signals": ["call"]}))
        return plan(self.path, task, *flags)

    def distances(self, count: int) -> Numbers:
        """Over the map's pixels, between the start and the first `count` places."""
        nodes = [self.roadmap.nearest(point) for point in [self.start, *self.places[:count]]]
        return np.array([sparse.csgraph.dijkstra(self.roadmap.edges, indices=node)[nodes] for node in nodes])

    def reference_order(self, count: int) -> list[int]:
        """By iterated local search (2-opt with double-bridge moves), on the distances."""
        # The last place is at no distance from any, so the path may end anywhere.
        costs = np.pad(self.distances(count), (0, 1))
        rng = random.Random(count)
        best = two_opt(list(range(count + 2)), costs)
        for _ in range(PERTURBATIONS):
            one, two, three = sorted(rng.sample(range(1, count + 2), 3))
            perturbed = two_opt(best[:one] + best[two:three] + best[one:two] + best[three:], costs)
            best = min(best, perturbed, key=lambda path: costs[path[:-1], path[1:]].sum())
        return [place - 1 for place in best[1:-1]]


def two_opt(path: list[int], costs: Numbers) -> list[int]:
    """Best-improvement 2-opt: reverses the segment that shortens the path most, until none does."""
    while True:
        starts, ends = path[:-1], path[1:]
        legs = costs[starts, ends]
        gains = np.triu(legs[:, None] + legs - costs[np.ix_(starts, starts)] - costs[np.ix_(ends, ends)], 2)
        first, last = map(int, np.unravel_index(gains.argmax(), gains.shape))
        if gains[first, last] < 1e-9:
            return path
        path = path[: first + 1] + path[last:first:-1] + path[last + 1 :]


def plan(world: Path, task: str, *flags: str) -> Figures:
    """What `plan` prints, and the peak memory of its process."""
    command = ["ltl_nav", "plan", str(world), "--task", task, "--json", *flags]
    with tempfile.TemporaryFile() as printed:
        process = subprocess.Popen(command, stdout=printed)
        peak_kib = 0
        # A child's `ru_maxrss` starts at its parent's, which is large here.
        while os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is None:
            lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
            peak_kib = next((int(line.split()[1]) for line in lines if line.startswith("VmHWM")), peak_kib)
            time.sleep(0.005)
        if process.wait():
            sys.exit(f"planning failed on {world}")
        printed.seek(0)
        return dict(json.load(printed)) | {"peak_mib": peak_kib / 1024}


def any_order(count: int) -> str:
    return " & ".join(f"F p{number}" for number in range(count))


def in_sequence(order: list[int]) -> str:
    return " & ".join(f"F(p{number}" for number in order) + ")" * len(order)


def deliveries(pairs: int) -> str:
    """Each pair is an even place and the next. The robot takes nothing up while it carries something."""

    def delivery(pair: int) -> str:
        others = " | ".join(f"p{2 * other}" for other in range(pairs) if other != pair)
        return f"F(p{2 * pair} & (!({others}) U p{2 * pair + 1}))"

    return " & ".join(map(delivery, range(pairs)))


def shortest_deliveries(distances: Numbers) -> float:
    """The proven optimum, by OR-Tools' CP-SAT. Node 0 is the start, and node `k` the pair that ends at place `2k`."""
    nodes = range(len(distances) // 2 + 1)
    model = cp_model.CpModel()
    arcs = [(one, to, model.new_bool_var("")) for one, to in itertools.permutations(nodes, 2)]
    model.add_circuit(arcs)

    def millimetres(one: int, to: int) -> int:
        return round(1000 * (distances[2 * one, 2 * to - 1] + distances[2 * to - 1, 2 * to])) if to else 0

    model.minimize(sum(millimetres(one, to) * is_taken for one, to, is_taken in arcs))
    solver = cp_model.CpSolver()
    if solver.solve(model) != cp_model.OPTIMAL:
        sys.exit("OR-Tools found no optimum")
    return float(solver.objective_value) / 1000


def single_option_ms(world: RoundWorld) -> float:
    singles = (world.plan(f"F p{number}", SINGLE_OPTIONS)["optimal_ms"] for number in range(SINGLE_OPTIONS))
    return float(statistics.median(singles))


def cost_cells(figures: Figures, option_ms: float) -> list[str]:
    milliseconds = figures["optimal_ms"]
    times = [f"{figures['first_action_ms']:,.0f}", f"{milliseconds:,.0f}", f"{milliseconds / option_ms:.0f}"]
    return [*times, f"{figures['peak_mib']:.0f}"]


def print_rules(world: RoundWorld, count: int, option_ms: float) -> None:
    rows: list[list[object]] = []
    for rule in RULES:
        ours = world.plan(f"{any_order(count)} & {rule}", count)
        rows.append([f"`{rule}`".replace("|", "\\|"), f"{ours['path_length']:.0f}", *cost_cells(ours, option_ms)])
    print_table([f"{count} places, and", "metres", *COST_COLUMNS], rows)


def print_deliveries(world: RoundWorld, counts: list[int], option_ms: float) -> None:
    rows: list[list[object]] = []
    for pairs in counts:
        ours = world.plan(deliveries(pairs), 2 * pairs)
        distances = world.distances(2 * pairs)
        order = [0, *(int(stop["place"][1:]) + 1 for stop in ours["stops"])]
        ratio = distances[order[:-1], order[1:]].sum() / shortest_deliveries(distances)
        rows.append([pairs, f"{ours['path_length']:.0f}", f"{ratio:.3f}", *cost_cells(ours, option_ms)])
    print_table(["deliveries, one at a time", "metres", "over OR-Tools' optimum", *COST_COLUMNS], rows)


def print_rounds(world: RoundWorld, counts: list[int], option_ms: float) -> None:
    rows: list[list[object]] = []
    for count in counts:
        ours = world.plan(any_order(count), count)
        # It is planned with the same regions, so the two lengths differ by their orders alone.
        good = world.plan(in_sequence(world.reference_order(count)), count)
        ratio = ours["path_length"] / good["path_length"]
        rows.append([count, f"{ours['path_length']:.0f}", f"{ratio:.3f}", *cost_cells(ours, option_ms)])
    print_table(["places in any order", "metres", "over a good tour", *COST_COLUMNS], rows)


def print_sequences(world: RoundWorld, counts: list[int]) -> None:
    rows: list[list[object]] = []
    for count in counts:
        ours = world.plan(in_sequence(list(range(count))), count)
        milliseconds = ours["optimal_ms"]
        rows.append([count, f"{milliseconds:,.0f}", f"{milliseconds / count:.1f}", f"{ours['peak_mib']:.0f}"])
    print_table(["places in sequence", "ms", "ms a place", "MiB"], rows)


def print_pruning(world: RoundWorld) -> None:
    whole = world.plan(any_order(PRUNING_PLACES), PRUNING_PLACES, "--planner", "optimal", "--memory-budget", "4096")
    pruned = world.plan(any_order(PRUNING_PLACES), PRUNING_PLACES)
    rows: list[list[object]] = [
        [name, f"{figures['value']:.9f}", f"{figures['optimal_ms']:,.0f}", f"{figures['peak_mib']:.0f}"]
        for name, figures in [("every layer solved", whole), ("pruned", pruned)]
    ]
    print_table([f"{PRUNING_PLACES} places in any order", "value", "ms", "MiB"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("world", type=Path)
    parser.add_argument("--any-order", type=int, nargs="+", default=[50, 200])
    parser.add_argument("--in-sequence", type=int, nargs="+", default=[250, 500, 1000])
    parser.add_argument("--deliveries", type=int, nargs="+", default=[7, 20], metavar="PAIRS")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        most = max(PRUNING_PLACES, SINGLE_OPTIONS, *arguments.any_order, *arguments.in_sequence)
        most = max(most, 2 * max(arguments.deliveries))
        world = RoundWorld(arguments.world, most, arguments.seed, Path(folder))
        option_ms = single_option_ms(world)
        print_rounds(world, arguments.any_order, option_ms)
        print_rules(world, arguments.any_order[0], option_ms)
        print_deliveries(world, arguments.deliveries, option_ms)
        print_sequences(world, arguments.in_sequence)
        print_pruning(world)


if __name__ == "__main__":
    main()
