"""Replays a CARMEN laser log into the node, and judges what it remembers by the robot's track and by the walls."""

import argparse
import array
import math
import sys
from collections import Counter
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import OccupancyGrid
from nav_msgs.msg import Path as PathMessage
from numpy.typing import NDArray
from rclpy.serialization import deserialize_message
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from scipy.spatial import KDTree
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from rig import LATCHED, Rig

# Points in the plane are complex numbers, in metres.
Points = NDArray[np.complex128]

ANGLES = np.radians(np.arange(-90, 90))
NO_RETURN = 80.0
# The node's defaults, for `robot_radius` and `obstacle_lifetime`, and the range within which it keeps returns.
RADIUS = 0.22
LIFETIME = 60.0
KEPT_RANGE = 8.0
# The clock's steps between two scans, in seconds. The node shows its obstacles at each, if they are no shorter.
SHORTEST_STEP = 0.2
LONGEST_STEP = 0.5
MIN_STEPS = 3
# The track is judged at points this far apart, each from every scan that was taken up to so many metres before it.
TRACK_SPACING = 0.05
TRACK_AHEAD = 2.0
# A pixel is a wall if so many beams, and this share of those that reached it, ended in it.
PIXEL = 0.05
MIN_HITS = 3
WALL_SHARE = 0.25
# A wall is blocked if an obstacle is within so many metres of it. The recorded poses are good to about half that.
TOLERANCE = 0.1
# Walls are judged within each of these distances of the robot.
REACHES = (1.5, 4.0)


@dataclass(frozen=True)
class Scan:
    time: float
    position: complex
    yaw: float
    ranges: NDArray[np.float64]

    def returns(self) -> Points:
        ends: Points = self.position + self.ranges * np.exp(1j * (self.yaw + ANGLES))
        return ends[self.ranges <= KEPT_RANGE]

    def in_own_frame(self, points: Points) -> Points:
        return (points - self.position) * complex(np.exp(-1j * self.yaw))

    def sees_through(self, point: complex) -> bool:
        """Whether the beams on both sides of the point went on beyond it."""
        (own,) = self.in_own_frame(np.array([point]))
        beam = int(np.searchsorted(ANGLES, np.angle(own)))
        return 0 < beam < len(ANGLES) and bool(self.ranges[beam - 1 : beam + 1].min() > abs(own) + 2 * TOLERANCE)


def read_log(path: Path) -> list[Scan]:
    scans = []
    for number, line in enumerate(path.read_text().splitlines(), 1):
        words = line.split()
        if words[:1] != ["FLASER"]:
            continue
        if words[1:2] != [str(len(ANGLES))] or len(words) < len(ANGLES) + 9:
            raise SystemExit(f"{path}:{number}: a FLASER line must have {len(ANGLES)} ranges, two poses and a time")
        ranges = np.array(words[2 : 2 + len(ANGLES)], float)
        x, y, yaw, _, _, _, time = map(float, words[2 + len(ANGLES) : 9 + len(ANGLES)])
        scans.append(Scan(time, complex(x, y), yaw, np.where(ranges > NO_RETURN, np.inf, ranges)))
    if len(scans) < 2:
        raise SystemExit(f"{path} has fewer than two FLASER lines")
    return scans


class Player:
    """Publishes the clock, the poses and the scans, and waits for the node's answer to each step."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.now = Time(seconds=1)
        self.clock = rig.node.create_publisher(Clock, "/clock", 10)
        self.tf = rig.node.create_publisher(TFMessage, "/tf", 10)
        self.scans = rig.node.create_publisher(LaserScan, "scan", 10)
        self.map = rig.node.create_publisher(OccupancyGrid, "map", LATCHED)
        # The markers are large, so they are decoded only when needed. The trajectory comes after them, and is small.
        self.markers: list[bytes] = []
        rig.node.create_subscription(MarkerArray, "ltl_nav/obstacles", self.markers.append, 10, raw=True)
        self.answers = rig.record(PathMessage, "ltl_nav/trajectory")

    def header(self, frame: str) -> Header:
        return Header(frame_id=frame, stamp=self.now.to_msg())

    def start(self, scans: list[Scan]) -> None:
        positions = np.array([scan.position for scan in scans])
        empty = OccupancyGrid(header=self.header("map"))
        empty.info.resolution = 0.1
        empty.info.origin.position.x = positions.real.min() - KEPT_RANGE
        empty.info.origin.position.y = positions.imag.min() - KEPT_RANGE
        empty.info.width = math.ceil((np.ptp(positions.real) + 2 * KEPT_RANGE) / empty.info.resolution)
        empty.info.height = math.ceil((np.ptp(positions.imag) + 2 * KEPT_RANGE) / empty.info.resolution)
        empty.data = array.array("b", bytes(empty.info.width * empty.info.height))
        self.map.publish(empty)
        # On a busy machine the clock stands still for a while, which must not void the pose.
        self.rig.start_node(use_sim_time=True, pose_timeout=60.0)
        self.rig.until(self.scans.get_subscription_count, "the node listens")

        def is_answered() -> bool:
            self.publish_clock(SHORTEST_STEP)
            self.rig.spin(0.05)
            self.publish_pose(scans[0].position, scans[0].yaw)
            return bool(self.markers and self.answers)

        self.rig.until(is_answered, "the node shows its obstacles")

    def publish_clock(self, step: float) -> None:
        self.now = Time(nanoseconds=self.now.nanoseconds + round(step * 1e9))
        self.clock.publish(Clock(clock=self.now.to_msg()))

    def publish_pose(self, position: complex, yaw: float) -> None:
        link = TransformStamped(header=self.header("map"), child_frame_id="base_link")
        link.transform.translation.x = position.real
        link.transform.translation.y = position.imag
        link.transform.rotation.z = math.sin(yaw / 2)
        link.transform.rotation.w = math.cos(yaw / 2)
        self.tf.publish(TFMessage(transforms=[link]))

    def publish_scan(self, scan: Scan) -> None:
        message = LaserScan(
            header=self.header("base_link"),
            angle_min=ANGLES[0],
            angle_max=ANGLES[-1],
            angle_increment=ANGLES[1] - ANGLES[0],
            range_max=NO_RETURN,
            ranges=array.array("f", scan.ranges),
        )
        self.scans.publish(message)

    def drive(self, start: Scan, end: Scan) -> None:
        count = max(MIN_STEPS, math.ceil((end.time - start.time) / LONGEST_STEP))
        turn = math.remainder(end.yaw - start.yaw, math.tau)
        for step in range(1, count + 1):
            self.publish_clock(max(SHORTEST_STEP, (end.time - start.time) / count))
            self.rig.until(lambda: self.answers[-1].header.stamp == self.now.to_msg(), "the node answers")
            share = step / count
            self.publish_pose(start.position + share * (end.position - start.position), start.yaw + share * turn)

    def standing(self) -> Points:
        """The standing obstacles as last shown. They change only with a scan."""
        markers = deserialize_message(self.markers[-1], MarkerArray).markers
        del self.markers[:-1]
        (standing,) = [marker for marker in markers if marker.ns == "standing"]
        return np.array([complex(point.x, point.y) for point in standing.points], np.complex128)


def replay(scans: list[Scan]) -> list[Points]:
    """What the node remembers after each scan."""
    memories = []
    with Rig() as rig:
        player = Player(rig)
        player.start(scans)
        player.drive(scans[0], scans[0])
        for scan, following in zip(scans, [*scans[1:], scans[-1]], strict=True):
            player.publish_scan(scan)
            player.drive(scan, following)
            memories.append(player.standing())
        if "refused" in (log := rig.log.read_text()):
            raise RuntimeError(f"the node refused a message\n{log[-3000:]}")
    return memories


def pixels_of(points: Points) -> Points:
    """The centre of each point's pixel."""
    corners = np.floor(points.real / PIXEL) + 1j * np.floor(points.imag / PIXEL)
    return np.asarray((corners + 0.5 + 0.5j) * PIXEL, np.complex128)


def find_walls(scans: list[Scan]) -> Points:
    """The pixels of an occupancy map that counts where beams end and where they pass."""
    hits: Counter[complex] = Counter()
    passes: Counter[complex] = Counter()
    lengths = np.arange(0, KEPT_RANGE, PIXEL)
    for scan in scans:
        hits.update(pixels_of(scan.returns()).tolist())
        beams = scan.position + lengths * np.exp(1j * (scan.yaw + ANGLES))[:, None]
        passes.update(pixels_of(beams[lengths < scan.ranges[:, None] - TOLERANCE]).tolist())
    walls = [it for it, count in hits.items() if count >= max(MIN_HITS, WALL_SHARE * (count + passes[it]))]
    return np.array(walls, np.complex128)


def gaps(points: Points, others: Points) -> NDArray[np.float64]:
    """The distance from each point to the nearest of the others."""
    tree = KDTree(np.column_stack([others.real, others.imag]))
    return np.asarray(tree.query(np.column_stack([points.real, points.imag]))[0])


class Cause(Enum):
    """Why an obstacle is on the track ahead. The first that applies is taken."""

    WALL = "a wall or furniture that the track passes closer than the radius"
    PRESENT = "a passing thing that was in that very scan"
    UNSEEN = "a passing thing whose place that scan did not see"
    STALE = "something that the scan saw through"


@dataclass(frozen=True)
class Obstruction:
    scan: int
    position: complex
    cause: Cause


@dataclass
class WallCounts:
    """Summed over the scans: the wall pixels that had been seen by then, and those of them still held as obstacles."""

    blocked: int = 0
    seen: int = 0

    @property
    def share(self) -> float:
        return self.blocked / self.seen if self.seen else math.nan


@dataclass(frozen=True)
class Zone:
    reach: float
    is_behind: bool

    def __str__(self) -> str:
        return f"{'behind' if self.is_behind else 'ahead'}, within {self.reach:g} m"


ZONES = [Zone(reach, is_behind) for reach in REACHES for is_behind in (False, True)]


@dataclass
class Track:
    points: Points
    metres: float
    # By point, the first time that it was not passable.
    obstructions: dict[int, Obstruction] = field(default_factory=dict)

    @property
    def passable_share(self) -> float:
        return 1 - len(self.obstructions) / len(self.points)


def cause_of(obstacle: complex, scan: Scan, walls: Points) -> Cause:
    if abs(walls - obstacle).min(initial=np.inf) <= TOLERANCE:
        return Cause.WALL
    if abs(scan.returns() - obstacle).min(initial=np.inf) <= TOLERANCE:
        return Cause.PRESENT
    return Cause.STALE if scan.sees_through(obstacle) else Cause.UNSEEN


def judge_track(scans: list[Scan], memories: list[Points], walls: Points) -> Track:
    positions = np.array([scan.position for scan in scans])
    driven = np.concatenate([[0], np.cumsum(abs(np.diff(positions)))])
    along = np.arange(0, driven[-1], TRACK_SPACING)
    track = Track(np.interp(along, driven, positions).astype(np.complex128), driven[-1])
    for number, (scan, memory) in enumerate(zip(scans, memories, strict=True)):
        (ahead,) = np.nonzero((along >= driven[number]) & (along <= driven[number] + TRACK_AHEAD))
        for index in ahead[gaps(track.points[ahead], memory) < RADIUS]:
            obstacle = complex(memory[abs(memory - track.points[index]).argmin()])
            track.obstructions.setdefault(int(index), Obstruction(number, obstacle, cause_of(obstacle, scan, walls)))
    return track


def judge_walls(scans: list[Scan], memories: list[Points], walls: Points) -> dict[Zone, WallCounts]:
    tallies = {zone: WallCounts() for zone in ZONES}
    seen_at = np.full(len(walls), -np.inf)
    for scan, memory in zip(scans, memories, strict=True):
        seen_at[np.isin(walls, pixels_of(scan.returns()))] = scan.time
        seen = walls[scan.time - seen_at < LIFETIME]
        own = scan.in_own_frame(seen)
        is_blocked = gaps(seen, memory) <= TOLERANCE
        for zone, tally in tallies.items():
            is_inside = (abs(own) <= zone.reach) & ((own.real < 0) == zone.is_behind)
            tally.seen += int(is_inside.sum())
            tally.blocked += int(is_blocked[is_inside].sum())
    return tallies


def table(scans: list[Scan], track: Track, tallies: dict[Zone, WallCounts]) -> str:
    heads = ["scans", "track", "passable", *(f"walls blocked {zone}" for zone in tallies)]
    cells = [str(len(scans)), f"{track.metres:.0f} m", f"{track.passable_share:.2%}"]
    cells += [f"{tally.share:.1%}" for tally in tallies.values()]
    return "\n".join(f"| {' | '.join(row)} |" for row in (heads, ["---"] * len(heads), cells))


def exceptions(track: Track) -> str:
    lines = []
    for cause in Cause:
        found = [it for it in track.obstructions.values() if it.cause is cause]
        numbers = ", ".join(str(number) for number in sorted({it.scan for it in found}))
        lines.append(f"{len(found) * TRACK_SPACING:.2f} m: {cause.value}" + (f" (scans {numbers})" if found else ""))
    return "\n".join(lines)


def plot(scans: list[Scan], memories: list[Points], walls: Points, track: Track, path: Path) -> None:
    """The whole floor with every exception, and the memory at four moments."""
    figure, panels = plt.subplot_mosaic("AAbc;AAde", figsize=(20, 10), layout="constrained")
    whole = panels.pop("A")
    for axes in (whole, *panels.values()):
        axes.plot(walls.real, walls.imag, "s", color="0.7", markersize=1 if axes is whole else 3, label="walls")
        axes.set_aspect("equal")
    whole.plot(track.points.real, track.points.imag, color="tab:green", linewidth=0.7, label="track")
    for cause, colour in zip(Cause, ("black", "tab:blue", "tab:purple", "tab:red"), strict=True):
        places = np.array([it.position for it in track.obstructions.values() if it.cause is cause], np.complex128)
        whole.plot(places.real, places.imag, "o", color=colour, fillstyle="none", markersize=9, label=cause.value)
    whole.legend(loc="upper center", bbox_to_anchor=(0.5, -0.03), ncols=2)
    for place, axes in enumerate(panels.values(), 1):
        number = place * len(scans) // (len(panels) + 1)
        scan = scans[number]
        ahead = np.array([it.position for it in scans[number : number + 8]])
        axes.plot(memories[number].real, memories[number].imag, ".", color="tab:orange", label="remembered")
        axes.plot(scan.returns().real, scan.returns().imag, ".", color="tab:blue", markersize=2, label="this scan")
        axes.plot(ahead.real, ahead.imag, color="tab:green", label="track ahead")
        axes.arrow(
            scan.position.real, scan.position.imag, 0.4 * math.cos(scan.yaw), 0.4 * math.sin(scan.yaw), width=0.05
        )
        axes.set_xlim(scan.position.real - 5, scan.position.real + 5)
        axes.set_ylim(scan.position.imag - 5, scan.position.imag + 5)
        axes.set_title(f"scan {number}")
    panels["b"].legend(loc="lower left")
    figure.savefig(path, dpi=90, bbox_inches="tight")
    plt.close(figure)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", metavar="LOG", type=Path)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the walls, the track and what is remembered")
    arguments = parser.parse_args()
    if not arguments.file.is_file():
        parser.error(f"{arguments.file} is not a file")

    scans = read_log(arguments.file)
    memories = replay(scans)
    walls = find_walls(scans)
    track = judge_track(scans, memories, walls)
    print(exceptions(track), file=sys.stderr)
    print(table(scans, track, judge_walls(scans, memories, walls)))
    if arguments.plot:
        plot(scans, memories, walls, track, arguments.plot)


if __name__ == "__main__":
    main()
