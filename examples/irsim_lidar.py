"""ir-sim's lidar, made faster by culling the edges that a sector of beams cannot hit.

ir-sim tests every beam against every edge in range, of which a map's walls have many. Here its ray caster is given one
sector of beams at a time, with only the edges that those beams may cross. The beams, the intersections and the noise
are still ir-sim's, and the ranges are the same.
"""

import math
from typing import Any
from unittest.mock import patch

import irsim
import numpy as np
import shapely
from irsim.lib.algorithm.ray_casting_2d import boundary_segments, cast_ray_segments
from irsim.world.sensors import lidar2d
from numpy.typing import NDArray

from bridge_parts import Lidar

BEAMS_IN_A_SECTOR = 48
# In beams. It keeps an edge whose very end a beam meets, whichever way the bearing is rounded.
MARGIN = 1e-6


class Scanner:
    """A lidar on the robot of an environment whose obstacles stand still."""

    def __init__(self, env: irsim.EnvBase, lidar: Lidar) -> None:
        self.robot = env.robot
        self.sensor = lidar2d.Lidar2D(
            self.robot.state[:3],
            self.robot.id,
            range_max=lidar.range_max,
            angle_range=lidar.field_of_view,
            number=lidar.beams,
            noise=lidar.noise > 0,
            std=lidar.noise,
            offset=[lidar.mount.x, lidar.mount.y, lidar.mount.yaw],
        )
        self.sensor.parent = self.robot
        self.starts, self.ends = boundary_segments([part.geometry for part in env.objects if part is not self.robot])

    def scan(self) -> NDArray[np.float64]:
        # ir-sim has no hook between its choice of objects and its ray caster.
        with patch.object(lidar2d, "cast_rays", self.cast_by_sector):
            return self.scan_every_edge()

    def scan_every_edge(self) -> NDArray[np.float64]:
        """The scan from ir-sim's own ray caster, with no culling."""
        self.sensor.step(self.robot.state[:3])
        return np.where(self.sensor.valid, self.sensor.range_data, np.inf)

    def cast_by_sector(self, beams: shapely.MultiLineString, _objects: object, range_max: float) -> tuple[Any, ...]:
        """Stands in for ir-sim's `cast_rays`. Of its second result, the lidar asks only which are negative: misses."""
        points = shapely.get_coordinates(beams)
        origin = points[0]
        directions = (points[1::2] - origin) / range_max
        first, last = self.beams_across_edges(origin, directions[0])
        crossed = np.flatnonzero(first <= last)
        first = first[crossed]
        last = last[crossed]

        ranges = np.empty(len(directions))
        hits = np.empty(len(directions), int)
        for low in range(0, len(directions), BEAMS_IN_A_SECTOR):
            high = low + BEAMS_IN_A_SECTOR
            edges = crossed[(first < high) & (last >= low)]
            found = cast_ray_segments(origin, directions[low:high], self.starts[edges], self.ends[edges], range_max)
            ranges[low:high], hits[low:high] = found
        return ranges, hits, origin, directions

    def beams_across_edges(
        self, origin: NDArray[np.float64], first_beam: NDArray[np.float64]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The numbers of the first and the last beam that may cross each edge."""
        heading = math.atan2(first_beam[1], first_beam[0])
        start = bearings(self.starts, origin, heading)
        end = bearings(self.ends, origin, heading)
        first = np.ceil(np.minimum(start, end) / self.sensor.angle_inc - MARGIN)
        last = np.floor(np.maximum(start, end) / self.sensor.angle_inc + MARGIN)
        # An edge across the first beam has ends at both extremes of bearing, so it goes to every sector.
        wraps = abs(start - end) >= math.pi
        first[wraps] = 0
        last[wraps] = self.sensor.number
        return first, last


def bearings(points: NDArray[np.float64], origin: NDArray[np.float64], heading: float) -> NDArray[np.float64]:
    """Anticlockwise from `heading`, between 0 and a full turn."""
    angles = np.arctan2(points[:, 1] - origin[1], points[:, 0] - origin[0]) - heading
    return np.asarray(np.where(angles < 0, angles + math.tau, angles))
