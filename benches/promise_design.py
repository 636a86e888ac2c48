"""Draws the missions of the promise benchmark, by the maps' pixels and without the node's planner."""

import cmath
import math
import random
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy import sparse

from crowd_mission import Circle, Floor, Points

# In metres and seconds. A pair is a range to draw from.
ERROR = (0.0, 0.15)
CORRELATION_TIME = (2.0, 20.0)
CORRECTION_PERIODS = (0.1, 0.5, 1.0)
DELAY = (0.05, 0.5)
SPEEDS = (0.3, 0.5, 1.0)
DRIFT = 0.01
# The robot's radius, as a share of the world's. A larger robot makes the doors effectively narrower.
RADIUS_FACTOR = (0.8, 1.5)
# Goals and starts are within this far of a scene's middle, along the floor.
SCENE_RADIUS = 9.0
GOAL_RADIUS = (0.2, 0.6)
HAZARD_RADIUS = (0.3, 1.5)
# The width that a hazard leaves for the robot's centre beside the nearest wall, or beside a goal.
GAP_WIDTH = (0.2, 1.0)
MIN_ROUTE_LENGTH = 3.0
GOALS = ("a", "b", "c")
HAZARDS = ("h1", "h2", "h3")
ATTEMPTS = 200


@dataclass(frozen=True)
class Mission:
    """The fields are the keys that `ltl_nav trials` reads."""

    task: str
    start: tuple[float, float, float]
    speed: float
    delay: float
    drift: float
    correlation_time: float
    correction_period: float
    seed: int
    earlier_tasks: tuple[str, ...] = ()


@dataclass(frozen=True)
class Scene:
    """Missions that share a world."""

    name: str
    world: dict[str, Any]
    lidar: bool
    missions: list[Mission]
    # With "amcl", the localiser overstates its error, and the node is not told the true one.
    localiser: str = "periodic"

    @property
    def error(self) -> float:
        return float(self.world["localisation_error"])

    def batch(self) -> dict[str, Any]:
        missions = [asdict(it) for it in self.missions]
        return {"world": self.world, "lidar": self.lidar, "localiser": self.localiser, "missions": missions}


def draw_mission(rng: random.Random, task: str, start: complex) -> Mission:
    return Mission(
        task=task,
        start=(start.real, start.imag, rng.uniform(-math.pi, math.pi)),
        speed=rng.choice(SPEEDS),
        delay=rng.uniform(*DELAY),
        drift=DRIFT,
        correlation_time=math.exp(rng.uniform(*map(math.log, CORRELATION_TIME))),
        correction_period=rng.choice(CORRECTION_PERIODS),
        seed=rng.getrandbits(32),
    )


class SceneGenerator:
    """Draws one scene on a floor."""

    def __init__(self, floor: Floor, rng: random.Random) -> None:
        self.floor = floor
        self.rng = rng
        self.radius = round(floor.world.radius * rng.uniform(*RADIUS_FACTOR), 3)
        self.error = round(rng.uniform(*ERROR), 3)

    def choose(self, points: Points) -> complex:
        return complex(points[self.rng.randrange(len(points))])

    def neighbourhood(self) -> Points:
        """The places that the robot can drive to from a random one, if they are more than a few."""
        floor = self.floor
        is_open = floor.clearance(floor.places) > self.radius + floor.spacing / 2
        for _ in range(ATTEMPTS):
            middle = self.choose(floor.places[is_open])
            near = np.flatnonzero(is_open & (abs(floor.places - middle) < SCENE_RADIUS))
            source = int(abs(floor.places[near] - middle).argmin())
            distances = sparse.csgraph.dijkstra(floor.edges[near][:, near], indices=source, limit=SCENE_RADIUS)
            places = floor.places[near[np.isfinite(distances)]]
            if abs(places - middle).max() > MIN_ROUTE_LENGTH:
                return np.asarray(places)
        raise SystemExit(f"{floor.path} has no room for a mission")

    def hazard(self, places: Points, goals: list[Circle]) -> Circle | None:
        """Few routes would pass a uniformly placed hazard, so it is placed at a narrow gap from a wall or a goal."""
        gap = self.rng.uniform(*GAP_WIDTH)
        radii = self.floor.clearance(places) - self.radius - gap
        fits = (radii > HAZARD_RADIUS[0]) & (radii < HAZARD_RADIUS[1])
        if fits.any() and self.rng.random() < 0.7:
            index = self.rng.choice(np.flatnonzero(fits).tolist())
            hazard = Circle(complex(places[index]), float(radii[index]))
        else:
            goal = self.rng.choice(goals)
            radius = self.rng.uniform(*HAZARD_RADIUS)
            offset = cmath.rect(goal.radius + gap / 2 + radius, self.rng.uniform(0, math.tau))
            hazard = Circle(goal.centre + offset, radius)
        is_apart = all(hazard.gap(np.array(goal.centre)) > goal.radius for goal in goals)
        return hazard if is_apart else None

    def scene(self, lidar: bool, count: int) -> Scene:
        floor = self.floor
        places = self.neighbourhood()
        goals = {name: Circle(self.choose(places), self.rng.uniform(*GOAL_RADIUS)) for name in GOALS}
        drawn = {name: self.hazard(places, list(goals.values())) for name in HAZARDS}
        hazards = {name: hazard for name, hazard in drawn.items() if hazard}
        avoidance = f" & G !({' | '.join(hazards)})" if hazards else ""

        # The start is far enough from walls and regions that the localisation error cannot put it inside one.
        margin = 0.1 + 2 * self.error
        is_start = floor.clearance(places) > self.radius + margin / 2
        for circle in (goals | hazards).values():
            is_start &= circle.gap(places) > margin
        missions = []
        for _ in range(count):
            first, second = self.rng.sample(GOALS, 2)
            visits = f"F {first}" if self.rng.random() < 0.6 else f"F({first} & F {second})"
            starts = places[is_start & (goals[first].gap(places) > MIN_ROUTE_LENGTH)]
            if starts.size:
                missions.append(draw_mission(self.rng, visits + avoidance, self.choose(starts)))

        circles = goals | hazards
        world = {
            "map": str(floor.path.parent / floor.world.settings["map"]),
            "cell_size": floor.world.settings["cell_size"],
            "robot_radius": self.radius,
            "localisation_error": self.error,
            "regions": {name: {"circle": [it.centre.real, it.centre.imag, it.radius]} for name, it in circles.items()},
        }
        return Scene(floor.path.parent.name, world, lidar, missions)


def design(floor: Floor, seed: int, number: int, lidar: bool, count: int) -> Scene:
    return SceneGenerator(floor, random.Random(f"{seed} {number}")).scene(lidar, count)
