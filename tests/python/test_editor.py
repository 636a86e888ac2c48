"""The page that `edit` writes, driven by real mouse events in headless Chromium."""

import json
import math
import re
import shutil

import numpy as np
import pytest
import yaml
from selenium.webdriver import ActionChains
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

from chromium import as_phone, fits_its_screen, is_clean, pixel_of, texts, touch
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
        return pixel_of(self.browser, point)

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

    def choose(self, name):
        (option,) = (it for it in self["list"].find_elements(By.TAG_NAME, "option") if it.text == name)
        ActionChains(self.browser, duration=0).scroll_to_element(option).click(option).perform()

    def regions(self):
        return yaml.safe_load(self.save().read_text())["regions"]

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
    assert "not in a free cell" in editor["warnings"].text
    editor["start"].click()
    editor.drag((2, 2), (2, 3))
    assert editor["warnings"].text == ""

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
    editor.type(Keys.ESCAPE)
    assert texts(browser, "#map title") == [*names, *typed]
    assert typed[-1] in texts(browser, ".region")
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
    for point, is_blocked in [((3, -1), False), ((3, -2.95), True)]:
        editor["start"].click()
        editor.drag(point)
        assert ("The start is not in a free cell." in texts(browser, "#warnings li")) == is_blocked
    Select(editor["list"]).select_by_index(0)
    editor.enter("name", "keep_out")
    assert "regions:\n  keep_out:\n    mask: turned.yaml\nstart: [" in editor.save().read_text()


COMMENTED = """\
# The first floor.
map: office_map.yaml   # from SLAM
start: [2.0, 2.0]  # by the door

regions:   # in metres
  # ---- West ----
  # store: {rect: [0, 0, 1, 1]}   (closed)
  mail: {circle: [4.8, 9.2, 0.5]}   # the hatch
  ramp:
    # 2 by 1, by tape
    rect: [10.0, 1.0, 12.0, 2.0]   # 1 m from the wall
    heading: 0.5  # face the lift
  lobby:
    polygon:
      - [14, 8]    # pillar 3
      - [17, 8]
      - [17, 10]    # the desk
  # no more regions

zones:
  # slow ones
  mail: {risk: 0.01}  # wet
  ramp:
    slip: 0.3  # steep
    speed: 0.5
# the end
"""


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_edits_keep_every_comment_in_its_place_and_the_line_ends(browser, office, tmp_path, line_end):
    office.write_bytes(COMMENTED.replace("\n", line_end).encode())
    editor = Editor(browser, office, tmp_path)
    editor.choose("mail")
    editor["delete"].click()
    editor.drag((11, 1.5), (11, 2.5))
    for field, text in [("heading", Keys.DELETE), ("tolerance", "0.05"), ("speed", Keys.DELETE), ("slip", "0.2")]:
        editor.enter(field, text)
    editor.drag((16.3, 8.5), (15.3, 8.5))
    editor.drag((2, 2), (3, 2))
    saved = editor.save()
    world = yaml.safe_load(saved.read_text())
    (_, low, _, high), corners = world["regions"]["ramp"]["rect"], world["regions"]["lobby"]["polygon"]
    assert [low, high, corners[0][0], world["start"][0]] == pytest.approx([2, 3, 13, 3], abs=TOLERANCE)
    expected = COMMENTED
    for old, new in [
        ("[2.0, 2.0]", f"[{world['start'][0]}, 2.0]"),
        ("  mail: {circle: [4.8, 9.2, 0.5]}   # the hatch\n", ""),
        ("  mail: {risk: 0.01}  # wet\n", ""),
        ("1.0, 12.0, 2.0", f"{low}, 12.0, {high}"),
        ("heading: 0.5  # face the lift", "# face the lift\n    tolerance: 0.05"),
        ("[14,", f"[{corners[0][0]},"),
        ("[17,", f"[{corners[1][0]},"),
        ("0.3  # steep\n    speed: 0.5", "0.2  # steep"),
    ]:
        expected = expected.replace(old, new)
    assert saved.read_bytes().decode() == expected.replace("\n", line_end)


def test_an_entry_that_must_be_written_anew_keeps_its_comments(browser, office, tmp_path):
    acts = "acts:\n  look:  # slow\n    confirm: true  # by a person\n    success:\n      a: 0.5  # a guess\n"
    office.write_text(
        "map: office_map.yaml\nregions: {a: {circle: [2, 2, 1]},  # west\n  b: {circle: [5, 9, 1]}  # north\n  }\n"
        + acts
    )
    editor = Editor(browser, office, tmp_path)
    editor.choose("a")
    editor.enter("name", "c")
    saved = editor.save().read_text()
    assert sorted(re.findall("#.*", saved)) == sorted(re.findall("#.*", office.read_text()))
    assert yaml.safe_load(saved)["acts"] == {"look": {"confirm": True, "success": {"c": 0.5}}}


def test_keys_and_clicks_reach_what_the_user_means(browser, office, tmp_path):
    editor = Editor(browser, office, tmp_path)
    before = editor.regions()
    editor.choose("printer")
    editor["name"].click()
    editor.type("_2")
    editor.choose("kitchen")
    editor.type(Keys.DELETE)
    assert editor.regions().keys() == before.keys() - {"printer", "kitchen"} | {"printer_2"}

    editor.choose("mail")
    editor["polygon"].click()
    for corner in [(2, 5), (3, 5), (7, 6), (6, 6)]:
        editor.drag(corner)
    editor.type(Keys.BACKSPACE)
    editor.type("z", control=True)
    editor.drag((3, 6))
    editor.type(Keys.ENTER)
    editor.type("mail")
    for attempt in (lambda: editor.drag((4.8, 9.2)), lambda: editor.choose("lab"), editor["save"].click):
        shutil.rmtree(editor.downloads, ignore_errors=True)
        attempt()
        assert (editor["name"].get_attribute("value"), "“mail”" in editor["problem"].text) == ("mail", True)
    editor.enter("name", "corner")
    editor.enter("heading", "90")
    editor["save"].click()
    assert "radians" in editor["problem"].text
    assert not list(editor.downloads.glob("*"))
    editor.enter("heading", "1.5")
    regions = editor.regions()
    assert (regions["corner"]["heading"], regions["mail"], "kitchen" in regions) == (1.5, before["mail"], False)
    assert np.allclose(regions["corner"]["polygon"], [(2, 5), (3, 5), (3, 6)], atol=TOLERANCE)
    assert is_clean(browser)


def test_a_drag_moves_the_selected_region_however_small_or_covered(browser, office, tmp_path):
    cover = {"rect": [1, 1, 4, 4]}
    regions = {"dot": {"circle": [2, 2, 0.05]}, "under": {"circle": [3, 3, 0.6]}, "cover": cover}
    office.write_text(json.dumps({"map": "office_map.yaml", "regions": regions}))
    editor = Editor(browser, office, tmp_path)
    editor.choose("dot")
    editor.drag((2.03, 2), (2.03, 3))
    editor.choose("under")
    editor.drag((3, 3.4), (3.5, 3.4))
    assert editor.regions() == {
        "dot": {"circle": [2, pytest.approx(3, abs=TOLERANCE), 0.05]},
        "under": {"circle": [pytest.approx(3.5, abs=TOLERANCE), 3, 0.6]},
        "cover": cover,
    }
    editor.drag((3.5, 3.4))
    assert editor["name"].get_attribute("value") == "cover"


def test_zones_doors_and_lanes_are_drawn_and_bad_regions_get_a_warning(browser, office, tmp_path):
    editor = Editor(browser, office, tmp_path)
    editor.draw("lane", "westward", (8, 4.3), (4, 5.4))
    editor.enter("capacity", "1")
    editor.draw("door", "gate", (3.5, 6.55), (5.1, 6.85))
    editor.enter("open", "0.8")
    Select(editor["act"]).select_by_visible_text("load")
    editor.choose("wet_floor")
    editor.enter("speed", "0.5")
    assert (len(texts(browser, ".lane")), texts(browser, ".door"), editor["warnings"].text) == (1, ["gate"], "")
    office.write_text(editor.save().read_text())
    world = yaml.safe_load(office.read_text())
    assert world["zones"] == {"westward": {"direction": 3.14, "capacity": 1}, "wet_floor": {"speed": 0.5}}
    assert world["doors"] == {"gate": {"open": 0.8, "act": "load"}}
    assert answer("plan", office, "--task", "F mail")["probability"] == pytest.approx(0.8, abs=0.01)

    editor.draw("rect", "walled", (0.02, 2), (0.2, 3))
    editor.draw("rect", "flat", (2, 3), (3, 3))
    assert [text.split(".")[0] for text in texts(browser, "#warnings li")] == [
        "“walled” has no free cell",
        "“flat” is empty",
    ]


def test_on_a_phone_a_finger_draws_and_two_zoom(browser, office, tmp_path):
    as_phone(browser)
    editor = Editor(browser, office, tmp_path)
    (x, y), ticks = editor.pixel((9, 5.5)), texts(browser, ".tick.x")
    metre = editor.pixel((10, 5.5))[0] - x
    touch(browser, [(x - 20, y), (x - 60, y)], [(x + 20, y), (x + 60, y)])
    assert editor.pixel((10, 5.5))[0] - x == pytest.approx(3 * metre, abs=4)
    assert ("5 m" in ticks, "8 m" in ticks, "8 m" in texts(browser, ".tick.x")) == (True, False, True)
    editor["rect"].click()
    touch(browser, [editor.pixel((7, 5)), editor.pixel((8, 6))])
    assert editor.regions()["region_1"]["rect"] == pytest.approx([7, 5, 8, 6], abs=TOLERANCE)
    assert fits_its_screen(browser)


@pytest.mark.parametrize("victim", ["office.yaml", "office_map.yaml", "link.html", "office.png"])
@pytest.mark.parametrize(
    "command",
    [["edit", "--page"], ["simulate", "--task", "F lab", "--report"], ["inspect", "--plot"]],
    ids=lambda it: it[0],
)
def test_no_output_lands_on_an_input(office, tmp_path, command, victim):
    image = tmp_path / yaml.safe_load((tmp_path / "office_map.yaml").read_text())["image"]
    (tmp_path / "link.html").symlink_to(office)
    (tmp_path / "office.png").hardlink_to(image)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert victim in ltl_nav(command[0], office, *command[1:], tmp_path / victim, status=2).stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
