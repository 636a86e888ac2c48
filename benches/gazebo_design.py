"""The missions of the Gazebo benchmark: the crowd benchmark's routes and boxes, for the robot that is shipped."""

import dataclasses
import functools
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import yaml

import crowd_design
from crowd_mission import Circle, Floor, Mission, Numbers, Points
from harmonic_bridge import ROBOT_RADIUS

# A world's forbidden region is the first of these that it has. The missions call it `hazard`.
HAZARD_NAMES = ("hazard", "wet_floor")


@dataclass(frozen=True)
class PolygonRegion(Circle):
    """A region whose `centre` and `radius` only bound it."""

    polygon: shapely.Polygon

    def gap(self, points: Points) -> Numbers:
        distances = shapely.distance(self.polygon.exterior, shapely.points(points.real, points.imag))
        return np.asarray(np.where(shapely.contains_xy(self.polygon, points.real, points.imag), -distances, distances))


@dataclass(frozen=True)
class Task:
    formula: str
    is_ordered: bool


def region(name: str, shape: dict[str, Any]) -> Circle:
    if "circle" in shape:
        x, y, radius = shape["circle"]
        return Circle(complex(x, y), radius)
    if "rect" in shape:
        polygon = shapely.box(*shape["rect"])
    elif "polygon" in shape:
        polygon = shapely.Polygon(shape["polygon"])
    else:
        raise SystemExit(f"the region `{name}` must be a circle, a rect or a polygon")
    centre = polygon.centroid
    return PolygonRegion(complex(centre.x, centre.y), centre.hausdorff_distance(polygon), polygon)


@functools.cache
def load_floor(path: Path) -> Floor:
    """The world at `path` with the shipped robot in place of its own."""
    settings = yaml.safe_load(path.read_text())
    shapes = settings.get("regions", {})
    hazard = next((name for name in HAZARD_NAMES if name in shapes), None)
    if not hazard or len(shapes) < 2 or "map" not in settings:
        raise SystemExit(f"{path} needs a `map`, a region named {' or '.join(HAZARD_NAMES)}, and another region")
    shapes["hazard"] = shapes.pop(hazard)
    settings.pop("footprint", None)
    settings |= {"map": str(path.resolve().parent / settings["map"]), "robot_radius": ROBOT_RADIUS}

    # A Floor reads only circles, so it is given its regions afterwards.
    with tempfile.TemporaryDirectory() as folder:
        bare = Path(folder, "floor.yaml")
        bare.write_text(json.dumps(settings | {"regions": {}}))
        floor = Floor(bare)
    floor.path = path.resolve()
    floor.world.settings = settings
    floor.regions = {name: region(name, shape) for name, shape in shapes.items()}
    return floor


def design(floor: Floor, seed: int, number: int) -> Mission:
    return dataclasses.replace(crowd_design.design(floor, seed, number), walkers=[])


def task(mission: Mission, number: int) -> Task:
    """Missions take turns at two forms of task."""
    first, last = (f'"{goal}"' for goal in (mission.goals[0], mission.goals[-1]))
    if len(mission.goals) == 1:
        tasks = [Task(f"F {first} & G !hazard", is_ordered=True), Task(f"!hazard U {first}", is_ordered=True)]
    else:
        in_order = Task(f"F({first} & F {last}) & G !hazard", is_ordered=True)
        tasks = [in_order, Task(f"F {first} & F {last} & G !hazard", is_ordered=False)]
    return tasks[number % 2]
