"""Exported worlds, the shipped robot and the demo, in Gazebo Harmonic."""

import contextlib
import json
import math
import os
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from PIL import Image

import harmonic
from bridge_parts import Pose
from gazebo_process import WITH_GAZEBO
from harmonic import Harmonic
from harmonic_bridge import LIDAR_HEIGHT, ROBOT_RADIUS
from launch_source import constant
from rig import OFFICE, ROOT

pytestmark = pytest.mark.early

# A room of 6 by 4 m with a pillar, on a map that is turned and negated. Places are given along the map's axes.
ORIGIN = Pose(-3.0, 5.0, 0.6)
START = Pose(2.0, 2.0)
PILLAR = (4.0, 1.5, 4.5, 2.3)
NOTCHED = [(1.0, 0.4), (2.6, 0.4), (2.6, 1.0), (1.9, 0.7), (1.0, 1.0)]
CROSSED = [(0.4, 1.5), (0.9, 2.5), (0.9, 1.5), (0.4, 2.5)]
CRATE = [(3.0, 2.8), (3.4, 3.1), (3.1, 3.5), (2.7, 3.2)]
POST = (1.8, 3.2, 0.3)
OUTLINES = shapely.GeometryCollection(
    [
        shapely.box(0.1, 0.1, 5.9, 3.9).exterior,
        shapely.box(*PILLAR).exterior,
        shapely.Point(POST[:2]).buffer(POST[2]).exterior,
        *map(shapely.LinearRing, (NOTCHED, CROSSED, CRATE)),
    ]
)


def on_map(x, y):
    point = ORIGIN.then(Pose(x, y))
    return [point.x, point.y]


@contextlib.contextmanager
def room(folder, *options, heading=0.0):
    image = np.full((40, 60), 255, np.uint8)
    image[1:-1, 1:-1] = 0
    image[15:23, 40:45] = 255
    Image.fromarray(image[::-1]).save(folder / "map.png")
    info = {"image": "map.png", "resolution": 0.1, "origin": [ORIGIN.x, ORIGIN.y, ORIGIN.yaw], "negate": 1}
    # Every kind of region lies in the lidar's view, with names that mean something in XML or in SDFormat.
    regions = {
        '<a href="x">&': {"circle": [*on_map(2.5, 2.0), 0.6]},
        "robot::base_link": {"polygon": [on_map(x + 1, y + 1) for x, y in NOTCHED]},
        "__model__:": {"polygon": [on_map(x + 2, y) for x, y in CROSSED]},
        "厨房 点": {"circle": [*on_map(3.0, 1.0), 0]},
    }
    polygons = [{"polygon": [on_map(*corner) for corner in it]} for it in (NOTCHED, CROSSED, CRATE)]
    files = {
        "map": info | {"occupied_thresh": 0.65, "free_thresh": 0.196},
        "world": {"map": "map.yaml", "start": [*on_map(START.x, START.y), ORIGIN.yaw + heading], "regions": regions},
        "scene": {"obstacles": [*polygons, {"circle": [*on_map(*POST[:2]), POST[2]]}]},
    }
    for name, content in files.items():
        (folder / f"{name}.yaml").write_text(json.dumps(content))
    sdf = harmonic.export(folder / "world.yaml", "--scene", folder / "scene.yaml", *options)
    with contextlib.closing(Harmonic(sdf, folder)) as gazebo:
        gazebo.start()
        yield gazebo
        log = gazebo.server.log.read_text()
        assert "[Err]" not in log
        assert "Error" not in log


def along_map(gazebo):
    return ORIGIN.inverse().then(gazebo.true_pose)


def scan_errors(gazebo):
    """For each beam, how far its end is from the nearest true surface, and its range less the true one."""
    scan = gazebo.last["/scan"]
    pose = along_map(gazebo)
    ranges = np.array(scan["ranges"], float)
    angles = pose.yaw + np.linspace(scan["angleMin"], scan["angleMax"], len(ranges))
    directions = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    origin = np.array([pose.x, pose.y])
    rays = shapely.linestrings([[origin, origin + 20 * it] for it in directions])
    crossings = [shapely.intersection(outline, rays) for outline in OUTLINES.geoms]
    exact = np.nanmin(shapely.distance(shapely.Point(origin), crossings), axis=0)
    return shapely.distance(OUTLINES, shapely.points(origin + ranges[:, None] * directions)), ranges - exact


def drive_until_touch(gazebo):
    for _ in range(200):
        gazebo.step(0.4, 0.0)
        if gazebo.touches:
            return along_map(gazebo)
    pytest.fail("the robot touched nothing")


@pytest.mark.parametrize("has_mesh", [False, True], ids=["boxes", "mesh"])
def test_the_lidar_sees_and_the_body_hits_what_the_map_and_the_scene_have(has_mesh, tmp_path):
    with room(tmp_path, *["--wall-mesh", tmp_path / "walls.obj"] * has_mesh) as gazebo:
        from_surfaces, range_errors = scan_errors(gazebo)
        # The noise is 1 cm. The renderer's pixels are about a degree wide, so a beam by an edge may miss it.
        assert from_surfaces.max() < 0.07
        assert (abs(range_errors) < 0.06).mean() > 0.95
        assert abs(np.median(range_errors)) < 0.005
        end = drive_until_touch(gazebo)
        assert gazebo.touches == ["walls"]
        assert (end.x, end.y) == pytest.approx((PILLAR[0] - ROBOT_RADIUS, START.y), abs=0.02)


def test_a_concave_polygon_of_a_scene_is_solid(tmp_path):
    with room(tmp_path, heading=-math.pi / 2) as gazebo:
        end = drive_until_touch(gazebo)
        assert gazebo.touches == ["obstacle_0"]
        assert shapely.Polygon(NOTCHED).distance(shapely.Point(end.x, end.y)) == pytest.approx(ROBOT_RADIUS, abs=0.02)


def frames(message):
    return {entry["key"]: entry["value"][0] for entry in message["header"]["data"]}


def test_the_robot_drives_as_told_and_has_the_topics_that_the_launch_file_bridges(tmp_path):
    prefixes = constant("gazebo.launch.py", "ODOMETRY_PREFIXES").values()
    bridged = {f"/{name}": kind for name, (_, kind) in constant("gazebo.launch.py", "FROM_GAZEBO").items()}
    for name, (_, kind) in constant("gazebo.launch.py", "ODOMETRY").items():
        bridged |= {prefix + name: kind for prefix in prefixes}
    sdf = harmonic.export(OFFICE)
    with contextlib.closing(Harmonic(sdf, tmp_path)) as gazebo:
        gazebo.start()
        for topic in bridged.keys() - gazebo.last.keys():
            gazebo.tell(f"subscribe {topic}")
        for _ in range(40):
            gazebo.step(0.3, 0.5)
        assert gazebo.types == bridged
        assert tcp_addresses(gazebo.server.process.pid) == {LOOPBACK}

    for prefix in prefixes:
        assert frames(gazebo.last[f"{prefix}tf"]["pose"][0]) == {"frame_id": "odom", "child_frame_id": "base_link"}
    assert gazebo.last["/scan"]["frame"] == "lidar"
    model = ElementTree.parse(harmonic.ROBOT)
    assert model.findtext(".//sensor[@name='lidar']/pose") == f"0 0 {LIDAR_HEIGHT} 0 0 0"
    assert constant("gazebo.launch.py", "LIDAR_HEIGHT") == LIDAR_HEIGHT

    # Two seconds on a circle, less the time to accelerate.
    moved = Pose(2.0, 2.0).inverse().then(gazebo.true_pose)
    assert (moved.x, moved.y, moved.yaw) == pytest.approx((0.6 * math.sin(1), 0.6 * (1 - math.cos(1)), 1), abs=0.04)
    odometry = gazebo.wheel_odometry
    assert (odometry.x, odometry.y, odometry.yaw) == pytest.approx((moved.x, moved.y, moved.yaw), abs=0.02)


# 127.0.0.1, as /proc writes it.
LOOPBACK = "0100007F"


def tcp_addresses(pid):
    sockets = set()
    for descriptor in Path(f"/proc/{pid}/fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            sockets.add(os.readlink(descriptor))
    rows = [line.split() for table in Path(f"/proc/{pid}/net").glob("tcp*") for line in table.read_text().splitlines()]
    return {row[1].split(":")[0] for row in rows if f"socket:[{row[9]}]" in sockets}


def test_without_an_installer_the_user_is_told_what_to_get(tmp_path):
    for tool in ("bash", "cat", "cmake", "cut", "dirname", "flock", "head", "mkdir", "realpath", "rm", "sha256sum"):
        (tmp_path / tool).symlink_to(shutil.which(tool))
    environment = {"PATH": str(tmp_path), "HOME": str(tmp_path)}
    done = subprocess.run([WITH_GAZEBO, "harmonic", "true"], env=environment, capture_output=True, text=True)
    assert done.returncode == 1
    assert "micromamba is a single program that needs no root" in done.stderr
    assert not list(tmp_path.rglob(".complete"))


def test_the_demo(tmp_path):
    demo = [ROOT / "scripts/demo", "--gazebo", "--speed", "100"]
    done = subprocess.run(demo, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "the task is satisfied, with 0 collisions" in done.stdout
    assert all(f"in {region}" in done.stdout for region in ("mail", "kitchen", "lab"))
    assert "giving way" in done.stdout
    assert Image.open(tmp_path / "demo.png").width > 1000
