"""The identification of the router's outer headers, which depends on all that it sent before."""

from dataclasses import replace

from scapy.utils import checksum, inet_aton

from harness.network import ETHERTYPE_IPV4, THIS_PE
from harness.packets import (
    IPV4_OCTETS,
    PROTOCOL_GRE,
    PROTOCOL_IP_IN_IP,
    PROTOCOL_PIM,
    REGISTER_OCTETS,
)
from harness.traffic import Frame

IDENTIFICATION, PROTOCOL, CHECKSUM, SOURCE = slice(4, 6), 9, slice(10, 12), slice(12, 16)


def take_identification(frame: Frame) -> tuple[Frame, int | None]:
    """Replaces it with 0. Any other frame, or one with a wrong checksum, stays as it is.

    A Register must have the same one as the tunnel's packet in it.
    """
    start, data = frame.payload_offset, bytearray(frame.data)
    if data[start - 2 : start] != ETHERTYPE_IPV4.to_bytes(2):
        return frame, None
    of_register = _take(data, start, PROTOCOL_PIM)
    if of_register is not None:
        start += IPV4_OCTETS + REGISTER_OCTETS
    identification = _take(data, start, PROTOCOL_GRE, PROTOCOL_IP_IN_IP)
    if identification is None or of_register not in (None, identification):
        return frame, None
    return replace(frame, data=bytes(data)), identification


def _take(data: bytearray, start: int, *protocols: int) -> int | None:
    header = data[start : start + IPV4_OCTETS]
    if (
        len(header) < IPV4_OCTETS
        or header[SOURCE] != inet_aton(THIS_PE)
        or header[PROTOCOL] not in protocols
        or checksum(bytes(header)) != 0
    ):
        return None
    identification = int.from_bytes(header[IDENTIFICATION])
    header[IDENTIFICATION] = header[CHECKSUM] = bytes(2)
    header[CHECKSUM] = checksum(bytes(header)).to_bytes(2)
    data[start : start + IPV4_OCTETS] = header
    return identification
