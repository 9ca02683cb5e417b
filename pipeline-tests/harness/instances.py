"""The base class of the tests of VPLS."""

from scapy.packet import Packet

from harness.bridges import (
    AMBER,
    AMBERS,
    CONTROL_WORD_LABEL,
    ETHERNET_LABEL,
    GREEN,
    GREENS,
    Circuit,
    labelled,
)
from harness.case import PipelineTest
from harness.network import BLUE_B, CORE_A, CORE_B, OTHER_PE, RED_D, REMOTE_PE, THIS_PE
from harness.packets import in_gre
from harness.schema import Entry
from harness.traffic import Frame

# This router's labels in the green instance. Only the second has a control word.
FROM_REMOTE, FROM_OTHER = ETHERNET_LABEL, CONTROL_WORD_LABEL + 0xFFFF
# The other PE's label is not bound by this router's ranges.
TO_REMOTE = CONTROL_WORD_LABEL + 1
TUNNEL = 5


class InstanceTest(PipelineTest):
    """Two instances that flood nothing yet. Port 4 is a circuit, and so has no interfaces."""

    def setUp(self) -> None:
        super().setUp()
        router = self.router
        for interface in (BLUE_B, RED_D):
            port = self.device.port_ids[interface.port]
            router.remove("ingress_interface", port=port, vlan=interface.vlan)
        for circuit in GREENS + AMBERS:
            router.circuit(circuit)
        router.pipe(GREEN, 0)
        self.remote, self.other = router.sender(REMOTE_PE), router.sender(OTHER_PE)
        router.pseudowire_label(FROM_REMOTE, GREEN, self.remote)
        router.pseudowire_label(FROM_OTHER, GREEN, self.other)

    def add_pseudowire(self, tunnel: int = TUNNEL) -> Entry:
        carrier = self.router.carrier(REMOTE_PE)
        return self.router.fanout(tunnel, 0, [self.router.pseudowire(CORE_B, carrier, TO_REMOTE)])

    def flood_everything(self, tunnel: int = TUNNEL) -> None:
        for kind in self.device.schema.frame_kinds:
            self.router.flooding(GREEN, kind, GREENS, tunnel)
            self.router.flooding(AMBER, kind, AMBERS)


def flooded(frame: bytes, but: Circuit | None = None) -> list[Frame]:
    return [circuit.carries(frame) for circuit in GREENS if circuit != but]


def from_pe(stack: Packet) -> Frame:
    return CORE_A.receives(in_gre(REMOTE_PE, THIS_PE, stack))


def from_remote(frame: bytes) -> Frame:
    return from_pe(labelled(FROM_REMOTE, frame))


def to_remote(frame: bytes) -> Frame:
    return CORE_B.sends(in_gre(THIS_PE, REMOTE_PE, labelled(TO_REMOTE, frame, b"")))
