"""The page that `simulate --report` writes, in headless Chromium."""

import itertools
import json

import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

from chromium import as_phone, fits_its_screen, is_clean, texts
from rig import OFFICE
from support import answer, ltl_nav

NAMES = ['<b>x</b>"', "</script><!--<script>"]


def test_runs_replay_beside_the_automaton_and_names_are_escaped(browser, tmp_path):
    world, page, task = tmp_path / "world.yaml", tmp_path / "runs.html", f"F('{NAMES[0]}' & F '{NAMES[1]}')"
    grid = {"grid": ["a....", "..#..", "....b"], "legend": {"a": NAMES[0], "b": NAMES[1]}, "start": [4.5, 2.5]}
    world.write_text(
        json.dumps(grid | {"cell_size": 1, "robot_radius": 0, "motion": {"slip": 0.3, "slip_to": "others"}})
    )
    ltl_nav("simulate", world, "--task", task, "--report", page, "--runs", 20)
    browser.get(page.as_uri())

    assert (
        texts(browser, "#task"),
        texts(browser, "#map title"),
        texts(browser, "b"),
        len(texts(browser, "script")),
    ) == (
        [task],
        NAMES,
        [],
        2,
    )
    runs, slider = Select(browser.find_element(By.ID, "run")), browser.find_element(By.ID, "time")
    endings = [text.split()[-1] for text in texts(browser, "option")]
    runs.select_by_index(endings.index("satisfied"))
    lit = texts(browser, ".current")
    for _ in range(int(slider.get_attribute("max"))):
        slider.send_keys(Keys.RIGHT)
        lit += texts(browser, ".current")
    assert list(dict.fromkeys(lit)) == ["q0", "q1", "satisfied"]
    assert f"at (4.50, 0.50), in {NAMES[1]}" in texts(browser, "#now")[0]
    runs.select_by_index(endings.index("failed"))
    browser.find_element(By.ID, "play").click()
    WebDriverWait(browser, 30).until(lambda _: slider.get_attribute("value") == slider.get_attribute("max"))
    assert "This run fails" in texts(browser, "#failure")[0]
    assert is_clean(browser)


def at_each_step(browser, selector):
    """The distinct texts of an element, in turn, as the slider goes through a run."""
    script = """
        return steps().map((_, time) => {
            document.getElementById("time").value = time;
            document.getElementById("time").dispatchEvent(new Event("input"));
            return document.querySelector(arguments[0]).textContent;
        })"""
    return [text for text, _ in itertools.groupby(browser.execute_script(script, selector))]


def test_a_patrol_shows_its_lap_and_next_stop_legibly_on_a_phone(browser, tmp_path):
    page, task = tmp_path / "runs.html", "G F mail & G F printer & G F lab & G !wet_floor"
    found = answer("simulate", OFFICE, "--task", task, "--report", page, "--runs", 5, "--laps", 2)
    assert (found["laps"], found["success_rate"]) == (2, 1)
    as_phone(browser)
    browser.get(page.as_uri())
    shown = at_each_step(browser, "#lap")
    assert [text[:6] for text in shown] == ["Lap 1."] * 3 + ["Lap 2."] * 4
    assert sorted(shown[:6]) == [
        f"Lap {lap}. Next stop: {stop}." for lap in (1, 2) for stop in ("lab", "mail", "printer")
    ]
    # The page names each stop until the robot is there.
    entered = [text.split(", in ")[1] for text in at_each_step(browser, "#now") if ", in " in text]
    assert [place for place, _ in itertools.groupby(entered)] == [text.split()[-1][:-1] for text in shown[:6]]
    assert len(texts(browser, "#stops .done")) == 3
    assert min(text.rect["height"] for text in browser.find_elements(By.CSS_SELECTOR, "#automaton text")) >= 12
    assert (fits_its_screen(browser), is_clean(browser)) == (True, True)


def test_every_failed_run_is_listed_and_marked_with_its_own_cause(browser, tmp_path):
    world, page = tmp_path / "world.yaml", tmp_path / "runs.html"
    # Most slips that fail hit the door's frame, and a few enter the spill.
    grid = {"grid": ["...#.....", "........a", "...#..s.."], "legend": {"a": ["a"], "s": ["spill"]}}
    world.write_text(
        json.dumps(grid | {"cell_size": 1, "robot_radius": 0, "start": [0.5, 1.5], "motion": {"slip": 0.05}})
    )
    found = answer("simulate", world, "--task", "F a & G !spill", "--report", page, "--runs", 300)
    browser.get(page.as_uri())
    failed = [index for index, name in enumerate(texts(browser, "option")) if name.endswith("failed")]
    assert len(failed) == round(300 * (1 - found["success_rate"])) > 10
    for index in failed[-8:]:
        Select(browser.find_element(By.ID, "run")).select_by_index(index)
        browser.find_element(By.CSS_SELECTOR, "#marks .error").click()
        is_in_spill = "in spill" in texts(browser, "#now")[0]
        assert ("spill" in texts(browser, "#failure")[0], texts(browser, ".current") == ["violated"]) == (
            is_in_spill,
        ) * 2
        cross, robot = (browser.find_element(By.CSS_SELECTOR, it).rect for it in ("#map .failure", "#robot"))
        assert cross["x"] + cross["width"] / 2 == pytest.approx(robot["x"] + robot["width"] / 2, abs=2)


def test_assumed_signals_and_acts_are_shown(browser, tmp_path):
    page = tmp_path / "runs.html"
    ltl_nav("simulate", OFFICE, "--task", "F(dock & loaded & F(mail & do(load)))", "--report", page, "--runs", 2)
    browser.get(page.as_uri())
    assert "`loaded` becomes true" in texts(browser, "#facts")[0]
    assert at_each_step(browser, "#remarks") == ["", "So far: `loaded` is assumed to become true."]
    assert "load at mail done" in texts(browser, "#stops li")
