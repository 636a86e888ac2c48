"""Poses in the plane. It needs no rig, so that programs which the tests start can use it too."""

import math


def planar(pose):
    """Its position as a complex number, and its yaw."""
    return complex(pose.position.x, pose.position.y), 2 * math.atan2(pose.orientation.z, pose.orientation.w)
