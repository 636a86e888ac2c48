"""Seeded missions in ltl_nav_sim, among boxes that the map does not show and walkers who do not give way.

Each mission visits a region, or two in order, and avoids `hazard`. It is laid out and judged without the node's
planner, by the map's pixels, the true poses and the true shapes. The worlds' regions must be circles.
Points are complex numbers in the map frame.
"""

import argparse
import cmath
import functools
import json
import math
import multiprocessing
import random
import statistics
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from ltl_nav.msg import Status
from numpy.typing import NDArray
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from scipy import ndimage, sparse
from std_msgs.msg import UInt32

from bridge_parts import World
from rig import LATCHED, Rig

Points = NDArray[np.complex128]
Numbers = NDArray[np.float64]
Mask = NDArray[np.bool_]

# The rules, in metres and seconds. A pair is a range to draw from.
ROUTE_LENGTH = (10.0, 25.0)
NEAR_REGIONS = 15.0
BOXES = 3
BOX_SIDE = (0.3, 0.7)
BOX_OFFSET = 0.5
WALKERS = 3
WALKER_SPEED = (0.3, 1.0)
WALKER_RADIUS = 0.25
SENSES = {"odometry_drift": 0.02, "localiser_error": 0.02}
# A way counts as open if the robot has this much to spare.
WALL_MARGIN = 0.05
BOX_MARGIN = 0.1
LONGEST_DETOUR = 10.0
# The robot has met a walker's centre, or a box's side, once its own centre is this near.
MEETING = 1.0
# A robot whose rim is slower than this many metres a second stands still.
AT_REST = 0.02

# The node's defaults.
TOP_SPEED = 0.5
PERIOD = 0.05
# What the walkers are timed by: when the robot is under way, and its mean speed among them from then on.
DEPARTURE = 2.0
PACE = 0.37
# No walker comes near the robot before it can have set off.
GRACE = 3.0

SPEED = 10.0
ATTEMPTS = 200
TRIES_AN_APPROACH = 10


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
        """Zero inside it."""
        upright = (points - self.centre) * cmath.rect(1, -self.yaw)
        along = np.maximum(abs(upright.real) - self.half_diagonal.real, 0)
        across = np.maximum(abs(upright.imag) - self.half_diagonal.imag, 0)
        return np.asarray(np.hypot(along, across))


class Line:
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

    def dots(self, spacing: float) -> Points:
        return self.at(np.linspace(0, self.length, math.ceil(self.length / spacing) + 1))


class Approach(StrEnum):
    CROSSING = "crossing"
    HEAD_ON = "head-on"
    FROM_BEHIND = "from behind"


@dataclass(frozen=True)
class Walker:
    """The path is long enough for the whole mission."""

    approach: Approach
    path: Line
    speed: float

    def at(self, seconds: Numbers) -> Points:
        return self.path.at(self.speed * seconds)


@dataclass(frozen=True)
class Mission:
    goals: list[str]
    start: complex
    yaw: float
    # The shortest way on the empty floor.
    route: Line
    boxes: list[Box]
    walkers: list[Walker]

    @property
    def task(self) -> str:
        visits = f"F {self.goals[0]}" if len(self.goals) == 1 else f"F({self.goals[0]} & F {self.goals[1]})"
        return f"{visits} & G !hazard"


def time_limit(route: Line) -> float:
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
        """From the nearest pixel that is not free, to within a pixel."""
        pixels = (points - self.origin) / self.pixel
        rows = np.clip(pixels.imag.astype(int), 0, self.clearances.shape[0] - 1)
        columns = np.clip(pixels.real.astype(int), 0, self.clearances.shape[1] - 1)
        return np.asarray(self.clearances[rows, columns])


@functools.cache
def load_floor(path: Path) -> Floor:
    return Floor(path)


class NoRoomError(Exception):
    """What was drawn does not fit on the floor, and is to be drawn again."""


class Ways:
    """Where a disc can go near `centre`, between the walls and clear of some shapes."""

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
        return bool(self.is_open(Line(np.array([start, end])).dots(self.floor.spacing / 2)).all())

    def nearest(self, point: complex) -> int:
        gaps = abs(self.places - point)
        if gaps.min(initial=math.inf) > 2 * self.floor.spacing:
            raise NoRoomError
        return int(gaps.argmin())

    def distances(self, sources: list[int], limit: float) -> Numbers:
        return np.asarray(sparse.csgraph.dijkstra(self.edges, indices=sources, limit=limit, min_only=True))

    def path(self, start: complex, end: complex | Circle) -> Points:
        """The corners of a shortest way, pulled taut."""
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

    def tour(self, start: complex, goals: list[str]) -> Line:
        legs = [np.array([start])]
        for goal in goals:
            legs.append(self.path(legs[-1][-1], self.floor.regions[goal]))
        return Line(*legs)


class Designer:
    """Draws missions on one floor."""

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
        empty = Ways(self.floor, self.radius, [self.hazard], centre, reach)
        distances = empty.distances([empty.nearest(centre)], reach)
        onward = self.near_regions(empty, distances, first)
        goals = [first]
        # A small map has no long route to one region.
        is_small = distances[np.isfinite(distances)].max() < ROUTE_LENGTH[0]
        if onward and (is_small or self.rng.random() < 0.5):
            goals.append(self.rng.choice(list(onward)))
        start = self.start(empty, distances, onward.get(goals[-1], 0.0))
        route = empty.tour(start, goals)

        # Each box goes on the way that the earlier ones leave, or one detour would avoid them all.
        boxes: list[Box] = []
        way = route
        for share in self.shares(BOXES):
            boxes.append(self.box(way, share, goals))
            way = Ways(self.floor, self.radius, [self.hazard, *boxes], centre, reach).tour(start, goals)
        if way.length > route.length + LONGEST_DETOUR:
            raise NoRoomError
        walkers = [self.walker(way, share, boxes) for share in self.shares(WALKERS)]
        return Mission(goals, start, self.rng.uniform(-math.pi, math.pi), route, boxes, walkers)

    def near_regions(self, ways: Ways, distances: Numbers, first: str) -> dict[str, float]:
        """The other goals that are near the first, with their distances."""
        near = {}
        for name, circle in self.floor.regions.items():
            distance = distances[circle.gap(ways.places) < 0].min(initial=math.inf)
            if name not in (first, "hazard") and distance < NEAR_REGIONS:
                near[name] = float(distance)
        return near

    def start(self, ways: Ways, distances: Numbers, onward: float) -> complex:
        """`distances` are to the first goal, after which the route has `onward` metres to go."""
        is_fit = np.isfinite(distances) & (self.floor.clearance(ways.places) > self.radius + 0.15)
        for circle in self.floor.regions.values():
            is_fit &= circle.gap(ways.places) > self.radius
        farthest = distances[is_fit].max(initial=0.0)
        least = min(max(ROUTE_LENGTH[0] - onward, 3.0), 0.8 * farthest)
        is_fit &= (distances >= least) & (distances <= ROUTE_LENGTH[1] - onward)
        # Few routes would pass the hazard by chance, so half of those that can are made to.
        rim = np.flatnonzero(self.hazard.gap(ways.places) < BOX_MARGIN + 2 * self.floor.spacing)
        if rim.size and self.rng.random() < 0.5:
            by_hazard = ways.distances(rim.tolist(), ROUTE_LENGTH[1]) + distances[rim].min()
            passes = is_fit & (by_hazard < distances - self.hazard.radius)
            is_fit = passes if passes.any() else is_fit
        return self.choose(ways.places[is_fit])

    def choose(self, points: Points) -> complex:
        if not points.size:
            raise NoRoomError
        return complex(points[self.rng.randrange(len(points))])

    def shares(self, count: int) -> list[float]:
        """Shares of a route's length, one in each of `count` parts of its middle."""
        return [0.15 + 0.75 * (part + self.rng.random()) / count for part in range(count)]

    def box(self, route: Line, share: float, goals: list[str]) -> Box:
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

    def walker(self, way: Line, share: float, boxes: list[Box]) -> Walker:
        """One who is on the robot's way when the robot is due there."""
        ways = Ways(self.floor, WALKER_RADIUS, list(boxes), way.point(share * way.length), reach=10.0)
        # A crossing needs the most room, and would be rare if the approach were drawn afresh at each try.
        approaches = self.rng.sample(list(Approach), len(Approach))
        for approach in (it for it in approaches for _ in range(TRIES_AN_APPROACH)):
            distance = (share + self.rng.uniform(-0.05, 0.05)) * way.length
            try:
                walker = self.walker_at(ways, way, distance, approach)
            except NoRoomError:
                continue
            if abs(walker.at(np.arange(0, GRACE, 0.1)) - way.point(0)).min() > MEETING:
                return walker
        raise NoRoomError

    def walker_at(self, ways: Ways, way: Line, distance: float, approach: Approach) -> Walker:
        # A slower walker would never catch up.
        slowest = TOP_SPEED + 0.2 if approach == Approach.FROM_BEHIND else WALKER_SPEED[0]
        speed = self.rng.uniform(slowest, WALKER_SPEED[1])
        meeting = complex(ways.places[ways.nearest(way.point(distance))])
        if approach == Approach.CROSSING:
            heading = way.heading(distance) + self.rng.choice([-1, 1]) * self.rng.uniform(1, 3) * math.pi / 4
            source = self.straight_on(ways, meeting, heading + math.pi)
            target = self.straight_on(ways, meeting, heading)
        else:
            ahead = 4.0 if approach == Approach.FROM_BEHIND else -4.0
            source = way.point(distance - ahead)
            target = way.point(distance + ahead)
        before = Line(self.walk_away(ways, meeting, source)[::-1])
        beat = Line(before.corners, self.walk_away(ways, meeting, target))

        # The walker goes up and down the beat, and starts as far before the meeting as there is time to walk.
        round_trip = Line(beat.corners, beat.corners[::-1])
        begun = (before.length - speed * (DEPARTURE + distance / PACE)) % round_trip.length
        trips = math.ceil(speed * time_limit(way) / round_trip.length) + 1
        first_trip = round_trip.corners[round_trip.distances > begun]
        return Walker(
            approach, Line(np.array([round_trip.point(begun)]), first_trip, *[round_trip.corners] * trips), speed
        )

    def straight_on(self, ways: Ways, start: complex, heading: float) -> complex:
        for distance in (3.0, 2.0, 1.0, 0.6):
            end = start + cmath.rect(distance, heading)
            if ways.is_straight(start, end):
                return end
        raise NoRoomError

    def walk_away(self, ways: Ways, meeting: complex, through: complex) -> Points:
        """From the meeting to `through`, and round the next corner if there is room to go further off."""
        first = ways.path(meeting, through)
        distances = ways.distances([ways.nearest(through)], limit=5.0)
        is_further = np.isfinite(distances) & (abs(ways.places - meeting) > abs(through - meeting) + 1.5)
        if not is_further.any():
            return first
        return np.concatenate([first, ways.path(through, self.choose(ways.places[is_further]))])


def design(floor: Floor, seed: int, number: int) -> Mission:
    return Designer(floor, random.Random(f"{seed} {number}")).mission()


def pairs(points: Points) -> list[list[float]]:
    return [[point.real, point.imag] for point in points.tolist()]


def write_files(floor: Floor, mission: Mission, folder: Path) -> None:
    """Writes world.yaml and scene.yaml."""
    world = floor.world.settings | {
        "map": str(floor.path.parent / floor.world.settings["map"]),
        "start": [mission.start.real, mission.start.imag, mission.yaw],
    }
    scene = {
        "obstacles": [{"polygon": pairs(box.corners)} for box in mission.boxes],
        "walkers": [
            {"path": pairs(it.path.corners), "speed": it.speed, "radius": WALKER_RADIUS} for it in mission.walkers
        ],
    }
    (folder / "world.yaml").write_text(json.dumps(world))
    (folder / "scene.yaml").write_text(json.dumps(scene))


@dataclass(frozen=True)
class Recording:
    """The true poses, and what the simulator and the node said."""

    seconds: Numbers
    positions: Points
    yaws: Numbers
    collisions: int
    last_status: Status
    # Simulated seconds from setting off to the end of the task.
    duration: float
    # Simulated seconds from each command to move to the next command.
    command_gaps: Numbers


class Tape:
    """A topic's messages, taken in batches: rclpy's executor would cost more than the node does."""

    def __init__(self, rig: Rig, kind: type, topic: str, qos: QoSProfile | int = 4000) -> None:
        self.messages: list[Any] = []
        self.subscription = rig.node.create_subscription(kind, topic, self.messages.append, qos)

    def read(self) -> list[Any]:
        with self.subscription.handle:
            while taken := self.subscription.handle.take_message(self.subscription.msg_type, False):
                self.messages.append(taken[0])
        return self.messages


def stamp(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec * 1e-9)


def has_ended(status: Status) -> bool:
    return status.state in (Status.SUCCEEDED, Status.FAILED) or bool(status.refusal)


def drive(floor: Floor, mission: Mission, seed: int, speed: float, **simulated: object) -> Recording:
    """Runs a mission with a node of its own. `simulated` are more parameters for the simulator."""
    with Rig() as rig:
        folder = Path(rig.folder.name)
        write_files(floor, mission, folder)
        poses = Tape(rig, PoseStamped, "ltl_nav_sim/true_pose")
        commands = Tape(rig, TwistStamped, "cmd_vel")
        statuses = Tape(rig, Status, "ltl_nav/status", LATCHED)
        collisions = Tape(rig, UInt32, "ltl_nav_sim/collisions", LATCHED)
        common: dict[str, Any] = {"world": folder / "world.yaml", "use_sim_time": True, "cmd_vel_stamped": True}
        rig.start_node(**common)
        rig.start("ltl_nav_sim", scene=folder / "scene.yaml", seed=seed, **common, **SENSES, **simulated)
        rig.until(lambda: poses.read() and collisions.read(), "the simulator starts")

        # The first plan is made in real time, since a fast clock would count its time many times over.
        rig.send(mission.task)
        rig.until(lambda: rig.status.state == Status.EXECUTING or has_ended(rig.status), "the task is planned")
        set_off = stamp(poses.read()[-1])
        hurry = Parameter("speed", value=float(speed)).to_parameter_msg()
        (answer,) = rig.call(SetParameters, "ltl_nav_sim/set_parameters", parameters=[hurry]).results
        if not answer.successful:
            raise SystemExit(answer.reason)

        def listen() -> float:
            time.sleep(0.02)
            if any(process.poll() is not None for process in rig.processes):
                raise RuntimeError(f"a program has ended\n{rig.log.read_text()[-3000:]}")
            commands.read()
            return stamp(poses.read()[-1])

        while listen() < time_limit(mission.route) and not has_ended(statuses.read()[-1]):
            pass
        last_status = statuses.read()[-1]
        ended = stamp(last_status) if has_ended(last_status) else time_limit(mission.route)
        # The robot is judged until it has had time to stop.
        while listen() < ended + 1:
            pass

        moves = np.array([command.twist != Twist() for command in commands.messages[:-1]], dtype=bool)
        truth = [message.pose for message in poses.messages]
        return Recording(
            seconds=np.array([stamp(message) for message in poses.messages]),
            positions=np.array([complex(it.position.x, it.position.y) for it in truth]),
            yaws=np.unwrap([2 * math.atan2(it.orientation.z, it.orientation.w) for it in truth]),
            collisions=collisions.read()[-1].data,
            last_status=last_status,
            duration=ended - set_off,
            command_gaps=np.diff([stamp(command) for command in commands.messages])[moves],
        )


@dataclass(frozen=True)
class Verdict:
    succeeded: bool
    trespassed: bool
    # While the robot moved: as the simulator counts them, and as the true poses show them.
    contacts: int
    contacts_seen: list[str]
    walked_into: int
    walkers_met: int
    boxes_met: int
    # Over the time that the empty floor's shortest route takes at full speed.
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

    # Nothing but a box or a wall can stop a base with inertia dead.
    dead_stops = np.flatnonzero((speeds[:-1] > AT_REST) & (speeds[1:] == 0))
    contacts = [describe("a box or a wall", index) for index in dead_stops.tolist()]
    walked_into = 0
    walkers_met = 0
    for walker in mission.walkers:
        distances = abs(walker.at(seconds) - positions)
        walkers_met += bool(distances.min() < MEETING)
        touches, count = ndimage.label(distances < floor.world.radius + WALKER_RADIUS)
        for touch in range(1, count + 1):
            moving = np.flatnonzero((touches == touch) & (rim_speeds > AT_REST))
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
        boxes_met=sum(bool(box.gap(positions).min() < MEETING) for box in mission.boxes),
        slowdown=recording.duration / (mission.route.length / TOP_SPEED),
        periods=periods,
        periods_missed=max(0, periods - len(recording.command_gaps)),
    )


@dataclass(frozen=True)
class Order:
    """All that it takes to run one mission."""

    world: Path
    seed: int
    number: int
    speed: float = SPEED
    keep: Path | None = None


@dataclass(frozen=True)
class Run:
    order: Order
    mission: Mission
    verdict: Verdict
    node_said: str
    wall_seconds: float

    def __str__(self) -> str:
        verdict = self.verdict
        parts = [
            "success" if verdict.succeeded else f"FAILURE ({self.node_said})",
            f"{self.mission.route.length:.1f} m in {verdict.slowdown:.2f} times the forecast",
            f"met {verdict.boxes_met} boxes and {verdict.walkers_met} walkers, walked into {verdict.walked_into} times",
            f"missed {verdict.periods_missed} of {verdict.periods} periods",
            f"took {self.wall_seconds:.1f} s",
        ]
        if verdict.trespassed:
            parts.append("FORBIDDEN ENTRY")
        if verdict.contacts or verdict.contacts_seen:
            parts.append(f"CONTACTS: {verdict.contacts}, seen with {' and '.join(verdict.contacts_seen) or 'nothing'}")
        again = f"{self.order.world} --seed {self.order.seed} --only {self.order.number}"
        return f"{again}: {self.mission.task}: {'; '.join(parts)}"


def run(order: Order) -> Run:
    began = time.monotonic()
    floor = load_floor(order.world)
    mission = design(floor, order.seed, order.number)
    recording = drive(floor, mission, order.number, order.speed)
    if order.keep:
        folder = order.keep / str(order.number)
        folder.mkdir(parents=True, exist_ok=True)
        write_files(floor, mission, folder)
        np.savetxt(folder / "track.csv", pairs(recording.positions), fmt="%.4f", delimiter=",")
    node_said = recording.last_status.refusal or recording.last_status.message
    return Run(order, mission, judge(floor, mission, recording), node_said, time.monotonic() - began)


def run_all(orders: list[Order], jobs: int) -> Iterator[Run]:
    if jobs == 1:
        yield from map(run, orders)
        return
    # ROS's threads do not survive a fork.
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(run, orders)


def row(name: str, runs: list[Run]) -> dict[str, object]:
    verdicts = [it.verdict for it in runs]
    slowdowns = [it.slowdown for it in verdicts if it.succeeded]
    periods = sum(it.periods for it in verdicts)
    return {
        "world": name,
        "missions": len(runs),
        "successes": len(slowdowns),
        "forbidden entries": sum(it.trespassed for it in verdicts),
        "contacts while moving": sum(it.contacts for it in verdicts),
        "by the poses": sum(len(it.contacts_seen) for it in verdicts),
        "walked into while standing": sum(it.walked_into for it in verdicts),
        "walkers within 1 m": f"{sum(it.walkers_met for it in verdicts)} of {WALKERS * len(runs)}",
        "boxes within 1 m": f"{sum(it.boxes_met for it in verdicts)} of {BOXES * len(runs)}",
        "median time / forecast": f"{statistics.median(slowdowns):.2f}" if slowdowns else "none",
        "greatest": f"{max(slowdowns):.2f}" if slowdowns else "none",
        "periods missed": f"{sum(it.periods_missed for it in verdicts)} of {periods}",
    }


def table(runs: list[Run]) -> str:
    worlds = dict.fromkeys(it.order.world for it in runs)
    rows = [row(world.parent.name, [it for it in runs if it.order.world == world]) for world in worlds]
    rows.append(row("all", runs))
    lines = [list(rows[0]), ["---"] * len(rows[0]), *([str(cell) for cell in it.values()] for it in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("worlds", metavar="WORLD", nargs="+", type=Path)
    parser.add_argument("--missions", type=int, default=200, metavar="N", help="in all, on the worlds in turn")
    parser.add_argument("--seed", type=int, default=1, metavar="N")
    parser.add_argument("--only", type=int, nargs="+", metavar="K", help="run these missions, which count from 0")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="how many missions to run at once")
    parser.add_argument("--speed", type=float, default=SPEED, help="how many times faster than real time")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="save each world, scene and track, for a plot")
    arguments = parser.parse_args()
    numbers = arguments.only or range(arguments.missions)
    if arguments.jobs < 1 or min(numbers, default=-1) < 0:
        parser.error("--jobs and --missions must be at least 1, and --only at least 0")

    orders = []
    for number in numbers:
        world = arguments.worlds[number % len(arguments.worlds)]
        orders.append(Order(world, arguments.seed, number, arguments.speed, arguments.keep))
    runs = []
    for finished in run_all(orders, arguments.jobs):
        print(finished, file=sys.stderr)
        runs.append(finished)
    print(table(runs))


if __name__ == "__main__":
    main()
