"""Times the arbiter's grants from another node, which speaks for many robots."""

import argparse
import json
import random
import statistics
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from ltl_nav.msg import Claim, Grants
from rclpy.qos import QoSProfile

from promise_report import print_table
from rig import Rig

# In seconds: how often a robot repeats its claim, how long it holds a zone, and the longest that it goes without one.
REPEAT_PERIOD = 0.4
HOLDING_TIME = 0.2
MAX_PAUSE = 2.0


@dataclass
class Client:
    claim: Claim
    # When it next asks for a zone or gives one back. It is infinite while it waits.
    acts_at: float
    sent_at: float = 0.0
    asked_at: float = 0.0
    was_free: bool = False
    grants: int = 0


@dataclass
class Result:
    """The seconds from a request to its grant, for a zone that nobody else held or wanted and for the others."""

    free: list[float] = field(default_factory=list)
    queued: list[float] = field(default_factory=list)
    overfilled: int = 0
    clients_served: int = 0


class Clients:
    def __init__(self, rig: Rig, count: int, zones: list[str]) -> None:
        self.rng = random.Random(1)
        self.zones = zones
        self.result = Result()
        self.is_learning = True
        claims = [Claim(robot=f"robot_{number}", session=1, is_located=True) for number in range(count)]
        self.clients = {claim.robot: Client(claim, float("inf")) for claim in claims}
        self.claims = rig.node.create_publisher(Claim, "ltl_nav_traffic/claims", QoSProfile(depth=2 * count))
        rig.node.create_subscription(Grants, "ltl_nav_traffic/grants", self.on_table, 1)
        rig.node.create_timer(0.005, self.on_timer)

    def send(self, client: Client) -> None:
        client.sent_at = time.monotonic()
        client.claim.waited = client.sent_at - client.asked_at if client.claim.wanted else 0.0
        self.claims.publish(client.claim)

    def on_timer(self) -> None:
        now = time.monotonic()
        for client in self.clients.values():
            if now >= client.acts_at:
                self.act(client)
            elif now - client.sent_at > REPEAT_PERIOD:
                self.send(client)

    def act(self, client: Client) -> None:
        claim, now = client.claim, time.monotonic()
        if claim.held:
            claim.held = []
            client.acts_at = now + self.rng.uniform(0, MAX_PAUSE)
        else:
            zone = self.rng.choice(self.zones)
            client.was_free = not any(zone in it.claim.held + it.claim.wanted for it in self.clients.values())
            claim.wanted = [zone]
            claim.request += 1
            client.asked_at, client.acts_at = now, float("inf")
        self.send(client)

    def on_table(self, table: Grants) -> None:
        now = time.monotonic()
        if self.is_learning and not table.is_learning:
            self.is_learning = False
            for client in self.clients.values():
                client.acts_at = now + self.rng.uniform(0, MAX_PAUSE)
        for entry in table.robots:
            client = self.clients[entry.robot]
            if client.claim.wanted and entry.request == client.claim.request and not entry.wanted:
                (self.result.free if client.was_free else self.result.queued).append(now - client.asked_at)
                client.claim.held, client.claim.wanted = client.claim.wanted, []
                client.acts_at = now + HOLDING_TIME
                client.grants += 1
        holders = Counter(zone for client in self.clients.values() for zone in client.claim.held)
        self.result.overfilled += any(count > 1 for count in holders.values())
        self.result.clients_served = sum(client.grants > 0 for client in self.clients.values())


def run(clients: int, zones: int, seconds: float) -> Result:
    """It runs for `seconds`, and on until each client has had a grant."""
    names = [f"zone_{number}" for number in range(zones)]
    world = {
        "regions": {name: {"rect": [left, 0, left + 1, 1]} for left, name in enumerate(names)},
        "zones": {name: {"capacity": 1} for name in names},
    }
    with Rig() as rig:
        path = Path(rig.folder.name, "world.yaml")
        path.write_text(json.dumps(world))
        rig.start("ltl_nav_traffic", world=path)
        fleet = Clients(rig, clients, names)
        rig.until(lambda: not fleet.is_learning, "the arbiter grants")
        rig.spin(seconds)
        rig.until(lambda: fleet.result.clients_served == clients, "each client has had a grant")
        return fleet.result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clients", type=int, default=200)
    parser.add_argument("--zones", type=int, default=100)
    parser.add_argument("--seconds", type=float, default=60)
    arguments = parser.parse_args()
    result = run(arguments.clients, arguments.zones, arguments.seconds)
    rows: list[list[object]] = []
    for name, times in (("free", result.free), ("taken", result.queued)):
        percentiles = statistics.quantiles(times, n=100) if len(times) > 1 else [float("nan")] * 99
        figures = [percentiles[49], percentiles[98], max(times, default=float("nan"))]
        rows.append([name, len(times), *(f"{1e3 * seconds:.0f}" for seconds in figures)])
    print_table(["the zone was", "grants", "median, ms", "99th percentile, ms", "longest, ms"], rows)
    print(f"{result.clients_served} clients were served, and {result.overfilled} tables overfilled a zone")


if __name__ == "__main__":
    main()
