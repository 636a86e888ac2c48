"""`ltl_nav replay`, on bags that `rosbags` writes."""

import cmath
import itertools
import json
import random
import shutil
import subprocess

import numpy as np
import pytest
from ltl_nav.msg import Action, Progress, Status
from rclpy.serialization import serialize_message
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select
from tf2_msgs.msg import TFMessage

from bags import header, localised, make, pose, recording, status, transform
from chromium import is_clean, texts
from hall import WORLD, Hall
from rig import LATCHED
from support import answer, ltl_nav

SPEED, RATE = 0.5, 20
# It passes north of `wet` to `a` in 16 s, and comes back through it.
TOUR = [1 + 1j, 1 + 2.5j, 6 + 2.5j, 6 + 1j, 1 + 1j]
ACTS = {"acts": {"sign": {"confirm": True, "duration": 2}}}
COMPRESSIONS = {"none": None} | {
    mode.name.lower(): (mode, CompressionFormat.ZSTD)
    for mode in (CompressionMode.FILE, CompressionMode.MESSAGE, CompressionMode.STORAGE)
}


@pytest.fixture
def review(tmp_path):
    (tmp_path / "world.yaml").write_text(json.dumps(WORLD))

    def review(bag, *arguments, status=0):
        command = ["replay", bag, "--world", tmp_path / "world.yaml", "--report", tmp_path / "replay.html", *arguments]
        return ltl_nav(*command, status=status).stderr if status else answer(*command)

    return review


def along(corners):
    """Seconds, position and yaw."""
    ticks = itertools.count()
    for start, end in itertools.pairwise(corners):
        count = round(abs(end - start) / SPEED * RATE)
        for step in range(count):
            yield next(ticks) / RATE, start + (end - start) * step / count, cmath.phase(end - start)


def drive(bag, corners, namespace="", each=lambda seconds, at: None, **options):
    """Odometry has a frame of its own, and the correction is stamped a second ahead, as AMCL's is."""
    bag.write(f"{namespace}/tf_static", 0, transform(0, "base_footprint", "base_link", 0j))
    for seconds, at, yaw in along(corners):
        bag.write(f"{namespace}/tf", seconds, transform(seconds + 1, "map", "odom", 2 + 1j, 0.5), **options)
        in_odom = (at - (2 + 1j)) * cmath.exp(-0.5j)
        bag.write(
            f"{namespace}/tf", seconds, transform(seconds, "odom", "base_footprint", in_odom, yaw - 0.5), **options
        )
        each(seconds, at)


@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_a_run_without_our_node_is_judged_under_every_compression(review, tmp_path, compression):
    with recording(tmp_path / "bag", COMPRESSIONS[compression]) as bag:
        drive(bag, TOUR, little_endian=compression != "file")
    found = review(tmp_path / "bag", "--task", "F a & G !wet")
    assert (found["verdict"], found["missions"], found["warnings"]) == ("satisfied", [], [])
    assert (found["seconds"], found["decided"]["seconds"]) == (pytest.approx(26, abs=0.1), pytest.approx(15.4, abs=0.2))
    assert (found["localisation_error"], found["slip"]) == (None, None)

    broken = review(tmp_path / "bag", "--task", "G !wet")
    assert (broken["verdict"], broken["decided"]["labels"]) == ("violated", ["wet"])
    assert broken["decided"]["at"] == pytest.approx([4, 1], abs=0.06)


def test_verdicts_of_rules_waypoints_patrols_and_signals(review, tmp_path):
    with recording(tmp_path / "bag") as bag:

        def dry_at_ten(seconds, _):
            if seconds == 10:
                bag.write("/ltl_nav/labels", seconds, make("ltl_nav/Labels", ["dry"], np.array([True])))

        corners = [make("geometry_msgs/Point", x, y, 0.0) for x, y in [(3, 2.2), (4, 3)]]
        bag.write("/ltl_nav/regions", 0, make("ltl_nav/Regions", [make("ltl_nav/Region", "sent", 1, corners, 0.0)]))
        drive(bag, TOUR + TOUR[1:], each=dry_at_ten)
    for task, verdict in [
        ("G !dock", "satisfied"),
        ("F dock", "open"),
        ("!a U at(3, 2.5)", "satisfied"),
        ("F(sent & dry)", "satisfied"),
        ("F(a & F at(1, 1)) & G(wet -> dry)", "satisfied"),
        ("F a & G(sent -> dry)", "violated"),
    ]:
        assert review(tmp_path / "bag", "--task", task)["verdict"] == verdict, task
    assert review(tmp_path / "bag", "--task", "G F a & G F wet")["laps_done"] == 2
    assert "did you mean `dock`" in review(tmp_path / "bag", "--task", "F dokc", status=2)


@pytest.mark.parametrize("compression", ["none", "storage", "file"])
def test_a_bag_that_is_cut_short_gives_what_it_holds(review, tmp_path, compression):
    noise = random.Random(1)
    with recording(tmp_path / "bag", COMPRESSIONS[compression]) as bag:
        drive(
            bag,
            TOUR,
            each=lambda seconds, _: bag.write_bytes(
                "/camera", "sensor_msgs/msg/Image", seconds, noise.randbytes(20_000)
            ),
        )
    (tmp_path / "bag/metadata.yaml").unlink()
    (part,) = (tmp_path / "bag").iterdir()
    whole = part.read_bytes()
    # A file system may leave zeros where the last blocks were to go.
    for share, tail in [(0.75, b""), (0.75, bytes(100_000)), (0.3, b"")]:
        part.write_bytes(whole[: int(share * len(whole))] + tail)
        found = review(tmp_path / "bag", "--task", "F a")
        assert found["seconds"] == pytest.approx(26 * share, abs=1)
        assert (found["verdict"], "cut short" in found["warnings"][0]) == ("satisfied" if share > 0.5 else "open", True)


def test_the_parts_of_a_split_bag_are_read_in_order_and_an_empty_last_one_is_skipped(review, tmp_path):
    (tmp_path / "bag").mkdir()
    steps = list(along(TOUR))
    for number, part in enumerate(np.array_split(np.arange(len(steps)), 11)):
        with recording(tmp_path / f"run_{number}") as bag:
            for seconds, at, yaw in (steps[index] for index in part):
                bag.write("/tf", seconds, transform(seconds, "map", "base_link", at, yaw))
        shutil.move(tmp_path / f"run_{number}/run_{number}.mcap", tmp_path / "bag")
    (tmp_path / "bag/run_11.mcap").touch()
    found = review(tmp_path / "bag", "--task", "!wet U a")
    assert (found["verdict"], found["seconds"], len(found["warnings"])) == ("satisfied", pytest.approx(26, abs=0.1), 1)


def test_damage_anywhere_gives_an_answer_or_an_error_and_never_a_crash(tmp_path, review):
    with recording(tmp_path / "bag") as bag:
        drive(
            bag,
            TOUR[:2],
            each=lambda seconds, _: bag.write("/ltl_nav/status", seconds, status(seconds, "F a", 3, 1.0, 5.0)),
        )
    whole, rng = (tmp_path / "bag/bag.mcap").read_bytes(), random.Random(2)
    statuses = set()
    for _ in range(60):
        damaged = bytearray(whole)
        for _ in range(rng.choice([1, 10, 300])):
            damaged[rng.randrange(len(damaged))] = rng.choice([0, 0x7F, 0xFF, rng.randrange(256)])
        (tmp_path / "damaged.mcap").write_bytes(damaged)
        command = ["ltl_nav", "replay", "damaged.mcap", "--world", "world.yaml"]
        statuses.add(subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=60, check=False).returncode)
    assert statuses == {0, 2}


@pytest.mark.parametrize("compression", ["none", "file", "message"])
def test_an_sqlite_bag_with_a_second_topic_of_transforms_is_read(review, tmp_path, compression):
    def ground_truth(seconds, at):
        bag.write("/_internal/sim_ground_truth_pose", seconds, transform(seconds, "world", "turtlebot", at + 1))

    with recording(tmp_path / "bag", COMPRESSIONS[compression], StoragePlugin.SQLITE3) as bag:
        drive(bag, TOUR, each=ground_truth)
    found = review(tmp_path / "bag", "--task", "F a & G !wet")
    assert (found["verdict"], found["warnings"]) == ("satisfied", [])
    assert found["decided"]["seconds"] == pytest.approx(15.4, abs=0.2)


def test_a_gap_in_the_poses_or_a_track_off_the_map_is_named_and_decides_nothing(review, tmp_path):
    with recording(tmp_path / "gap") as bag:
        # The straight line across the gap would cross `wet`.
        for seconds, at, yaw in along(TOUR[:4]):
            if not 1 < seconds < 15:
                bag.write("/tf", seconds, transform(seconds, "map", "base_link", at, yaw))
    assert [review(tmp_path / "gap", "--task", task)["verdict"] for task in ("F a & G !wet", "G !wet")] == [
        "satisfied",
        "unknown",
    ]
    assert "gap in the poses lasts 14.0 s" in review(tmp_path / "gap", "--task", "F a")["warnings"][0]
    with recording(tmp_path / "off") as bag:
        drive(bag, [corner + 100 for corner in TOUR])
    found = review(tmp_path / "off", "--task", "G !wet")
    assert (found["verdict"], "off the map" in found["doubts"][0]) == ("unknown", True)


def labels(**values):
    return make("ltl_nav/Labels", list(values), np.array(list(values.values())))


def test_the_signals_of_one_message_change_together_and_hold_from_before_the_task(review, tmp_path):
    (tmp_path / "world.yaml").write_text(json.dumps(WORLD | {"signals": ["p", "q"]}))
    task = "F a & G(p | q)"

    def report(seconds, _):
        if seconds == 1:
            bag.write("/ltl_nav/labels", seconds, labels(p=True))
            bag.write("/ltl_nav/status", seconds, status(seconds, task, Status.EXECUTING))
        elif seconds == 5:
            bag.write("/ltl_nav/labels", seconds, labels(p=False, q=True))
        elif seconds == 16:
            bag.write("/ltl_nav/status", seconds, status(seconds, task, Status.SUCCEEDED))

    with recording(tmp_path / "bag") as bag:
        drive(bag, TOUR, each=report)
    assert [mission["verdict"] for mission in review(tmp_path / "bag")["missions"]] == ["satisfied"]
    found = review(tmp_path / "bag", "--task", "F a & try F dock")
    assert (found["verdict"], found["dropped"]) == ("satisfied", ["F dock"])


def test_a_job_does_not_read_the_places_on_its_way_back(review, tmp_path):
    task = "F at(1, 1) & G !wet"
    # The robot is in `wet` from 20 s to 22 s.
    statuses = {
        20.5: (Status.PLANNING, "planning"),
        21: (Status.PLANNING, "driving back to where the job can go on"),
        23: (Status.EXECUTING, "driving"),
        25.9: (Status.SUCCEEDED, ""),
    }

    def report(seconds, _):
        if seconds in statuses:
            state, message = statuses[seconds]
            bag.write("/ltl_nav/status", seconds, status(seconds, task, state, message=message))

    with recording(tmp_path / "bag") as bag:
        drive(bag, TOUR, each=report)
    assert [mission["verdict"] for mission in review(tmp_path / "bag")["missions"]] == ["satisfied"]


def test_a_region_that_moves_is_judged_where_it_was_and_the_violation_is_marked(review, browser, tmp_path):
    def move_cart(seconds, _):
        if seconds in (0, 10):
            # First it is on the way, and then where the robot has already been.
            centre = make("geometry_msgs/Point", *((3.0, 2.5) if seconds == 0 else (1.0, 2.0)), 0.0)
            bag.write(
                "/ltl_nav/regions", seconds, make("ltl_nav/Regions", [make("ltl_nav/Region", "cart", 2, [centre], 0.3)])
            )

    with recording(tmp_path / "bag") as bag:
        drive(bag, TOUR, each=move_cart)
    found = review(tmp_path / "bag", "--task", "G !cart")
    assert (found["verdict"], found["decided"]["at"]) == ("violated", pytest.approx([2.7, 2.5], abs=0.1))
    browser.get((tmp_path / "replay.html").as_uri())
    browser.find_element(By.CSS_SELECTOR, "#marks .error").click()
    assert ("in cart" in texts(browser, "#now")[0], texts(browser, ".current")) == (True, ["violated"])
    assert (len(texts(browser, "#map .failure")), is_clean(browser)) == (1, True)


def test_thousands_of_clicked_goals_are_each_judged(review, tmp_path):
    steps = list(along(TOUR * 16))[:7500]
    with recording(tmp_path / "bag") as bag:
        for index, (seconds, at, yaw) in enumerate(steps):
            goal = steps[index // 3 * 3 + 2][1]
            task = f"F at({goal.real + index // 3 * 1e-5:.5f}, {goal.imag:.2f})"
            bag.write("/tf", seconds, transform(seconds, "map", "base_link", at, yaw))
            bag.write(
                "/ltl_nav/status",
                seconds,
                status(seconds, task, Status.SUCCEEDED if index % 3 == 2 else Status.EXECUTING),
            )
    assert [mission["verdict"] for mission in review(tmp_path / "bag")["missions"]] == ["satisfied"] * 2500


def test_an_unusable_bag_is_refused_with_the_remedy(review, tmp_path):
    assert "not an MCAP file or an SQLite file" in review(tmp_path / "world.yaml", status=2)
    with recording(tmp_path / "two") as bag:
        drive(bag, TOUR, "/one")
        drive(bag, TOUR[:2], "/other")
    assert "--namespace" in review(tmp_path / "two", status=2)
    assert [review(tmp_path / "two", "--namespace", name, "--task", "F a")["verdict"] for name in ("one", "other")] == [
        "satisfied",
        "open",
    ]
    assert "`torso`" in review(tmp_path / "two", "--namespace", "one", "--base-frame", "torso", status=2)


def test_without_transforms_the_track_is_the_localisers(review, tmp_path):
    with recording(tmp_path / "bag") as bag:
        for seconds, at, _ in list(along(TOUR))[::10]:
            bag.write("/amcl_pose", seconds, localised(seconds, at, 0.07))
            bag.write("/goal_pose", seconds, make("geometry_msgs/PoseStamped", header(seconds), pose(1 + 3j)))
    found = review(tmp_path / "bag", "--task", "!wet U a")
    assert (found["verdict"], found["localisation_error"]) == ("satisfied", pytest.approx(0.07))
    assert "`/amcl_pose`" in found["warnings"][0]
    assert "did you mean `/amcl_pose`" in review(tmp_path / "bag", "--pose-topic", "amcl_pos", status=2)


@pytest.mark.parametrize(("error", "slip"), [(0.03, 0.1), (0.12, 0.3)])
def test_the_error_and_the_slip_that_were_put_in_are_suggested(review, tmp_path, error, slip):
    rng, offset, cell = random.Random(3), 0j, 20 + 20j
    kept = np.exp(-1 / RATE / 3)
    with recording(tmp_path / "bag") as bag:
        for step, (seconds, at, yaw) in enumerate(along(TOUR * 20)):
            offset = kept * offset + error * np.sqrt(1 - kept**2) * complex(rng.gauss(), rng.gauss())
            bag.write("/tf", seconds, transform(seconds, "map", "odom", offset))
            bag.write("/tf", seconds, transform(seconds, "odom", "base_link", at, yaw))
            move = rng.randrange(8)
            steps = [
                complex(round(way.real), round(way.imag)) for way in (1j ** (turn / 2) for turn in (move, move + 1))
            ]
            target = pose((cell + steps[0] + 0.5 + 0.5j) * 0.1, move * np.pi / 4)
            bag.write(
                "/ltl_nav/action", seconds, make("ltl_nav/Action", header(seconds), move, target, "optimal", 0, step)
            )
            cell += steps[rng.random() < slip]
    found = review(tmp_path / "bag")
    assert (found["localisation_error"], found["slip"]) == (
        pytest.approx(error, rel=0.15),
        pytest.approx(slip, abs=0.02),
    )


def peak_mib(*command):
    done = subprocess.run(
        ["/usr/bin/env", "python3", "-S", "-c", PEAK, *map(str, command)], capture_output=True, check=True
    )
    return int(done.stdout) / 1024


PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def test_an_hours_bag_takes_the_memory_of_its_track_and_none_for_its_scans(review, tmp_path):
    peaks = []
    for name, scan in [("track", b""), ("full", bytes(6000))]:
        with recording(tmp_path / name, COMPRESSIONS["storage"]) as bag:
            for seconds, at, yaw in along(TOUR * 139):
                bag.write("/tf", seconds, transform(seconds, "map", "base_link", at, yaw))
                bag.write_bytes("/scan", "sensor_msgs/msg/LaserScan", seconds, scan)
        files = ["--world", tmp_path / "world.yaml", "--report", tmp_path / "replay.html"]
        peaks.append(peak_mib("ltl_nav", "replay", tmp_path / name, "--task", "G F a & G F wet", *files))
    assert review(tmp_path / "full")["seconds"] > 3600
    # The scans are 413 MiB.
    assert peaks[1] < peaks[0] + 8 < 64


def test_the_page_shows_the_track_the_automaton_the_status_and_the_promise(review, browser, tmp_path):
    task, message = "F a & G !wet", "</script><b>driving</b>"

    def report(seconds, _):
        if seconds == 1:
            bag.write("/ltl_nav/status", seconds, status(seconds, task, Status.PLANNING))
        elif 2 <= seconds < 16 and seconds % 1 == 0:
            bag.write(
                "/ltl_nav/status", seconds, status(seconds, task, Status.EXECUTING, 0.9, 0.75 * (18 - seconds), message)
            )
        elif seconds in (16, 17, 20):
            later = {16: (task, Status.SUCCEEDED), 17: ("F '<i>'", Status.PLANNING), 20: ("", Status.IDLE)}[seconds]
            bag.write("/ltl_nav/status", seconds, status(seconds, *later))

    with recording(tmp_path / "bag") as bag:
        drive(bag, TOUR, each=report)
    found = review(tmp_path / "bag")
    first, second = found["missions"]
    figures = [first[key] for key in ("ending", "verdict", "probability", "promised_time", "real_time")]
    assert figures == ["succeeded", "satisfied", 0.9, 12, pytest.approx(14)]
    assert (second["ending"], "mission 2 is not judged" in found["warnings"][0]) == ("cancelled", True)

    browser.get((tmp_path / "replay.html").as_uri())
    assert "promised 0.900 and 12.0 s, and took 14.0 s" in texts(browser, "#summary")[0]
    assert len(browser.find_element(By.ID, "promised").get_attribute("points").split()) == 14
    boxes = [box.rect for box in browser.find_elements(By.CSS_SELECTOR, ".guard, .state")]
    assert len(boxes) >= 5
    for one, other in itertools.combinations(boxes, 2):
        spans = [("x", "width"), ("y", "height")]
        assert any(one[at] + one[size] <= other[at] or other[at] + other[size] <= one[at] for at, size in spans)
    slider = browser.find_element(By.ID, "time")
    slider.click()
    assert (texts(browser, ".current"), message in texts(browser, "#status")[0]) == (["q0"], True)
    slider.send_keys(Keys.END)
    assert (texts(browser, ".current"), texts(browser, "#status")) == (["satisfied"], ["SUCCEEDED: "])
    for index in (1, 2):
        Select(browser.find_element(By.ID, "run")).select_by_index(index)
        assert not browser.find_element(By.ID, "automaton").is_displayed()
    assert (texts(browser, "b, i"), is_clean(browser)) == ([], True)


def test_a_mission_that_is_older_than_the_track_is_timed_from_there_with_a_warning(review, tmp_path):
    with recording(tmp_path / "bag") as bag:
        for seconds in (-9, -5, -0.1):
            bag.write("/ltl_nav/status", seconds, status(seconds, "F a", Status.EXECUTING, 0.9, 16 - seconds))
        drive(bag, TOUR)
        bag.write("/ltl_nav/status", 26, status(26, "F a", Status.SUCCEEDED))
    found = review(tmp_path / "bag")
    (mission,), (warning,) = found["missions"], found["warnings"]
    assert (mission["promised_time"], "mid-mission" in warning) == (pytest.approx(16.1), True)


@pytest.mark.early
def test_a_real_run_of_the_node_is_reviewed_from_its_serialised_messages(review, rig, tmp_path):
    recorded = []
    for kind, name, topic, qos in [
        (TFMessage, "tf2_msgs", "/tf", 1000),
        (TFMessage, "tf2_msgs", "/tf_static", LATCHED),
        (Status, "ltl_nav", "ltl_nav/status", LATCHED),
        (Action, "ltl_nav", "ltl_nav/action", 1000),
        (Progress, "ltl_nav", "ltl_nav/progress", LATCHED),
    ]:
        entry = (f"/{topic.strip('/')}", f"{name}/msg/{kind.__name__}")
        rig.node.create_subscription(
            kind, topic, lambda it, entry=entry: recorded.append((*entry, serialize_message(it))), qos
        )
    hall = Hall(rig, ACTS)
    # The recording must hold a status and a whole pose before the mission begins.
    rig.until(lambda: {"/tf", "/tf_static", "/ltl_nav/status"} <= {entry[0] for entry in recorded}, "all is recorded")
    hall.until_connected()
    task = "F(a & do(sign) & F at(1, 3, 2)) & try F wet & G !wet"
    rig.send(task)
    hall.succeed(task)
    with recording(tmp_path / "bag") as bag:
        for index, (topic, kind, data) in enumerate(recorded):
            bag.write_bytes(topic, kind, index, data)
    shutil.copy(hall.world, tmp_path / "world.yaml")
    found = review(tmp_path / "bag")
    (mission,) = found["missions"]
    assert (mission["task"], mission["ending"], mission["verdict"]) == (task, "succeeded", "satisfied")
    assert mission["dropped"] == ["F wet"]
    assert mission["promised_time"] == pytest.approx(mission["real_time"], rel=0.15)
    assert (found["slip"] < 1, found["warnings"]) == (True, [])
