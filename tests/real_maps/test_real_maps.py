"""Checks on other people's maps, which are not part of this repository."""

import csv
import itertools
import json
import math
import subprocess

import numpy as np
import pytest
import spot
import yaml
from geometry_msgs.msg import PoseStamped
from ltl_nav.msg import Status
from matplotlib.image import imread
from scipy.ndimage import distance_transform_edt
from std_msgs.msg import UInt32

import missions
from rig import LATCHED, ROOT
from storm_check import storm_value
from support import answer, data, ltl_nav, until_poses_catch_up

TASK = "F(a & F b & F c) & G !hazard"


def test_maps_load_with_the_pixel_counts_of_nav2():
    rows = list(csv.DictReader(data("maps/pixels.tsv").read_text().splitlines(), delimiter="\t"))
    assert rows
    for row in rows:
        found = answer("inspect", data("maps") / row.pop("map"))["pixels"]
        assert found == {kind: int(count) for kind, count in row.items()} | {"scaled": 0}


@pytest.mark.parametrize("name", ["depot", "warehouse"])
def test_a_costmap_with_its_keep_out_mask_is_inflated_once(name, tmp_path):
    folder = data("maps") / f"nav2_{name}"
    settings = yaml.safe_load((folder / f"{name}.yaml").read_text())
    walls, kept_out = (imread(folder / f"{stem}.pgm") < 90 for stem in (name, f"{name}_keepout"))
    metres = distance_transform_edt(~walls) * settings["resolution"]
    inflation = np.where(metres <= 0.22, 99, (metres <= 0.7) * 98 * np.exp(3 * (0.22 - metres)))

    def inspected(values):
        height, width = values.shape
        (tmp_path / "map.pgm").write_bytes(b"P5 %d %d 255\n" % (width, height) + values.astype(np.uint8).tobytes())
        (tmp_path / "map.yaml").write_text(json.dumps(settings | {"image": "map.pgm", "mode": "raw"}))
        return answer("inspect", tmp_path / "map.yaml")

    costmap = inspected(np.where(walls | kept_out, 100, inflation))
    plain = inspected(100 * (walls | kept_out))
    assert (costmap["occupied_at"], plain["occupied_at"]) == (100, 65)
    assert costmap["cells"] == plain["cells"] > 0


def test_every_world_plans_and_simulates():
    worlds = sorted(data("maps").glob("*/world.yaml"))
    assert worlds
    for world in worlds:
        found = answer("simulate", world, "--task", TASK, "--runs", 500)
        p = found["probability"]
        assert p > 0.95, world
        assert abs(found["success_rate"] - p) <= 3.29 * math.sqrt(p * (1 - p) / 500), world
        assert found["mean_steps"] == pytest.approx(found["expected_steps"], rel=0.01), world


def test_every_published_mission_is_read_as_spot_reads_it():
    tasks = [json.loads(line)["task"] for line in data("cases/missions.jsonl").read_text().splitlines()]
    assert len(tasks) == 144
    for task in tasks:
        ours = spot.automaton(ltl_nav("check", "--task", task, "--format", "endless-hoa").stdout)
        assert spot.are_equivalent(ours, spot.formula(task)), task


def test_a_patrol_of_the_hospital_solves_no_option_and_takes_the_best_order():
    def plans(*tasks):
        arguments = [word for task in tasks for word in ("--task", f"{task} & G !hazard")]
        done = ltl_nav("plan", data("maps/aws_hospital/world.yaml"), *arguments, "--json")
        return [json.loads(line) for line in done.stdout.splitlines()]

    _, patrol = plans("F a & F b & F c & F d & F e", "G F a & G F b & G F c & G F d & G F e")
    assert (patrol["options_solved"], patrol["options_reused"], patrol["probability"]) == (0, 5, 1)
    orders = (order for order in itertools.permutations("bcde") if order[0] < order[-1])
    ordered = plans(*("G F(a & F({} & F({} & F({} & F {}))))".format(*order) for order in orders))
    assert patrol["lap_length"] <= 1.02 * min(plan["lap_length"] for plan in ordered)


@pytest.mark.parametrize(("form", "name"), [("drn", "nav2_depot"), ("drn", "tb3_world"), ("prism", "tb3_world")])
def test_storm_agrees_on_a_real_map(form, name, tmp_path):
    world = data("maps") / name / "world.yaml"
    ours = answer("plan", world, "--task", TASK, "--discount", 0.999)["value"]
    assert storm_value(tmp_path, form, world, TASK, "--discount", 0.999) == pytest.approx(ours, abs=1e-6)


@pytest.mark.parametrize("name", ["maze512-32-9.map.scen", "warehouse-10-20-10-2-1-random-1.scen"])
def test_paths_without_slip_are_optimal(name, tmp_path):
    rows = [line.split("\t") for line in data(f"movingai/{name}").read_text().splitlines()[1:]]
    rows.sort(key=lambda row: float(row[8]))
    chosen = [rows[round(index * (len(rows) - 1) / 199)] for index in range(200)]
    lines = data(f"movingai/{rows[0][1]}").read_text().splitlines()[4:]
    grid = ["".join("." if mark == "." else "#" for mark in line) for line in lines]

    def point(x, y):
        return [int(x) + 0.5, len(grid) - int(y) - 0.5]

    regions = {f"goal{index}": {"circle": [*point(*row[6:8]), 0.1]} for index, row in enumerate(chosen)}
    world = {"grid": grid, "cell_size": 1, "robot_radius": 0, "motion": {"slip": 0}, "regions": regions}
    (tmp_path / "world.yaml").write_text(json.dumps(world))
    for index, row in enumerate(chosen):
        start = ",".join(map(str, point(*row[4:6])))
        found = answer("plan", tmp_path / "world.yaml", "--task", f"F goal{index}", "--start", start)
        assert found["path_length"] == pytest.approx(float(row[8]), abs=1e-5), row


@pytest.mark.early
def test_the_node_drives_the_simulator_through_the_depot(rig):
    world = data("maps/nav2_depot/world.yaml")
    poses, collisions = (
        rig.record(PoseStamped, "ltl_nav_sim/true_pose"),
        rig.record(UInt32, "ltl_nav_sim/collisions", LATCHED),
    )
    rig.start("ltl_nav_sim", world=world, use_sim_time=True, speed=6)
    rig.start_node(world=world, use_sim_time=True)
    rig.send(TASK)
    assert rig.until_state(Status.SUCCEEDED, Status.FAILED, seconds=300).state == Status.SUCCEEDED
    until_poses_catch_up(rig, poses, extra=1.2)
    circles = {name: shape["circle"] for name, shape in yaml.safe_load(world.read_text())["regions"].items()}
    points = [(pose.pose.position.x, pose.pose.position.y) for pose in poses]
    visited = [name for at in points for name, (x, y, radius) in circles.items() if math.dist(at, (x, y)) <= radius]
    assert [name for name in dict.fromkeys(visited) if name in ("a", "b", "c", "hazard")] in (list("abc"), list("acb"))
    assert collisions[-1].data == 0


@pytest.mark.early
@pytest.mark.parametrize(("name", "count"), [("tb3_world", 3), ("nav2_depot", 1), ("aws_hospital", 1)])
def test_missions_in_ir_sim(name, count):
    for mission in missions.run(data("maps") / name / "world.yaml", count, seed=2):
        assert (mission.succeeded, mission.collided, mission.trespassed) == (True, False, False), mission
        assert mission.stretch < 1.15, mission


def benchmark(name, *arguments):
    """The rows that it prints, by their first cell."""
    printed = subprocess.check_output([ROOT / "scripts/benchmark", name, *arguments], text=True)
    rows = (line.strip("| ").split(" | ") for line in printed.splitlines() if line.startswith("|"))
    return {head: cells for head, *cells in rows}


def test_rounds_and_deliveries_are_near_their_best_orders_and_pruning_keeps_the_value():
    sizes = ["--any-order", "50", "--in-sequence", "130", "--deliveries", "20"]
    rows = benchmark("rounds", data("maps/nav2_depot/world.yaml"), *sizes)
    assert float(rows["20"][1]) <= 1.03
    assert float(rows["50"][1]) <= 1.02
    assert float(rows["pruned"][0]) == pytest.approx(float(rows["every layer solved"][0]), abs=1e-6)


@pytest.mark.early
def test_the_latency_benchmark_receives_every_answer():
    rows = benchmark("latency", data("maps/nav2_depot/world.yaml"), "--repeats", "1")
    assert all(float(rows[name][0]) > 0 for name in ("first action, warm / echo", "first action, new set / echo"))
