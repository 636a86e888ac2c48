"""`ltl_nav_console`, beside the real node and the simulator, in headless Chromium."""

import contextlib
import functools
import http.client
import http.server
import json
import math
import os
import re
import signal
import socket
import subprocess
import threading
from urllib.parse import urlsplit

import pytest
from ltl_nav.msg import Status
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select

from chromium import as_phone, fits_its_screen, pixel_of, texts, touch
from hall import WORLD, Hall
from rig import OFFICE, ROOT
from support import answer

# The simulator would confirm `sign` only after its duration, so the user must.
ACTS = {"load": {"service": "load", "duration": 1}, "sign": {"confirm": True, "duration": 600}}
JSON = {"Content-Type": "application/json"}


class Console:
    def __init__(self, rig, browser, address):
        self.rig, self.browser = rig, browser
        browser.get(address)

    def __getitem__(self, name):
        return self.browser.find_element(By.ID, name)

    def until(self, selector, text):
        def shows():
            self.rig.spin(0.1)
            return any(text in shown for shown in texts(self.browser, selector))

        self.rig.until(shows, f"{selector} shows {text}")

    def tap(self, name):
        self.until(f"#{name}:enabled", "")
        self[name].click()

    def tap_map(self, point):
        touch(self.browser, [pixel_of(self.browser, point)])

    def send(self, task):
        self["formula"].send_keys(task)
        self.tap("send")
        self.until("#forecast", "Sent as")


def request(address, path, body=None, **headers):
    """The status and the answer. With a body it is a command."""
    with contextlib.closing(http.client.HTTPConnection(urlsplit(address).netloc, timeout=20)) as connection:
        text = None if body is None else json.dumps(body)
        connection.request("GET" if body is None else "POST", path, text, JSON | headers)
        response = connection.getresponse()
        return response.status, json.load(response)


def pause(rig):
    return {"robot": f"{rig.namespace}/ltl_nav", "command": "pause"}


@pytest.mark.early
def test_a_delivery_is_tapped_together_on_a_phone_and_followed_to_its_end(rig, browser):
    hall = Hall(rig, {"acts": ACTS})
    as_phone(browser)
    console = Console(rig, browser, rig.start_console(world=hall.world))
    console.until(".region", "dock")
    console.until("#state", "idle")
    console.tap_map((6, 1))
    console.tap_map((1, 3))
    for select, act in zip(browser.find_elements(By.CSS_SELECTOR, "#new-stops select"), ACTS, strict=True):
        Select(select).select_by_visible_text(act)
    console.tap("avoid")
    console.tap_map((3.5, 1))
    task = "F(a & do(load) & F(dock & do(sign))) & G !wet"
    assert console["formula"].get_attribute("value") == task
    console.until("#forecast", "% chance")
    route = browser.execute_script("return builder.route")
    assert (math.dist(route[-1], (1, 3)) < 0.4, max(x for x, _ in route) > 5.6) == (True, True)
    assert rig.status.state == Status.IDLE

    console.tap("send")
    console.until("#stops .next", "load at a")
    console.until("#figures", "left")
    rig.until(lambda: hall.position.real > 2, "the robot is on its way")
    console.tap("pause")
    console.until("#state", "paused")
    hall.until_stopped()
    rig.spin(0.5)
    robot = browser.execute_script(
        "const box = document.querySelector('.robot').getBoundingClientRect();"
        "return [box.x + box.width / 2, box.y + box.height / 2]"
    )
    assert robot == pytest.approx(pixel_of(browser, (hall.position.real, hall.position.imag)), abs=3)
    console.tap("resume")
    console.until("#confirm:enabled", "")
    assert abs(hall.position - (1 + 3j)) < 0.3
    assert (texts(browser, "#stops .done"), "sign" in console["waiting"].text) == (["load at a done: simulated"], True)
    console.tap("confirm")
    hall.succeed(task)
    console.until("#stops .done", "sign at dock")
    assert (hall.was_wet(), fits_its_screen(browser), browser.get_log("browser")) == (False, True, [])
    assert all(button.rect["height"] >= 44 for button in browser.find_elements(By.CSS_SELECTOR, "#controls button"))


@pytest.mark.early
def test_the_queue_failures_obstacles_and_outages_are_shown_and_names_stay_text(rig, browser, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    regions = WORLD["regions"] | {name: {"circle": [2.0, 1.0, 0.3]}}
    changes = {"acts": ACTS, "regions": regions, "battery": {"charger": "dock", "range": 500}}
    (tmp_path / "scene.yaml").write_text("obstacles: [{rect: [2.0, 2.4, 2.4, 2.8]}]")
    hall = Hall(rig, changes, simulator={"lidar_beams": 180, "scene": tmp_path / "scene.yaml"})
    console = Console(rig, browser, rig.start_console(world=hall.world, robots=["ltl_nav", "absent"]))
    server = rig.processes[-1]
    console.until("#battery", "Battery")
    console.until(".obstacle.standing[d^=M]", "")
    console["formula"].send_keys("F dokc")
    console.until("#forecast.error", "did you mean `dock`")
    assert not console["send"].is_enabled()
    console.tap("clear")

    console.send(f'F("{name}" & do(sign))')
    for task in ("F a", "G F dock & G F a"):
        console.send(task)
    console.until("#queue li:nth-child(2)", "G F dock")
    browser.find_element(By.CSS_SELECTOR, "#queue button").click()
    console.until("#queue li:only-child", "G F dock")
    console.tap("decline")
    console.until("#failures", f"at {name}, robot at (")
    console.until("#task", "G F dock")
    console.tap("cancel")
    console.until("#state", "idle")
    assert (len(texts(browser, "#failures li")), len(texts(browser, "#map .failure")), texts(browser, "img")) == (
        1,
        1,
        [],
    )

    Select(console["robot"]).select_by_index(1)
    console.until("#outage", "absent is not heard")
    console.tap("pause")
    console.until("#answer.error", "nothing was sent")
    Select(console["robot"]).select_by_index(0)
    server.send_signal(signal.SIGSTOP)
    try:
        console.until("#outage", "No connection")
        assert console["state"].text == "not live"
    finally:
        server.send_signal(signal.SIGCONT)
    console.until("#state", "idle")


def test_each_choice_of_the_form_gives_a_formula_that_plans(rig, browser):
    console = Console(rig, browser, rig.start_console(world=OFFICE))
    console.until(".region", "lab")

    def formula():
        task = console["formula"].get_attribute("value")
        found = answer("plan", OFFICE, "--task", task)
        assert (found.get("lap_probability", found["probability"]) > 0.9, found.get("dropped", [])) == (True, [])
        return task

    for place in ("mail", "printer", "lab"):
        Select(console["place"]).select_by_visible_text(place)
    assert formula() == "F(mail & F(printer & F lab))"
    browser.find_elements(By.CSS_SELECTOR, "#new-stops input")[1].click()
    assert formula() == "F(mail & F lab) & try F(mail & F(printer & F lab))"
    console["deadline"].send_keys("2,5")
    assert formula() == "F<=150s(mail & F lab) & try F<=150s(mail & F(printer & F lab))"
    Select(console["order"]).select_by_value("any")
    assert formula() == "F<=150s mail & F<=150s lab & try F<=150s printer"
    console["patrol"].click()
    assert formula() == "G F<=150s mail & G F<=150s lab & try G F<=150s printer"
    console["deadline"].send_keys(Keys.BACKSPACE * 3)
    browser.find_element(By.CSS_SELECTOR, "#new-stops .remove").click()
    console.tap_map((3, 5.5))
    assert re.fullmatch(r"G F lab & G F at\([23][.\d]*, 5\.\d+\) & try G F printer", formula())


def test_another_site_cannot_command_the_robot_and_requests_have_limits(rig, browser, tmp_path):
    hall = Hall(rig)
    address = rig.start_console(world=hall.world)
    rig.send("G F a & G F dock")
    rig.until_state(Status.EXECUTING)
    # Until DDS has connected the console to a service, no command would get through, allowed or not.
    for command, state in [("pause", Status.PAUSED), ("resume", Status.EXECUTING)]:
        body = pause(rig) | {"command": command}
        rig.until(lambda body=body: request(address, "/command", body)[0] == 200, f"{command} reaches the node")
        rig.until_state(state)
    del rig.statuses[:-1]
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        browser.get(f"http://127.0.0.1:{site.server_port}/")
        script = """
            const [url, body, done] = arguments;
            const attempts = [{mode: "no-cors"}, {headers: {"Content-Type": "application/json"}}];
            Promise.allSettled(attempts.map(options => fetch(url, {...options, method: "POST", body})))
                .then(results => done(results.map(result => result.status)))"""
        # The first reaches the server, which refuses it. The browser does not send the second.
        assert browser.execute_async_script(script, f"{address}command", json.dumps(pause(rig))) == [
            "fulfilled",
            "rejected",
        ]
        site.shutdown()
    for headers, status in [
        ({"Origin": "http://other.test"}, 403),
        ({"Host": "other.test", "Origin": "http://other.test"}, 403),
        ({"Content-Type": "text/plain"}, 415),
    ]:
        assert request(address, "/command", pause(rig), **headers)[0] == status
    assert request(address, "/state", Host="other.test")[0] == 403
    assert request(address, "/command", pause(rig) | {"padding": "x" * (256 << 10)})[0] == 413
    assert request(address, "/command", pause(rig) | {"command": "fly"})[0] == 400
    rig.spin(0.5)
    assert Status.PAUSED not in {status.state for status in rig.statuses}

    # More browsers hang than there are connections, and the next one is still served.
    with contextlib.ExitStack() as stack:
        for _ in range(100):
            stack.enter_context(socket.create_connection(("127.0.0.1", urlsplit(address).port))).send(b"GET /map HT")
        assert request(address, "/command", pause(rig))[0] == 200
        rig.until_state(Status.PAUSED)


def test_beyond_loopback_a_token_is_needed_and_the_page_asks_for_it(rig, browser, tmp_path):
    refused = subprocess.run(
        ["ltl_nav_console", "--ros-args", "-p", "address:=0.0.0.0"],
        capture_output=True,
        text=True,
        timeout=30,
        check=False,
    )
    assert (refused.returncode != 0, "token_file" in refused.stderr) == (True, True)

    address = rig.start_console(world=OFFICE, token_file=tmp_path / "token")
    token = (tmp_path / "token").read_text().strip()
    assert ((tmp_path / "token").stat().st_mode & 0o777, token in rig.log.read_text()) == (0o600, False)
    statuses = [request(address, "/state", Authorization=f"Bearer {it}")[0] for it in ("", token[:-1], token)]
    assert (statuses, request(address, "/command", pause(rig))[0]) == ([401, 401, 200], 401)
    console = Console(rig, browser, address)
    console.until("#outage", "token")
    console["token"].send_keys(token + Keys.ENTER)
    console.until(".region", "lab")
    browser.switch_to.new_window()
    Console(rig, browser, f"{address}#token={token}").until(".region", "lab")
    assert browser.current_url == address


def test_the_demo_serves_the_console_until_it_is_interrupted(rig):
    command = [ROOT / "scripts/demo", "--console", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True) as demo:
        try:
            address = next(line.split()[1] for line in demo.stdout if line.startswith("open "))

            def stops():
                rig.spin(0.2)
                (robot,) = request(address, "/state")[1]["robots"]
                return [(stop["place"], stop["act"]) for stop in robot.get("progress", {}).get("stops", [])]

            rig.until(lambda: stops() == [("kitchen", "load"), ("lab", "sign")], "the delivery is shown")
        finally:
            os.killpg(demo.pid, signal.SIGINT)
    assert demo.returncode == 130
