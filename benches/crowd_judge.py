"""Judges a recorded mission of the crowd benchmark by the true poses and the true shapes."""

from dataclasses import dataclass

import numpy as np
from ltl_nav.msg import Status

from crowd_drive import Recording
from crowd_mission import (
    ENCOUNTER_DISTANCE,
    PERIOD,
    REST_SPEED,
    TOP_SPEED,
    WALKER_RADIUS,
    Circle,
    Floor,
    Mission,
    Points,
)


@dataclass(frozen=True)
class Verdict:
    succeeded: bool
    trespassed: bool
    # Every contact, as the simulator counts them.
    contacts: int
    # As the true poses show them: the walkers' touches, and the contacts that the robot drove into.
    touches: int
    driven_into: list[str]
    walkers_met: int
    boxes_met: int
    # The mission's time, divided by that of the empty floor's shortest route at full speed.
    slowdown: float
    periods: int
    periods_missed: int


def is_in_order(circles: list[Circle], positions: Points) -> bool:
    for circle in circles:
        inside = np.flatnonzero(circle.gap(positions) <= 0)
        if not inside.size:
            return False
        positions = positions[inside[0] :]
    return True


def judge(floor: Floor, mission: Mission, recording: Recording) -> Verdict:
    # Each pose but the first, with the speeds on the way to it.
    seconds = recording.seconds[1:]
    positions = recording.positions[1:]
    speeds = abs(np.diff(recording.positions)) / np.diff(recording.seconds)

    def describe(what: str, index: int) -> str:
        at = positions[index]
        return f"{what} at ({at.real:.2f}, {at.imag:.2f}), {seconds[index]:.2f} s and {speeds[index]:.2f} m/s"

    # Nothing but a box or a wall can stop a base with inertia within one step.
    sudden_stops = np.flatnonzero((speeds[:-1] > REST_SPEED) & (speeds[1:] == 0))
    driven_into = [describe("a box or a wall", index) for index in sudden_stops.tolist()]
    touches = 0
    walkers_met = 0
    for walker in mission.walkers:
        places = walker.at(seconds)
        distances = abs(places - positions)
        walkers_met += bool(distances.min() < ENCOUNTER_DISTANCE)
        approach_speeds = (abs(places - recording.positions[:-1]) - distances) / np.diff(recording.seconds)
        is_touching = distances < floor.world.radius + WALKER_RADIUS
        for index in np.flatnonzero(np.diff(is_touching.astype(int), prepend=0) == 1).tolist():
            touches += 1
            if approach_speeds[index] > REST_SPEED:
                driven_into.append(describe(f"a walker ({walker.approach}, {walker.speed:.2f} m/s)", index))

    has_visited = is_in_order([floor.regions[goal] for goal in mission.goals], positions)
    # Commands that are each a little late add up to missed periods too.
    periods = round(recording.command_gaps.sum() / PERIOD)
    return Verdict(
        succeeded=recording.last_status.state == Status.SUCCEEDED and has_visited,
        trespassed=bool((floor.regions["hazard"].gap(positions) <= 0).any()),
        contacts=recording.collisions,
        touches=touches,
        driven_into=driven_into,
        walkers_met=walkers_met,
        boxes_met=sum(bool(box.gap(positions).min() < ENCOUNTER_DISTANCE) for box in mission.boxes),
        slowdown=recording.duration / (mission.route.length / TOP_SPEED),
        periods=periods,
        periods_missed=max(0, periods - len(recording.command_gaps)),
    )
