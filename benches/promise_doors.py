"""Missions through doors of 0.9 m, for a robot with an error of 6 cm and no lidar, and their shortest paths."""

import random
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from scipy import sparse

from promise_design import Scene, draw_mission
from worlds import save_map

# In metres.
DOOR = 0.9
ERROR = 0.06
RADIUS = 0.22
GOAL_RADIUS = 0.4
PIXEL = 0.05
ROOM = 5.0
ROOMS = 3


@dataclass(frozen=True)
class Rooms:
    """A row of square rooms, with a door in each wall between two."""

    scene: Scene
    walls: shapely.MultiPolygon
    goal: complex

    def shortest(self, start: complex) -> float:
        """For the disc, to the goal's edge, along the lines of sight between the corners of the grown walls."""
        grown = self.walls.buffer(RADIUS, quad_segs=6)
        points = np.vstack([[start.real, start.imag], [self.goal.real, self.goal.imag], shapely.get_coordinates(grown)])
        points = points[(points[:, 1] > 0) & (points[:, 1] < ROOM)]
        first, second = np.triu_indices(len(points), 1)
        lines = shapely.linestrings(np.stack([points[first], points[second]], axis=1))
        solid = grown.buffer(-1e-6)
        shapely.prepare(solid)
        is_open = ~shapely.intersects(solid, lines)
        lengths = shapely.length(lines[is_open])
        edges = sparse.csr_array((lengths, (first[is_open], second[is_open])), shape=(len(points),) * 2)
        return float(sparse.csgraph.dijkstra(edges, directed=False, indices=0)[1]) - GOAL_RADIUS


def draw_rooms(folder: Path, seed: int, number: int, count: int) -> Rooms:
    """The robot starts in the first room, and the goal is in one of the others. The map is written to `folder`."""
    rng = random.Random(f"doors {seed} {number}")
    side = round(ROOM / PIXEL)
    image = np.zeros((side, ROOMS * side), np.uint8)
    image[2:-2, 2:-2] = 254
    walls = []
    for room in range(1, ROOMS):
        left = room * side + rng.randint(-2, 2)
        right = left + rng.randint(2, 4)
        bottom = rng.randint(10, side - 10 - round(DOOR / PIXEL))
        for low, high in [(0, bottom), (bottom + round(DOOR / PIXEL), side)]:
            image[low:high, left:right] = 0
            walls.append(shapely.box(left * PIXEL, low * PIXEL, right * PIXEL, high * PIXEL))
    path = folder / f"rooms_{number}.yaml"
    save_map(path, image, PIXEL)

    def place(room: int) -> complex:
        return complex(room * ROOM + rng.uniform(1, ROOM - 1), rng.uniform(1, ROOM - 1))

    goal = place(rng.randrange(1, ROOMS))
    world = {
        "map": str(path),
        "robot_radius": RADIUS,
        "localisation_error": ERROR,
        "regions": {"goal": {"circle": [goal.real, goal.imag, GOAL_RADIUS]}},
    }
    missions = [draw_mission(rng, "F goal", place(0)) for _ in range(count)]
    return Rooms(Scene("doors", world, lidar=False, missions=missions), shapely.MultiPolygon(walls), goal)
