"""The router that every test starts from: its interfaces, and the addresses around it.

port 1  CORE_A                           port 3  RED_A, and on VLANs RED_B, RED_C and BLUE_A
port 2  CORE_B, and on a VLAN CORE_C     port 4  BLUE_B, and on a VLAN RED_D
"""

from dataclasses import dataclass
from ipaddress import IPv4Address

from scapy.contrib.mpls import MPLS
from scapy.layers.l2 import Dot1Q, Ether
from scapy.packet import Packet

from harness.traffic import Frame, PacketIn

PROVIDER, RED, BLUE = 0, 7, 300

THIS_PE, REMOTE_PE, OTHER_PE = "192.0.2.1", "192.0.2.2", "192.0.2.3"
RED_MDT, BLUE_MDT = "232.0.0.1", "232.0.0.2"
AGGREGATE, RP = "232.100.0.1", "192.0.2.9"
# Both VPNs use these. The group has bits that its MAC address must leave out.
SOURCE, OTHER_SOURCE, HOST, GROUP = "10.1.0.10", "10.1.0.11", "10.2.0.20", "239.129.2.3"
ALL_PIM_ROUTERS, ALL_IGMP_ROUTERS = "224.0.0.13", "224.0.0.22"
AUTO_RP_GROUPS = ("224.0.1.39", "224.0.1.40")

ETHERTYPE_IPV4, ETHERTYPE_ARP, ETHERTYPE_MPLS = 0x0800, 0x0806, 0x8847
ETHERTYPE_UPSTREAM_MPLS = 0x8848
BROADCAST = "ff:ff:ff:ff:ff:ff"


@dataclass(frozen=True)
class Interface:
    id: int
    port: int
    vlan: int
    vrf: int

    @property
    def mac(self) -> str:
        return (b"\x02\xaa" + self.id.to_bytes(4)).hex(":")

    @property
    def neighbor_mac(self) -> str:
        return (b"\x02\xbb" + self.id.to_bytes(4)).hex(":")

    def receives(
        self,
        packet: Packet | bytes,
        *,
        to: str | None = None,
        ether_type: int | None = None,
        priority: int | None = None,
    ) -> Frame:
        """The frame that a neighbour sends to the router. A priority implies a tag."""
        to = to or group_mac(packet) or self.mac
        ether_type = ether_type or _ether_type(packet)
        return self._frame(self.neighbor_mac, to, ether_type, priority, bytes(packet))

    def sends(self, packet: Packet | bytes) -> Frame:
        """The frame that the router sends."""
        to = group_mac(packet) or self.neighbor_mac
        return self._frame(self.mac, to, _ether_type(packet), None, bytes(packet))

    def punts(self, frame: Frame, reason: str, vrf: int | None = None) -> PacketIn:
        """`vrf` is that of the tunnel, if the frame came in one."""
        return PacketIn(reason, self.id, self.vrf if vrf is None else vrf, frame.data)

    def _frame(
        self, source: str, destination: str, ether_type: int, priority: int | None, data: bytes
    ) -> Frame:
        if self.vlan or priority is not None:
            tag = Dot1Q(prio=priority or 0, vlan=self.vlan, type=ether_type)
            header = Ether(src=source, dst=destination) / tag
        else:
            header = Ether(src=source, dst=destination, type=ether_type)
        return Frame(self.port, bytes(header) + data)


def _ether_type(packet: Packet | bytes) -> int:
    return ETHERTYPE_MPLS if isinstance(packet, MPLS) else ETHERTYPE_IPV4


def group_mac(packet: Packet | bytes) -> str | None:
    """RFC 1112 section 6.4, if the packet is for a group."""
    if isinstance(packet, MPLS):
        return None
    destination = IPv4Address(bytes(packet)[16:20].rjust(4, b"\0"))
    if not destination.is_multicast:
        return None
    return (0x01005E000000 | int(destination) % 2**23).to_bytes(6).hex(":")


CORE_A = Interface(id=11, port=1, vlan=0, vrf=PROVIDER)
CORE_B = Interface(id=12, port=2, vlan=0, vrf=PROVIDER)
CORE_C = Interface(id=13, port=2, vlan=4094, vrf=PROVIDER)
RED_A = Interface(id=21, port=3, vlan=0, vrf=RED)
RED_B = Interface(id=22, port=3, vlan=10, vrf=RED)
RED_C = Interface(id=23, port=3, vlan=20, vrf=RED)
RED_D = Interface(id=24, port=4, vlan=10, vrf=RED)
BLUE_A = Interface(id=531, port=3, vlan=30, vrf=BLUE)
BLUE_B = Interface(id=532, port=4, vlan=0, vrf=BLUE)

CORE_INTERFACES = (CORE_A, CORE_B, CORE_C)
SITE_INTERFACES = (RED_A, RED_B, RED_C, RED_D, BLUE_A, BLUE_B)
INTERFACES = CORE_INTERFACES + SITE_INTERFACES
