"""Deadlines, doors, one-way zones and the battery on the command line, against Storm."""

import json
import random

import pytest

from rig import ROOT
from storm_check import storm_value
from support import answer, ltl_nav
from test_act_plans import random_world, written

OFFICE = ROOT / "config/office_doors.yaml"
CASES = [json.loads(line) for line in (ROOT / "tests/cases/doors.jsonl").read_text().splitlines()]


def test_the_recorded_answers_of_storm_are_met(tmp_path):
    assert len(CASES) == 120
    for case in CASES:
        plan = ["plan", written(case["world"], tmp_path), "--task", case["task"], "--discount"]
        assert answer(*plan, 1)["probability"] == pytest.approx(case["max_probability"], abs=1e-6), case
        assert answer(*plan, 0.95)["value"] == pytest.approx(case["value_at_discount_0.95"], rel=1e-4), case


def test_storm_finds_those_answers_in_our_exports(tmp_path):
    for case in CASES[::4]:
        found = storm_value(tmp_path, "drn", written(case["world"], tmp_path), case["task"], "--discount", 0.95)
        assert found == pytest.approx(case["value_at_discount_0.95"], abs=1e-6), case


def test_sampled_runs_succeed_as_often_as_is_promised(tmp_path):
    uncertain = [case for case in CASES if case["max_probability"] < 1][:8]
    assert len(uncertain) == 8
    for case in uncertain:
        found = answer("simulate", written(case["world"], tmp_path), "--task", case["task"], "--runs", 4000)
        assert found["success_rate"] == pytest.approx(case["max_probability"], abs=0.03), case


@pytest.mark.parametrize("form", ["drn", "prism"])
def test_storm_agrees_on_one_way_zones_with_slips(form, tmp_path):
    rng, changed = random.Random(2), 0
    for number in range(12):
        world, _, _ = random_world(rng, "ab", 6)
        world |= {"motion": {"moves": [4, 8][number % 2], "slip": 0.1}, "obstacles": rng.choice(["fatal", "blocking"])}
        world["regions"] = {"lane": {"rect": [1, 1, 5, 4]}}
        plan = ["plan", written(world, tmp_path), "--task", "F(a & F b)", "--discount", 0.95]
        two_way = answer(*plan)["value"]
        path = written(world | {"zones": {"lane": {"direction": rng.uniform(-3, 3)}}}, tmp_path)
        expected = storm_value(tmp_path, form, path, *plan[3:])
        assert answer(*plan, status=0 if expected else 3).get("value", 0) == pytest.approx(expected, abs=1e-6)
        changed += expected < 0.99 * two_way
    assert changed >= 6


def test_plan_says_what_it_hinges_on_and_a_door_can_be_fixed():
    plan = ["plan", OFFICE, "--task", "F lab"]
    unknown, is_open, is_shut = (
        answer(*plan, *flag) for flag in ([], ["--door=lab_door=open"], ["--door=lab_door=shut"])
    )
    (hinge,) = unknown["hinges"]
    assert (hinge["door"], hinge["probability"]) == ("lab_door", pytest.approx(0.1))
    assert [round(it["probability"], 2) for it in (unknown, is_open, is_shut)] == [0.97, 1, 0.7]
    assert is_open["expected_time"] < unknown["expected_time"] < is_open["expected_time"] + 0.1 * hinge["extra_time"]
    assert "did you mean `lab_door`" in ltl_nav(*plan, "--door=lab_dor=shut", status=2).stderr


def test_an_unlikely_door_is_gone_round():
    through_the_side = ["plan", OFFICE, "--task", "F lab", "--start", "7.7,7.5", "--door=lab_door=open"]
    likely, unlikely = (answer(*through_the_side, f"--door=side_door={chance}") for chance in (0.99, 0.2))
    assert ([it["door"] for it in likely["hinges"]], unlikely.get("hinges")) == (["side_door"], None)


def test_the_probability_of_a_deadline_rises_with_the_time_and_the_speed():
    def chance(seconds, *flags):
        return answer("plan", OFFICE, "--task", f"F<={seconds}s kitchen", *flags)["probability"]

    assert 0.01 < chance(32) < 0.3 < chance(33) < 0.7 < chance(34) < 0.95 < chance(37) <= 1
    assert chance(31, "--speed", 0.7) > 0.99
    assert "it needs about 33 s, and has 20 s" in ltl_nav("plan", OFFICE, "--task", "F<=20s kitchen", status=3).stderr


def test_a_way_round_that_would_be_late_counts_as_a_failure():
    short, long = (answer("plan", OFFICE, "--task", f"F<={limit} lab")["probability"] for limit in ("55s", "3min"))
    assert (short, long) == (pytest.approx(0.9, abs=0.02), pytest.approx(0.97, abs=0.001))


def test_charging_is_a_stop_and_a_leg_beyond_the_range_is_refused(tmp_path):
    plan = ["plan", OFFICE, "--task", "F(lab & F(mail & F kitchen))"]
    assert answer(*plan)["order"] == ["lab", "mail", "kitchen"]
    assert answer(*plan, "--battery", 0.3)["order"] == ["lab", "mail", "dock", "kitchen"]
    world = tmp_path / "weak.yaml"
    world.write_text(OFFICE.read_text().replace("400", "40").replace("office_map", f"{OFFICE.parent}/office_map"))
    assert "`lab` and back is 40 m" in ltl_nav("plan", world, "--task", "F lab", status=3).stderr


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"doors": {"x": {"open": 0.5}}}, "doors.x: there is no region of this name"),
        ({"doors": {"a": {"open": 1.5}}}, "`open` is a chance from 0 to 1, not 1.5"),
        ({"doors": {"a": {}}}, "give the chance that it is `open`"),
        ({"doors": {"a": {"act": "push"}}}, "`act` names `push`, which is no act"),
        ({"zones": {"a": {"direction": 90}}}, "`direction` is a yaw in radians"),
        ({"battery": {"charger": "x", "range": 9}}, "`charger` names `x`, which is no region"),
        ({"battery": {"charger": "a", "range": 0}}, "`range` is in metres"),
        ({"battery": {"charger": "a", "range": 9, "reserve": 15}}, "are shares of a full charge"),
    ],
)
def test_a_bad_key_is_named(keys, cause, tmp_path):
    world = written({"grid": ["..a"], "legend": {"a": "a"}} | keys, tmp_path)
    assert cause in ltl_nav("inspect", world, status=2).stderr


@pytest.mark.parametrize(
    ("task", "cause"),
    [
        ("F(a & F<=9s b)", "must be a whole conjunct"),
        ("!F<=9s a", "must be a whole conjunct"),
        ("F<=9s G a", "must come to an end"),
        ("F<=9 a", "cannot take this bound"),
        ("F<=9999h a", "cannot take this bound"),
    ],
)
def test_a_deadline_in_the_wrong_place_is_refused(task, cause):
    assert cause in ltl_nav("check", "--task", task, status=2).stderr


def test_inspect_warns_of_a_door_that_shuts_nothing(tmp_path):
    world = {"grid": [".....", "..d..", "....."], "legend": {"d": "d"}, "cell_size": 1, "robot_radius": 0}
    (warning,) = answer("inspect", written(world | {"doors": {"d": {"open": 0.5}}}, tmp_path))["warnings"]
    assert "does not span a passage" in warning
    assert answer("inspect", OFFICE)["warnings"] == []
