"""The command line's contract: its JSON, its exit status, its limits and its pictures."""

import json
import os
import pty
import resource
import subprocess

import numpy as np
import pytest
from PIL import Image

import worlds
from rig import OFFICE, ROOT
from support import answer, ltl_nav

PLAN_KEYS = (
    "probability value expected_steps path_length cells options_solved options_reused first_action_ms optimal_ms"
)


def test_plan_prints_a_line_for_each_task_and_shares_the_library():
    tasks = ["F(mail & F lab) & G !wet_floor", "F(lab & mail)", "F(lab & F mail) & G !wet_floor"]
    for arguments in (["--task", *tasks], [part for task in tasks for part in ("--task", task)]):
        done = ltl_nav("plan", OFFICE, *arguments, "--json", status=3)
        first, impossible, second = map(json.loads, done.stdout.splitlines())
        assert all(set(PLAN_KEYS.split()) <= line.keys() for line in (first, impossible, second))
        assert [(line["options_solved"], line["options_reused"]) for line in (first, second)] == [(2, 0), (0, 2)]
        assert (impossible["probability"], "`lab & mail`" in impossible["reason"]) == (0, True)


def test_simulate_follows_its_seed():
    world = ROOT / "config/case_study.yaml"
    rates = [answer("simulate", world, "--task", "F s1", "--seed", seed)["success_rate"] for seed in (1, 1, 2)]
    assert rates[0] == rates[1] != rates[2]
    assert answer("simulate", world, "--task", "F(s1 & s2)", status=3)["success_rate"] == 0


@pytest.mark.parametrize(
    ("trace", "verdict", "steps"),
    [("a;;b;c", "satisfied", 3), ("a, c", "violated", 1), ("b;a", "open", 2), ("", "open", 1)],
)
def test_check_runs_a_trace(trace, verdict, steps):
    found = answer("check", "--task", "F(a & F b) & G !c", "--trace", trace)
    assert (found["open_states"], found["verdict"], found["steps"]) == (2, verdict, steps)


def test_a_waypoint_is_traced_and_planned_as_the_region_that_it_stands_for(tmp_path):
    found = answer("check", "--task", "F(at(1,2) & b)", "--trace", "at(1, 2); b, at(1.0, 2)")
    assert (found["verdict"], found["steps"]) == ("satisfied", 2)
    world = tmp_path / "room.yaml"
    room = {"grid": ["." * 30] * 30, "start": [0.5, 0.5], "regions": {"spot": {"circle": [2, 2.5, 0.25]}}}
    world.write_text(json.dumps(room))
    named, placed = (answer("plan", world, "--task", task) for task in ("F spot", "F at(2, 2.5, 1)"))
    assert placed["value"] == named["value"] > 0
    assert "`at(90, 1)` is off the map" in answer("plan", world, "--task", "F at(90, 1)", status=3)["reason"]


@pytest.mark.parametrize("heading", ["90", ".nan", "north", "[1]"])
def test_a_bad_heading_is_refused_with_its_region(tmp_path, heading):
    world = tmp_path / "room.yaml"
    world.write_text(f"grid: ['...']\nregions:\n  dock: {{circle: [0.1, 0.1, 0.1], heading: {heading}}}\n")
    error = ltl_nav("plan", world, "--task", "F dock", status=2).stderr
    assert ("dock" in error, "heading" in error) == (True, True), error


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--task", "F lba"], "did you mean `lab`?\n  F lba\n    ^^^"),
        (["--task", "F try lab"], "top-level conjunct"),
        (["--task", "F lab", "--start", "-1,-1"], "off the map"),
        (["--task", "F lab", "--start", "nan,1"], "X,Y"),
        (["--task", "F lab", "--discount", "1.5"], "discount"),
        (["--task", "F lab", "--discount", "nan"], "discount"),
        (["--task", "F lab", "--temperature", "-1"], "temperature"),
        (["--task", "F lab", "--temperature", "1", "--discount", "1"], "entropy"),
        (["--task", "F lab", "--discount", "0.001"], "too small to compute"),
        (["--task", "F lab", "--signal", "laoded"], "did you mean `loaded`?"),
        (["--task", "F lab", "--plot", "/no/such/folder.png"], "cannot write /no/such/folder.png"),
    ],
)
def test_bad_input_has_status_2_and_a_cause(arguments, cause):
    assert cause in ltl_nav("plan", OFFICE, *arguments, status=2).stderr


ANY_ORDER = " & ".join(f"F X r{i}" for i in range(60))
CHOICES = " & ".join(f"(F a{i} | F b{i})" for i in range(200))


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (400 << 20, 400 << 20))
    resource.setrlimit(resource.RLIMIT_CPU, (10, 10))


@pytest.mark.parametrize(
    ("task", "limit"),
    [
        (" & ".join(f"F(r{i % 99} & s{i // 99})" for i in range(4097)), "more than 4096"),
        ("!" * 10000 + "a", "4096 deep"),
        (f"({ANY_ORDER}) | F a", "too large"),
        ("F(a & " + "X " * 100 + "b)", "20000 DFA states"),
        (" | ".join(f"r{i}" for i in range(2100)), "2048 names"),
        (f"({CHOICES}) | F a", "too large"),
    ],
    ids=["stops", "depth", "any order", "window", "names", "choices"],
)
def test_a_task_past_a_limit_is_refused_under_a_cap_on_memory_and_time(task, limit):
    assert limit in ltl_nav("check", "--task", task, status=2, preexec_fn=capped).stderr


@pytest.mark.parametrize("task", [ANY_ORDER, CHOICES], ids=["any order", "choices"])
def test_no_task_is_refused_for_the_product_of_its_conjuncts(task):
    assert "with no automaton" in ltl_nav("check", "--task", task, preexec_fn=capped).stdout


def test_a_world_past_a_limit_is_refused_under_a_cap_on_memory_and_time(tmp_path):
    info = "resolution: 0.05\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.2\n"
    (tmp_path / "huge.pgm").write_bytes(b"P5 65536 65536 255\n")
    Image.new("1", (6000, 6000), 1).save(tmp_path / "large.png")
    (tmp_path / "large.yaml").write_text(f"image: large.png\n{info}")
    bomb = "".join(f"k{i}: &k{i} [{', '.join([f'*k{i - 1}' if i else 'x'] * 9)}]\n" for i in range(12))
    for text, limit in [
        (f"image: huge.pgm\n{info}", "32768 a side"),
        ("map: large.yaml\ncell_size: 0.05", "raise `cell_size`"),
        ("regions:\n" + "".join(f"  r{i}: {{circle: [0, 0, 1]}}\n" for i in range(3000)), "more than 2048"),
        ("regions:\n" + "".join(f"  r{i}: {{mask: large.yaml}}\n" for i in range(99)), "regions.r3: the masks"),
        ("map: /dev/zero", "16 MiB"),
        (f"image: gone.pgm\n{info}{bomb}", "gone.pgm"),
        ("signals:\n" + "".join(f"  - {line.split(': ')[1]}\n" for line in bomb.splitlines()), "world.yaml"),
    ]:
        (tmp_path / "world.yaml").write_text(text)
        assert limit in ltl_nav("inspect", tmp_path / "world.yaml", status=2, preexec_fn=capped).stderr


def test_pictures_show_the_zones_the_values_and_each_stage(tmp_path):
    def colours(name):
        return {colour for _, colour in Image.open(tmp_path / name).getcolors(1 << 24)}

    ltl_nav("inspect", OFFICE, "--plot", tmp_path / "map.png")
    ltl_nav("plan", OFFICE, "--task", "F(mail & F lab)", "--task", "F dock", "--plot", tmp_path / "plan.png")
    inflated, first_stage, second_stage = (244, 222, 190), (228, 26, 28), (0, 110, 230)
    assert colours("map.png") & {inflated, first_stage} == {inflated}
    assert colours("plan.png") >= {inflated, first_stage, second_stage}
    assert colours("plan-2.png") & {first_stage, second_stage} == {first_stage}
    assert len(colours("plan.png")) > len(colours("map.png")) + 200


BOX_COLOUR = (150, 105, 60)
WALKER_COLOUR = (0, 128, 110)


def plot_scene(folder, scene, *arguments):
    (folder / "scene.yaml").write_text(scene)
    plot = ["--plot", folder / "scene.png", "--scene", folder / "scene.yaml"]
    ltl_nav("inspect", OFFICE, *plot, *arguments, preexec_fn=capped)
    return np.asarray(Image.open(folder / "scene.png"))


def painted(picture, colour):
    """The points of the office that have a colour. Its 18 by 11 m and their margins are 1000 pixels wide."""
    rows, columns = np.nonzero((picture[:, :1070] == colour).all(axis=2))
    return (columns - 70 - 1j * (rows - 50)) * 18.72 / 1000 + (-0.36 + 11.36j)


@pytest.mark.parametrize(
    ("obstacle", "centre", "area"),
    [
        ("rect: [5, 5, 7, 6]", 6 + 5.5j, 2),
        ("circle: [13, 5.5, 0.8], from: 100", 13 + 5.5j, 2.01),
        ("polygon: [[1, 4.5], [4, 4.5], [1, 6]]", 2 + 5j, 2.25),
        ("rect: [-1.0e+7, 5, 2, 6]", 0.82 + 5.5j, 2.36),
    ],
)
def test_a_scenes_obstacle_is_drawn_at_its_place_and_size(tmp_path, obstacle, centre, area):
    picture = plot_scene(tmp_path, f"obstacles: [{{{obstacle}}}]")
    points = painted(picture, BOX_COLOUR)
    assert points.mean() == pytest.approx(centre, abs=0.04)
    assert len(points) * 0.01872**2 == pytest.approx(area, rel=0.06)
    legend = picture[:, 1070:]
    assert (legend == BOX_COLOUR).all(axis=2).any()
    assert not (legend == WALKER_COLOUR).all(axis=2).any()


@pytest.mark.parametrize(("arguments", "x"), [([], 1), (["--walkers-at", 4], 3), (["--walkers-at", 14], 6)])
def test_a_walker_is_drawn_on_its_path_where_it_is_at_the_time(tmp_path, arguments, x):
    picture = plot_scene(tmp_path, "walkers: [{path: [[1, 5.5], [7, 5.5]], speed: 0.5, radius: 0.4}]", *arguments)
    points = painted(picture, WALKER_COLOUR)
    is_off_the_path = abs(points.imag - 5.5) > 0.1
    assert points[is_off_the_path].real.mean() == pytest.approx(x, abs=0.04)
    assert np.ptp(points.imag) == pytest.approx(0.8, abs=0.04)
    assert points.real.min() < 1.1
    assert points.real.max() > 6.8
    assert (picture[:, 1070:] == WALKER_COLOUR).all(axis=2).any()


def test_a_path_far_longer_than_the_map_is_drawn_only_where_it_shows(tmp_path):
    picture = plot_scene(tmp_path, "walkers: [{path: [[-1.0e+8, 5.5], [1.0e+8, 5.5]], speed: 1}]")
    points = painted(picture, WALKER_COLOUR)
    assert np.ptp(points.real) == pytest.approx(18.72, abs=0.4)
    assert abs(points.imag - 5.5).max() < 0.1


def test_an_empty_scene_changes_no_picture(tmp_path):
    plot_scene(tmp_path, "walkers: []")
    ltl_nav("inspect", OFFICE, "--plot", tmp_path / "plain.png")
    assert (tmp_path / "scene.png").read_bytes() == (tmp_path / "plain.png").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--plot map.png --scene bad.yaml", "bad.yaml: walkers[0]: `speed` must not be negative"),
        ("--plot map.png --scene gone.yaml", "gone.yaml"),
        ("--scene bad.yaml", "--plot"),
        ("--plot map.png --walkers-at 1", "--scene"),
        ("--plot map.png --scene bad.yaml --walkers-at -1", "seconds that is not negative"),
    ],
)
def test_a_scene_that_cannot_be_drawn_has_status_2_and_a_cause(tmp_path, arguments, cause):
    (tmp_path / "bad.yaml").write_text("walkers: [{path: [[1, 1]], speed: -1}]")
    assert cause in ltl_nav("inspect", OFFICE, *arguments.split(), status=2, cwd=tmp_path).stderr
    assert not (tmp_path / "map.png").exists()


def test_long_work_shows_a_progress_bar_only_on_a_terminal(tmp_path):
    command = ["ltl_nav", "simulate", worlds.generate(tmp_path, "hall_130k"), "--task", "F a & F b", "--runs", "30000"]
    ours, theirs = pty.openpty()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as run:
        os.close(theirs)
        shown = b""
        while b"/30000" not in shown:
            shown += os.read(ours, 4096)
        run.terminate()
    assert b"simulating" in shown
    assert ltl_nav(*command[1:-1], 1000).stderr == ""


def test_help_has_examples_and_completions_know_the_flags():
    for command in ["", "plan", "simulate", "check", "inspect", "export", "case-study", "benchmark", "completions"]:
        assert "Example" in ltl_nav(*command.split(), "--help").stdout
    script = ltl_nav("completions", "bash").stdout
    complete = 'COMP_WORDS=(ltl_nav plan --disc); COMP_CWORD=2; _ltl_nav ltl_nav --disc plan; echo "${COMPREPLY[@]}"'
    assert subprocess.check_output(["bash"], input=f"{script}\n{complete}", text=True) == "--discount\n"


def test_a_closed_pipe_ends_an_export_quietly():
    export = f"ltl_nav export '{OFFICE}' --task 'F lab' --format drn | head -1"
    done = subprocess.run(["bash", "-o", "pipefail", "-c", export], capture_output=True, check=False)
    assert (done.returncode, done.stderr) == (0, b"")


def test_plan_says_where_the_risk_lies_and_refuses_too_much_of_it(tmp_path):
    world = tmp_path / "world.yaml"
    settings = {"map": str(OFFICE.with_name("office_map.yaml")), "start": [2, 2]}
    settings["regions"] = {"lab": {"rect": [15.6, 9.0, 17.3, 10.4]}}
    world.write_text(json.dumps(settings))
    assert "taken as 0, since the world has no `localisation_error`" in ltl_nav("plan", world, "--task", "F lab").stdout

    world.write_text(json.dumps(settings | {"localization_error": 0.15}))
    found = answer("plan", world, "--task", "F lab")
    assert (found["localisation_error"], found["risks"][0]["cause"]) == (0.15, "door")
    assert sum(risk["probability"] for risk in found["risks"]) == pytest.approx(1 - found["probability"], abs=0.01)
    assert found["risks"][0]["text"] in ltl_nav("plan", world, "--task", "F lab", "--plot", tmp_path / "a.png").stdout

    for command in ("plan", "simulate"):
        refused = answer(command, world, "--task", "F lab", "--minimum-probability", 0.999, status=3)
        assert refused["probability"] == found["probability"]
        assert f"{found['probability']:.3f}, below the minimum of 0.999" in refused["reason"]
    assert "from 0 to 1" in ltl_nav("plan", world, "--task", "F lab", "--minimum-probability", 95, status=2).stderr
