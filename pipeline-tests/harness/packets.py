"""IPv4 packets as the drafts and RFCs lay them out. scapy works out lengths and checksums."""

import struct
from collections.abc import Sequence
from typing import Any

from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP, UDP, IPOption_Router_Alert
from scapy.layers.l2 import ARP, GRE
from scapy.packet import Packet, Raw
from scapy.utils import checksum, inet_aton

from harness.network import (
    AGGREGATE,
    ALL_PIM_ROUTERS,
    ETHERTYPE_IPV4,
    ETHERTYPE_MPLS,
    ETHERTYPE_UPSTREAM_MPLS,
    GROUP,
    HOST,
    SOURCE,
)

PROTOCOL_IGMP, PROTOCOL_IP_IN_IP, PROTOCOL_GRE, PROTOCOL_OSPF, PROTOCOL_PIM = 2, 4, 47, 89, 103
IPV4_OCTETS, UDP_OCTETS, REGISTER_OCTETS = 20, 8, 8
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


def in_ip(source: str, destination: str, inner: Packet, **fields: Any) -> Packet:
    """draft-rosen-vpn-mcast-07 section 5.7.2: DF clear, and the DSCP copied.

    ECN stays clear (RFC 6040, compatibility mode). The harness makes the identification of the
    router's own outer headers 0.
    """
    return _outer(source, destination, PROTOCOL_IP_IN_IP, inner, bytes(inner), fields)


def in_gre(
    source: str, destination: str, inner: Packet, gre: Packet | bytes | None = None, **fields: Any
) -> Packet:
    """As `in_ip`, by section 5.7.1. Around a label stack, as RFC 4023 section 4 has it."""
    if gre is None:
        gre = GRE(proto=ETHERTYPE_MPLS if isinstance(inner, MPLS) else ETHERTYPE_IPV4)
    return _outer(source, destination, PROTOCOL_GRE, inner, bytes(gre) + bytes(inner), fields)


def _outer(
    source: str, destination: str, proto: int, inner: Packet, payload: bytes, fields: dict[str, Any]
) -> Packet:
    tos = inner.cos << 5 if isinstance(inner, MPLS) else inner.tos & 0xFC
    outer = {"ttl": TUNNEL_TTL, "tos": tos, "id": 0, "proto": proto, **fields}
    return ipv4(source, destination, payload, **outer)


def under_labels(
    labels: Sequence[int], payload: Packet | bytes, ttl: int = TUNNEL_TTL, cos: int | None = None
) -> Packet:
    """RFC 3032 section 2.1. The payload may be the rest of the stack.

    By default, the traffic class is the payload's, or the class of its DSCP.
    """
    if not labels:
        assert isinstance(payload, MPLS)
        return payload
    if cos is None:
        cos = payload.cos if isinstance(payload, MPLS) else getattr(payload, "tos", 0) >> 5
    stack = payload
    for label in reversed(labels):
        bottom = not isinstance(stack, MPLS)
        stack = MPLS(label=label, cos=cos, s=bottom, ttl=ttl) / Raw(bytes(stack))
    assert isinstance(stack, MPLS)
    return stack


def in_mpls_in_gre(
    source: str, destination: str, label: int, inner: Packet, **fields: Any
) -> Packet:
    fields = {"tos": inner.tos & 0xFC, **fields}
    return in_gre(source, destination, under_labels([label], inner), **fields)


def on_aggregate(
    source: str,
    label: int,
    inner: Packet,
    group: str = AGGREGATE,
    protocol: int = ETHERTYPE_UPSTREAM_MPLS,
    **fields: Any,
) -> Packet:
    """draft-raggarwa-l3vpn-mvpn-vpls-mcast-01 section 6.5.4."""
    return in_mpls_in_gre(source, group, label, inner, gre=GRE(proto=protocol), **fields)


def in_register(source: str, rp: str, inner: Packet, bits: int = 0, **fields: Any) -> Packet:
    """RFC 7761 section 4.9.3: the checksum leaves the packet out. `bits` are the PIM flags."""
    header = _checksummed(b"\x21\0", bits.to_bytes(4))
    return _outer(source, rp, PROTOCOL_PIM, inner, header + bytes(inner), fields)


def gre_with_key(protocol: int = ETHERTYPE_IPV4) -> Packet:
    """RFC 2890 section 2.1. The key looks like the start of an IPv4 header."""
    return GRE(proto=protocol, key_present=1, key=0x45000064)


def gre_with_labels(*labels: int, protocol: int = ETHERTYPE_MPLS) -> Packet:
    return GRE(proto=protocol) / Raw(bytes(under_labels(labels, b"")))


def pim_hello(source: str) -> Packet:
    """RFC 7761 section 4.9.2, with a holdtime, a DR priority and a generation id."""
    options = struct.pack("!HHH HHI HHI", 1, 2, 105, 19, 4, 1, 20, 4, 0xC0FFEE)
    message = _checksummed(b"\x20\0", options)
    return ipv4(source, ALL_PIM_ROUTERS, message, proto=PROTOCOL_PIM, ttl=1, tos=0xC0)


def join_prune(upstream: str) -> Packet:
    """RFC 7761 section 4.9.5, with no groups."""
    body = b"\x01\0" + inet_aton(upstream) + struct.pack("!BBH", 0, 0, 210)
    return ipv4(SOURCE, ALL_PIM_ROUTERS, _checksummed(b"\x23\0", body), proto=PROTOCOL_PIM, ttl=1)


def igmp_report(source: str, destination: str = GROUP) -> bytes:
    """RFC 2236 section 2, padded."""
    message = _checksummed(b"\x16\0", inet_aton(GROUP))
    fields = {"proto": PROTOCOL_IGMP, "ttl": 1, "options": router_alert()}
    return padded(ipv4(source, destination, message, **fields))


def arp_request() -> bytes:
    return padded(ARP(hwsrc="02:cc:00:00:00:01", psrc=SOURCE, pdst=HOST))


def padded(packet: Packet | bytes) -> bytes:
    return bytes(packet).ljust(LEAST_PAYLOAD, b"\0")


def _checksummed(start: bytes, rest: bytes) -> bytes:
    return start + checksum(start + rest).to_bytes(2) + rest
