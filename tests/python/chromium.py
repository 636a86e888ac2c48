"""Headless Chromium, for the pages."""

import contextlib
import os
import shutil

from selenium import webdriver
from selenium.webdriver.common.by import By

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
    return [element.get_attribute("textContent") for element in browser.find_elements(By.CSS_SELECTOR, selector)]


def is_clean(browser):
    """Whether the page has logged no error, and has fetched nothing."""
    fetched = browser.execute_script("return performance.getEntriesByType('resource').length")
    assert browser.get_log("browser") == []
    return fetched == 0
