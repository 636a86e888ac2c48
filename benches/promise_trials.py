"""Drives scenes in virtual time, by `ltl_nav trials`."""

import json
import os
import subprocess
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from promise_design import Mission, Scene


@dataclass(frozen=True)
class Outcome:
    scene: Scene
    mission: Mission
    verdict: str
    # The first exact probability, and the first time.
    probability: float
    promised_time: float
    seconds: float
    metres: float
    message: str

    @property
    def is_kept(self) -> bool:
        return self.verdict == "kept"


def run_trials(batch: dict[str, Any]) -> list[dict[str, Any]]:
    """Returns a record for each mission of the batch."""
    # Batches run side by side, so each keeps to one thread.
    environment = os.environ | {"RAYON_NUM_THREADS": "1"}
    text = json.dumps(batch)
    command = ["ltl_nav", "trials"]
    printed = subprocess.run(command, input=text, stdout=subprocess.PIPE, text=True, env=environment, check=True)
    return [json.loads(line) for line in printed.stdout.splitlines()]


def drive(scene: Scene) -> list[Outcome]:
    outcomes = []
    for mission, record in zip(scene.missions, run_trials(scene.batch()), strict=True):
        outcome = Outcome(
            scene,
            mission,
            record["verdict"],
            probability=record["probability"] or record["first_probability"],
            promised_time=record["promised_time"],
            seconds=record["seconds"],
            metres=record["metres"],
            message=record["message"],
        )
        outcomes.append(outcome)
    return outcomes


def drive_all(scenes: Iterable[Scene], jobs: int) -> Iterator[Outcome]:
    with ThreadPoolExecutor(jobs) as pool:
        for outcomes in pool.map(drive, scenes):
            yield from outcomes
