"""Writes the descriptors of the installed p4runtime package to standard output."""

import sys

from google.protobuf.descriptor_pb2 import FileDescriptorSet
from p4.v1 import p4runtime_pb2


def add(file, descriptors):
    """Adds a file after everything that it imports."""
    if any(known.name == file.name for known in descriptors.file):
        return
    for dependency in file.dependencies:
        add(dependency, descriptors)
    file.CopyToProto(descriptors.file.add())


if __name__ == "__main__":
    descriptors = FileDescriptorSet()
    add(p4runtime_pb2.DESCRIPTOR, descriptors)
    sys.stdout.buffer.write(descriptors.SerializeToString(deterministic=True))
