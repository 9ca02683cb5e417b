"""Labels that are pushed, swapped and popped, bare and in GRE."""

from dataclasses import dataclass

from ptf.testutils import group

from harness.case import PipelineTest
from harness.network import (
    BROADCAST,
    CORE_A,
    CORE_B,
    CORE_C,
    ETHERTYPE_MPLS,
    HOST,
    OTHER_PE,
    PROVIDER,
    RED,
    RED_A,
    RED_B,
    REMOTE_PE,
    SOURCE,
    THIS_PE,
    Interface,
)
from harness.packets import datagram, forwarded, gre_with_key, in_gre, under_labels
from harness.traffic import PacketOut

EXPLICIT_NULL, OURS, THEIRS, VPN = 0, 0xABCDE, 0x54321, 1000
PACKET = datagram(SOURCE, HOST, tos=0x60)


@dataclass(frozen=True)
class Carrier:
    tunnel: int
    out: Interface
    endpoint: str | None
    labels: tuple[int, ...]

    def sends(self, stack, ttl=255):
        packet = under_labels(self.labels, stack, ttl)
        return self.out.sends(in_gre(THIS_PE, self.endpoint, packet) if self.endpoint else packet)


CARRIERS = (
    Carrier(1, CORE_B, OTHER_PE, ()),
    Carrier(2, CORE_C, OTHER_PE, (0xFFFFF,)),
    Carrier(3, CORE_B, None, ()),
    Carrier(4, CORE_C, None, (16,)),
    Carrier(5, CORE_B, None, (0x12345, 0xFEDCB)),
)
IN_GRE, _, BARE, _, _ = CARRIERS


def plain_arrivals(stack):
    return [CORE_A.receives(stack), CORE_A.receives(in_gre(REMOTE_PE, THIS_PE, stack))]


def all_arrivals(stack):
    """Each has another length before the top label."""
    packets = []
    for labelled in (stack, under_labels([EXPLICIT_NULL], stack, ttl=1)):
        keyed = in_gre(REMOTE_PE, THIS_PE, labelled, gre_with_key(ETHERTYPE_MPLS))
        packets += [labelled, in_gre(REMOTE_PE, THIS_PE, labelled, ttl=1), keyed]
    return [core.receives(packet) for packet in packets for core in (CORE_A, CORE_C)]


class LabelTest(PipelineTest):
    def setUp(self):
        super().setUp()
        self.router.route(PROVIDER, f"{THIS_PE}/32", "to_host")
        self.router.want(PROVIDER, "HOST")
        self.tunnels = {
            carrier: self.router.unicast_tunnel(
                carrier.tunnel,
                carrier.endpoint,
                self.router.next_hop(carrier.out),
                labels=carrier.labels,
            )
            for carrier in CARRIERS
        }

    def check_carried(self, frames, carrier, stack, ttl=255):
        for frame in frames:
            self.check(frame, carrier.sends(stack, ttl), counted=[self.tunnels[carrier]])


class RoutesOfEveryTablePushOnEveryCarrier(LabelTest):
    def runTest(self):
        for carrier in CARRIERS:
            host = f"10.2.0.{carrier.tunnel}"
            packet = datagram(SOURCE, host, tos=0x60, ttl=9)
            for arrival in (RED_A, CORE_A):
                way = {"tunnel": carrier.tunnel, "label": THEIRS}
                self.router.route(arrival.vrf, f"{host}/32", "via_tunnel", **way)
                frame = arrival.receives(packet)
                self.check_carried([frame], carrier, under_labels([THEIRS], forwarded(packet)))
                own = PacketOut(frame.data, routed_in=arrival.vrf)
                self.check_carried([own], carrier, under_labels([THEIRS], packet))


class BareHeadersAreThoseOfTheRfc(LabelTest):
    """Written out, so that a mistake shared with the packet builders cannot hide."""

    def runTest(self):
        carrier = CARRIERS[-1]
        self.router.route(RED, "0.0.0.0/0", "via_tunnel", tunnel=carrier.tunnel, label=THEIRS)
        expected = carrier.sends(under_labels([THEIRS], forwarded(PACKET)))
        self.assertEqual(expected.data[12:27].hex(), "8847123456fffedcb6ff543217ff45")
        self.check(RED_A.receives(PACKET), expected, counted=[self.tunnels[carrier]])


class VpnLabelEndsHoweverItArrives(LabelTest):
    def runTest(self):
        self.router.label(VPN, RED)
        self.router.route_to_neighbor(RED, "0.0.0.0/0", RED_B)
        for frame in all_arrivals(under_labels([VPN], PACKET, ttl=1)):
            self.check(frame, RED_B.sends(forwarded(PACKET)))


class VpnLabelMustBeTheLastAndHoldUnicast(LabelTest):
    def runTest(self):
        self.router.label(VPN, RED)
        self.router.route_to_neighbor(RED, "0.0.0.0/0", RED_B)
        self.router.route_to_neighbor(PROVIDER, "0.0.0.0/0", CORE_B)
        for reason, stack in (
            ("BAD_TUNNEL_PAYLOAD", under_labels([VPN, VPN], PACKET)),
            ("BAD_TUNNEL_PAYLOAD", under_labels([VPN], datagram())),
            ("MALFORMED", under_labels([VPN], datagram(SOURCE, HOST, version=6))),
        ):
            self.check(CORE_A.receives(stack), drop=reason)


class PacketForTheRouterGoesUpWithItsLabel(LabelTest):
    def runTest(self):
        self.router.label(VPN, RED)
        self.router.route(RED, f"{THIS_PE}/32", "to_host")
        self.router.want(RED, "HOST")
        self.router.pop(OURS, BARE.tunnel)
        for label, vrf in ((VPN, RED), (OURS, PROVIDER)):
            for frame in plain_arrivals(under_labels([label], datagram(SOURCE, THIS_PE))):
                self.check(frame, CORE_A.punts(frame, "HOST", vrf))


class SwapFromEveryArrivalToEveryCarrier(LabelTest):
    def runTest(self):
        for carrier in CARRIERS:
            self.router.swap(OURS + carrier.tunnel, carrier.tunnel, THEIRS)
            arrivals = all_arrivals if carrier in (IN_GRE, BARE) else plain_arrivals
            frames = arrivals(under_labels([OURS + carrier.tunnel], PACKET, ttl=9))
            self.check_carried(frames, carrier, under_labels([THEIRS], PACKET, ttl=8), ttl=8)


class SwapLeavesAloneWhatLiesDeeper(LabelTest):
    def runTest(self):
        self.router.swap(OURS, IN_GRE.tunnel, THEIRS)
        for deeper in (
            under_labels([VPN], PACKET, ttl=1, cos=6),
            under_labels([OURS, EXPLICIT_NULL, 17, 18, 19, 20], PACKET),
            datagram(SOURCE, HOST, 1500, ttl=0, chksum=0xBAD),
            bytes(range(60)),
        ):
            frames = plain_arrivals(under_labels([OURS], deeper, ttl=9, cos=2))
            self.check_carried(frames, IN_GRE, under_labels([THEIRS], deeper, ttl=8, cos=2))


class OuterDscpOutranksTheLabelsClass(LabelTest):
    def runTest(self):
        labelled = under_labels([OURS], PACKET, ttl=9, cos=0)
        frame = CORE_A.receives(in_gre(REMOTE_PE, THIS_PE, labelled, tos=0xB9))
        swapped = under_labels([THEIRS], PACKET, ttl=8, cos=5)
        self.router.swap(OURS, IN_GRE.tunnel, THEIRS)
        copy = CORE_B.sends(in_gre(THIS_PE, OTHER_PE, swapped, tos=0xB8))
        self.check(frame, copy, counted=[self.tunnels[IN_GRE]])


class PopFromEveryArrivalToEveryCarrier(LabelTest):
    """RFC 3443 section 3.5: the label that is exposed keeps its TTL."""

    def runTest(self):
        for carrier in CARRIERS:
            self.router.pop(OURS + carrier.tunnel, carrier.tunnel)
            arrivals = all_arrivals if carrier is IN_GRE else plain_arrivals
            for labels in ([VPN], [17, 18, VPN]):
                deeper = under_labels(labels, PACKET, ttl=40)
                frames = arrivals(under_labels([OURS + carrier.tunnel], deeper, ttl=9))
                self.check_carried(frames, carrier, deeper, ttl=8)


class LastLabelIsPoppedIntoTheGlobalTable(LabelTest):
    def runTest(self):
        self.router.pop(OURS, BARE.tunnel)
        self.router.route_to_neighbor(RED, "0.0.0.0/0", RED_B)
        frames = plain_arrivals(under_labels([OURS], PACKET, ttl=9))
        for frame in frames:
            self.check(frame, drop="NO_ROUTE")

        self.router.route_to_neighbor(PROVIDER, "10.0.0.0/8", CORE_C)
        for frame in frames:
            self.check(frame, CORE_C.sends(forwarded(PACKET)))

        for length, carrier in enumerate(CARRIERS, 16):
            way = {"tunnel": carrier.tunnel, "label": THEIRS}
            self.router.route(PROVIDER, f"10.2.0.0/{length}", "via_tunnel", **way)
            self.check_carried(frames, carrier, under_labels([THEIRS], forwarded(PACKET)))

        for frame in plain_arrivals(under_labels([OURS], bytes(range(60)))):
            self.check(frame, drop="MALFORMED")


class LabelExpires(LabelTest):
    def runTest(self):
        self.router.swap(OURS, BARE.tunnel, THEIRS)
        self.router.pop(OURS + 1, BARE.tunnel)
        deeper, counted = under_labels([VPN], PACKET), [self.tunnels[BARE]]
        for ttl in (0, 1):
            for label in (OURS, OURS + 1):
                for frame in plain_arrivals(under_labels([label], deeper, ttl)):
                    self.check(frame, counted=counted, egress_drops=["TTL_EXPIRED"])
        for ttl in (2, 255):
            frames = plain_arrivals(under_labels([OURS], deeper, ttl))
            self.check_carried(frames, BARE, under_labels([THEIRS], deeper, ttl - 1))


class UnknownLabelIsCounted(LabelTest):
    def runTest(self):
        self.router.label(VPN, RED)
        self.router.route_to_neighbor(RED, "0.0.0.0/0", RED_B)
        self.router.route_to_neighbor(PROVIDER, "0.0.0.0/0", CORE_B)
        null = EXPLICIT_NULL
        for labels in ([OURS], [OURS, VPN], [null], [null, OURS], [null, null, VPN], [2, VPN]):
            for frame in plain_arrivals(under_labels(labels, PACKET)):
                self.check(frame, drop="UNKNOWN_LABEL")


class LabelIntoAMissingTunnelIsCounted(LabelTest):
    def runTest(self):
        self.router.swap(OURS, 9, THEIRS)
        self.router.pop(OURS + 1, 9)
        for label in (OURS, OURS + 1):
            self.check(CORE_A.receives(under_labels([label, VPN], PACKET)), drop="NO_TUNNEL")


class LabelIsReadOnlyAtTheRoutersAddresses(LabelTest):
    def runTest(self):
        self.router.swap(OURS, BARE.tunnel, THEIRS)
        stack = under_labels([OURS], PACKET)
        for mac in (CORE_B.mac, "01:00:5e:80:00:01", BROADCAST):
            self.check(CORE_A.receives(stack, to=mac), drop="WRONG_MAC")
        self.check(CORE_A.receives(in_gre(REMOTE_PE, "0.0.0.0", stack)), drop="MARTIAN")

        self.router.route_to_neighbor(PROVIDER, f"{OTHER_PE}/32", CORE_C)
        passing = in_gre(REMOTE_PE, OTHER_PE, stack)
        self.check(CORE_A.receives(passing), CORE_C.sends(forwarded(passing)))


@group("v1model")
class StackIsCutShort(LabelTest):
    def runTest(self):
        self.router.label(VPN, RED)
        self.router.route_to_neighbor(RED, "0.0.0.0/0", RED_B)
        whole = bytes(under_labels([EXPLICIT_NULL, VPN], PACKET))
        for reason, lengths in (
            ("UNKNOWN_LABEL", (0, 2, 3, 4, 7)),
            ("BAD_TUNNEL_PAYLOAD", (8, 27)),
            ("MALFORMED", (28, len(whole) - 1)),
        ):
            for length in lengths:
                self.check(CORE_A.receives(whole[:length], ether_type=ETHERTYPE_MPLS), drop=reason)
