"""The page that `simulate --report` writes, in headless Chromium."""

import itertools
import json
import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

from rig import OFFICE
from support import answer, ltl_nav

NAMES = ['<b>x</b>"', "</script><!--<script>"]
QUIET = "disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"


@pytest.fixture
def browser(tmp_path):
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in ["headless", *QUIET.split(), f"user-data-dir={tmp_path}/profile"] + ["no-sandbox"] * (
        os.geteuid() == 0
    ):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
        yield browser


def test_runs_replay_beside_the_automaton_and_names_stay_text(browser, tmp_path):
    world, page, task = tmp_path / "world.yaml", tmp_path / "runs.html", f"F('{NAMES[0]}' & F '{NAMES[1]}')"
    grid = {"grid": ["a....", "..#..", "....b"], "legend": {"a": NAMES[0], "b": NAMES[1]}, "start": [4.5, 2.5]}
    world.write_text(
        json.dumps(grid | {"cell_size": 1, "robot_radius": 0, "motion": {"slip": 0.3, "slip_to": "others"}})
    )
    ltl_nav("simulate", world, "--task", task, "--report", page, "--runs", 20)
    browser.get(page.as_uri())

    def texts(selector):
        return [element.get_attribute("textContent") for element in browser.find_elements(By.CSS_SELECTOR, selector)]

    assert (texts("#task"), texts(".region"), texts("b"), len(texts("script"))) == ([task], NAMES, [], 2)
    runs, slider = Select(browser.find_element(By.ID, "run")), browser.find_element(By.ID, "time")
    endings = [text.split()[-1] for text in texts("option")]
    runs.select_by_index(endings.index("satisfied"))
    lit = texts(".current")
    for _ in range(int(slider.get_attribute("max"))):
        slider.send_keys(Keys.RIGHT)
        lit += texts(".current")
    assert list(dict.fromkeys(lit)) == ["q0", "q1", "satisfied"]
    assert f"at (4.50, 0.50), in {NAMES[1]}" in texts("#now")[0]
    runs.select_by_index(endings.index("failed"))
    browser.find_element(By.ID, "play").click()
    WebDriverWait(browser, 30).until(lambda _: texts(".current") == ["violated"])
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0


def test_a_patrol_replays_round_its_stops(browser, tmp_path):
    page = tmp_path / "runs.html"
    found = answer("simulate", OFFICE, "--task", "G F mail & G F printer", "--report", page, "--runs", 5, "--laps", 2)
    assert (found["laps"], found["success_rate"]) == (2, 1)
    browser.get(page.as_uri())
    lit = browser.execute_script("""
        return steps().map((_, time) => {
            document.getElementById("time").value = time;
            show();
            return document.querySelector(".current").textContent;
        })""")
    assert [name for name, _ in itertools.groupby(lit)] == ["q0, stop 1", "q0, stop 2"] * 2 + ["laps done"]
    assert browser.get_log("browser") == []
