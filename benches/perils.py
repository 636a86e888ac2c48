"""What zones and a localisation error add to the time of planning, side by side with the same world without them."""

import argparse
import json
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import yaml

from promise_report import print_table

TASK = "F(a & F b & F c) & G !hazard"
ERROR: dict[str, Any] = {"localisation_error": 0.05}
ZONES = {"zones": {"ramp": {"slip": 0.3, "speed": 0.5}, "crowd": {"risk": 0.001, "speed": 0.7}}}
VARIANTS: dict[str, dict[str, Any]] = {"neither": {}, "zones": ZONES, "error": ERROR, "both": ZONES | ERROR}
ZONE_RADIUS = 6.0


def write_variant(source: Path, keys: dict[str, Any], path: Path) -> None:
    """The zones lie about the start and about `d`. Their regions are there in every variant."""
    world = yaml.safe_load(source.read_text())
    world["map"] = str(source.resolve().parent / world["map"])
    world["regions"]["ramp"] = {"circle": [*world["start"][:2], ZONE_RADIUS]}
    world["regions"]["crowd"] = {"circle": [*world["regions"]["d"]["circle"][:2], ZONE_RADIUS]}
    path.write_text(json.dumps(world | keys))


def measure(source: Path, repeats: int) -> list[object]:
    planning: dict[str, list[float]] = {name: [] for name in VARIANTS}
    whole: dict[str, list[float]] = {name: [] for name in VARIANTS}
    with tempfile.TemporaryDirectory() as folder:
        for name, keys in VARIANTS.items():
            write_variant(source, keys, Path(folder, f"{name}.yaml"))
        # The variants take turns, so that a busy machine slows all alike.
        for _ in range(repeats):
            for name in VARIANTS:
                began = time.perf_counter()
                command = ["ltl_nav", "plan", f"{folder}/{name}.yaml", "--task", TASK, "--json"]
                printed = subprocess.run(command, capture_output=True, check=True).stdout
                planning[name].append(json.loads(printed)["optimal_ms"])
                whole[name].append(time.perf_counter() - began)

    def ratio(times: dict[str, list[float]], name: str) -> str:
        return f"{statistics.median(times[name]) / statistics.median(times['neither']):.2f}"

    ratios = [ratio(planning, name) for name in ("zones", "error", "both")]
    return [source.parent.name, f"{statistics.median(planning['neither']):.1f}", *ratios, ratio(whole, "both")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("worlds", nargs="+", type=Path)
    parser.add_argument("--repeats", type=int, default=21)
    arguments = parser.parse_args()
    heads = ["world", "`optimal_ms` with neither", "with zones", "with an error", "with both", "whole command, both"]
    print_table(heads, [measure(world, arguments.repeats) for world in arguments.worlds])


if __name__ == "__main__":
    main()
