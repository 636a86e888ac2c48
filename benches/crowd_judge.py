"""Judges a recorded mission of the crowd benchmark by the true poses and the true shapes."""

from dataclasses import dataclass

import numpy as np
from ltl_nav.msg import Status
from scipy import ndimage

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
    # Contacts while the robot moved: as the simulator counts them, and as the true poses show them.
    contacts: int
    contacts_seen: list[str]
    walked_into: int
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
    rim_speeds = speeds + floor.world.radius * abs(np.diff(recording.yaws)) / np.diff(recording.seconds)

    def describe(what: str, index: int) -> str:
        at = positions[index]
        return f"{what} at ({at.real:.2f}, {at.imag:.2f}), {seconds[index]:.2f} s and {rim_speeds[index]:.2f} m/s"

    # Nothing but a box or a wall can stop a base with inertia within one step.
    sudden_stops = np.flatnonzero((speeds[:-1] > REST_SPEED) & (speeds[1:] == 0))
    contacts = [describe("a box or a wall", index) for index in sudden_stops.tolist()]
    walked_into = 0
    walkers_met = 0
    for walker in mission.walkers:
        distances = abs(walker.at(seconds) - positions)
        walkers_met += bool(distances.min() < ENCOUNTER_DISTANCE)
        touches, count = ndimage.label(distances < floor.world.radius + WALKER_RADIUS)
        for touch in range(1, count + 1):
            moving = np.flatnonzero((touches == touch) & (rim_speeds > REST_SPEED))
            if moving.size:
                contacts.append(describe(f"a walker ({walker.approach}, {walker.speed:.2f} m/s)", moving[0]))
            else:
                walked_into += 1

    has_visited = is_in_order([floor.regions[goal] for goal in mission.goals], positions)
    # Commands that are each a little late add up to missed periods too.
    periods = round(recording.command_gaps.sum() / PERIOD)
    return Verdict(
        succeeded=recording.last_status.state == Status.SUCCEEDED and has_visited,
        trespassed=bool((floor.regions["hazard"].gap(positions) <= 0).any()),
        contacts=recording.collisions,
        contacts_seen=contacts,
        walked_into=walked_into,
        walkers_met=walkers_met,
        boxes_met=sum(bool(box.gap(positions).min() < ENCOUNTER_DISTANCE) for box in mission.boxes),
        slowdown=recording.duration / (mission.route.length / TOP_SPEED),
        periods=periods,
        periods_missed=max(0, periods - len(recording.command_gaps)),
    )
