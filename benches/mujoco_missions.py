"""Seeded missions in the office in MuJoCo, in lock step, among boxes that the map lacks.

Each mission starts in one region and visits two others in order, avoiding `wet_floor`. It is judged by MuJoCo's
contacts, and by the true pose in the true shapes of the regions.
"""

import argparse
import math
import random
import statistics
import sys
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from ltl_nav.msg import Status
from numpy.typing import NDArray
from scipy import sparse

import lock_step
from bridge_parts import STEP, Pose, World
from mujoco_bridge import Box, Bridge, Slip, merge_walls
from rig import OFFICE, Rig

FORBIDDEN = "wet_floor"
BOXES_PER_LEG = 2
TRIES_PER_LEG = 30
# In metres: the boxes' sides, and how far their centres keep from the regions and from each other.
BOX_SIDES = (0.3, 0.5)
BOX_SPACING = 1.0
# A route is open if it has this much room on each side of the robot. The boxes may add MAX_DETOUR to its length.
CLEARANCE = 0.15
MAX_DETOUR = 1.5
ROUTE_CELL = 0.1


@dataclass(frozen=True)
class Mission:
    seed: int
    start: Pose
    regions: tuple[str, str]
    boxes: tuple[Box, ...]
    route_length: float

    @property
    def task(self) -> str:
        return f"F({self.regions[0]} & F {self.regions[1]}) & G !{FORBIDDEN}"


@dataclass(frozen=True)
class Result:
    mission: Mission
    arrived: bool
    collided: bool
    trespassed: bool
    track: list[Pose]
    slip: Slip
    node_message: str

    @property
    def succeeded(self) -> bool:
        return self.arrived and not self.collided and not self.trespassed

    @property
    def seconds(self) -> float:
        return len(self.track) * STEP

    def __str__(self) -> str:
        verdict = "success" if self.succeeded else "failure"
        line = f"{self.mission.task}: {verdict} after {self.seconds:.1f} s, slip {self.slip.fraction:.2%}"
        if self.succeeded:
            return line
        faults = f"arrived {self.arrived}, collided {self.collided}, trespassed {self.trespassed}"
        end = self.track[-1]
        return f"{line}; {faults}; at ({end.x:.2f}, {end.y:.2f}); the node: {self.node_message}"


def region_shape(region: dict[str, Any]) -> shapely.Polygon:
    if "circle" in region:
        x, y, radius = region["circle"]
        return shapely.Point(x, y).buffer(radius, quad_segs=64)
    if "rect" in region:
        return shapely.box(*region["rect"])
    return shapely.Polygon(region["polygon"])


def box_shape(box: Box) -> shapely.Polygon:
    centre = Pose(box.x, box.y, box.yaw)
    signs = [(1, 1), (-1, 1), (-1, -1), (1, -1)]
    corners = [centre.then(Pose(along * box.length / 2, across * box.width / 2)) for along, across in signs]
    return shapely.Polygon([(corner.x, corner.y) for corner in corners])


class Office:
    """The true shapes of the walls and the regions, and the shortest routes between them."""

    def __init__(self) -> None:
        world = World(OFFICE)
        self.regions = {name: region_shape(region) for name, region in world.settings["regions"].items()}
        self.walls = shapely.union_all([box_shape(wall) for wall in merge_walls(world)])
        self.clearance = world.radius + CLEARANCE
        left, bottom, right, top = self.walls.bounds
        x, y = np.meshgrid(np.arange(left, right, ROUTE_CELL), np.arange(bottom, top, ROUTE_CELL))
        self.columns = x.shape[1]
        self.points = shapely.points(x.ravel(), y.ravel())
        self.is_open = shapely.distance(self.walls, self.points) > self.clearance
        self.is_open &= shapely.distance(self.regions[FORBIDDEN], self.points) > CLEARANCE

    def middle(self, region: str) -> int:
        """The open point that is nearest to a region's centre."""
        distances = shapely.distance(self.regions[region].centroid, self.points)
        return int(np.argmin(np.where(self.is_open, distances, np.inf)))

    def graph(self, boxes: list[Box]) -> sparse.csr_array:
        is_open = self.is_open.copy()
        for box in boxes:
            is_open &= ~shapely.dwithin(box_shape(box), self.points, self.clearance)
        # The office has walls all round, so no step from an open point leaves the grid.
        sources = np.flatnonzero(is_open)
        graph = sparse.csr_array((len(is_open), len(is_open)))
        for x, y in [(1, 0), (1, 1), (0, 1), (-1, 1)]:
            offset = y * self.columns + x
            starts = sources[is_open[sources + offset]]
            lengths = np.full(len(starts), math.hypot(x, y) * ROUTE_CELL)
            graph += sparse.csr_array((lengths, (starts, starts + offset)), shape=graph.shape)
        return graph

    def route(self, source: str, target: str, boxes: list[Box]) -> shapely.LineString | None:
        start = self.middle(source)
        _, before = sparse.csgraph.dijkstra(self.graph(boxes), directed=False, indices=start, return_predecessors=True)
        path = [self.middle(target)]
        while before[path[-1]] >= 0:
            path.append(before[path[-1]])
        return shapely.LineString(self.points[path[::-1]]) if path[-1] == start else None

    def times_in(self, region: str, track: list[Pose]) -> NDArray[np.intp]:
        return np.flatnonzero(shapely.intersects_xy(self.regions[region], [(pose.x, pose.y) for pose in track]))


def has_space(office: Office, box: Box, others: list[Box]) -> bool:
    neighbours = [*office.regions.values(), *(shapely.Point(other.x, other.y) for other in others)]
    is_crowded = shapely.dwithin(shapely.Point(box.x, box.y), neighbours, BOX_SPACING).any()
    return not is_crowded and not office.walls.intersects(box_shape(box))


def stays_open(office: Office, routes: dict[tuple[str, str], shapely.LineString], boxes: list[Box]) -> bool:
    for leg, route in routes.items():
        detour = office.route(*leg, boxes)
        if detour is None or detour.length > route.length + MAX_DETOUR:
            return False
    return True


def make_mission(office: Office, seed: int) -> Mission:
    """Puts boxes on the shortest route of each leg, wherever they leave a way round."""
    rng = random.Random(seed)
    stops = rng.sample([name for name in office.regions if name != FORBIDDEN], 3)
    routes = {}
    for leg in pairwise(stops):
        route = office.route(*leg, boxes=[])
        if route is None:
            raise ValueError(f"the office has no route from {leg[0]} to {leg[1]}")
        routes[leg] = route

    boxes: list[Box] = []
    for route in routes.values():
        wanted = len(boxes) + BOXES_PER_LEG
        for _ in range(TRIES_PER_LEG):
            at = route.interpolate(rng.random(), normalized=True)
            box = Box(at.x, at.y, rng.uniform(*BOX_SIDES), rng.uniform(*BOX_SIDES), rng.uniform(0, math.pi))
            if has_space(office, box, boxes) and stays_open(office, routes, [*boxes, box]):
                boxes.append(box)
            if len(boxes) == wanted:
                break

    point = office.points[office.middle(stops[0])]
    start = Pose(point.x, point.y, rng.uniform(-math.pi, math.pi))
    return Mission(seed, start, (stops[1], stops[2]), tuple(boxes), sum(route.length for route in routes.values()))


def run(office: Office, mission: Mission) -> Result:
    """Drives one mission with a node of its own, which has seen no other's boxes."""
    world = World(OFFICE)
    world.start = mission.start
    time_limit = 60 + 6 * mission.route_length
    with Rig() as rig:
        bridge = Bridge(rig.node, world, mission.boxes, mission.seed)
        rig.start_node(world=OFFICE, use_sim_time=True, cmd_vel_stamped=True, require_sensors=True)
        lock_step.begin(rig, bridge, mission.task)
        track = [bridge.true_pose]
        while not lock_step.has_ended(rig) and not bridge.has_collided and len(track) * STEP < time_limit:
            lock_step.advance(rig, bridge)
            track.append(bridge.true_pose)
        status = rig.status

    first, second = (office.times_in(region, track) for region in mission.regions)
    in_order = bool(first.size and second.size and first[0] < second[-1])
    return Result(
        mission,
        arrived=in_order and status.state == Status.SUCCEEDED,
        collided=bridge.has_collided,
        trespassed=bool(office.times_in(FORBIDDEN, track).size),
        track=track,
        slip=bridge.slip,
        node_message=status.message,
    )


def table(results: list[Result]) -> str:
    slip = Slip(sum(it.slip.rolled for it in results), sum(it.slip.slid for it in results))
    cells = {
        "missions": len(results),
        "unmapped boxes": sum(len(it.mission.boxes) for it in results),
        "successes": sum(it.succeeded for it in results),
        "contacts": sum(it.collided for it in results),
        "forbidden entries": sum(it.trespassed for it in results),
        "median time": f"{statistics.median(it.seconds for it in results):.1f} s",
        "wheel slip": f"{slip.fraction:.2%}",
    }
    rows = [list(cells), ["---"] * len(cells), [str(value) for value in cells.values()]]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--missions", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1, help="of the first mission; each of the others takes the next")
    arguments = parser.parse_args()
    if arguments.missions < 1:
        parser.error("--missions must be at least 1")
    office = Office()
    results = []
    for seed in range(arguments.seed, arguments.seed + arguments.missions):
        results.append(run(office, make_mission(office, seed)))
        print(f"seed {seed}: {results[-1]}", file=sys.stderr)
    print(table(results))


if __name__ == "__main__":
    main()
