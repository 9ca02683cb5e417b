"""What goes into a switch, and what comes of it."""

from collections import Counter
from dataclasses import dataclass, field

from scapy.layers.l2 import Ether

ETHERNET_OCTETS, TAG_OCTETS = 14, 4
ETHERTYPE_VLAN = b"\x81\x00"


@dataclass(frozen=True)
class Frame:
    """A frame on a test port, in either direction."""

    port: int
    data: bytes

    @property
    def payload_offset(self) -> int:
        return ETHERNET_OCTETS + (TAG_OCTETS if self.data[12:14] == ETHERTYPE_VLAN else 0)

    def __str__(self) -> str:
        return f"port {self.port}: {_describe(self.data)}"


@dataclass(frozen=True)
class PacketOut:
    data: bytes
    port: int | None = None
    tunnel: int = 0
    routed_in: int | None = None
    decapsulated_in: int | None = None
    # For the DSCP model of a packet that enters the tunnel.
    vrf: int = 0
    # Of a decapsulated packet that came under a label.
    sender: int = 0

    def __str__(self) -> str:
        way = (
            f"port {self.port}, tunnel {self.tunnel}, VRF {self.vrf}, "
            f"routed in {self.routed_in}, decapsulated in {self.decapsulated_in} "
            f"from {self.sender}"
        )
        return f"packet-out ({way}): {_describe(self.data)}"


@dataclass(frozen=True)
class PacketIn:
    reason: str
    interface: int
    vrf: int
    data: bytes

    def __str__(self) -> str:
        context = f"{self.reason}, interface {self.interface}, VRF {self.vrf}"
        return f"packet-in ({context}): {_describe(self.data)}"


Input = Frame | PacketOut
Output = Frame | PacketIn


@dataclass
class Outcome:
    """All that some packets did. The copies have no order, as a switch promises none."""

    outputs: Counter[Output] = field(default_factory=Counter)
    # Packets, by "ingress REASON" or "egress REASON".
    drops: Counter[str] = field(default_factory=Counter)
    # Direct counters, by entry.
    packets: Counter[str] = field(default_factory=Counter)
    octets: Counter[str] = field(default_factory=Counter, compare=False)

    def beyond(self, other: "Outcome") -> str:
        """Lists what is here and not in `other`."""
        lines = [f"{n} x {output}" for output, n in (self.outputs - other.outputs).items()]
        lines += [f"{n} dropped in {reason}" for reason, n in (self.drops - other.drops).items()]
        lines += [f"{n} counted on {name}" for name, n in (self.packets - other.packets).items()]
        return "".join(f"\n  {line}" for line in lines) or " nothing"


def _describe(data: bytes) -> str:
    summary = Ether(data).summary() if len(data) >= ETHERNET_OCTETS else "a runt"
    return f"{summary}\n      {data.hex()}"
