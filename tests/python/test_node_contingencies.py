"""Deadlines, doors and the battery over real ROS, judged by the true pose."""

import json
import math
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from ltl_nav.msg import Progress, Status
from sensor_msgs.msg import BatteryState
from std_srvs.srv import Trigger

import shifts
from hall import WORLD, Hall
from jobs import JobClient

# A wall at x = 4, with doors from y = 0.5 to 1.5 and from 2.7 to 3.7.
ROWS = [row if 3 <= y < 13 or 25 <= y < 35 else row[:40] + "#" + row[41:] for y, row in enumerate(WORLD["grid"])]
DOORS = {
    "grid": ROWS,
    "regions": WORLD["regions"] | {"near": {"rect": [3.9, 0.5, 4.2, 1.5]}, "far": {"rect": [3.9, 2.7, 4.2, 3.7]}},
    "doors": {"near": {"open": 0.8}, "far": {"act": "push"}},
    "acts": {"push": {"service": "push", "duration": 1}},
}
BATTERY = {"battery": {"charger": "dock", "range": 30, "charge_time": 20}}


def test_a_shut_door_is_seen_and_counted_and_another_is_opened(rig):
    state = Path(rig.folder.name, "state.json")
    hall = Hall(rig, DOORS, simulator={"lidar_beams": 360, "shut_doors": ["near"]}, state_file=state)
    client = JobClient(rig)
    result = client.result(client.send("errand", "F a"))
    assert result.success, result
    hall.succeed("F a")
    assert all(at.imag > 2.7 for at in hall.track() if 3.9 < at.real < 4.2)
    assert [(stop.place, stop.act) for stop in result.stops] == [("far", "push"), ("a", "")]
    assert json.loads(state.read_text())["doors"]["near"] == {"open": 0, "shut": 1}


def test_a_job_charges_on_its_way_and_goes_on(rig):
    levels = rig.record(BatteryState, "battery_state")
    hall = Hall(rig, BATTERY, speed=5, simulator={"battery_level": 0.7, "battery_consumption": 1.2})
    client = JobClient(rig)
    rig.until(lambda: len(levels) > 2, "the level comes")
    result = client.result(client.send("round", "F(a & F(at(1, 1) & F a))"))
    assert result.success, result
    assert min(level.percentage for level in levels) > 0.08
    assert any(level.power_supply_status == BatteryState.POWER_SUPPLY_STATUS_CHARGING for level in levels)
    assert any("waiting for the battery to charge" in status.message for status in rig.statuses)
    assert abs(hall.position - (6 + 1j)) < 0.3


def test_the_level_is_read_from_any_driver_and_nan_is_named(rig):
    world = Path(rig.folder.name, "world.yaml")
    world.write_text(json.dumps(WORLD | BATTERY))
    diagnostics = rig.record(DiagnosticArray, "diagnostics")
    rig.start_node(world=world)
    publisher = rig.node.create_publisher(BatteryState, "battery_state", 1)
    message = BatteryState()
    rig.node.create_timer(0.1, lambda: publisher.publish(message))

    def level():
        return diagnostics and {it.key: it.value for it in diagnostics[-1].status[0].values}["battery_level"]

    message = BatteryState(percentage=math.nan, charge=3.0, capacity=4.0)
    rig.until(lambda: level() == "0.75", "the charge is read")
    message = BatteryState(percentage=math.nan, charge=math.nan, capacity=math.nan)
    rig.until(lambda: "no valid `percentage`" in rig.status.message, "NaN is named")
    message = BatteryState(percentage=42.0)
    rig.until(lambda: level() == "0.42" and "percentage" not in rig.status.message, "percents are read")


def test_a_deadline_is_refused_or_at_risk_and_then_missed(rig):
    Hall(rig)
    client = JobClient(rig)
    refused = client.result(client.send("hopeless", "F<=3s a"))
    assert (refused.error_code, "and has 3 s" in refused.reason) == (Progress.LATE, True), refused
    handle = client.send("held", "F<=20s a")
    rig.until_state(Status.EXECUTING)
    assert rig.call(Trigger, "ltl_nav/pause").success
    rig.until(lambda: any("at risk" in note for note in client.progress.notes), "the deadline is at risk")
    assert client.result(handle).error_code == Progress.LATE


def test_a_sample_of_shifts_loses_no_job_and_keeps_most_of_the_reserve():
    records = shifts.run_shifts(count=2, seed=2, hours=2, jobs=1)
    assert all((it["failed"], it["unfinished"], it["collisions"]) == ({}, 0, 0) for it in records), records
    assert all(it["lowest_level"] > 0.07 and it["charges"] > 0 and it["succeeded"] > 5 for it in records), records
