"""Bags written by `rosbags`, which shares no code with our reader."""

import contextlib
import math

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from rig import ROOT

TYPES = get_typestore(Stores.ROS2_JAZZY)
for path in (ROOT / "msg").glob("*.msg"):
    TYPES.register(get_types_from_msg(path.read_text(), f"ltl_nav/msg/{path.stem}"))
# A simulated clock starts near 0, while the recorder's is the wall's.
START, RECORDER_START = 100, 1_700_000_000


def make(kind, *fields, **named):
    return TYPES.types[kind.replace("/", "/msg/")](*fields, **named)


def header(seconds, frame="map"):
    return make(
        "std_msgs/Header", make("builtin_interfaces/Time", *divmod(round((START + seconds) * 1e9), 10**9)), frame
    )


def placement(kind, point_kind, at, yaw):
    rotation = make("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
    return make(kind, make(point_kind, at.real, at.imag, 0.0), rotation)


def pose(at, yaw=0.0):
    return placement("geometry_msgs/Pose", "geometry_msgs/Point", at, yaw)


def transform(seconds, parent, child, at, yaw=0.0):
    moved = placement("geometry_msgs/Transform", "geometry_msgs/Vector3", at, yaw)
    return make("tf2_msgs/TFMessage", [make("geometry_msgs/TransformStamped", header(seconds, parent), child, moved)])


def localised(seconds, at, error):
    covariance = np.diag([error**2] * 2 + [0.0] * 4).ravel()
    return make(
        "geometry_msgs/PoseWithCovarianceStamped",
        header(seconds),
        make("geometry_msgs/PoseWithCovariance", pose(at), covariance),
    )


def status(seconds, task, state, probability=0.0, time_left=0.0, message=""):
    return make(
        "ltl_nav/Status", header(seconds), task, state, probability, True, message, 0, [], time_left, 0, 0, 0, "", ""
    )


class Bag:
    def __init__(self, writer):
        self.writer, self.connections = writer, {}

    def write_bytes(self, topic, kind, seconds, data):
        if topic not in self.connections:
            self.connections[topic] = self.writer.add_connection(topic, kind, typestore=TYPES)
        self.writer.write(self.connections[topic], round((RECORDER_START + seconds / 3) * 1e9), data)

    def write(self, topic, seconds, message, little_endian=True):
        data = TYPES.serialize_cdr(message, message.__msgtype__, little_endian=little_endian)
        self.write_bytes(topic, message.__msgtype__, seconds, data)


@contextlib.contextmanager
def recording(path, compression=None, storage=StoragePlugin.MCAP):
    writer = Writer(path, version=9, storage_plugin=storage)
    if compression:
        writer.set_compression(*compression)
    with writer:
        yield Bag(writer)
