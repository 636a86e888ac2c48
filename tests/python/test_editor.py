"""The page that `edit` writes, driven by real mouse events in headless Chromium."""

import json
import math
import shutil

import numpy as np
import pytest
import yaml
from selenium.webdriver import ActionChains
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

from chromium import is_clean, texts
from rig import OFFICE
from support import answer, ltl_nav

# A pixel is about 2 cm of the office.
TOLERANCE = 0.05


class Editor:
    def __init__(self, browser, source, folder):
        self.browser, self.downloads = browser, folder / "downloads"
        ltl_nav("edit", source, "--page", folder / "edit.html")
        browser.get((folder / "edit.html").as_uri())

    def __getitem__(self, name):
        return self.browser.find_element(By.ID, name)

    def pixel(self, point):
        box = self["map"].rect
        x, y = self.browser.execute_script("return view.toPixels(arguments[0])", point)
        return round(box["x"] + x), round(box["y"] + y)

    def drag(self, *points):
        """With one point it is a click."""
        actions = ActionChains(self.browser, duration=0)
        mouse = actions.w3c_actions.pointer_action
        mouse.move_to_location(*self.pixel(points[0])).pointer_down()
        for point in points[1:]:
            mouse.move_to_location(*self.pixel(point))
        mouse.pointer_up()
        actions.perform()

    def type(self, text, control=False):
        actions = ActionChains(self.browser)
        (
            actions.key_down(Keys.CONTROL).send_keys(text).key_up(Keys.CONTROL) if control else actions.send_keys(text)
        ).perform()

    def draw(self, tool, name, *points):
        self[tool].click()
        for stroke in [[point] for point in (*points, points[0])] if tool == "polygon" else [points]:
            self.drag(*stroke)
        self.type(name + Keys.ENTER)

    def enter(self, field, text):
        self[field].click()
        self.type("a", control=True)
        self.type(text + Keys.ENTER)

    def save(self):
        shutil.rmtree(self.downloads, ignore_errors=True)
        self["save"].click()
        (saved,) = WebDriverWait(self.browser, 20, 0.05).until(lambda _: list(self.downloads.glob("*.yaml")))
        return saved


@pytest.fixture
def office(tmp_path):
    for path in OFFICE.parent.glob("office*"):
        shutil.copy(path, tmp_path)
    return tmp_path / OFFICE.name


def test_a_world_is_drawn_on_a_map_and_plans(browser, tmp_path):
    editor = Editor(browser, OFFICE.with_name("office_map.yaml"), tmp_path)
    editor.draw("circle", "printer", (7.2, 9.8), (7.7, 9.8))
    editor.draw("rect", "desk", (13, 2), (14, 3))
    editor.enter("heading", "1.57")
    editor.draw("polygon", "wet floor", (8.6, 4.2), (9.8, 4.2), (9.8, 6.6), (8.6, 6.6))
    editor["start"].click()
    editor.drag((0.05, 2))
    assert "not in a free cell" in editor["problem"].text
    editor["start"].click()
    editor.drag((2, 2), (2, 3))
    assert editor["problem"].text == ""

    saved = editor.save()
    world = yaml.safe_load(saved.read_text())
    assert world["start"] == pytest.approx([2, 2, math.pi / 2], abs=TOLERANCE)
    regions = world["regions"]
    assert regions["printer"] == {"circle": pytest.approx([7.2, 9.8, 0.5], abs=TOLERANCE)}
    assert regions["desk"] == {"rect": pytest.approx([13, 2, 14, 3], abs=TOLERANCE), "heading": 1.57}
    assert np.allclose(
        regions["wet floor"]["polygon"], [(8.6, 4.2), (9.8, 4.2), (9.8, 6.6), (8.6, 6.6)], atol=TOLERANCE
    )
    assert answer("plan", saved, "--task", 'F(printer & F desk) & G !"wet floor"')["probability"] > 0.99
    assert is_clean(browser)


def test_shapes_are_moved_renamed_and_deleted_with_undo_and_all_else_is_kept(browser, office, tmp_path):
    original = office.read_text().replace("0.5]}\n  printer", "0.5]}  # by the lift\n  printer")
    original += "zones:  # slow places\n  lab: {speed: 0.5}\n  meeting: {risk: 0.01}\n  dock: {slip: 0.2}\n"
    original += "doors:\n  lab: {open: 1}  # sticks\nbattery: {charger: lab, range: 900}\n# The end.\n"
    office.write_text(original)
    editor = Editor(browser, office, tmp_path)
    assert editor.save().read_text() == original

    editor.drag((4.8, 9.2), (4.3, 9.0), (3.8, 8.7))
    editor.drag((4.3, 8.7), (4.6, 8.7))
    editor.drag((16.4, 9.7))
    editor.enter("name", "laboratory")
    editor.drag((11, 1.2))
    editor.type(Keys.DELETE)
    editor.drag((2, 2), (3, 2.5))
    editor.drag((16.3, 1.7))
    editor.drag((16.7, 3.0), (16.7, 3.5))
    edited = editor.save().read_text()
    world = yaml.safe_load(edited)
    assert world["regions"]["mail"]["circle"] == pytest.approx([3.8, 8.7, 0.8], abs=TOLERANCE)
    assert np.allclose(world["regions"]["kitchen"]["polygon"], [[14.8, 1.3], [16.7, 1.3], [16.7, 3.5]], atol=TOLERANCE)
    assert world["start"] == pytest.approx([3, 2.5, 0], abs=TOLERANCE)
    assert world["zones"] == {"laboratory": {"speed": 0.5}, "dock": {"slip": 0.2}}
    changed = [line.split(":")[0].strip() for line in original.splitlines() if line not in edited.splitlines()]
    assert changed == ["start", "mail", "meeting", "kitchen", "lab", "look", "lab", "meeting", "lab", "battery"]
    assert (world["doors"], world["battery"]) == ({"laboratory": {"open": 1}}, {"charger": "laboratory", "range": 900})
    assert world["acts"]["look"]["success"] == {"kitchen": 0.3, "laboratory": 0.6}
    assert "]}  # by the lift\n" in edited
    office.write_text(edited)
    assert answer("plan", office, "--task", "F laboratory")["probability"] > 0.9

    for _ in range(6):
        editor.type("z", control=True)
    assert not editor["undo"].is_enabled()
    assert editor.save().read_text() == original
    for _ in range(6):
        editor["redo"].click()
    assert editor.save().read_text() == edited
    editor.drag((3, 2.5))
    editor["delete"].click()
    assert "start" not in yaml.safe_load(editor.save().read_text())
    assert is_clean(browser)


def test_the_wheel_zooms_about_the_pointer_and_dragging_moves_the_map(browser, office, tmp_path):
    editor = Editor(browser, office, tmp_path)
    held, beside = editor.pixel((4.8, 9.2)), editor.pixel((5.8, 9.2))
    ActionChains(browser).scroll_from_origin(ScrollOrigin.from_viewport(*held), 0, -600).perform()
    WebDriverWait(browser, 10).until(lambda _: editor.pixel((5.8, 9.2))[0] - held[0] > 3 * (beside[0] - held[0]))
    assert editor.pixel((4.8, 9.2)) == pytest.approx(held, abs=3)
    target = editor.pixel((4.0, 8.0))
    editor.drag((4.5, 8.3), (4.0, 8.0))
    assert editor.pixel((4.5, 8.3)) == pytest.approx(target, abs=2)
    editor.draw("rect", "small", (5.5, 8.5), (5.6, 8.6))
    drawn = yaml.safe_load(editor.save().read_text())["regions"]["small"]["rect"]
    assert drawn == pytest.approx([5.5, 8.5, 5.6, 8.6], abs=0.011)


def test_names_are_escaped_and_bad_ones_are_refused(browser, tmp_path):
    names = ['<b>x</b>"', "</script><!--<script>/*DATA*/", "a: #b"]
    typed = ["<img src=x onerror=alert(1)>", "null", "1.10", "ü\u00a0'{", "__proto__"]
    regions = {name: {"circle": [1.5 + index, 0.5, 0.3]} for index, name in enumerate(names[1:])}
    keys = {"cell_size": 1, "robot_radius": 0, "start": [0.5, 1.5], "signals": ["go"], "zones": {names[0]: {"slip": 0}}}
    source = tmp_path / "world.yaml"
    source.write_text(
        json.dumps({"grid": ["a" + "." * 7] + ["." * 8] * 3, "legend": {"a": names[0]}, "regions": regions} | keys)
    )
    editor = Editor(browser, source, tmp_path)
    Select(editor["list"]).select_by_index(0)
    assert not editor["delete"].is_enabled()
    for index, name in enumerate(typed):
        editor.draw("circle", name, (2.5 + index, 2.5), (2.8 + index, 2.5))
    for bad in ("go", names[0], " ", "x" * 257):
        editor.enter("name", bad)
        assert editor["problem"].text
    assert texts(browser, "#map text") == [*names, *typed, "start"]
    assert (texts(browser, "b, img"), len(texts(browser, "script"))) == ([], 2)

    saved = editor.save()
    assert answer("inspect", saved)["regions"].keys() == {*names, *typed}
    before, after = (yaml.safe_load(path.read_text()) for path in (source, saved))
    assert after | {"regions": regions} == before
    assert is_clean(browser)


def test_a_turned_map_lies_where_its_pixels_are_and_a_mask_keeps_its_file(browser, office, tmp_path):
    turned = yaml.safe_load((tmp_path / "office_map.yaml").read_text()) | {"origin": [5, -3, math.pi / 2]}
    (tmp_path / "turned.yaml").write_text(json.dumps(turned))
    office.write_text("map: turned.yaml\nregions:\n  walls:\n    mask: turned.yaml\n")
    editor = Editor(browser, office, tmp_path)
    # These are the office's (2, 2) and (0.05, 2).
    for point, problem in [((3, -1), ""), ((3, -2.95), "The start is not in a free cell.")]:
        editor["start"].click()
        editor.drag(point)
        assert editor["problem"].text == problem
    Select(editor["list"]).select_by_index(0)
    editor.enter("name", "keep_out")
    assert "regions:\n  keep_out:\n    mask: turned.yaml\nstart: [" in editor.save().read_text()
