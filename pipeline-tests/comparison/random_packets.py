"""Random packets, aimed at the random tables: valid, mutated and truncated."""

from collections.abc import Callable
from dataclasses import replace
from random import Random
from typing import Any

from random_aggregates import (
    BIDIRECTIONAL,
    BRANCH_LABELS,
    LABELLED_GROUPS,
    MEMBERSHIP_LABELS,
    SENDERS,
    SHARED,
    UPSTREAM_LABELS,
    RandomAggregates,
)
from random_bridges import CIRCUITS, FRAME_LABELS, STATIONS
from random_tables import (
    DESTINATIONS,
    GROUPS,
    LABELS,
    MULTICAST_TUNNELS,
    PROVIDER_GROUPS,
    ROOTS,
    SOURCES,
    VPNS,
    RandomTables,
)
from scapy.layers.l2 import GRE
from scapy.packet import Packet
from scapy.utils import checksum

from harness import packets
from harness.bridges import frame_of, labelled, tagged
from harness.network import (
    AGGREGATE,
    AUTO_RP_GROUPS,
    BROADCAST,
    CORE_INTERFACES,
    ETHERTYPE_ARP,
    ETHERTYPE_IPV4,
    ETHERTYPE_MPLS,
    ETHERTYPE_UPSTREAM_MPLS,
    GROUP,
    INTERFACES,
    THIS_PE,
    Interface,
)
from harness.router import FROM_TUNNEL
from harness.target import TEST_PORTS
from harness.traffic import ETHERNET_OCTETS, ETHERTYPE_VLAN, TAG_OCTETS, Frame, Input, PacketOut

# Mutations fall on the headers, where they can change something.
HEADER_OCTETS = 96
# Linux drops a shorter frame that claims a tag, before a switch can see it.
LEAST_TAGGED_OCTETS = 20
EXPLICIT_NULL = 0


class RandomPackets:
    def __init__(self, random: Random, tables: RandomTables, aggregates: RandomAggregates) -> None:
        self._random = random
        self._tables = tables
        self._aggregates = aggregates

    def next(self) -> Input:
        random = self._random
        if random.random() < 0.05:
            return self._packet_out()
        kinds: list[Callable[[], Frame]] = [
            self._site_multicast,
            self._tunnelled_multicast,
            self._labelled_multicast,
            self._unicast,
            self._labelled_unicast,
            self._control,
            self._bridged,
        ]
        frame = random.choices(kinds, (4, 6, 7, 3, 4, 1, 6))[0]()
        damages: list[Callable[[bytes], bytes]] = [
            bytes,
            self._mutate,
            self._mutate_and_mend,
            self._truncate,
            self._pad,
        ]
        damage = random.choices(damages, (13, 2, 3, 1, 1))[0]
        return replace(frame, data=damage(frame.data))

    def _site_multicast(self) -> Frame:
        vrf, group = self._random.choice(VPNS), self._random.choice(GROUPS)
        return self._arriving(self._tables.first_hop[vrf, group], self._customer_packet(group))

    def _tunnelled_multicast(self) -> Frame:
        random = self._random
        root, group = random.choice(ROOTS), random.choice(PROVIDER_GROUPS)
        inner = self._customer_packet(random.choice(GROUPS))
        if random.random() < 0.15:
            inner = packets.pim_hello(root)
        if random.random() < 0.25:
            packet = packets.in_ip(root, group, inner, **self._header_fields())
        else:
            gre = self._gre(ETHERTYPE_IPV4)
            packet = packets.in_gre(root, group, inner, gre, **self._header_fields())
        return self._arriving(self._tables.upstream[group], packet)

    def _labelled_multicast(self) -> Frame:
        """On an aggregate tree, on its way to one, or by ingress replication."""
        random = self._random
        sender = random.choices(SENDERS, (5, 5, 1, 1))[0]
        inner = self._customer_packet(random.choice((*LABELLED_GROUPS * 3, *GROUPS)))
        if random.random() < 0.05:
            inner = packets.pim_hello(sender)
        stack = packets.under_labels([random.choice(UPSTREAM_LABELS)], inner)

        def in_gre(destination: str, payload: Packet, *protocols: int) -> Packet:
            gre = self._gre(random.choice((ETHERTYPE_MPLS, *protocols)))
            return packets.in_gre(sender, destination, payload, gre, **self._header_fields())

        group = random.choice((AGGREGATE, AGGREGATE, SHARED, BIDIRECTIONAL))
        shared = in_gre(SHARED, stack, ETHERTYPE_UPSTREAM_MPLS)
        kinds = [
            in_gre(group, stack, ETHERTYPE_UPSTREAM_MPLS),
            in_gre(THIS_PE, packets.under_labels([random.choice(MEMBERSHIP_LABELS)], inner)),
            in_gre(THIS_PE, stack),
            packets.under_labels(
                [random.choice(BRANCH_LABELS)], stack, random.choice((1, 64, 255))
            ),
            packets.in_register(sender, THIS_PE, shared, **self._header_fields()),
        ]
        return self._arriving(self._aggregates.upstream, random.choices(kinds, (4, 2, 2, 2, 2))[0])

    def _bridged(self) -> Frame:
        """From a circuit, on a pseudowire, or on an aggregate tree or its way to one."""
        random, frame = self._random, self._customer_frame()
        if random.random() < 0.5:
            circuit = random.choice(CIRCUITS)
            # The whole port has interfaces too, which take its untagged frames.
            return circuit.carries(frame if circuit.vlan else tagged(frame, 7))
        sender, stack = random.choice(SENDERS[:3]), labelled(random.choice(FRAME_LABELS), frame)
        kinds = [
            stack,
            packets.in_gre(sender, THIS_PE, stack, self._gre(ETHERTYPE_MPLS)),
            packets.in_gre(sender, random.choice((AGGREGATE, SHARED)), stack),
            packets.under_labels([BRANCH_LABELS[0]], stack),
            packets.in_register(sender, THIS_PE, packets.in_gre(sender, SHARED, stack)),
        ]
        return self._arriving(self._aggregates.upstream, random.choice(kinds))

    def _customer_frame(self) -> bytes:
        random = self._random
        source = random.choice(SOURCES)
        contents: list[Packet | bytes] = [
            self._customer_packet(GROUP),
            packets.igmp_report(source),
            packets.pim_hello(source),
            packets.join_prune(source),
        ]
        to = random.choice((*[None] * 5, *STATIONS, BROADCAST, "01:80:c2:00:00:02"))
        sender = random.choice(STATIONS) if random.random() < 0.95 else BROADCAST
        frame = frame_of(random.choices(contents, (3, 1, 1, 1))[0], to, sender)
        return tagged(frame, random.randrange(4096)) if random.random() < 0.1 else frame

    def _unicast(self) -> Frame:
        packet = self._customer_packet(self._random.choice(DESTINATIONS))
        return self._arriving(self._random.choice(INTERFACES), packet)

    def _labelled_unicast(self) -> Frame:
        random = self._random
        inner = self._customer_packet(random.choice(DESTINATIONS))
        packet = inner
        for _ in range(random.choice((1, 1, 1, 2, 3))):
            ttl = random.choice((1, 2, 64, 255, 255))
            packet = packets.under_labels([random.choice(LABELS)], packet, ttl, random.randrange(8))
        if random.random() < 0.2:
            packet = packets.under_labels([EXPLICIT_NULL], packet)
        if random.random() < 0.5:
            gre, fields = self._gre(ETHERTYPE_MPLS), self._header_fields()
            packet = packets.in_gre(random.choice(ROOTS), THIS_PE, packet, gre, **fields)
        return self._arriving(random.choice(CORE_INTERFACES), packet)

    def _gre(self, protocol: int) -> Packet:
        random = self._random
        return GRE(
            proto=protocol,
            key_present=random.random() < 0.2,
            seqnum_present=random.random() < 0.03,
            chksum_present=random.random() < 0.03,
        )

    def _control(self) -> Frame:
        interface, source = self._random.choice(INTERFACES), self._random.choice(SOURCES)
        frames = [
            interface.receives(packets.arp_request(), to=BROADCAST, ether_type=ETHERTYPE_ARP),
            interface.receives(packets.igmp_report(source)),
            interface.receives(packets.pim_hello(source)),
            interface.receives(packets.datagram(source, "224.0.0.5")),
            interface.receives(packets.datagram(source, self._random.choice(AUTO_RP_GROUPS))),
        ]
        return self._random.choice(frames)

    def _packet_out(self) -> PacketOut:
        random = self._random
        unicast, multicast = self._mutate(self._unicast().data), self._site_multicast().data
        sender = random.choice(self._aggregates.senders)
        from_pe = sender.receives(self._customer_packet(random.choice(LABELLED_GROUPS))).data
        kinds = [
            PacketOut(unicast, port=random.choice(TEST_PORTS)),
            PacketOut(unicast, routed_in=random.choice(INTERFACES).vrf),
            PacketOut(multicast, tunnel=random.choice(MULTICAST_TUNNELS), vrf=random.choice(VPNS)),
            PacketOut(multicast, decapsulated_in=random.choice(VPNS)),
            PacketOut(from_pe, decapsulated_in=random.choice(VPNS), sender=sender.id),
        ]
        return random.choice(kinds)

    def _customer_packet(self, destination: str) -> Packet:
        random = self._random
        source = random.choice(SOURCES) if random.random() < 0.97 else "127.0.0.1"
        if random.random() < 0.1:
            return packets.in_mpls_in_gre(source, destination, LABELS[0], packets.datagram())
        length = random.choice((28, 46, 1500, random.randrange(28, 300)))
        return packets.datagram(source, destination, length, **self._header_fields())

    def _header_fields(self) -> dict[str, Any]:
        random = self._random
        return {
            "ttl": random.choices((0, 1, 2, 64, 255), (1, 1, 4, 12, 4))[0],
            "tos": random.getrandbits(8),
            "id": random.getrandbits(16),
            "flags": random.choices(("", "DF", "MF"), (12, 6, 1))[0],
            "options": packets.router_alert() if random.random() < 0.02 else [],
        }

    def _arriving(self, usual: Interface, packet: Packet) -> Frame:
        random = self._random
        strays = usual == FROM_TUNNEL or random.random() < 0.1
        interface = random.choice(INTERFACES) if strays else usual
        priority = random.randrange(8) if random.random() < 0.1 else None
        return interface.receives(packet, priority=priority)

    def _mutate(self, data: bytes) -> bytes:
        mutant = bytearray(data)
        for _ in range(self._random.randint(1, 3)):
            position = self._random.randrange(min(len(data), HEADER_OCTETS))
            mutant[position] ^= 1 << self._random.randrange(8)
        return bytes(mutant)

    def _mutate_and_mend(self, data: bytes) -> bytes:
        """With a good checksum, a mutation gets past the first check."""
        start = ETHERNET_OCTETS + (TAG_OCTETS if data[12:14] == ETHERTYPE_VLAN else 0)
        mutant = bytearray(self._mutate(data))
        field = slice(start + 10, start + 12)
        mutant[field] = bytes(2)
        mutant[field] = checksum(bytes(mutant[start : start + packets.IPV4_OCTETS])).to_bytes(2)
        return bytes(mutant)

    def _truncate(self, data: bytes) -> bytes:
        least = LEAST_TAGGED_OCTETS if data[12:14] == ETHERTYPE_VLAN else ETHERNET_OCTETS
        return data[: self._random.randrange(least, min(len(data), HEADER_OCTETS))]

    def _pad(self, data: bytes) -> bytes:
        return data + self._random.randbytes(self._random.randint(1, 24))
