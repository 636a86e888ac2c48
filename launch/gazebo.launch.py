"""The navigation node with a robot in Gazebo Harmonic, in a world that is exported from the world file.

It needs the packages ros_gz_sim and ros_gz_bridge. It also takes the arguments of node.launch.py.
"""

import shlex
import subprocess
import tempfile
from pathlib import Path

from ament_index_python.packages import get_package_prefix, get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnShutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

HERE = Path(__file__).resolve().parent
ROBOT = HERE.parent / "config" / "gazebo" / "robot.sdf"
# As in the robot's model.
LIDAR_HEIGHT = 0.19

# Gazebo's topics, with the ROS type and Gazebo's. ODOMETRY_PREFIXES go before those of the odometry.
FROM_GAZEBO = {
    "clock": ("rosgraph_msgs/msg/Clock", "gz.msgs.Clock"),
    "scan": ("sensor_msgs/msg/LaserScan", "gz.msgs.LaserScan"),
}
ODOMETRY = {
    "odom": ("nav_msgs/msg/Odometry", "gz.msgs.Odometry"),
    "tf": ("tf2_msgs/msg/TFMessage", "gz.msgs.Pose_V"),
}
ODOMETRY_PREFIXES = {"ground_truth": "/ground_truth/", "external": "/"}


def is_true(context: LaunchContext, name: str) -> bool:
    return bool(context.launch_configurations[name].lower() == "true")


def export_world(context: LaunchContext, folder: Path) -> Path:
    given = context.launch_configurations
    program = Path(get_package_prefix("ltl_nav"), "lib", "ltl_nav", "ltl_nav")
    command: list[str | Path] = [program, "export", given["world"], "--format", "sdf", "--robot", ROBOT]
    command += ["--wall-mesh", folder / "walls.obj"]
    if given["scene"]:
        command += ["--scene", given["scene"]]
    world = folder / "world.sdf"
    with world.open("w") as file:
        subprocess.run(command, stdout=file, check=True)
    return world


def gazebo(context: LaunchContext) -> list[Action]:
    folder = tempfile.TemporaryDirectory(prefix="ltl_nav_")
    world = export_world(context, Path(folder.name))
    options = ["-r"] if is_true(context, "gui") else ["-r", "-s", "--headless-rendering"]
    source = Path(get_package_share_directory("ros_gz_sim"), "launch", "gz_sim.launch.py")
    # ros_gz_sim passes gz_args to a shell.
    settings = {"gz_args": shlex.join([*options, str(world)]), "on_exit_shutdown": "true"}
    return [
        RegisterEventHandler(OnShutdown(on_shutdown=lambda _event, _context: folder.cleanup())),
        IncludeLaunchDescription(PythonLaunchDescriptionSource(str(source)), launch_arguments=settings.items()),
    ]


def bridge(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    prefix = ODOMETRY_PREFIXES[given["localisation"]]
    topics = {f"/{name}": types for name, types in FROM_GAZEBO.items()}
    topics |= {prefix + name: types for name, types in ODOMETRY.items()}
    # `[` bridges a topic from Gazebo, and `]` to it.
    bridges = [f"{topic}@{ros_type}[{gz_type}" for topic, (ros_type, gz_type) in topics.items()]
    command_type = "TwistStamped" if is_true(context, "cmd_vel_stamped") else "Twist"
    bridges.append(f"/cmd_vel@geometry_msgs/msg/{command_type}]gz.msgs.Twist")
    return [
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            namespace=given["namespace"],
            arguments=bridges,
            remappings=[
                ("/scan", given["scan_topic"]),
                ("/cmd_vel", given["cmd_vel_topic"]),
                (prefix + "odom", "odom"),
                (prefix + "tf", given["tf_topic"]),
            ],
            output="screen",
        )
    ]


def fixed_links(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    links = [("base_link", "lidar", LIDAR_HEIGHT)]
    # The true pose is given in Gazebo's world frame, which is the map frame.
    if given["localisation"] == "ground_truth":
        links.append(("map", "odom", 0.0))
    return [
        Node(
            package="tf2_ros",
            executable="static_transform_publisher",
            name=f"{parent}_to_{child}",
            namespace=given["namespace"],
            arguments=["--frame-id", parent, "--child-frame-id", child, "--z", str(height)],
            remappings=[("/tf_static", given["tf_topic"] + "_static")],
        )
        for parent, child, height in links
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        ("world", str(HERE.parent / "config" / "office.yaml"), "The world file, with a map and a start."),
        ("scene", "", "A file of obstacles that the map does not show."),
        ("gui", "false", "true to open Gazebo's window."),
        ("use_sim_time", "true", "Gazebo publishes /clock."),
        ("cmd_vel_stamped", "false", "true to use TwistStamped."),
        ("require_sensors", "true", "Wait for the lidar, which starts seconds after the poses."),
    ]
    declared = [DeclareLaunchArgument(name, default_value=value, description=text) for name, value, text in arguments]
    localisation = DeclareLaunchArgument(
        "localisation",
        default_value="ground_truth",
        choices=list(ODOMETRY_PREFIXES),
        description="ground_truth for the true pose, or external for wheel odometry and a localiser of your own.",
    )
    node = IncludeLaunchDescription(PythonLaunchDescriptionSource(str(HERE / "node.launch.py")))
    parts = [OpaqueFunction(function=function) for function in (gazebo, bridge, fixed_links)]
    return LaunchDescription([*declared, localisation, node, *parts])
