"""Storm and Spot read our exports, and agree with what we report."""

import json
import re
from fractions import Fraction

import pytest
import spot

from rig import OFFICE, ROOT
from storm_check import storm_value
from support import answer, ltl_nav

# Storm takes several times as long to build a model from PRISM.
FORMS = ["drn", pytest.param("prism", marks=pytest.mark.early)]


def cases(name):
    return [json.loads(line) for line in (ROOT / "tests/cases" / name).read_text().splitlines()]


def world_of(case, folder):
    (folder / "world.yaml").write_text(json.dumps(case["world"]))
    return folder / "world.yaml"


@pytest.mark.parametrize("form", FORMS)
def test_storm_finds_the_reference_values_in_our_exports(form, tmp_path):
    for case in cases("planning.jsonl")[:30] + cases("zones.jsonl")[:30]:
        for discount, key in [(1, "max_probability"), (0.95, "value_at_discount_0.95")]:
            found = storm_value(tmp_path, form, world_of(case, tmp_path), case["task"], "--discount", discount)
            assert found == pytest.approx(case[key], abs=1e-6), case


@pytest.mark.parametrize("form", FORMS)
def test_storm_agrees_with_plan_on_zones_and_an_error(form, tmp_path):
    lowered = 0
    for number, case in enumerate(cases("zones.jsonl")[30:60]):
        world = world_of({"world": case["world"] | {"localisation_error": [0.2, 0.4][number % 2]}}, tmp_path)
        for discount, key in [(1, "max_probability"), (0.95, "value_at_discount_0.95")]:
            ours = answer("plan", world, "--task", case["task"], "--discount", discount)["value"]
            assert storm_value(tmp_path, form, world, case["task"], "--discount", discount) == pytest.approx(
                ours, abs=1e-6
            ), case
            lowered += ours < 0.99 * case[key]
    assert lowered > 40


@pytest.mark.parametrize("form", ["drn", "prism"])
def test_names_are_escaped_and_signals_are_assumed_as_in_plan(form, tmp_path):
    world, name = tmp_path / "world.yaml", '<b>x</b>"'
    settings = {"grid": ["a....", "..#.."], "legend": {"a": [name]}, "signals": ["go"], "start": [4.5, 0.5]}
    world.write_text(json.dumps(settings | {"cell_size": 1, "robot_radius": 0}))
    task = f"F('{name}'\n& go)"
    assert storm_value(tmp_path, form, world, task) == pytest.approx(answer("plan", world, "--task", task)["value"])


def test_spot_reads_our_automata_as_the_same_languages():
    for case in cases("automata.jsonl")[:100]:
        ours = spot.automaton(ltl_nav("check", "--task", case["task"], "--format", "hoa").stdout)
        assert spot.are_equivalent(ours, spot.formula(case["task"])), case["task"]
    assert ltl_nav("export", OFFICE, "--task", "F lab", "--format", "dot").stdout.startswith("digraph")


@pytest.mark.early
def test_spot_finds_our_automata_equivalent_to_random_formulas_of_full_ltl():
    for formula in spot.randltl(list("abcd"), 1000, tree_size=(8, 20), seed=13, simplify=0):
        task = re.sub(r"\b[01]\b", lambda digit: str(digit[0] == "1").lower(), formula.to_str("spot", True))
        ours = spot.automaton(ltl_nav("check", "--task", task, "--format", "endless-hoa").stdout)
        assert (spot.is_deterministic(ours), spot.are_equivalent(ours, formula)) == (True, True), task


@pytest.mark.parametrize("form", FORMS)
def test_storm_finds_the_reference_probabilities_of_endless_tasks_in_our_exports(form, tmp_path):
    for case in cases("ltl.jsonl")[:30] + cases("laps.jsonl")[::5]:
        found = storm_value(tmp_path, form, world_of(case, tmp_path), case["task"], "--discount", 1)
        assert found == pytest.approx(case["max_probability"], abs=1e-6), case


def read_drn(text):
    """Returns each state's actions as exact distributions, the initial state and the state labelled `done`."""
    states, marked = [], {}
    for words in map(str.split, text.split("@model\n")[1].splitlines()):
        if words[0] == "state":
            marked |= dict.fromkeys(words[2:], len(states))
            states.append([])
        elif words[0] == "action":
            states[-1].append({})
        else:
            states[-1][-1][int(words[0])] = Fraction(words[2]).limit_denominator(10_000)
    return states, marked["init"], marked["done"]


def exact_values(rows, done):
    """Gaussian elimination. `rows` has only states that can reach `done`."""
    rows = {state: {to: p for to, p in row.items() if to in rows or to == done} for state, row in rows.items()}
    order = list(rows)
    for index, state in enumerate(order):
        row = rows[state]
        scale = 1 - row.pop(state, 0)
        row.update({to: p / scale for to, p in row.items()})
        for other in (rows[later] for later in order[index + 1 :] if state in rows[later]):
            share = other.pop(state)
            other.update({to: other.get(to, 0) + share * p for to, p in row.items()})
    values = {done: Fraction(1)}
    for state in reversed(order):
        values[state] = sum(p * values[to] for to, p in rows[state].items())
    return values


def max_probability(states, initial, done):
    """Policy iteration in rational arithmetic, from a policy that can reach `done`."""
    policy, size = {}, -1
    while size < len(policy):
        size = len(policy)
        for state, actions in enumerate(states):
            onward = [action for action in actions if any(to in policy or to == done for to in action)]
            if onward and state != done:
                policy.setdefault(state, onward[0])
    while True:
        values = exact_values(policy, done)

        def expected_value(action, values=values):
            return sum(p * values.get(to, 0) for to, p in action.items())

        better = {
            state: best
            for state in policy
            if expected_value(best := max(states[state], key=expected_value)) > values[state]
        }
        if not better:
            return values[initial]
        policy |= better


def test_worlds_on_which_storm_stalls_get_the_exact_answer(tmp_path):
    for case in cases("slow.jsonl"):
        problem = [world_of(case, tmp_path), "--task", case["task"], "--discount", 1]
        exact = max_probability(*read_drn(ltl_nav("export", *problem, "--format", "drn").stdout))
        found = answer("plan", *problem)
        assert (found["probability"], found["policy"]) == (pytest.approx(float(exact), abs=1e-9), "optimal")
