"""Lays out a mission of the crowd benchmark by the map's pixels, without the node's planner."""

import cmath
import math
import random

import numpy as np
from scipy import sparse

from crowd_mission import (
    BOX_MARGIN,
    BOX_OFFSET,
    BOX_SIDE,
    BOXES,
    DEPARTURE_TIME,
    ENCOUNTER_DISTANCE,
    MAX_DETOUR,
    MAX_GOAL_DISTANCE,
    MEAN_SPEED,
    ROUTE_LENGTH,
    START_CLEAR_TIME,
    TOP_SPEED,
    WALKER_RADIUS,
    WALKER_SPEED,
    WALKERS,
    WALL_MARGIN,
    Approach,
    Box,
    Circle,
    Floor,
    Mask,
    Mission,
    Numbers,
    Points,
    Polyline,
    Walker,
    time_limit,
)

ATTEMPTS = 200
TRIES_PER_APPROACH = 10


class NoRoomError(Exception):
    """A random sample does not fit on the floor, and must be drawn again."""


class Roadmap:
    """The graph of a disc's collision-free positions within `reach` of `centre`, among the walls and `shapes`."""

    def __init__(self, floor: Floor, radius: float, shapes: list[Box | Circle], centre: complex, reach: float) -> None:
        self.floor = floor
        self.radius = radius
        self.shapes = shapes
        near = np.flatnonzero(abs(floor.places - centre) < reach)
        kept = near[self.is_open(floor.places[near])]
        self.places = floor.places[kept]
        self.edges = floor.edges[kept][:, kept]

    def is_open(self, points: Points) -> Mask:
        is_open = self.floor.clearance(points) >= self.radius + WALL_MARGIN
        for shape in self.shapes:
            # A region is entered by the disc's centre, and a box by its rim.
            is_open &= shape.gap(points) >= BOX_MARGIN + (self.radius if isinstance(shape, Box) else 0)
        return is_open

    def is_straight(self, start: complex, end: complex) -> bool:
        return bool(self.is_open(Polyline(np.array([start, end])).sample(self.floor.spacing / 2)).all())

    def nearest(self, point: complex) -> int:
        gaps = abs(self.places - point)
        if gaps.min(initial=math.inf) > 2 * self.floor.spacing:
            raise NoRoomError
        return int(gaps.argmin())

    def distances(self, sources: list[int], limit: float) -> Numbers:
        return np.asarray(sparse.csgraph.dijkstra(self.edges, indices=sources, limit=limit, min_only=True))

    def path(self, start: complex, end: complex | Circle) -> Points:
        """The corners of a shortest path, after line-of-sight smoothing."""
        distances, before = sparse.csgraph.dijkstra(self.edges, indices=self.nearest(start), return_predecessors=True)
        ends = np.flatnonzero(end.gap(self.places) < 0) if isinstance(end, Circle) else np.array([self.nearest(end)])
        if not np.isfinite(distances[ends]).any():
            raise NoRoomError
        chain = [ends[distances[ends].argmin()]]
        while before[chain[-1]] >= 0:
            chain.append(before[chain[-1]])
        points = self.places[chain[::-1]]
        corners = [points[0]]
        for index in range(1, len(points) - 1):
            if not self.is_straight(corners[-1], points[index + 1]):
                corners.append(points[index])
        return np.array([*corners, points[-1]])

    def tour(self, start: complex, goals: list[str]) -> Polyline:
        legs = [np.array([start])]
        for goal in goals:
            legs.append(self.path(legs[-1][-1], self.floor.regions[goal]))
        return Polyline(*legs)


class MissionGenerator:
    """Generates random missions on one floor."""

    def __init__(self, floor: Floor, rng: random.Random) -> None:
        self.floor = floor
        self.rng = rng
        self.radius = floor.world.radius
        self.hazard = floor.regions["hazard"]

    def mission(self) -> Mission:
        for _ in range(ATTEMPTS):
            try:
                return self.attempt()
            except NoRoomError:
                continue
        raise SystemExit(f"{self.floor.path} has no room for a mission")

    def attempt(self) -> Mission:
        first = self.rng.choice([name for name in self.floor.regions if name != "hazard"])
        centre = self.floor.regions[first].centre
        reach = ROUTE_LENGTH[1] + 2
        empty = Roadmap(self.floor, self.radius, [self.hazard], centre, reach)
        distances = empty.distances([empty.nearest(centre)], reach)
        onward = self.near_regions(empty, distances, first)
        goals = [first]
        # A small map has no long route to one region.
        is_small = distances[np.isfinite(distances)].max() < ROUTE_LENGTH[0]
        if onward and (is_small or self.rng.random() < 0.5):
            goals.append(self.rng.choice(list(onward)))
        start = self.start(empty, distances, onward.get(goals[-1], 0.0))
        route = empty.tour(start, goals)

        # Each box goes on the shortest path round the earlier ones. Otherwise one detour would avoid them all.
        boxes: list[Box] = []
        way = route
        for share in self.shares(BOXES):
            boxes.append(self.box(way, share, goals))
            way = Roadmap(self.floor, self.radius, [self.hazard, *boxes], centre, reach).tour(start, goals)
        if way.length > route.length + MAX_DETOUR:
            raise NoRoomError
        walkers = [self.walker(way, share, boxes) for share in self.shares(WALKERS)]
        return Mission(goals, start, self.rng.uniform(-math.pi, math.pi), route, boxes, walkers)

    def near_regions(self, roadmap: Roadmap, distances: Numbers, first: str) -> dict[str, float]:
        """The other goals that are near the first, with their distances."""
        near = {}
        for name, circle in self.floor.regions.items():
            distance = distances[circle.gap(roadmap.places) < 0].min(initial=math.inf)
            if name not in (first, "hazard") and distance < MAX_GOAL_DISTANCE:
                near[name] = float(distance)
        return near

    def start(self, roadmap: Roadmap, distances: Numbers, onward: float) -> complex:
        """`distances` are to the first goal, after which the route has `onward` metres to go."""
        is_candidate = np.isfinite(distances) & (self.floor.clearance(roadmap.places) > self.radius + 0.15)
        for circle in self.floor.regions.values():
            is_candidate &= circle.gap(roadmap.places) > self.radius
        farthest = distances[is_candidate].max(initial=0.0)
        least = min(max(ROUTE_LENGTH[0] - onward, 3.0), 0.8 * farthest)
        is_candidate &= (distances >= least) & (distances <= ROUTE_LENGTH[1] - onward)
        # Few routes would pass the hazard by chance, so half of those that can are made to.
        rim = np.flatnonzero(self.hazard.gap(roadmap.places) < BOX_MARGIN + 2 * self.floor.spacing)
        if rim.size and self.rng.random() < 0.5:
            by_hazard = roadmap.distances(rim.tolist(), ROUTE_LENGTH[1]) + distances[rim].min()
            passes = is_candidate & (by_hazard < distances - self.hazard.radius)
            is_candidate = passes if passes.any() else is_candidate
        return self.choose(roadmap.places[is_candidate])

    def choose(self, points: Points) -> complex:
        if not points.size:
            raise NoRoomError
        return complex(points[self.rng.randrange(len(points))])

    def shares(self, count: int) -> list[float]:
        """Shares of a route's length, one in each of `count` parts of its middle."""
        return [0.15 + 0.75 * (part + self.rng.random()) / count for part in range(count)]

    def box(self, route: Polyline, share: float, goals: list[str]) -> Box:
        distance = share * route.length
        kept_clear = [Circle(route.point(0), self.radius), *(self.floor.regions[goal] for goal in goals)]
        for _ in range(ATTEMPTS):
            aside = cmath.rect(self.rng.uniform(-BOX_OFFSET, BOX_OFFSET), route.heading(distance) + math.pi / 2)
            sides = complex(self.rng.uniform(*BOX_SIDE), self.rng.uniform(*BOX_SIDE))
            box = Box(route.point(distance) + aside, sides / 2, self.rng.uniform(0, math.pi))
            is_on_floor = (self.floor.clearance(np.append(box.corners, box.centre)) > 0).all()
            if is_on_floor and all(box.gap(np.array(it.centre)) > it.radius + self.radius for it in kept_clear):
                return box
        raise NoRoomError

    def walker(self, way: Polyline, share: float, boxes: list[Box]) -> Walker:
        """A walker who is on the robot's path at the time when the robot is expected there."""
        roadmap = Roadmap(self.floor, WALKER_RADIUS, list(boxes), way.point(share * way.length), reach=10.0)
        # A crossing needs the most room, and would be rare if the approach were drawn afresh at each try.
        approaches = self.rng.sample(list(Approach), len(Approach))
        for approach in (it for it in approaches for _ in range(TRIES_PER_APPROACH)):
            distance = (share + self.rng.uniform(-0.05, 0.05)) * way.length
            try:
                walker = self.walker_at(roadmap, way, distance, approach)
            except NoRoomError:
                continue
            if abs(walker.at(np.arange(0, START_CLEAR_TIME, 0.1)) - way.point(0)).min() > ENCOUNTER_DISTANCE:
                return walker
        raise NoRoomError

    def walker_at(self, roadmap: Roadmap, way: Polyline, distance: float, approach: Approach) -> Walker:
        # A slower walker would never catch up.
        slowest = TOP_SPEED + 0.2 if approach == Approach.FROM_BEHIND else WALKER_SPEED[0]
        speed = self.rng.uniform(slowest, WALKER_SPEED[1])
        meeting = complex(roadmap.places[roadmap.nearest(way.point(distance))])
        if approach == Approach.CROSSING:
            heading = way.heading(distance) + self.rng.choice([-1, 1]) * self.rng.uniform(1, 3) * math.pi / 4
            source = self.farthest_free_point(roadmap, meeting, heading + math.pi)
            target = self.farthest_free_point(roadmap, meeting, heading)
        else:
            ahead = 4.0 if approach == Approach.FROM_BEHIND else -4.0
            source = way.point(distance - ahead)
            target = way.point(distance + ahead)
        before = Polyline(self.path_from_meeting(roadmap, meeting, source)[::-1])
        patrol = Polyline(before.corners, self.path_from_meeting(roadmap, meeting, target))

        # The walker goes back and forth along `patrol`, and starts as far before the meeting as there is time to walk.
        round_trip = Polyline(patrol.corners, patrol.corners[::-1])
        begun = (before.length - speed * (DEPARTURE_TIME + distance / MEAN_SPEED)) % round_trip.length
        trips = math.ceil(speed * time_limit(way) / round_trip.length) + 1
        first_trip = round_trip.corners[round_trip.distances > begun]
        return Walker(
            approach, Polyline(np.array([round_trip.point(begun)]), first_trip, *[round_trip.corners] * trips), speed
        )

    def farthest_free_point(self, roadmap: Roadmap, start: complex, heading: float) -> complex:
        for distance in (3.0, 2.0, 1.0, 0.6):
            end = start + cmath.rect(distance, heading)
            if roadmap.is_straight(start, end):
                return end
        raise NoRoomError

    def path_from_meeting(self, roadmap: Roadmap, meeting: complex, through: complex) -> Points:
        """From the meeting to `through`, and round the next corner if there is room to go further off."""
        first = roadmap.path(meeting, through)
        distances = roadmap.distances([roadmap.nearest(through)], limit=5.0)
        is_further = np.isfinite(distances) & (abs(roadmap.places - meeting) > abs(through - meeting) + 1.5)
        if not is_further.any():
            return first
        return np.concatenate([first, roadmap.path(through, self.choose(roadmap.places[is_further]))])


def design(floor: Floor, seed: int, number: int) -> Mission:
    return MissionGenerator(floor, random.Random(f"{seed} {number}")).mission()
