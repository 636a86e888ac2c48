"""Plans with acts on the command line, against Storm and against exhaustive search."""

import itertools
import json
import math
import random

import pytest

from rig import OFFICE
from storm_check import storm_value
from support import answer, ltl_nav

TASKS = [
    "F(a & do(photo) & F b)",
    "F((a | b) & do(look))",
    "F(do(look) & F(d & do(load))) & G !h",
    "F do(look) & F(d & do(photo) & F(d & wait(3s)))",
    "try F(a & do(photo)) & try F do(look) & F d",
    "F(a & do(photo)) | F(b & F c)",
    "F(a & go & do(load)) & G(do(load) -> F(b & do(photo)))",
    "G F(a & do(photo)) & G F do(look)",
]


def distances(free, start):
    found, edge = {start: 0}, [start]
    for x, y in edge:
        for near in [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)]:
            if near in free and near not in found:
                found[near] = found[x, y] + 1
                edge.append(near)
    return found


def random_world(rng, names, side):
    """A world of 1 m cells with random walls, and a cell for each name. Returns it, its free cells and the places."""
    free = {cell for cell in itertools.product(range(side), repeat=2) if rng.random() > 0.2} | {(0, 0)}
    free = set(distances(free, (0, 0)))
    if len(free) < side * side / 2:
        return random_world(rng, names, side)
    places = dict(zip(names, rng.sample(sorted(free - {(0, 0)}), len(names)), strict=True))
    symbols = {cell: name for name, cell in places.items()}
    rows = [[symbols.get((x, y), "." if (x, y) in free else "#") for x in range(side)] for y in range(side)]
    world = {"grid": ["".join(row) for row in reversed(rows)], "legend": {name: name for name in names}}
    return world | {"cell_size": 1, "robot_radius": 0, "start": [0.5, 0.5]}, free, places


def written(world, folder):
    (folder / "world.yaml").write_text(json.dumps(world))
    return folder / "world.yaml"


@pytest.mark.parametrize("form", ["drn", pytest.param("prism", marks=pytest.mark.early)])
def test_storm_agrees_with_the_export_of_tasks_with_acts(form, tmp_path):
    rng, values = random.Random(1), []
    for number in range(24):
        world, _, _ = random_world(rng, "abcdh", 6)
        world["motion"] = {"moves": [4, 8][number % 2], "slip": rng.choice([0.05, 0.2])}
        world["obstacles"] = rng.choice(["fatal", "blocking"])
        world["signals"] = ["go"]
        world["acts"] = {
            "photo": {"service": "photo", "duration": 3, "success": 0.7, "retries": 1},
            "load": {"action": "load", "duration": 5},
            "look": {"service": "look", "duration": 1, "success": {name: rng.uniform(0.1, 0.9) for name in "abc"}},
        }
        path, task = written(world, tmp_path), TASKS[number % len(TASKS)]
        for discount in [1, 0.95]:
            ours = answer("plan", path, "--task", task, "--discount", discount)["value"]
            assert storm_value(tmp_path, form, path, task, "--discount", discount) == pytest.approx(ours, abs=1e-6), (
                task
            )
            values.append(ours)
    assert sum(0.01 < value < 0.99 for value in values) > 30


@pytest.mark.parametrize("rooms", range(2, 9))
def test_a_search_takes_the_order_that_exhaustive_search_finds(rooms, tmp_path):
    rng = random.Random(rooms)
    for number in range(6):
        world, free, places = random_world(rng, "abcdefgh"[:rooms], 12)
        chances = {name: round(rng.uniform(0.05, 0.7), 3) for name in places}
        duration = rng.choice([0, 4, 30])
        world["motion"] = {"moves": 4, "slip": 0}
        world["acts"] = {"look": {"service": "look", "duration": duration, "success": chances}}
        task = "F do(look)" if number % 2 else f"F(({' | '.join(places)}) & do(look))"
        plan = answer("plan", written(world, tmp_path), "--task", task, *["--discount", 0.98] * (number < 2))
        between = {cell: distances(free, cell) for cell in [(0, 0), *places.values()]}

        def value(order, plan=plan, between=between, places=places, chances=chances, duration=duration):
            total, unfound, steps, at = 0.0, 1.0, 0.0, (0, 0)
            for name in order:
                # At 0.5 m/s, a second is half a step.
                steps += between[at][places[name]] + duration / 2
                total += unfound * chances[name] * plan["discount"] ** steps
                unfound, at = unfound * (1 - chances[name]), places[name]
            return total

        best = max(map(value, itertools.permutations(places)))
        order = [stop["place"] for stop in plan["stops"]]
        assert sorted(order) == sorted(places)
        assert (value(order), plan["value"]) == pytest.approx((best, best), abs=1e-9)
        assert plan["probability"] == pytest.approx(1 - math.prod(1 - chance for chance in chances.values()))


def test_a_search_too_large_to_be_exact_still_tries_every_room(tmp_path):
    rng, names = random.Random(1), "abcdefghijklmnopqrstuvwxyz"
    world, _, _ = random_world(rng, names, 20)
    chances = {name: rng.uniform(0.02, 0.2) for name in names}
    world |= {"motion": {"slip": 0}, "acts": {"look": {"service": "look", "success": chances}}}
    plan = answer("plan", written(world, tmp_path), "--task", "F do(look)")
    assert plan["probability"] == pytest.approx(1 - math.prod(1 - chance for chance in chances.values()))
    assert sorted(stop["place"] for stop in plan["stops"]) == list(names)


def test_simulate_draws_the_acts_and_plan_counts_their_times():
    runs = answer("simulate", OFFICE, "--task", "F((meeting | lab) & do(look))", "--runs", 4000)
    assert runs["probability"] == pytest.approx(1 - 0.5 * 0.4, abs=0.01)
    assert runs["success_rate"] == pytest.approx(runs["probability"], abs=0.02)
    assert (runs["risks"][0]["cause"], runs["risks"][0]["act"]) == ("act", "look")
    plain, waiting = (answer("plan", OFFICE, "--task", f"F(mail{act} & F lab)") for act in ["", " & wait(2min)"])
    assert 120 < waiting["expected_time"] - plain["expected_time"] < 123
    assert [stop.get("act") for stop in waiting["stops"]] == ["wait", None]


def test_check_follows_a_trace_with_acts():
    task = "F(do & do( 'take photo' ) & F(wait & wait(1.5 min)))"
    found = answer("check", "--task", task, "--trace", 'do;do,do("take photo");wait;wait,wait(90s)')
    assert (found["verdict"], found["names"]) == ("satisfied", ["do", 'do("take photo")', "wait", "wait(90s)"])
    assert answer("check", "--task", "G F(a & do(x))", "--trace", "a,do(x);a;a,do(x)")["laps_done"] == 2


@pytest.mark.parametrize(
    ("task", "status", "cause"),
    [
        ("F do(phot)", 2, "column 3 of the task: unknown act `phot`; did you mean `photo`?"),
        ("F wait(20)", 2, "as in `wait(20s)`"),
        ("F wait(-1s)", 2, "as in `wait(20s)`"),
        ("F do()", 2, "expected the name of an act"),
        ("F(dock & do(look))", 3, "`look` has no chance in `dock`"),
        ("F(dock & do(load) & do(sign))", 3, "never hold at the same step"),
    ],
)
def test_a_bad_act_in_a_task_is_named(task, status, cause):
    assert cause in ltl_nav("plan", OFFICE, "--task", task, status=status).stderr


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("acts: {x: {duration: 3}}", "acts.x: give exactly one of"),
        ("acts: {x: {service: a, confirm: true}}", "acts.x: give exactly one of"),
        ("acts: {x: {service: my camera}}", "`my camera` is not a ROS name"),
        ("acts: {x: {service: a, success: 90}}", "`success` must be from 0 to 1, not 90"),
        ("acts: {x: {service: a, success: {lbb: 0.5}}}", "`lbb`, which is no region; did you mean `lab`?"),
        ("acts: {x: {service: a, retries: 1.5}}", "`retries` must be a whole number"),
        ("acts: {x: {service: a, duration: -1}}", "expected a time"),
        ("acts: {x: {service: a, timeout: 0}}", "`timeout` must be above 0"),
        ("acts: {x: {service: a, retry: 2}}", "did you mean `retries`?"),
        ("regions: {d: {circle: [0, 0, 1], tolerance: 0.001}}", "regions.d: `tolerance` must be from 0.02"),
        ("regions: {d: {polygon: [[0, 0], [9, 0], [9, 1], [1, 1], [1, 9], [0, 9]], tolerance: 1}}", "own centre"),
    ],
)
def test_a_bad_act_or_tolerance_in_a_world_is_named(lines, cause, tmp_path):
    (tmp_path / "world.yaml").write_text(f"grid: [l.]\nlegend: {{l: lab}}\n{lines}")
    assert cause in ltl_nav("inspect", tmp_path / "world.yaml", status=2).stderr
