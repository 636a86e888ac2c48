"""Runs ltl_nav and Storm on the same product MDPs, checks that their values agree, and prints the ratios."""

import argparse
import contextlib
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

import control_loop
import worlds

Figures = dict[str, Any]


def last_json(*command: str | Path) -> Figures:
    return dict(json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.splitlines()[-1]))


def measure(world: Path, task: str, storm_limit: int, folder: Path) -> Figures:
    print(f"measuring {world}", file=sys.stderr)
    is_large = last_json("ltl_nav", "inspect", world, "--json")["cells"] > 200_000
    figures = last_json("ltl_nav", "benchmark", world, "--task", task, *["--quick"] * is_large)
    figures["name"] = world.parent.name if world.stem == "world" else world.stem
    if figures["cells"] * figures["dfa_states"] <= storm_limit:
        with (folder / "model.drn").open("w") as model:
            subprocess.run(["ltl_nav", "export", world, "--task", task, "--format", "drn"], check=True, stdout=model)
        storm = last_json(sys.executable, Path(__file__).with_name("storm.py"), folder / "model.drn")
        runs = [run for run in (storm["default"], storm["other"]) if run]
        difference = max(abs(run["value"] - figures["value"]) for run in runs)
        if difference > 1e-5:
            sys.exit(f"{world}: our value is {figures['value']}, and Storm's runs are {runs}")
        figures |= {"storm": storm, "storm_ms": min(run["ms"] for run in runs), "difference": difference}
    return figures


def other_method(figures: Figures) -> str:
    run = figures["storm"]["other"]
    return f"{run['ms']:,.0f} ({run['method'].lower().replace('_', ' ')})" if run else "none within 3 times"


ROWS: dict[str, Callable[[Figures], str]] = {
    "free cells": lambda it: f"{it['cells']:,}",
    "Storm, default method (ms)": lambda it: f"{it['storm']['default']['ms']:,.0f}",
    "Storm, fastest other method (ms)": other_method,
    "difference between Storm's value and ours": lambda it: f"{it['difference']:.0e}",
    "Dijkstra baseline (ms)": lambda it: f"{it['baseline_ms']:.1f}",
    "`optimal_ms`": lambda it: f"{it['optimal_ms']:.1f}",
    "Storm / `optimal_ms`": lambda it: f"{it['storm_ms'] / it['optimal_ms']:.0f}",
    "`optimal_ms` / baseline": lambda it: f"{it['optimal_ms'] / it['baseline_ms']:.2f}",
    "`optimal_ms` per cell (ns)": lambda it: f"{it['optimal_ms'] * 1e6 / it['cells']:.0f}",
    "`first_action_ms`": lambda it: f"{it['first_action_ms']:.2f}",
    "soft option planner / `optimal_ms`": lambda it: f"{it['soft_over_optimal']:.0f}",
    "option policy: extra steps, worst task": lambda it: f"{it['option_policy']['extra_steps']:.2%}",
    "option policy: probability lost, worst task": lambda it: f"{it['option_policy']['lost_probability']:.4f}",
    "repair / full solve, obstacle added": lambda it: f"{it['repair']['appears']:.2f}",
    "repair / full solve, obstacle removed": lambda it: f"{it['repair']['goes']:.2f}",
    "repair / full solve, worst case": lambda it: f"{it['repair']['worst']:.2f}",
    "repair: greatest difference in value": lambda it: f"{it['repair']['value_difference']:.0e}",
    "ten regions: time to first action / time to solve one option": lambda it: (
        f"{it['ten_regions_first_action_ms'] / it['option_ms']:.2f}"
    ),
    "bytes per cell of one option": lambda it: f"{it['bytes_per_option_cell']:.1f}",
    "bytes per product state, options included": lambda it: f"{it['bytes_per_product_state']:.1f}",
    "peak memory (MiB)": lambda it: f"{it['peak_mib']:.0f}",
    "peak memory per cell (bytes)": lambda it: f"{it['peak_mib'] * 2**20 / it['cells']:.0f}",
    "Storm's peak memory / ours": lambda it: f"{it['storm']['default']['peak_mib'] / it['peak_mib']:.0f}",
}


def table(results: list[Figures]) -> str:
    """It has the rows that were measured for all of `results`."""
    rows = [["", *(figures["name"] for figures in results)], ["---"] * (len(results) + 1)]
    for name, show in ROWS.items():
        with contextlib.suppress(KeyError, TypeError):
            rows.append([name, *(show(figures) for figures in results)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def plot(results: list[Figures], path: Path) -> None:
    figure, axes = plt.subplots(figsize=(8, 4.8), layout="constrained")
    series = {
        "storm_ms": "Storm",
        "optimal_ms": "optimal policy",
        "baseline_ms": "baseline (Dijkstra)",
        "first_action_ms": "first action, inside the planner",
    }
    for (key, label), marker in zip(series.items(), "so^D", strict=True):
        points = sorted((figures["cells"], figures[key]) for figures in results if key in figures)
        axes.loglog([x for x, _ in points], [y for _, y in points], marker=marker, linestyle=":", label=label)
    axes.set(xlabel="free cells", ylabel="time (ms)", title="Time against map size")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    names = ", ".join(worlds.SIZES)
    parser.add_argument("worlds", nargs="*", help=f"world files, or generated worlds (default: all of {names})")
    parser.add_argument("--task", default="F(a & F b & F c)")
    parser.add_argument("--plot", type=Path, help="draw time against map size")
    parser.add_argument("--storm-limit", type=int, default=700_000, help="the most product states to give Storm")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, chosen = Path(name), arguments.worlds or worlds.SIZES
        paths = [worlds.generate(folder, world) if world in worlds.SIZES else Path(world) for world in chosen]
        results = [measure(path, arguments.task, arguments.storm_limit, folder) for path in paths]
        largest = max(range(len(paths)), key=lambda index: results[index]["cells"])
        loop = control_loop.measure(paths[largest], arguments.task)
    compared = [figures for figures in results if "storm" in figures]
    too_large = [figures for figures in results if "storm" not in figures]
    print("\n\n".join(table(group) for group in (compared, too_large) if group))
    print(
        f"\nWhile planning on {results[largest]['name']}, {loop['on_time']:.1%} of {loop['commands']} commands came"
        f" within 1.5 periods; the longest gap was {loop['longest']:.2f} periods."
    )
    if arguments.plot:
        plot(results, arguments.plot)


if __name__ == "__main__":
    main()
