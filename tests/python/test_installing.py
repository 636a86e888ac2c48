"""The package installs as users install it, and runs outside the checkout."""

import json
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest
from ltl_nav.msg import Status

from rig import ROOT

pytestmark = pytest.mark.builds


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


@pytest.fixture(scope="module")
def cargo_target(tmp_path_factory):
    """A copy of what is built already, so that dependencies are not compiled again."""
    copy = tmp_path_factory.mktemp("cargo")
    built = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"), "release")
    shutil.copytree(built, copy / "release", ignore=shutil.ignore_patterns("incremental", "ltl_nav*", "libltl_nav*"))
    yield copy
    shutil.rmtree(copy)


@pytest.fixture
def clone(tmp_path):
    """The working tree as a git repository, in a colcon workspace that builds our own crate unoptimised."""
    clone = tmp_path / "src" / "ltl_nav"
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).exists():
            (clone / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, clone / name)
    for command in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        run("git", "-c", "user.name=test", "-c", "user.email=test@example.org", *command, cwd=clone)
    (tmp_path / ".cargo").mkdir()
    (tmp_path / ".cargo/config.toml").write_text("[profile.release.package.ltl_nav]\nopt-level = 0\n")
    return clone


def without_ros():
    is_ros = ("ROS", "AMENT", "CMAKE", "LD_LIBRARY", "PYTHON", "LIBCLANG", "BINDGEN", "IDL", "LTL_NAV_WITH")
    return {name: value for name, value in os.environ.items() if not name.startswith(is_ros)}


@pytest.mark.parametrize("source", ["crate", "git"])
def test_cargo_install_gives_a_planner_with_no_ros(source, clone, cargo_target, tmp_path):
    environment = without_ros() | {"CARGO_TARGET_DIR": str(cargo_target)}
    if source == "crate":
        run("cargo", "package", "--locked", "--no-verify", cwd=clone, env=environment)
        (crate,) = (cargo_target / "package").glob("*.crate")
        run("tar", "xf", crate, cwd=tmp_path)
        origin = ["--path", tmp_path / crate.stem]
    else:
        origin = ["--git", clone.as_uri()]
    config = ["--config", tmp_path / ".cargo/config.toml"]
    run("cargo", "install", "--locked", *config, *origin, "--root", tmp_path / "tool", cwd=tmp_path, env=environment)
    shutil.copy(clone / "config/case_study.yaml", tmp_path)
    shutil.rmtree(clone)
    plan = [tmp_path / "tool/bin/ltl_nav", "plan", "case_study.yaml", "--task", "F(s1 & F s2 & F s3)", "--discount", 1]
    assert json.loads(run(*plan, "--json", cwd=tmp_path, env={}))["probability"] == pytest.approx(0.538015, abs=1e-6)


def bare_ros():
    """ROS as it is sourced, without this checkout's messages and programs."""
    paths = ("AMENT_PREFIX_PATH", "LD_LIBRARY_PATH", "PYTHONPATH", "PATH")
    ours = os.environ["AMENT_PREFIX_PATH"].split(":")[0]
    kept = {name: ":".join(part for part in os.environ[name].split(":") if ours not in part) for name in paths}
    return {name: value for name, value in os.environ.items() if name != "CMAKE_IDL_PACKAGES"} | kept


def test_colcon_builds_the_messages_alone_and_then_a_node_that_runs_outside_the_checkout(
    clone, cargo_target, tmp_path, rig
):
    programs, share = tmp_path / "install/ltl_nav/lib/ltl_nav", tmp_path / "install/ltl_nav/share/ltl_nav"
    sourced = ["bash", "-c", f'source {tmp_path}/install/setup.bash && exec "$0" "$@"']
    without_rust = bare_ros() | {
        "PATH": ":".join(part for part in bare_ros()["PATH"].split(":") if "cargo" not in part)
    }
    run("colcon", "build", "--cmake-args", "-DLTL_NAV_MESSAGES_ONLY=ON", cwd=tmp_path, env=without_rust)
    assert not programs.exists()
    where = run(*sourced, "python3", "-c", "import ltl_nav.action as it; print(it.__file__)", env=without_rust)
    assert where.startswith(str(tmp_path / "install"))

    (tmp_path / "build/ltl_nav/CMakeCache.txt").unlink()
    (tmp_path / "build/ltl_nav/cargo").symlink_to(cargo_target)
    run("colcon", "build", cwd=tmp_path, env=bare_ros())
    shutil.rmtree(clone)
    shutil.rmtree(tmp_path / "build")
    assert (share / "launch/sim.launch.py").exists()
    assert (share / "config/gazebo/robot.sdf").exists()
    clean = ["env", *(f"{name}={bare_ros()[name]}" for name in ("AMENT_PREFIX_PATH", "LD_LIBRARY_PATH")), *sourced]
    for program in ("ltl_nav_sim", "ltl_nav_node"):
        rig.start(*clean, programs / program, world=share / "config/office.yaml")
    rig.until(lambda: rig.statuses and rig.tasks.get_subscription_count(), "the node starts")
    rig.send("F dock")
    rig.until_state(Status.SUCCEEDED)


def test_kilted_without_nav2_builds_and_runs_missions(clone, cargo_target):
    isolation = {name: os.environ[name] for name in ("ROS_DOMAIN_ID", "ROS_AUTOMATIC_DISCOVERY_RANGE")}
    choice = {"LTL_NAV_WHEELS": "kilted", "CARGO_TARGET_DIR": str(cargo_target)}
    options = {"cwd": clone, "env": without_ros() | isolation | choice}
    command = ["scripts/with-ros", "ltl_nav_node", "--ros-args", "-p", "drive:=nav2"]
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert (done.returncode, "needs nav2_msgs" in done.stderr) == (2, True), done.stderr[-3000:]
    assert "Compiling" not in done.stderr
    done = subprocess.run([*command[:-1], "nav2_api:=true"], capture_output=True, text=True, check=False, **options)
    assert (done.returncode, "needs nav2_msgs" in done.stderr) == (2, True), done.stderr[-3000:]

    # Jazzy's is libfastrtps.
    assert "libfastdds.so" in run("scripts/with-ros", "sh", "-c", 'ldd "$(command -v ltl_nav_node)"', **options)
    missions = ["test_node_goals.py", "test_node_requests.py::test_goals_are_refused_preempted_cancelled_and_forgotten"]
    pytest_there = ["scripts/with-ros", "scripts/with-tools", "pytest", "-c", "tests/pytest.ini", "-n", 2]
    run(*pytest_there, *(f"tests/python/{name}" for name in missions), **options)


def test_set_up_that_is_killed_halfway_starts_over(tmp_path):
    script = f"""set -euo pipefail; source {ROOT}/scripts/ros/common.sh
        fill() {{ echo "$1" >>{tmp_path}/kit/parts; sleep "$1"; }}
        once {tmp_path}/kit fill "$1"
    """
    with subprocess.Popen(["bash", "-c", script, "-", "60"], start_new_session=True) as interrupted:
        while not (tmp_path / "kit/parts").exists():
            time.sleep(0.02)
        os.killpg(interrupted.pid, signal.SIGKILL)
    for seconds in ("0", "0.1"):
        run("bash", "-c", script, "-", seconds)
    assert (tmp_path / "kit/parts").read_text() == "0\n"


@pytest.mark.parametrize("release", ["iron", "rolling"])
def test_another_release_of_ros_is_refused_before_anything_is_built(release, tmp_path):
    environment = bare_ros() | {"ROS_DISTRO": release, "LTL_NAV_WITH_ROS": "", "CARGO_TARGET_DIR": str(tmp_path)}
    for command in ([ROOT / "scripts/with-ros", "true"], ["cmake", "-S", ROOT, "-B", tmp_path]):
        done = subprocess.run(command, capture_output=True, text=True, check=False, env=environment, timeout=30)
        assert (done.returncode, "Kilted or Lyrical" in " ".join(done.stderr.split())) == (1, True), done.stderr
    assert not (tmp_path / "release").exists()


def test_a_cargo_that_is_too_old_is_refused_with_the_remedy_before_anything_is_built(tmp_path):
    cargo = tmp_path / "bin/cargo"
    cargo.parent.mkdir()
    cargo.write_text("#!/bin/sh\necho cargo 1.75.0\n")
    cargo.chmod(0o755)
    environment = bare_ros() | {"LTL_NAV_WITH_ROS": "", "CARGO_TARGET_DIR": str(tmp_path)}
    environment["PATH"] = f"{cargo.parent}:{environment['PATH']}"
    environment.pop("CARGO", None)
    # CMake prefers the Cargo that rustup has put in the home folder.
    environment["HOME"] = str(tmp_path)
    for command in ([ROOT / "scripts/with-ros", "true"], ["cmake", "-S", ROOT, "-B", tmp_path]):
        done = subprocess.run(command, capture_output=True, text=True, check=False, env=environment, timeout=30)
        assert (done.returncode, "1.75.0" in done.stderr, "rustup" in done.stderr) == (1, True, True), done.stderr
    assert "CARGO:FILEPATH" not in (tmp_path / "CMakeCache.txt").read_text()
