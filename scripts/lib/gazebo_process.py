"""Starts a program under scripts/with-gazebo, and talks to it over a socket."""

import os
import socket
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Literal

WITH_GAZEBO = Path(__file__).resolve().parents[1] / "with-gazebo"
# Seconds of real time for which Gazebo may be silent. Loading a large world takes the longest.
PATIENCE = 120.0

Release = Literal["harmonic", "classic"]


def install(release: Release) -> None:
    """Shows the progress of the first installation, or why it cannot be made. Later calls are quick."""
    if status := subprocess.run([WITH_GAZEBO, release, "true"], check=False).returncode:
        raise SystemExit(status)


class GazeboProcess:
    """`command` makes the command line from the descriptor of the program's end of the socket."""

    def __init__(
        self,
        release: Release,
        command: Callable[[str], list[str | Path]],
        kind: socket.SocketKind,
        folder: Path,
    ) -> None:
        self.socket, other_end = socket.socketpair(socket.AF_UNIX, kind)
        self.socket.settimeout(PATIENCE)
        self.log = folder / "gazebo.log"
        # Servers of different partitions do not hear each other.
        self.environment = os.environ | {"GZ_PARTITION": f"ltl_nav_{os.getpid()}_{folder.name}"}
        with other_end, self.log.open("w") as log:
            self.process = subprocess.Popen(
                [WITH_GAZEBO, release, *command(str(other_end.fileno()))],
                env=self.environment,
                pass_fds=[other_end.fileno()],
                stdout=log,
                stderr=log,
            )

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self.socket.close()

    def failure(self, what: str) -> RuntimeError:
        return RuntimeError(f"{what}\n{self.log.read_text(errors='replace')[-3000:]}")

    def send(self, data: bytes) -> None:
        try:
            self.socket.sendall(data)
        except ConnectionError:
            raise self.failure("Gazebo has ended") from None

    def receive(self) -> bytes:
        try:
            data = self.socket.recv(1 << 18)
        except TimeoutError:
            raise self.failure("Gazebo does not answer") from None
        except ConnectionError:
            data = b""
        if not data:
            raise self.failure("Gazebo has ended")
        return data
