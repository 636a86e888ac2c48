"""Calibration tables and plots: the predicted probability and time against the observed ones."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from promise_design import SPEEDS
from promise_trials import Outcome

HIGH_PROBABILITY = 0.99
TIME_TOLERANCE = 0.1
# A bin with fewer runs is too noisy to judge the calibration by.
MIN_RUNS_PER_BIN = 100


@dataclass(frozen=True)
class ProbabilityBin:
    """The missions whose predicted probabilities lie in one range."""

    name: str
    outcomes: list[Outcome]

    @property
    def promised(self) -> float:
        return float(np.mean([outcome.probability for outcome in self.outcomes]))

    @property
    def kept(self) -> float:
        return float(np.mean([outcome.is_kept for outcome in self.outcomes]))

    def interval(self) -> tuple[float, float]:
        """Wilson's 95% interval of the success rate."""
        spread = 1.96**2 / len(self.outcomes)
        middle = (self.kept + spread / 2) / (1 + spread)
        half = math.sqrt(spread * self.kept * (1 - self.kept) + spread**2 / 4) / (1 + spread)
        return min(middle - half, self.kept), max(middle + half, self.kept)


def probability_bins(outcomes: list[Outcome]) -> list[ProbabilityBin]:
    bands = []
    for tenth in range(10):
        members = [outcome for outcome in outcomes if min(int(10 * outcome.probability), 9) == tenth]
        bands.append(ProbabilityBin(f"{tenth / 10:.1f} to {(tenth + 1) / 10:.1f}", members))
    return [band for band in bands if band.outcomes]


def high_probability_bin(outcomes: list[Outcome]) -> ProbabilityBin:
    return ProbabilityBin(
        f"{HIGH_PROBABILITY} or more", [outcome for outcome in outcomes if outcome.probability >= HIGH_PROBABILITY]
    )


def by_sensor(outcomes: list[Outcome]) -> dict[str, list[Outcome]]:
    return {
        "no lidar": [outcome for outcome in outcomes if not outcome.scene.lidar],
        "lidar": [outcome for outcome in outcomes if outcome.scene.lidar],
    }


def print_table(heads: list[str], rows: list[list[object]]) -> None:
    lines: list[Sequence[object]] = [heads, ["---"] * len(heads), *rows]
    for cells in lines:
        print(f"| {' | '.join(map(str, cells))} |")
    print()


def print_probabilities(outcomes: list[Outcome]) -> None:
    rows: list[list[object]] = []
    for band in [*probability_bins(outcomes), high_probability_bin(outcomes)]:
        if not band.outcomes:
            continue
        parts = [ProbabilityBin(name, members) for name, members in by_sensor(band.outcomes).items()]
        cells = [f"{part.kept:.3f} of {len(part.outcomes)}" if part.outcomes else "" for part in parts]
        rows.append([band.name, len(band.outcomes), f"{band.promised:.3f}", f"{band.kept:.3f}", *cells])
    print_table(["promised", "missions", "mean promise", "kept", "kept with no lidar", "kept with a lidar"], rows)
    verdicts = Counter(outcome.verdict.replace("_", " ") for outcome in outcomes)
    print(f"Of {len(outcomes)} missions: " + ", ".join(f"{count} {name}" for name, count in verdicts.most_common()))
    print()


def print_worlds(outcomes: list[Outcome]) -> None:
    rows: list[list[object]] = []
    for name in dict.fromkeys(outcome.scene.name for outcome in outcomes):
        world = ProbabilityBin(name, [outcome for outcome in outcomes if outcome.scene.name == name])
        large_bins = [band for band in probability_bins(world.outcomes) if len(band.outcomes) >= MIN_RUNS_PER_BIN]
        worst_error = max((band.kept - band.promised for band in large_bins), key=abs, default=None)
        high = high_probability_bin(world.outcomes)
        figures = [
            f"{world.promised:.3f}",
            f"{world.kept:.3f}",
            "" if worst_error is None else f"{worst_error:+.3f}",
            f"{high.kept:.3f} of {len(high.outcomes)}" if high.outcomes else "",
            f"{share_on_time(world.outcomes):.1%}" if world.kept > 0 else "",
        ]
        rows.append([name, len(world.outcomes), *figures])
    heads = [
        "mean promise",
        "kept",
        "kept − promised, worst tenth",
        f"kept at {HIGH_PROBABILITY} or more",
        "time within 10%",
    ]
    print_table(["world", "missions", *heads], rows)


def time_shares(outcomes: list[Outcome]) -> list[float]:
    """The first predicted time divided by the real one, for each mission that succeeded."""
    return [outcome.promised_time / outcome.seconds for outcome in outcomes if outcome.is_kept]


def share_on_time(outcomes: list[Outcome]) -> float:
    return float(np.mean([abs(share - 1) <= TIME_TOLERANCE for share in time_shares(outcomes)]))


def print_times(outcomes: list[Outcome]) -> None:
    rows: list[list[object]] = []
    for name, members in by_sensor(outcomes).items():
        for speed in SPEEDS:
            at_speed = [outcome for outcome in members if outcome.mission.speed == speed]
            if shares := time_shares(at_speed):
                low, median, high = np.quantile(shares, [0.05, 0.5, 0.95])
                on_time = f"{share_on_time(at_speed):.1%}"
                rows.append([name, speed, len(shares), on_time, f"{median:.2f}", f"{low:.2f} to {high:.2f}"])
    heads = ["sensor", "speed (m/s)", "missions", "within 10%", "median promised / real", "5th to 95th percentile"]
    print_table(heads, rows)


def plot(outcomes: list[Outcome], path: Path) -> None:
    figure, (calibration, times) = plt.subplots(1, 2, figsize=(10, 4.6), layout="constrained")
    calibration.fill_between([0, 1], [-0.1, 0.9], [0.1, 1.1], color="0.92", label="within 0.1")
    calibration.plot([0, 1], [0, 1], color="0.5", linewidth=1)
    times.axvspan(1 - TIME_TOLERANCE, 1 + TIME_TOLERANCE, color="0.92", label="within 10%")
    for (name, members), colour in zip(by_sensor(outcomes).items(), ["tab:blue", "tab:orange"], strict=True):
        calibration.plot([], [], "o", color=colour, label=name)
        for band in probability_bins(members):
            low, high = band.interval()
            face = colour if len(band.outcomes) >= MIN_RUNS_PER_BIN else "white"
            errors = [[band.kept - low], [high - band.kept]]
            calibration.errorbar(
                band.promised, band.kept, errors, fmt="o", color=colour, markerfacecolor=face, linewidth=1
            )
        if shares := time_shares(members):
            edges = np.linspace(0.5, 1.5, 51).tolist()
            times.hist(np.clip(shares, 0.5, 1.5), edges, density=True, histtype="step", color=colour, label=name)
    calibration.plot([], [], "o", color="0.4", markerfacecolor="white", label=f"under {MIN_RUNS_PER_BIN} missions")
    calibration.set(
        xlim=(0, 1.02), ylim=(-0.02, 1.02), xlabel="promised probability", ylabel="share kept, with 95% interval"
    )
    times.set(xlim=(0.5, 1.5), xlabel="first promised time / real time", ylabel="density")
    calibration.legend(loc="lower right")
    times.legend()
    figure.savefig(path, dpi=100)
