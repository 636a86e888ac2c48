"""Draws the worked example of docs/method.md from what `ltl_nav` prints.

Usage: scripts/with-tools python3 scripts/lib/worked_example.py docs/images/worked-example.png
"""

import argparse
import json
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

import yaml
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch, Rectangle

Cell = tuple[int, int]

WORLD = Path(__file__).resolve().parents[2] / "docs/example/world.yaml"
TASK = "F((a | b) & F c) & G !h"
DISCOUNT = "0.9"
MOVES = {"east": (1, 0), "north": (0, 1), "west": (-1, 0), "south": (0, -1)}
SETTINGS = yaml.safe_load(WORLD.read_text())
START: Cell = (int(SETTINGS["start"][0]), int(SETTINGS["start"][1]))
# Row by row from the bottom, which is the order of an export's states.
MARKS: dict[Cell, str] = {
    (x, y): mark for y, row in enumerate(reversed(SETTINGS["grid"].split())) for x, mark in enumerate(row)
}
FREE = [cell for cell, mark in MARKS.items() if mark != "#"]
PLACES = {mark: cell for cell, mark in MARKS.items() if mark.isalpha()}


def ltl_nav(*arguments: str) -> str:
    done = subprocess.run(["ltl_nav", *arguments], capture_output=True, text=True, check=False)
    # An impossible task has status 3, and the value 0.
    if done.returncode not in (0, 3):
        raise RuntimeError(done.stderr)
    return done.stdout


def reach(region: str) -> str:
    return f"F {region} & G !h"


def value_function(task: str) -> dict[Cell, float]:
    command = ["plan", str(WORLD), "--task", task, "--discount", DISCOUNT, "--json", "--start"]
    return {(x, y): json.loads(ltl_nav(*command, f"{x + 0.5},{y + 0.5}"))["value"] for x, y in FREE}


@dataclass
class Layer:
    """A value function over the cells, with the action values that it is the maximum of."""

    values: dict[Cell, float]
    action_values: dict[Cell, dict[str, float]]

    def greedy(self, cell: Cell) -> str:
        return max(MOVES, key=lambda move: round(self.action_values[cell][move], 6))


def first_layer(task: str, *later: Layer) -> Layer:
    """The optimal values in the task's first DFA state, and one Bellman backup through its exported product MDP."""
    values = value_function(task)
    by_state = [layer[cell] for layer in [values, *(layer.values for layer in later)] for cell in FREE]
    by_state += [1.0, 0.0]
    export = ltl_nav("export", str(WORLD), "--task", task, "--discount", DISCOUNT, "--format", "drn")
    action_values: dict[Cell, dict[str, float]] = {cell: {} for cell in FREE}
    for cell, state in zip(FREE, export.split("\nstate ")[1:], strict=False):
        for action in state.split("\taction ")[1:]:
            outcomes = re.findall(r"(\d+) : (\S+)", action)
            expectation = sum(float(probability) * by_state[int(target)] for target, probability in outcomes)
            action_values[cell][action.split()[0]] = expectation
    return Layer(values, action_values)


class Example:
    def __init__(self) -> None:
        self.options = {region: first_layer(reach(region)) for region in "abc"}
        self.continuation = {region: self.options["c"].values[PLACES[region]] for region in "ab"}
        self.composed = self.compose()
        self.optimal = first_layer(TASK, self.options["c"])

    def scaled(self, region: str, cell: Cell, move: str) -> float:
        return self.continuation[region] * self.options[region].action_values[cell][move]

    def compose(self) -> Layer:
        """The disjunction of the options for `a` and `b`, each scaled by its continuation value."""
        values = {
            cell: max(weight * self.options[region].values[cell] for region, weight in self.continuation.items())
            for cell in FREE
        }
        action_values = {
            cell: {move: max(self.scaled(region, cell, move) for region in self.continuation) for move in MOVES}
            for cell in FREE
        }
        return Layer(values, action_values)


def draw_grid(axes: Axes, title: str) -> None:
    width, height = (size + 1 for size in max(MARKS))
    axes.set(xlim=(0, width), ylim=(0, height), aspect="equal", title=title)
    axes.set(xticks=range(width + 1), yticks=range(height + 1))
    axes.tick_params(length=0, labelsize=8, labelcolor="grey")
    for (x, y), mark in MARKS.items():
        axes.add_patch(Rectangle((x, y), 1, 1, facecolor="0.25" if mark == "#" else "none", edgecolor="0.7"))
        if mark.isalpha():
            colour = "firebrick" if mark == "h" else "black"
            axes.text(x + 0.07, y + 0.95, mark, va="top", weight="bold", color=colour, size=11)
    axes.add_patch(Rectangle(START, 1, 1, fill=False, edgecolor="darkorange", linewidth=2.5, zorder=3))


def draw_layer(axes: Axes, title: str, layer: Layer, exits: str) -> None:
    """Values and greedy moves. There is no move in the regions `exits`, where the DFA leaves this state."""
    for (x, y), value in layer.values.items():
        axes.add_patch(Rectangle((x, y), 1, 1, facecolor=colormaps["Blues"](0.6 * value)))
        axes.text(x + 0.5, y + 0.1, f"{value:.3f}", ha="center", size=9)
        if MARKS[x, y] not in exits:
            dx, dy = (0.22 * part for part in MOVES[layer.greedy((x, y))])
            tail = (x + 0.5 - dx, y + 0.63 - dy)
            head = (x + 0.5 + dx, y + 0.63 + dy)
            axes.add_patch(FancyArrowPatch(tail, head, arrowstyle="-|>", mutation_scale=11, shrinkA=0, shrinkB=0))
    draw_grid(axes, title)


def draw_automaton(axes: Axes) -> None:
    """The DFA's transitions between different states, on the label sets that this map has."""
    places = {"q0": (0.9, 2.3), "q1": (3.0, 2.3), "satisfied": (5.1, 2.3), "violated": (1.95, 0.6)}
    axes.set(xlim=(0, 6), ylim=(0, 3), aspect="equal", title=f"Automaton of {TASK}")
    axes.set_axis_off()
    circles = {state: Circle(place, 0.52, fill=False) for state, place in places.items()}
    for state, circle in circles.items():
        axes.add_patch(circle)
        axes.text(*places[state], state, ha="center", va="center", size=9)
    axes.add_patch(Circle(places["satisfied"], 0.58, fill=False))
    axes.add_patch(FancyArrowPatch((0, 2.3), (0.4, 2.3), arrowstyle="-|>", mutation_scale=11))
    edges: dict[tuple[str, str], list[str]] = {}
    for prefix in ("", "a;"):
        for label in sorted(PLACES):
            printed = ltl_nav("check", "--task", TASK, "--trace", prefix + label)
            source, target = printed.split("trace: ")[1].split(";")[0].split(" -> ")[-2:]
            if source != target:
                edges.setdefault((source, target), []).append(label)
    for (source, target), labels in edges.items():
        tail, head = places[source], places[target]
        arrow = FancyArrowPatch(tail, head, arrowstyle="-|>", mutation_scale=11, shrinkB=4)
        arrow.set_patchA(circles[source])
        arrow.set_patchB(circles[target])
        axes.add_patch(arrow)
        aside = (0.0, 0.12) if tail[1] == head[1] else (0.25 if tail[0] > head[0] else -0.25, -0.15)
        axes.text(
            (tail[0] + head[0]) / 2 + aside[0], (tail[1] + head[1]) / 2 + aside[1], " or ".join(labels), ha="center"
        )


def draw(example: Example, path: Path) -> None:
    figure = Figure(figsize=(9, 7.8), layout="constrained")
    panels = [figure.add_subplot(3, 2, number) for number in range(1, 7)]
    draw_automaton(panels[0])
    draw_layer(panels[1], "Option: reach a", example.options["a"], exits="ah")
    draw_layer(panels[2], "Option: reach b", example.options["b"], exits="bh")
    draw_layer(panels[3], "Option: reach c, also the policy in q1", example.options["c"], exits="ch")
    title = "Composition in q0: max({a:.3f} Qa, {b:.3f} Qb)".format(**example.continuation)
    draw_layer(panels[4], title, example.composed, exits="abh")
    draw_layer(panels[5], "Optimal policy in q0", example.optimal, exits="abh")
    for panel in panels:
        panel.title.set_fontsize(10.5)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    draw(Example(), parser.parse_args().picture)
