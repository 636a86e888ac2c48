"""What real drivers publish, as the simulator imitates it."""

import subprocess

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from ltl_nav.msg import Status
from std_msgs.msg import UInt32

import drivers
from rig import LATCHED, OFFICE, ROOT


def test_the_benchmark_has_every_driver_of_the_simulator():
    table = subprocess.check_output(["ltl_nav_sim", "--help"], text=True)
    assert " or ".join(drivers.DEVICES) in table


# In three parts, so that none comes near the time limit on a slow machine.
@pytest.mark.early
@pytest.mark.parametrize("part", range(3))
def test_a_sample_of_the_benchmark_meets_its_targets(part):
    names = [name for name in drivers.DEVICES if name != "perfect"][part::3]
    command = [ROOT / "scripts/benchmark", "drivers", *names, "--missions", "2"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("| 2 | 2 | 0 |") == len(["perfect", *names])


@pytest.mark.early
@pytest.mark.parametrize(
    ("driver", "topic", "order", "offset", "warning"),
    [
        ("sllidar", "scan", "reversed", 0.0, None),
        ("hls_lfcd", "scan", "reversed", -0.2, None),
        ("sick_scan_xd", "scan", "forward", 0.0, "`angle_max` is ignored"),
        ("pcl", "points", "simultaneous", 0.0, "`row_step` is ignored"),
    ],
)
def test_the_node_finds_a_drivers_timing_and_warns_once_of_its_quirk(rig, driver, topic, order, offset, warning):
    collisions = rig.record(UInt32, "ltl_nav_sim/collisions", LATCHED)
    diagnostics = rig.record(DiagnosticArray, "/diagnostics")
    rig.start("ltl_nav_sim", world=OFFICE, use_sim_time=True, speed=4, lidar_driver=driver, lidar_rate=5)
    topics = {"cloud_topics": topic} if topic == "points" else {}
    rig.start_node(world=OFFICE, use_sim_time=True, require_sensors=True, **topics)
    rig.send("F(mail & F dock)")
    assert rig.until_state(Status.SUCCEEDED, Status.FAILED, seconds=120).state == Status.SUCCEEDED
    values = {it.key: it.value for it in diagnostics[-1].status[0].values}
    assert (collisions[-1].data, values[f"{topic}.beam_order"]) == (0, order)
    assert abs(float(values[f"{topic}.time_offset"]) - offset) <= 0.03
    warnings = [line for line in rig.log.read_text().splitlines() if "WARN" in line and "the sensor" in line]
    assert [warning in line for line in warnings] == [True] * bool(warning)
