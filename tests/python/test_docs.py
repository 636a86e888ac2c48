"""The manual's commands, worlds and tasks work, and its tables are what the programs print."""

import json
import re
import shlex
import subprocess

import numpy as np
import pytest
from matplotlib.image import imread

from rig import OFFICE, ROOT
from support import answer, ltl_nav
from worked_example import DISCOUNT, FREE, MARKS, MOVES, START, TASK, WORLD, Example, draw

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(.*)\n((?s:.*?))^```", re.M)
# The fixture `case_study` runs this command, once for all the tests that need it.
CASE_STUDY = ["ltl_nav", "case-study", "--plots", "figures"]


def tasks(text):
    """Inline code that reads as a task, and not as a schema of one."""
    spans = [span.replace("\\|", "|") for span in re.findall(r"`([^`\n]+)`", BLOCK.sub("", text))]
    return [span for span in spans if re.match(r"F[ (]|\(?!\w+ U |G F[ (<]|G\(|try F", span) and "φ" not in span]


def anchors(text):
    return [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in re.findall(r"^#+ (.*)", text, re.M)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_works(page, tmp_path):
    for folder in ("config", "docs"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    text = page.read_text()
    for kind, body in BLOCK.findall(text):
        if kind.startswith("yaml"):
            world = tmp_path / (kind.split()[2:] or ["world.yaml"])[0]
            world.write_text(body)
            found = answer("inspect", world)
            assert found["warnings"] == []
            assert all(answer("plan", world, "--task", f"F {name}")["probability"] > 0.5 for name in found["regions"])
        for line in body.splitlines() if kind == "sh" else []:
            words = shlex.split(line, comments=True)
            if words[0] == "ltl_nav" and words != CASE_STUDY:
                ltl_nav(*words[1:], cwd=tmp_path)
            assert all(
                (ROOT / word).exists() for word in words if word.startswith(("scripts/", "examples/", "config/"))
            )
            for task in re.findall(r"'(F[ (][^']*)'", line):
                ltl_nav("check", "--task", task)
    for task in tasks(text):
        assert answer("check", "--task", task)["open_states"] > 0
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]+)#?([^)]*)\)", text):
        assert (page.parent / path).exists(), path
        assert not anchor or anchor in anchors((page.parent / path).read_text()), anchor


def test_every_recipe_of_the_cookbook_plans_in_the_office():
    recipes = tasks((ROOT / "docs/tasks.md").read_text().split("\n\n")[3])
    assert len(recipes) >= 20
    for task in recipes:
        done = ltl_nav("plan", OFFICE, "--task", task, "--json")
        found = json.loads(done.stdout)
        assert (found.get("lap_probability", found["probability"]) > 0.99, done.stderr) == (True, ""), task


def test_every_recipe_with_acts_plans_and_only_the_search_may_fail():
    recipes = tasks((ROOT / "docs/tasks.md").read_text().split("These recipes do")[1].split("\n\n")[1])
    found = [answer("plan", OFFICE, "--task", task) for task in recipes]
    assert [round(plan.get("lap_probability", plan["probability"]), 2) for plan in found] == [1, 1, 0.86, 1, 1, 1]


def test_every_recipe_with_deadlines_and_doors_plans():
    recipes = tasks((ROOT / "docs/tasks.md").read_text().split("These recipes use [")[1].split("\n\n")[1])
    found = [answer("plan", ROOT / "config/office_doors.yaml", "--task", task) for task in recipes]
    assert [plan.get("lap_probability", plan["probability"]) > 0.99 for plan in found] == [True] * 6
    assert all(not plan.get("dropped") for plan in found)


def test_the_parameter_tables_are_current():
    for program in ("ltl_nav_node", "ltl_nav_sim", "ltl_nav_console"):
        table = subprocess.check_output([program, "--help"], text=True).split("\n\n")[1]
        assert table in (ROOT / "docs/ros-reference.md").read_text()


@pytest.mark.xdist_group("case_study")
def test_the_case_study_is_current_and_meets_the_papers_claims(case_study):
    assert (case_study.process.args, case_study.process.returncode) == (CASE_STUDY, 0), case_study.process.stderr
    output = case_study.process.stdout
    assert output in (ROOT / "docs/case-study.md").read_text()
    rows = {}
    for name, *cells in (line.strip("| ").split(" | ") for line in output.splitlines() if line.startswith("| ")):
        rows.setdefault(name, [cell.split()[0] for cell in cells])
    optimal, action, option = ([float(cell) for cell in rows[name]] for name in ("optimal", "action", "option"))
    assert optimal[:3] == [0.538015, 0.883451, 0.883451]
    assert all(option[task] > 0.87 * optimal[task] and 3 * option[3 + task] <= action[3 + task] for task in range(3))
    either, _, both, _ = map(float, rows["GCD of action values"])
    assert either <= 2e-4
    assert both <= 2e-3


@pytest.fixture(scope="module")
def example():
    return Example()


def table_row(*cells):
    return "| " + " | ".join(f"{cell:.3f}" if isinstance(cell, float) else cell for cell in cells) + " |"


@pytest.mark.xdist_group("worked_example")
def test_the_worked_examples_numbers_are_the_programs(example):
    page = (ROOT / "docs/method.md").read_text()
    plan = ["plan", WORLD, "--task", TASK, "--discount", DISCOUNT]
    explained = [line for line in ltl_nav(*plan, "--explain").stdout.splitlines() if line.startswith("  q")]
    assert "```text\n" + "\n".join(explained) + "\n```" in page
    assert answer("check", "--task", TASK)["ranks"] == [1, 1]
    assert f"2 × {answer(*plan)['cells']} states" in page

    option = example.options["a"]
    x, y = START
    north, west, here = (option.values[cell] for cell in [(x, y + 1), (x - 1, y), START])
    backup = option.action_values[START]["north"]
    assert f"Q = {DISCOUNT} × (0.8 × {north:.3f} + 0.1 × {west:.3f} + 0.1 × {here:.3f}) = {backup:.3f}" in page
    assert backup == pytest.approx(0.9 * (0.8 * north + 0.1 * west + 0.1 * here))

    assert "{a:.3f} in `a`, and {b:.3f} in `b`".format(**example.continuation) in page
    assert "| {a:.3f} Qa | {b:.3f} Qb |".format(**example.continuation) in page
    for move in MOVES:
        plain = [example.options[region].action_values[START][move] for region in "ab"]
        scaled = [example.scaled(region, START, move) for region in "ab"]
        assert table_row(move, *plain, *scaled, example.composed.action_values[START][move]) in page
    assert answer(*plan, "--planner", "option")["value"] == pytest.approx(example.composed.values[START])

    for start in ("1.5,1.5", "0.5,2.5"):
        for planner in ("option", "optimal"):
            found = answer(*plan, "--start", start, "--planner", planner)
            assert (
                table_row(start, f"`{planner}`", found["value"], found["probability"], found["expected_steps"]) in page
            )
    in_q0 = [cell for cell in FREE if MARKS[cell] not in "abh"]
    assert [cell for cell in in_q0 if example.composed.greedy(cell) != example.optimal.greedy(cell)] == [(0, 2)]


@pytest.mark.xdist_group("worked_example")
def test_the_worked_examples_picture_is_current(example, tmp_path):
    draw(example, tmp_path / "drawn.png")
    difference = imread(tmp_path / "drawn.png") - imread(ROOT / "docs/images/worked-example.png")
    assert np.abs(difference).max() < 0.02
