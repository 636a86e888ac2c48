"""`ltl_nav import`, on files of Nav2's form, and the passages that `inspect` finds."""

import numpy as np
import pytest
import yaml
from ltl_nav.srv import EvaluateTask

from interface import parameter_values
from rig import ROOT
from support import answer, ltl_nav
from worlds import save_map

HALLS = ROOT / "config/two_halls_map.yaml"


def node(**parameters):
    return {"ros__parameters": parameters}


def nav2_file(folder, **changes):
    sensors = {
        "observation_sources": "laser camera floor",
        "laser": {"topic": "/front/scan", "data_type": "LaserScan", "obstacle_min_range": 0.15},
        "camera": {"topic": "depth/points", "data_type": "PointCloud2", "max_obstacle_height": 1.2},
        "floor": {"topic": "floor", "data_type": "PointCloud2", "marking": False},
    }
    filters = {
        "filters": ["no_go", "slow"],
        "no_go": {"plugin": "nav2_costmap_2d::KeepoutFilter", "filter_info_topic": "/no_go_info"},
        "slow": {"plugin": "nav2_costmap_2d::SpeedFilter", "filter_info_topic": "/slow_info"},
    }
    footprint = "[[0.25, 0.15], [0.25, -0.15], [-0.2, -0.15], [-0.2, 0.15]]"
    local = node(global_frame="wheels", robot_base_frame="chassis", footprint=footprint, plugins=["seen"], seen=sensors)
    follow = {"plugin": "dwb_core::DWBLocalPlanner", "max_vel_x": 0.4, "max_vel_theta": 1.5, "acc_lim_x": 2.0}
    nodes = {
        "amcl": node(odom_frame_id="wheels"),
        "map_server": node(yaml_filename=str(HALLS)),
        "controller_server": node(controller_frequency=15.0, controller_plugins=["Go"], Go=follow | {"critics": ["a"]}),
        "velocity_smoother": node(max_velocity=[0.5, 0.0, 1.0], max_decel=[-1.2, 0.0, -3.0]),
        "local_costmap": {"local_costmap": local},
        "global_costmap": {"global_costmap": node(global_frame="map", **filters)},
        "no_go_server": node(filter_info_topic="no_go_info", mask_topic="no_go_mask"),
        "no_go_map": node(topic_name="no_go_mask", yaml_filename="no_go.yaml"),
        "slow_server": node(filter_info_topic="slow_info", mask_topic="slow_mask", type=2, base=0.0, multiplier=0.002),
        "slow_map": node(topic_name="slow_mask", yaml_filename="slow.yaml"),
        "planner_server": node(GridBased={"plugin": "nav2_navfn_planner::NavfnPlanner"}),
    }
    # Both masks lie in the west hall: one from x = 2 to 3 and up to y = 3, and the other from x = 4 to 5.
    for name, area in [("no_go", np.s_[40:, 40:60]), ("slow", np.s_[:, 80:100])]:
        image = np.full((100, 260), 254, np.uint8)
        image[area] = 0
        save_map(folder / f"{name}.yaml", image, 0.05)
    (folder / "nav2.yaml").write_text(yaml.safe_dump(nodes | changes))
    return folder / "nav2.yaml"


def test_the_robot_and_the_masks_are_carried_over_and_the_rest_is_listed(tmp_path, rig):
    output = tmp_path / "a robot"
    report = ltl_nav("import", nav2_file(tmp_path), "--output", output).stdout
    left_out = report.split("left out")[1]
    assert ("planner_server: GridBased.*" in left_out, "Go.critics" in left_out) == (True, True)
    assert not any(name in left_out for name in ("max_vel_x", "footprint", "amcl"))
    world = yaml.safe_load((output / "world.yaml").read_text())
    assert (world["footprint"][0], world["zones"]) == ([0.25, 0.15], {"speed_50": {"speed": 0.5}})
    regions = answer("inspect", output / "world.yaml")["regions"]
    assert (regions["keepout"]["cells"], regions["speed_50"]["cells"]) == (300, 500)

    rig.start("ltl_nav_node", "--ros-args", "--params-file", output / "params.yaml")
    values = parameter_values(rig, "ltl_nav_node")
    expected = {
        "max_linear_speed": 0.4,
        "max_angular_speed": 1.0,
        "max_linear_acceleration": 1.2,
        "control_rate": 15.0,
        "odom_frame": "wheels",
        "base_frame": "chassis",
        "scan_topics": ["/front/scan"],
        "cloud_topics": ["depth/points"],
        "front.scan.min_range": 0.15,
        "depth.points.max_obstacle_height": 1.2,
        "always": "G !keepout",
        "nav2_api": True,
    }
    assert {name: values[name] for name in expected} == expected
    assert "no_such" in rig.call(EvaluateTask, "ltl_nav/evaluate_task", task="F no_such").message


def test_nothing_is_overwritten_unasked_and_no_input_ever(tmp_path):
    path = nav2_file(tmp_path)
    ltl_nav("import", path, cwd=tmp_path)
    (tmp_path / "world.yaml").write_text("mine")
    assert "--force" in ltl_nav("import", path, cwd=tmp_path, status=2).stderr
    text = path.read_text()
    (tmp_path / "params.yaml").write_text(text)
    ltl_nav("import", "params.yaml", "--force", cwd=tmp_path, status=2)
    assert [(tmp_path / name).read_text() for name in ("world.yaml", "params.yaml")] == ["mine", text]
    ltl_nav("import", path, "--force", cwd=tmp_path)
    assert "footprint" in (tmp_path / "world.yaml").read_text()


@pytest.mark.parametrize(
    ("text", "cause"), [("", "empty"), ("a: [", "line 2"), ("ltl_nav: {ros__parameters: {}}", "Nav2")]
)
def test_a_file_that_is_not_nav2s_is_refused(tmp_path, text, cause):
    (tmp_path / "file.yaml").write_text(text)
    error = ltl_nav("import", "file.yaml", cwd=tmp_path, status=2).stderr
    assert ("file.yaml" in error, cause in error) == (True, True), error
    assert [path.name for path in tmp_path.iterdir()] == ["file.yaml"]


def test_a_missing_mask_is_noted(tmp_path):
    path = nav2_file(tmp_path, no_go_map=node(topic_name="no_go_mask", yaml_filename="elsewhere.yaml"))
    assert "pass --keepout-mask" in ltl_nav("import", path, cwd=tmp_path).stdout


@pytest.mark.parametrize(("radius", "count"), [(0.22, 1), (0.1, 0)])
def test_inspect_prints_the_passages_in_which_two_robots_cannot_pass_as_zones(tmp_path, radius, count):
    world = tmp_path / "world.yaml"
    world.write_text(yaml.safe_dump({"map": str(HALLS), "robot_radius": radius}))
    passages = answer("inspect", world)["passages"]
    assert len(passages) == count
    for passage in passages:
        xs, ys = zip(*passage["polygon"], strict=True)
        assert (min(xs), max(xs), np.mean(ys)) == pytest.approx((5.0, 8.0, 2.5), abs=0.35)
    world.write_text(world.read_text() + ltl_nav("inspect", world, "--zones").stdout)
    inspected = answer("inspect", world)
    assert (len(inspected["regions"]), inspected["passages"]) == (count, [])
