"""Headless Chromium, for the pages."""

import contextlib
import os
import shutil

from selenium import webdriver
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.common.actions.pointer_input import PointerInput

QUIET = "disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"


@contextlib.contextmanager
def chromium(folder):
    """It downloads to `folder / "downloads"`."""
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    as_root = ["no-sandbox"] * (os.geteuid() == 0)
    for flag in ["headless", "window-size=1400,950", *QUIET.split(), f"user-data-dir={folder}/profile", *as_root]:
        options.add_argument(f"--{flag}")
    options.add_experimental_option("prefs", {"download.default_directory": str(folder / "downloads")})
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
        yield browser


def texts(browser, selector):
    """They are read in one step, since a live page replaces its elements."""
    script = "return [...document.querySelectorAll(arguments[0])].map(element => element.textContent)"
    return browser.execute_script(script, selector)


def as_phone(browser):
    screen = {"width": 390, "height": 780, "deviceScaleFactor": 2, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": True, "maxTouchPoints": 2})


def fits_its_screen(browser):
    return browser.execute_script("return document.documentElement.scrollWidth <= screen.width")


def pixel_of(browser, point):
    """Where a point of the map, in metres, is in the window."""
    script = """
        const [box, [x, y]] = [document.getElementById("map").getBoundingClientRect(), view.toPixels(arguments[0])];
        return [Math.round(box.x + x), Math.round(box.y + y)]"""
    return tuple(browser.execute_script(script, point))


def touch(browser, *strokes):
    """One finger for each stroke, which is a list of pixels."""
    actions = ActionBuilder(browser, mouse=PointerInput("touch", "finger0"))
    fingers = [actions.pointer_inputs[0], *(actions.add_pointer_input("touch", "finger1") for _ in strokes[1:])]
    for finger, ((x, y), *rest) in zip(fingers, strokes, strict=True):
        finger.create_pointer_move(0, x, y)
        finger.create_pointer_down(button=0)
        for x, y in rest:
            finger.create_pointer_move(50, x, y)
        finger.create_pointer_up(0)
    actions.perform()


def is_clean(browser):
    """Whether the page has logged no error, and has fetched nothing."""
    fetched = browser.execute_script("return performance.getEntriesByType('resource').length")
    assert browser.get_log("browser") == []
    return fetched == 0
