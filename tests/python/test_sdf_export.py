"""`export --format sdf`, read as XML. test_gazebo.py loads its worlds in Gazebo."""

import json
import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from bridge_parts import World
from harmonic import ROBOT
from rig import OFFICE
from support import ltl_nav

SCENE = OFFICE.with_name("office_scene.yaml")


def export(world, *options, **settings):
    return ElementTree.fromstring(ltl_nav("export", world, "--format", "sdf", *options, **settings).stdout)[0]


def numbers(element, path):
    return [float(word) for word in element.findtext(path).split()]


def boxes(world, model, kind="collision"):
    """Each as x, y, length and width."""
    parts = world.findall(f"model[@name='{model}']/link/{kind}")
    return [numbers(part, "pose")[:2] + numbers(part, "geometry/box/size")[:2] for part in parts]


def write(path, content):
    path.write_text(json.dumps(content))
    return path


def test_few_boxes_cover_exactly_the_walls_for_the_lidar_and_for_the_physics():
    world = export(OFFICE)
    walls = boxes(world, "walls")
    assert walls == boxes(world, "walls", "visual")
    assert len(walls) < 40
    pixels = World(OFFICE).values
    covers = np.zeros(pixels.shape, int)
    for x, y, length, width in np.array(walls) / 0.05:
        covers[round(y - width / 2) : round(y + width / 2), round(x - length / 2) : round(x + length / 2)] += 1
    assert (covers == (pixels == 100)).all()


def test_regions_lie_flat_on_the_floor_and_cannot_be_hit():
    world = export(OFFICE)
    regions = [model for model in world.findall("model") if model.get("name").startswith("region_")]
    assert [it.get("name").split("_", 2)[2] for it in regions] == list(World(OFFICE).settings["regions"])
    assert not any(it.findall("link/collision") for it in regions)
    assert max(numbers(it, "link/visual/pose")[2] for it in regions) < 0.01
    assert boxes(world, "region_0_dock", "visual") == [[1.1, 1.0, 1.2, 1.0]]
    assert numbers(regions[1], "link/visual/geometry/cylinder/radius") == [0.5]
    assert len(regions[4].findall("link/visual/geometry/polyline/point")) == 4


def test_a_text_grid_and_a_mask_are_drawn_by_their_pixels(tmp_path):
    (tmp_path / "mask.pgm").write_text("P2 2 1 255 255 0\n")
    thresholds = {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.2}
    write(tmp_path / "mask.yaml", {"image": "mask.pgm", "resolution": 0.25, "origin": [1, 0, 0]} | thresholds)
    settings = {"grid": ["###.", "aa..", "...."], "legend": {"a": "a"}, "cell_size": 0.5, "robot_radius": 0}
    world = export(write(tmp_path / "world.yaml", settings | {"regions": {"m": {"mask": "mask.yaml"}}}))
    assert boxes(world, "floor") == [[1.0, 0.75, 2.0, 1.5]]
    assert boxes(world, "walls") == [[0.75, 1.25, 1.5, 0.5]]
    assert boxes(world, "region_0_a", "visual") == [[0.5, 0.75, 1.0, 0.5]]
    assert boxes(world, "region_1_m", "visual") == [[1.375, 0.125, 0.25, 0.25]]


def test_a_map_with_no_walls_has_no_empty_model(tmp_path):
    world = export(write(tmp_path / "world.yaml", {"grid": ["..", ".."]}), "--wall-mesh", tmp_path / "walls.obj")
    assert [model.get("name") for model in world.findall("model")] == ["floor"]


def test_names_and_paths_stay_text(tmp_path):
    names = ['"><plugin filename="x"/>', "&amp; ]]> <!-- 厨房", "a::b", "a__b", "\uffff"]
    regions = {name: {"circle": [1, 1, 0.2]} for name in names}
    robot = tmp_path / "<a> & b.sdf"
    robot.touch()
    path = tmp_path / "world.yaml"
    write(path, {"grid": ["." * 20] * 20, "regions": regions, "start": [1, 1]})
    world = export(path, "--robot", robot, "--wall-mesh", tmp_path / "<walls>.obj")
    found = [model.get("name").split("_", 2)[2] for model in world.findall("model")[1:]]
    assert found == [*names[:2], "a__b", "a__b", "\ufffd"]
    assert len({model.get("name") for model in world.findall("model")}) == 6
    assert len(world.findall(".//plugin")) == len(export(OFFICE).findall(".//plugin"))
    assert world.findtext("include/uri") == str(robot)


def test_the_robot_is_put_at_the_start_and_is_found_from_any_folder():
    world = export(OFFICE, "--robot", ROBOT.name, "--start", "3,-1,1.5", cwd=ROBOT.parent)
    assert Path(world.findtext("include/uri")) == ROBOT
    assert numbers(world, "include/pose") == [3, -1, 0, 0, 0, 1.5]
    world = export(OFFICE, "--robot", "model://turtlebot3_waffle")
    assert world.findtext("include/uri") == "model://turtlebot3_waffle"
    assert numbers(world, "include/pose") == [2, 2, 0, 0, 0, 0]


def test_a_scene_is_exported_as_it_is_at_first_and_the_rest_is_warned_of(tmp_path):
    obstacles = [{"rect": [1, 1, 2, 3], "until": 5}, {"rect": [4, 4, 5, 5], "from": 5}]
    scene = write(tmp_path / "scene.yaml", {"obstacles": obstacles, "walkers": [{"path": [[1, 1]], "speed": 1}]})
    done = ltl_nav("export", OFFICE, "--format", "sdf", "--scene", scene)
    world = ElementTree.fromstring(done.stdout)[0]
    assert (boxes(world, "obstacle_0"), boxes(world, "obstacle_1")) == ([[1.5, 2.0, 1.0, 2.0]], [])
    assert "walkers are left out" in done.stderr
    assert "as they are at time 0" in done.stderr


def test_the_mesh_has_the_boxes_with_their_faces_outwards(tmp_path):
    export(OFFICE, "--wall-mesh", tmp_path / "walls.obj")
    lines = [line.split() for line in (tmp_path / "walls.obj").read_text().splitlines()]
    vertices, normals = (np.array([it[1:] for it in lines if it[0] == kind], float) for kind in ("v", "vn"))
    faces = np.array([[corner.split("//") for corner in it[1:]] for it in lines if it[0] == "f"], int) - 1
    a, b, c = vertices[faces[:, :, 0]].transpose(1, 0, 2)
    areas = np.cross(b - a, c - a) / 2
    assert areas / np.linalg.norm(areas, axis=1)[:, None] == pytest.approx(normals[faces[:, 0, 1]])
    assert math.isclose(areas[:, 2].sum(), (World(OFFICE).values == 100).sum())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([OFFICE, "--format", "drn"], "--task"),
        ([OFFICE, "--format", "dot", "--task", "F lab", "--scene", SCENE], "--scene is only for --format sdf"),
        ([OFFICE, "--format", "sdf", "--scene", OFFICE], "office.yaml: "),
        ([OFFICE, "--format", "sdf", "--robot", "missing.sdf"], "missing.sdf: No such file"),
        ([OFFICE, "--format", "sdf", "--wall-mesh", "walls.stl"], "ends in .obj"),
        ([OFFICE, "--format", "sdf", "--wall-mesh", "missing/walls.obj"], "missing/walls.obj: No such file"),
        ([OFFICE.with_name("office_map.yaml"), "--format", "sdf", "--robot", ROBOT], "has no `start`"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(arguments, cause, tmp_path):
    done = ltl_nav("export", *arguments, status=2, cwd=tmp_path)
    assert cause in done.stderr
    assert done.stdout == ""
