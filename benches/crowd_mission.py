"""What a mission of the crowd benchmark is made of, and its rules. Points are complex numbers in the map frame."""

import cmath
import functools
import math
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse

from bridge_parts import World

Points = NDArray[np.complex128]
Numbers = NDArray[np.float64]
Mask = NDArray[np.bool_]

# The rules, in metres and seconds. A pair is a range to draw from.
ROUTE_LENGTH = (10.0, 25.0)
MAX_GOAL_DISTANCE = 15.0
BOXES = 3
BOX_SIDE = (0.3, 0.7)
BOX_OFFSET = 0.5
WALKERS = 3
WALKER_SPEED = (0.3, 1.0)
WALKER_RADIUS = 0.25
SENSOR_ERRORS = {"odometry_drift": 0.02, "localiser_error": 0.02}
# A path counts as open if the robot has this much clearance.
WALL_MARGIN = 0.05
BOX_MARGIN = 0.1
MAX_DETOUR = 10.0
# The robot has met a walker's centre, or a box's side, once its own centre is this near.
ENCOUNTER_DISTANCE = 1.0
# A robot that is slower than this many metres a second stands still, or does not approach.
REST_SPEED = 0.02

# The node's defaults.
TOP_SPEED = 0.5
PERIOD = 0.05
# The walkers are timed for a robot that starts at this time, and then has this mean speed.
DEPARTURE_TIME = 2.0
MEAN_SPEED = 0.37
# For so many seconds, no walker comes near the robot's start.
START_CLEAR_TIME = 3.0


@dataclass(frozen=True)
class Circle:
    centre: complex
    radius: float

    def gap(self, points: Points) -> Numbers:
        return np.asarray(abs(points - self.centre) - self.radius)


@dataclass(frozen=True)
class Box:
    centre: complex
    half_diagonal: complex
    yaw: float

    @property
    def corners(self) -> Points:
        half = self.half_diagonal
        upright = np.array([half, -half.conjugate(), -half, half.conjugate()])
        return np.asarray(self.centre + upright * cmath.rect(1, self.yaw))

    def gap(self, points: Points) -> Numbers:
        """The distance from each point, which is zero inside the box."""
        upright = (points - self.centre) * cmath.rect(1, -self.yaw)
        along = np.maximum(abs(upright.real) - self.half_diagonal.real, 0)
        across = np.maximum(abs(upright.imag) - self.half_diagonal.imag, 0)
        return np.asarray(np.hypot(along, across))


class Polyline:
    """Straight legs from corner to corner."""

    def __init__(self, *parts: Points) -> None:
        self.corners = np.concatenate(parts)
        self.distances = np.concatenate([[0.0], np.cumsum(abs(np.diff(self.corners)))])
        self.length = float(self.distances[-1])

    def at(self, distances: Numbers) -> Points:
        return np.asarray(np.interp(distances, self.distances, self.corners))

    def point(self, distance: float) -> complex:
        return complex(self.at(np.array(distance)))

    def heading(self, distance: float) -> float:
        return cmath.phase(self.point(distance + 0.1) - self.point(distance - 0.1))

    def sample(self, spacing: float) -> Points:
        return self.at(np.linspace(0, self.length, math.ceil(self.length / spacing) + 1))


class Approach(StrEnum):
    CROSSING = "crossing"
    HEAD_ON = "head-on"
    FROM_BEHIND = "from behind"


@dataclass(frozen=True)
class Walker:
    """The path is long enough for the whole mission."""

    approach: Approach
    path: Polyline
    speed: float

    def at(self, seconds: Numbers) -> Points:
        return self.path.at(self.speed * seconds)


@dataclass(frozen=True)
class Mission:
    goals: list[str]
    start: complex
    yaw: float
    # The shortest path on the empty floor.
    route: Polyline
    boxes: list[Box]
    walkers: list[Walker]

    @property
    def task(self) -> str:
        visits = f"F {self.goals[0]}" if len(self.goals) == 1 else f"F({self.goals[0]} & F {self.goals[1]})"
        return f"{visits} & G !hazard"


def time_limit(route: Polyline) -> float:
    return 60 + 3 * route.length / TOP_SPEED


class Floor:
    """A world's map and regions, with a graph that joins each free place to its eight neighbours."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.world = World(path)
        circles = {name: shape["circle"] for name, shape in self.world.settings["regions"].items()}
        self.regions = {name: Circle(complex(x, y), radius) for name, (x, y, radius) in circles.items()}
        self.origin = complex(*self.world.origin[:2])
        self.pixel = cmath.rect(self.world.resolution, self.world.origin[2])
        is_free = np.pad(self.world.values[1:-1, 1:-1] == 0, 1)
        self.clearances = (ndimage.distance_transform_edt(is_free) - 0.5) * self.world.resolution

        stride = max(1, round(self.world.radius / 2 / self.world.resolution))
        is_place = self.clearances[::stride, ::stride] > min(self.world.radius, WALKER_RADIUS)
        rows, columns = np.nonzero(is_place)
        self.spacing = stride * self.world.resolution
        self.places: Points = self.origin + (columns * stride + 0.5 + 1j * (rows * stride + 0.5)) * self.pixel
        # The extra row and column are where steps off the map land, on either side.
        numbers = np.full((is_place.shape[0] + 1, is_place.shape[1] + 1), -1)
        numbers[rows, columns] = np.arange(len(rows))
        edges = sparse.csr_array((len(rows), len(rows)))
        for up, right in [(0, 1), (1, -1), (1, 0), (1, 1)]:
            neighbours = numbers[rows + up, columns + right]
            sources = np.flatnonzero(neighbours >= 0)
            lengths = np.full(len(sources), math.hypot(up, right) * self.spacing)
            edges += sparse.csr_array((lengths, (sources, neighbours[sources])), shape=edges.shape)
        self.edges = edges + edges.T

    def clearance(self, points: Points) -> Numbers:
        """The distance to the nearest pixel that is not free, to within a pixel."""
        pixels = (points - self.origin) / self.pixel
        rows = np.clip(pixels.imag.astype(int), 0, self.clearances.shape[0] - 1)
        columns = np.clip(pixels.real.astype(int), 0, self.clearances.shape[1] - 1)
        return np.asarray(self.clearances[rows, columns])


@functools.cache
def load_floor(path: Path) -> Floor:
    return Floor(path)
