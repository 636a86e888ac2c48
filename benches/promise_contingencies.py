"""Adds deadlines, doors and acts to the scenes of the promise benchmark, by the maps' pixels alone."""

import cmath
import dataclasses
import random
import re
from typing import Any

import numpy as np

from crowd_design import NoRoomError, Roadmap
from crowd_mission import Circle, Floor, Polyline
from promise_design import GOALS, SCENE_RADIUS, Mission, Scene

# In metres and seconds. A pair is a range to draw from.
# A deadline is this multiple of the time for the shortest route at the top speed, and of the acts.
DEADLINE_FACTOR = (1.0, 1.6)
ACT_CHANCE = (0.15, 0.95)
ACT_SECONDS = (1, 6)
DOOR_CHANCE = (0.1, 0.95)
MAX_DOOR_WIDTH = 2.4
DOOR_DEPTH = 0.3
# A door is at least this far from every start and goal.
DOOR_DISTANCE = 1.5
MAX_DOORS = 3


class ContingencyGenerator:
    """Adds to one scene."""

    def __init__(self, floor: Floor, scene: Scene, rng: random.Random) -> None:
        self.floor, self.scene, self.rng = floor, scene, rng
        circles = {name: shape["circle"] for name, shape in scene.world["regions"].items()}
        self.regions = {name: Circle(complex(x, y), radius) for name, (x, y, radius) in circles.items()}
        hazards = [circle for name, circle in self.regions.items() if name not in GOALS]
        self.roadmap = Roadmap(
            floor, scene.world["robot_radius"], [*hazards], self.regions["a"].centre, 3 * SCENE_RADIUS
        )
        self.act: dict[str, Any] = {
            "service": "work",
            "duration": rng.randint(*ACT_SECONDS),
            "retries": rng.randint(0, 2),
        }
        self.act["success"] = round(rng.uniform(*ACT_CHANCE), 2)

    def route(self, mission: Mission) -> Polyline:
        parts = [np.array([complex(*mission.start[:2])])]
        for goal in re.findall(rf"\b[{''.join(GOALS)}]\b", mission.task):
            parts.append(self.roadmap.path(parts[-1][-1], self.regions[goal]))
        return Polyline(*parts)

    def reach(self, point: complex, direction: complex) -> float:
        """The distance to a wall. It is infinite if that is too far for a door."""
        distances = np.arange(0, MAX_DOOR_WIDTH, self.floor.world.resolution / 2)
        is_wall = self.floor.clearance(point + distances * direction) <= 0
        return float(distances[is_wall.argmax()]) if is_wall.any() else np.inf

    def doors(self, routes: list[Polyline]) -> list[list[list[float]]]:
        """The corners of some doors that span passages of these routes."""
        taken = [*(route.corners[0] for route in routes), *(self.regions[goal].centre for goal in GOALS)]
        found: list[list[list[float]]] = []
        for route in routes:
            distance = self.rng.uniform(0, route.length)
            for point in route.at((distance + np.arange(0, route.length, 0.2)) % route.length):
                across = [cmath.rect(1, angle) for angle in np.linspace(0, np.pi, 12, endpoint=False)]
                way = min(across, key=lambda way: self.reach(point, way) + self.reach(point, -way))
                ahead, behind = self.reach(point, way), self.reach(point, -way)
                if ahead + behind < MAX_DOOR_WIDTH and min(abs(point - it) for it in taken) > DOOR_DISTANCE:
                    depth = 0.5j * DOOR_DEPTH
                    offsets = [ahead - depth, ahead + depth, -behind + depth, -behind - depth]
                    found.append([[it.real, it.imag] for it in point + way * np.array(offsets)])
                    taken.append(point)
                    break
            if len(found) == MAX_DOORS:
                break
        return found

    def changed(self, mission: Mission, route: Polyline) -> Mission:
        """With an act at its last goal, a deadline, or both. In a scene with doors it may have neither."""
        visits, _, avoidance = mission.task.partition(" & G ")
        has_act, has_deadline = self.rng.choice(
            [(True, False), (False, True), (True, True), (False, not self.scene.lidar)]
        )
        seconds = route.length / mission.speed
        if has_act:
            visits = re.sub(r"F (\w+)", r"F(\1 & do(work))", visits)
            seconds += 2 * self.act["duration"]
        earlier: list[str] = []
        if has_deadline:
            visits = visits.replace("F", f"F<={seconds * self.rng.uniform(*DEADLINE_FACTOR):.1f}s ", 1)
            # Half of the robots have driven before, and have learnt their pace.
            if self.rng.random() < 0.5 and not self.scene.lidar:
                earlier = [mission.task, f"F at({mission.start[0]:.2f}, {mission.start[1]:.2f})"] * 2
        task = f"{visits} & G {avoidance}" if avoidance else visits
        return dataclasses.replace(mission, task=task, earlier_tasks=tuple(earlier))

    def changed_scene(self) -> Scene:
        routes = {}
        for mission in self.scene.missions:
            try:
                routes[mission] = self.route(mission)
            except NoRoomError:
                continue
        # Only a sensor can find a door shut.
        doors = dict(enumerate(self.doors(list(routes.values())) if self.scene.lidar else []))
        keys: dict[str, Any] = {
            "acts": {"work": self.act},
            "regions": self.scene.world["regions"] | {f"door{it}": {"polygon": doors[it]} for it in doors},
            "doors": {f"door{it}": {"open": round(self.rng.uniform(*DOOR_CHANCE), 2)} for it in doors},
        }
        missions = [self.changed(mission, route) for mission, route in routes.items()]
        return dataclasses.replace(self.scene, world=self.scene.world | keys, missions=missions)


def with_contingencies(floor: Floor, scene: Scene, seed: int, number: int) -> Scene:
    return ContingencyGenerator(floor, scene, random.Random(f"contingencies {seed} {number}")).changed_scene()
