"""IPv4 packets as the drafts and RFCs lay them out. scapy works out lengths and checksums."""

import struct
from typing import Any

from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP, UDP, IPOption_Router_Alert
from scapy.layers.l2 import ARP, GRE
from scapy.packet import Packet, Raw
from scapy.utils import checksum, inet_aton

from harness.network import ALL_PIM_ROUTERS, ETHERTYPE_IPV4, GROUP, HOST, SOURCE

ETHERTYPE_MPLS = 0x8847
PROTOCOL_IGMP, PROTOCOL_GRE, PROTOCOL_OSPF, PROTOCOL_PIM = 2, 47, 89, 103
IPV4_OCTETS, UDP_OCTETS = 20, 8
# What a frame of the least size holds. A chip pads anything shorter, and a veth does not.
LEAST_PAYLOAD = 46
TUNNEL_TTL = 255


def ipv4(source: str, destination: str, payload: Packet | bytes, **fields: Any) -> Packet:
    """`fields` are those of scapy's IP."""
    return IP(src=source, dst=destination, **{"id": 0x1234, **fields}) / payload


def datagram(
    source: str = SOURCE, destination: str = GROUP, length: int = 100, **fields: Any
) -> Packet:
    data = bytes(i % 251 for i in range(length - IPV4_OCTETS - UDP_OCTETS))
    return ipv4(source, destination, UDP(sport=4000, dport=5000) / Raw(data), **fields)


def router_alert() -> list[Packet]:
    return [IPOption_Router_Alert()]


def forwarded(packet: Packet) -> Packet:
    """The packet one hop later (RFC 1812 section 5.3.1)."""
    copy = packet.copy()
    copy.ttl -= 1
    copy.chksum = None
    return copy


def in_gre(
    source: str, destination: str, inner: Packet, gre: Packet | None = None, **fields: Any
) -> Packet:
    """draft-rosen-vpn-mcast-07 section 5.7.1: no GRE options, DF clear, the DSCP copied.

    ECN stays clear (RFC 6040, compatibility mode). Taking the identification from the inner
    packet is this router's choice.
    """
    outer = {"ttl": TUNNEL_TTL, "tos": inner.tos & 0xFC, "id": inner.id, **fields}
    header = GRE(proto=ETHERTYPE_IPV4) if gre is None else gre
    return ipv4(source, destination, bytes(header) + bytes(inner), proto=PROTOCOL_GRE, **outer)


def in_mpls_in_gre(
    source: str, destination: str, label: int, inner: Packet, **fields: Any
) -> Packet:
    """RFC 4023 section 4."""
    return in_gre(source, destination, inner, gre_with_labels(label), **fields)


def gre_with_labels(*labels: int, protocol: int = ETHERTYPE_MPLS) -> Packet:
    stack = [MPLS(label=label, cos=0, s=0, ttl=255) for label in labels]
    stack[-1].s = 1
    return GRE(proto=protocol) / Raw(b"".join(map(bytes, stack)))


def pim_hello(source: str) -> Packet:
    """RFC 7761 section 4.9.2, with a holdtime, a DR priority and a generation id."""
    options = struct.pack("!HHH HHI HHI", 1, 2, 105, 19, 4, 1, 20, 4, 0xC0FFEE)
    message = _checksummed(b"\x20\0", options)
    return ipv4(source, ALL_PIM_ROUTERS, message, proto=PROTOCOL_PIM, ttl=1, tos=0xC0)


def igmp_report(source: str, destination: str = GROUP) -> bytes:
    """RFC 2236 section 2, padded."""
    message = _checksummed(b"\x16\0", inet_aton(GROUP))
    fields = {"proto": PROTOCOL_IGMP, "ttl": 1, "options": router_alert()}
    return padded(ipv4(source, destination, message, **fields))


def arp_request() -> bytes:
    return padded(ARP(hwsrc="02:cc:00:00:00:01", psrc=SOURCE, pdst=HOST))


def padded(packet: Packet) -> bytes:
    return bytes(packet).ljust(LEAST_PAYLOAD, b"\0")


def _checksummed(start: bytes, rest: bytes) -> bytes:
    return start + checksum(start + rest).to_bytes(2) + rest
