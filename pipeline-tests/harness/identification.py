"""The identification of the router's outer headers, which depends on all that it sent before."""

from dataclasses import replace

from scapy.utils import checksum, inet_aton

from harness.network import ETHERTYPE_IPV4, THIS_PE
from harness.packets import IPV4_OCTETS, PROTOCOL_GRE, PROTOCOL_IP_IN_IP
from harness.traffic import Frame

IDENTIFICATION, PROTOCOL, CHECKSUM, SOURCE = slice(4, 6), 9, slice(10, 12), slice(12, 16)


def take_identification(frame: Frame) -> tuple[Frame, int | None]:
    """Replaces it with 0. Any other frame, or one with a wrong checksum, stays as it is."""
    start = frame.payload_offset
    header = bytearray(frame.data[start : start + IPV4_OCTETS])
    if (
        frame.data[start - 2 : start] != ETHERTYPE_IPV4.to_bytes(2)
        or len(header) < IPV4_OCTETS
        or header[SOURCE] != inet_aton(THIS_PE)
        or header[PROTOCOL] not in (PROTOCOL_GRE, PROTOCOL_IP_IN_IP)
        or checksum(bytes(header)) != 0
    ):
        return frame, None
    identification = int.from_bytes(header[IDENTIFICATION])
    header[IDENTIFICATION] = header[CHECKSUM] = bytes(2)
    header[CHECKSUM] = checksum(bytes(header)).to_bytes(2)
    data = frame.data[:start] + header + frame.data[start + IPV4_OCTETS :]
    return replace(frame, data=data), identification
