"""Rounds that are too long for an automaton, from the command line."""

import json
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
    assert (long["order_proven"], long["order"][:3]) == (False, ["p0", "p13", "p10"])
    assert "16 stops, by local search, not proven best: p0, p13" in ltl_nav("plan", world, "--task", ROUND).stdout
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
    found = answer("simulate", world, "--task", ROUND, "--runs", 4000, "--report", tmp_path / "report.html")
    assert 0.5 < found["probability"] < 0.9
    assert found["success_rate"] == pytest.approx(found["probability"], abs=0.03)


def test_a_round_has_no_automaton_to_export():
    assert "a round of 16 stops" in ltl_nav("check", "--task", ROUND, "--format", "hoa", status=2).stderr


def test_an_until_after_a_stop_prevents_planning_as_a_round():
    assert "too large" in ltl_nav("check", "--task", f"F(a & (!d U b)) & {ROUND}", status=2).stderr
