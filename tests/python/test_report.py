"""The page that `simulate --report` writes, in headless Chromium."""

import itertools
import json

from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

from chromium import is_clean, texts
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

    assert (texts(browser, "#task"), texts(browser, ".region"), texts(browser, "b"), len(texts(browser, "script"))) == (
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
    WebDriverWait(browser, 30).until(lambda _: texts(browser, ".current") == ["violated"])
    assert is_clean(browser)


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
