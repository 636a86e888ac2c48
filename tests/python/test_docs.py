"""The manual's commands, worlds and tasks work, and its tables are what the programs print."""

import re
import shlex
import subprocess

import pytest

from rig import OFFICE, ROOT
from support import answer, ltl_nav

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(.*)\n((?s:.*?))^```", re.M)


def tasks(text):
    """Inline code that reads as a task, and not as a schema of one."""
    spans = [span.replace("\\|", "|") for span in re.findall(r"`([^`\n]+)`", BLOCK.sub("", text))]
    return [span for span in spans if re.match(r"F[ (]|\(?!\w+ U ", span) and "φ" not in span]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_works(page, tmp_path):
    (tmp_path / "config").symlink_to(ROOT / "config")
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
            if words[0] == "ltl_nav":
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
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in (page.parent / path).read_text().lower().replace(
            "'", ""
        )


def test_every_recipe_of_the_cookbook_plans_in_the_office():
    recipes = tasks((ROOT / "docs/tasks.md").read_text().split("\n\n")[3])
    assert len(recipes) >= 13
    for task in recipes:
        done = ltl_nav("plan", OFFICE, "--task", task)
        assert ("probability     1.000000" in done.stdout, done.stderr) == (True, ""), task


def test_the_parameter_tables_are_current():
    for program in ("ltl_nav_node", "ltl_nav_sim"):
        table = subprocess.check_output([program, "--help"], text=True).split("\n\n")[1]
        assert table in (ROOT / "docs/ros.md").read_text()


def test_the_case_study_is_current_and_meets_the_papers_claims():
    output = ltl_nav("case-study").stdout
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
