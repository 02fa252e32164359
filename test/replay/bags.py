"""Writes bags for the tests."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from bearing_fusion.replay.bags.messages import message_types

START = 1_700_000_000


def make(name, *values):
    types = message_types().types
    return types[next(full for full in types if f"/{full}".endswith(f"/{name}"))](*values)


def nanoseconds(time):
    return START * 10**9 + round(time * 1e9)


def header(time, frame):
    return make("Header", make("Time", *divmod(nanoseconds(time), 10**9)), frame)


def vector(values):
    return make("Vector3", *map(float, values))


def yaw(angle):
    return Rotation.from_euler("z", angle)


def transform(time, parent, child, shift, turn):
    pose = make("Transform", vector(shift), make("Quaternion", *turn.as_quat()))
    return make("TFMessage", [make("TransformStamped", header(time, parent), child, pose)])


def pose(position, angle=0.0):
    return make("Pose", make("Point", *position, 0.0), make("Quaternion", *yaw(angle).as_quat()))


def towards(time, frame, direction):
    return make("Vector3Stamped", header(time, frame), vector(direction))


def bearing(time, frame, target, position, heading=0.0):
    azimuth = math.atan2(target[1] - position[1], target[0] - position[0]) - heading
    return make("Bearing", header(time, frame), "", math.remainder(azimuth, math.tau), 0.0, 0.0)


def imu(time, turn):
    rest = [vector((0, 0, 0)), np.zeros(9)] * 2
    orientation = make("Quaternion", *turn.as_quat())
    return make("Imu", header(time, "imu"), orientation, 1e-8 * np.eye(3).ravel(), *rest)


def write_bag(path, messages, storage="MCAP", compression=None, foreign=()):
    """`messages` are (time, topic, message). `foreign` are (topic, type, definition, encoding)."""
    from rosbags import rosbag2

    store, connections = message_types(), {}
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        for topic, kind, definition, encoding in foreign:
            connection = writer.add_connection(
                topic,
                kind,
                msgdef=definition,
                rihs01="RIHS01_" + 64 * "0",
                serialization_format=encoding,
            )
            writer.write(connection, nanoseconds(0), b"\0\1\0\0odd")
        for time, topic, message in sorted(messages, key=lambda each: each[0]):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(connections[topic], nanoseconds(time), store.serialize_cdr(message, kind))
    return path
