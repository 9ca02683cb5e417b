"""Programs VPLS instances, and builds their frames.

A circuit is given as an `Interface` whose VLAN is 0 if it is a whole port.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from scapy.contrib.mpls import MPLS
from scapy.layers.l2 import Dot1Q, Ether
from scapy.packet import Packet

from harness.aggregates import AggregateRouter
from harness.network import ETHERTYPE_IPV4, Interface, group_mac
from harness.packets import padded, under_labels
from harness.router import NONE
from harness.schema import Entry, Value
from harness.traffic import ETHERTYPE_VLAN, Frame

GREEN, AMBER = 8, 301
ALICE, BOB, CAROL = "02:cc:00:00:00:0a", "02:cc:00:00:00:0b", "02:cc:00:00:00:0c"
# The first labels that have a frame beneath them, and a control word before it.
ETHERNET_LABEL, CONTROL_WORD_LABEL = 0xE0000, 0xF0000
CONTROL_WORD = bytes(4)
ADDRESS_OCTETS = 12
NOWHERE = Interface(id=0xFFFF, port=0, vlan=0, vrf=0)


@dataclass(frozen=True)
class Circuit(Interface):
    def carries(self, frame: bytes, priority: int = 0) -> Frame:
        """A customer's frame as it is on the wire, in either direction."""
        tag = ETHERTYPE_VLAN + (priority << 13 | self.vlan).to_bytes(2) if self.vlan else b""
        return Frame(self.port, frame[:ADDRESS_OCTETS] + tag + frame[ADDRESS_OCTETS:])


GREEN_A = Circuit(id=41, port=3, vlan=40, vrf=GREEN)
GREEN_B = Circuit(id=42, port=3, vlan=4093, vrf=GREEN)
GREEN_PORT = Circuit(id=43, port=4, vlan=0, vrf=GREEN)
AMBER_A = Circuit(id=551, port=3, vlan=50, vrf=AMBER)
AMBER_B = Circuit(id=552, port=2, vlan=50, vrf=AMBER)
GREENS, AMBERS = (GREEN_A, GREEN_B, GREEN_PORT), (AMBER_A, AMBER_B)


def frame_of(
    packet: Packet | bytes,
    to: str | None = None,
    source: str = ALICE,
    ether_type: int = ETHERTYPE_IPV4,
) -> bytes:
    to = to or group_mac(packet) or BOB
    return bytes(Ether(src=source, dst=to, type=ether_type)) + padded(packet)


def tagged(frame: bytes, vlan: int) -> bytes:
    """With a tag of the customer's own, all of whose bits must survive."""
    tag = ETHERTYPE_VLAN + bytes(Dot1Q(prio=5, dei=1, vlan=vlan))[:2]
    return frame[:ADDRESS_OCTETS] + tag + frame[ADDRESS_OCTETS:]


def labelled(label: int, frame: bytes, control_word: bytes | None = None) -> MPLS:
    """RFC 4448 section 4.6. By default, the label's value says whether it has a control word."""
    if control_word is None:
        control_word = CONTROL_WORD if label >= CONTROL_WORD_LABEL else b""
    stack = under_labels([label], control_word + frame)
    assert isinstance(stack, MPLS)
    return stack


class BridgingRouter(AggregateRouter):
    def circuit(self, circuit: Circuit) -> None:
        port, vlan = self._device.port_ids[circuit.port], circuit.vlan
        names = {"interface": circuit.id, "vrf": circuit.vrf}
        if vlan:
            key = {"port": port, "vlan": vlan}
            self.add("ingress_interface", key, "from_vlan_circuit", **names)
        else:
            self.add("port_circuit", {"port": port}, "from_circuit", **names)
        key = {"interface": circuit.id}
        self.add("egress_interface", key, "to_circuit", vrf=circuit.vrf, vlan=vlan)

    def flooding(
        self,
        vrf: int,
        kind: str,
        circuits: Iterable[Interface],
        tunnel: int = NONE,
        action: str = "flood",
    ) -> None:
        key = {"vrf": vrf, "kind": self._device.schema.frame_kinds[kind]}
        self.add("flooding", key, action, site_set=self._site_set(circuits), tunnel=tunnel)

    def station(self, vrf: int, mac: str, place: Interface, tunnel: int = NONE) -> Entry:
        """`place` is a circuit or a sender. Returns the entry that counts."""
        key: dict[str, Value] = {"vrf": vrf, "mac": mac}
        site_set = self._site_set([place] if isinstance(place, Circuit) else [])
        self.add("destination_mac", key, "towards_station", site_set=site_set, tunnel=tunnel)
        return self.add("source_mac", key, "learnt_at", place=place.id)

    def snooped_flow(
        self,
        vrf: int,
        source: str | None,
        group: str,
        circuits: Iterable[Interface] = (),
        tunnel: int = NONE,
    ) -> Entry:
        return self.customer_route(vrf, source, group, NOWHERE, circuits, tunnel)

    def pseudowire_label(self, label: int, vrf: int, sender: Interface) -> None:
        self._label(label, "into_instance", {"vrf": vrf, "sender": sender.id})

    def pseudowire(
        self, out: Interface, carrier: int, label: int, control_word: bool = False
    ) -> Interface:
        action = "copy_with_control_word" if control_word else "copy_under_label"
        return self._replica(out, out.neighbor_mac, carrier, action, label=label)

    def want_learning(self, vrf: int) -> int:
        """As `want`, for frames whose source is unknown or elsewhere."""
        policer = next(self._ids)
        self.add("learn_policer", {"vrf": vrf}, "punt_to_learn", policer=policer)
        return policer
