"""Rounds that are too long for an automaton, from the command line."""

import json
import math
import random

import pytest

from support import answer, ltl_nav

NAMES = [f"p{number}" for number in range(16)]
ROUND = " & ".join(f"F {name}" for name in NAMES)


@pytest.fixture
def world(tmp_path):
    regions = {name: {"circle": [2.5 + 2 * (at * 5 % 16), 2.5, 0.3]} for at, name in enumerate(NAMES)}
    keys = {"cell_size": 1, "robot_radius": 0, "start": [0.5, 2.5], "zones": {"p0": {"risk": 0.2}}}
    path = tmp_path / "world.yaml"
    path.write_text(json.dumps({"grid": ["." * 36] * 5, "regions": regions} | keys))
    return path


def test_a_round_gives_the_verdicts_of_an_automaton():
    rng = random.Random(1)
    places = ["a", "b", "c", "(a | d)", "(b & !c)"]

    def stop(depth, operators=("F", "!d U", "!c U")):
        later = [stop(depth - 1, ["F"]) for _ in range(rng.randrange(3) if depth else 0)]
        return f"({rng.choice(operators)} ({' & '.join([rng.choice(places), *later])}))"

    verdicts = set()
    for _ in range(100):
        task = " & ".join([stop(2), stop(1), *rng.choice([[], ["G !(a & d)"]])])
        trace = ";".join(",".join(name for name in "abcd" if rng.random() < 0.25) for _ in range(rng.randint(1, 9)))
        # The extra places make the task a round. The trace's first step visits all of them.
        padded = ",".join(filter(None, [*NAMES, trace.split(";")[0]])) + "".join(
            f";{it}" for it in trace.split(";")[1:]
        )
        as_round = answer("check", "--task", f"{task} & {ROUND}", "--trace", padded)
        assert "stops" in as_round, task
        assert as_round["verdict"] == answer("check", "--task", task, "--trace", trace)["verdict"], (task, trace)
        verdicts.add(as_round["verdict"])
    assert len(verdicts) == 3


def test_plan_says_whether_the_order_is_proven(world):
    long = answer("plan", world, "--task", ROUND)
    # Leaving `p0` is risky, so it comes last, although it is the nearest.
    assert (long["order_proven"], long["order"][-1], long["probability"]) == (False, "p0", pytest.approx(1))
    assert (long["method"], long["proof"], long["policy"]) == ("search", "best_for_choices", "unproven")
    explained = ltl_nav("plan", world, "--task", ROUND, "--explain").stdout
    assert "16 stops, by search, not proven best" in explained
    assert "search between places, then refinement, since its 16 conjuncts are too many" in explained
    assert answer("plan", world, "--task", "F p1 & F p2")["order_proven"]


def test_a_pruned_product_proves_no_order(tmp_path):
    regions = {f"p{it}": {"circle": [20.5 + 20 * it, 10.5 + 3 * it * it, 0.3]} for it in range(6)}
    floor = {"grid": ["." * 132] * 132, "cell_size": 1, "robot_radius": 0, "start": [0.5, 0.5], "regions": regions}
    world = tmp_path / "floor.yaml"
    world.write_text(json.dumps(floor))
    task = " & ".join(f"F {name}" for name in regions)
    pruned = answer("plan", world, "--task", task)
    whole = answer("plan", world, "--task", task, "--planner", "optimal")
    assert (pruned["order_proven"], whole["order_proven"]) == (False, True)
    assert pruned["value"] == pytest.approx(whole["value"], abs=1e-8)


def test_simulated_rounds_succeed_as_often_as_promised(world, tmp_path):
    found = answer(
        "simulate", world, "--task", f"{ROUND} & F G p1", "--runs", 4000, "--report", tmp_path / "report.html"
    )
    assert 0.5 < found["probability"] < 0.9
    assert found["success_rate"] == pytest.approx(found["probability"], abs=0.03)


def test_a_round_has_no_automaton_to_export():
    assert "each of its 16 conjuncts" in ltl_nav("check", "--task", ROUND, "--format", "hoa", status=2).stderr


@pytest.mark.parametrize(
    "rule", ["true", "(F p1 | F p2)", "G(p3 -> F p4)", "G(p5 -> G !p0)", "F(p7 & (!p9 U p1))", "G F p2 & G F p3"]
)
def test_no_rule_makes_a_round_too_large(world, rule):
    found = answer("plan", world, "--task", f"{ROUND} & {rule}")
    assert set(found["order"]) == set(NAMES)


@pytest.mark.parametrize("task", ["F(p1 & F p0)", "G F p1 & G F p0", ROUND])
def test_plan_gives_the_stops_of_any_task_with_their_times_and_the_route(world, task):
    fast, slow = (answer("plan", world, "--task", task, "--speed", speed) for speed in (0.5, 0.25))
    places = [stop["place"] for stop in fast["stops"]]
    assert sorted(places) == sorted(name for name in NAMES if f"{name} " in f"{task} ".replace(")", " "))
    times = [stop["time"] for stop in fast["stops"]]
    assert times == sorted(times)
    assert times[-1] == fast["expected_time"] == pytest.approx(fast["path_length"] / 0.5, rel=0.15)
    assert slow["expected_time"] == pytest.approx(2 * fast["expected_time"], rel=0.1)
    route = fast["route"]
    assert route[0] == [0.5, 2.5]
    assert sum(map(math.dist, route, route[1:])) == pytest.approx(fast["path_length"])
    assert all(stop["at"] in route for stop in fast["stops"])
    assert f"{times[0]:.0f} s  {places[0]}" in ltl_nav("plan", world, "--task", task).stdout


def test_a_speed_must_be_positive(world):
    assert "expected a speed" in ltl_nav("plan", world, "--task", "F p0", "--speed", "-1", status=2).stderr


def test_a_search_that_proves_nothing_does_not_say_impossible(world):
    task = f"{ROUND} & F G p1 & G F p2"
    failed = ltl_nav("plan", world, "--task", task, "--json", status=3)
    assert json.loads(failed.stdout)["undecided"]
    assert "no plan was found" in failed.stderr


@pytest.mark.parametrize(
    ("task", "meant"), [("p1 -> p2", "`F(p1 & F p2)`"), ("F p3 & G(p1 -> X !p2)", "`p1 -> G !p2`")]
)
def test_a_task_that_is_probably_not_meant_gets_a_warning_with_the_usual_form(world, task, meant):
    assert meant in ltl_nav("plan", world, "--task", task).stderr
