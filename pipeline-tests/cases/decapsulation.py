"""Customer multicast leaving the tunnel, at a leaf of a provider tree."""

from scapy.layers.l2 import GRE

from harness.case import PipelineTest
from harness.network import (
    BLUE,
    BLUE_A,
    BLUE_B,
    BLUE_MDT,
    CORE_A,
    CORE_B,
    CORE_C,
    GROUP,
    HOST,
    OTHER_PE,
    OTHER_SOURCE,
    RED,
    RED_A,
    RED_B,
    RED_MDT,
    REMOTE_PE,
    SOURCE,
)
from harness.packets import datagram, forwarded, gre_with_labels, in_gre, router_alert
from harness.router import FROM_TUNNEL


class LeafTest(PipelineTest):
    """A flow from REMOTE_PE has a receiver on RED_B."""

    constant_table = "payload_kind"

    def setUp(self):
        super().setUp()
        self.tree = self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_A, vrf=RED)
        self.flow = self.router.customer_route(RED, SOURCE, GROUP, FROM_TUNNEL, [RED_B])

    def check_delivered(self, inner, **outer):
        frame = CORE_A.receives(in_gre(REMOTE_PE, RED_MDT, inner, **outer))
        self.check(frame, RED_B.sends(forwarded(inner)), counted=[self.tree, self.flow])

    def check_refused(self, reason, inner, **outer):
        frame = CORE_A.receives(in_gre(REMOTE_PE, RED_MDT, inner, **outer))
        self.check(frame, counted=[self.tree], drop=reason)


class InnerPacketComesOutAsItWentIn(LeafTest):
    def runTest(self):
        self.check_delivered(datagram())
        self.check_delivered(datagram(tos=0x29, flags="DF"), tos=0xE0, ttl=3, id=9)
        self.check_delivered(datagram(), flags="DF")
        self.check_delivered(datagram(flags="MF", frag=185))


class LengthsFromLeastToFullSize(LeafTest):
    def runTest(self):
        for length in (46, 47, 1500):
            self.check_delivered(datagram(length=length))


class PaddingStaysPadding(LeafTest):
    def runTest(self):
        inner, padding = datagram(length=28), bytes(18)
        self.check(
            CORE_A.receives(bytes(in_gre(REMOTE_PE, RED_MDT, inner)) + padding),
            RED_B.sends(bytes(forwarded(inner)) + padding),
            counted=[self.tree, self.flow],
        )


class ProviderGroupSelectsTheVrf(LeafTest):
    """Both VPNs use the same source and the same group."""

    def runTest(self):
        tree = self.router.provider_tree(REMOTE_PE, BLUE_MDT, CORE_A, vrf=BLUE)
        flow = self.router.customer_route(BLUE, SOURCE, GROUP, FROM_TUNNEL, [BLUE_A, BLUE_B])
        inner = datagram()
        self.check_delivered(inner)
        self.check(
            CORE_A.receives(in_gre(REMOTE_PE, BLUE_MDT, inner)),
            BLUE_A.sends(forwarded(inner)),
            BLUE_B.sends(forwarded(inner)),
            counted=[tree, flow],
        )


class SharedTreeFeedsSharedRoute(PipelineTest):
    def runTest(self):
        tree = self.router.provider_tree(None, RED_MDT, CORE_C, vrf=RED)
        flow = self.router.customer_route(RED, None, GROUP, FROM_TUNNEL, [RED_A])
        inner = datagram()
        frame = CORE_C.receives(in_gre(OTHER_PE, RED_MDT, inner))
        self.check(frame, RED_A.sends(forwarded(inner)), counted=[tree, flow])


class BothRpfChecksApply(LeafTest):
    def runTest(self):
        frame = CORE_B.receives(in_gre(REMOTE_PE, RED_MDT, datagram()))
        self.check(frame, counted=[self.tree], drop="PROVIDER_RPF")
        self.check(RED_A.receives(datagram()), counted=[self.flow], drop="CUSTOMER_RPF")

        local = self.router.customer_route(RED, OTHER_SOURCE, GROUP, RED_A, [RED_B])
        frame = CORE_A.receives(in_gre(REMOTE_PE, RED_MDT, datagram(OTHER_SOURCE)))
        self.check(frame, counted=[self.tree, local], drop="CUSTOMER_RPF")


class FlowThatNobodyJoinedIsRefused(LeafTest):
    def runTest(self):
        self.check_refused("NO_CUSTOMER_ROUTE", datagram(OTHER_SOURCE))


class OnlyIpv4InGreIsTaken(LeafTest):
    def runTest(self):
        for header in (
            GRE(proto=0x86DD),
            gre_with_labels(16),
            gre_with_labels(16, protocol=0x8848),
        ):
            self.check_refused("BAD_TUNNEL_PAYLOAD", datagram(), gre=header)
        frame = CORE_A.receives(datagram(REMOTE_PE, RED_MDT))
        self.check(frame, counted=[self.tree], drop="BAD_TUNNEL_PAYLOAD")


class UnicastCannotRideAMulticastTunnel(LeafTest):
    def runTest(self):
        self.router.route_to_neighbor(RED, "0.0.0.0/0", RED_B)
        self.check_refused("BAD_TUNNEL_PAYLOAD", datagram(destination=HOST))


class InnerPacketIsCheckedLikeABareOne(LeafTest):
    def runTest(self):
        self.router.customer_route(RED, None, GROUP, FROM_TUNNEL, [RED_B])
        for source in ("0.0.0.0", "127.0.0.1", "224.0.0.1", "240.0.0.1"):
            self.check_refused("MARTIAN", datagram(source))
        self.check_refused("IP_OPTIONS", datagram(options=router_alert()))


class NothingGoesFromTunnelToTunnel(LeafTest):
    def runTest(self):
        self.router.multicast_tunnel(5, RED_MDT, [CORE_B])
        flow = self.router.customer_route(RED, OTHER_SOURCE, GROUP, FROM_TUNNEL, [RED_B], 5)
        inner = datagram(OTHER_SOURCE)
        self.check(
            CORE_A.receives(in_gre(REMOTE_PE, RED_MDT, inner)),
            RED_B.sends(forwarded(inner)),
            counted=[self.tree, flow],
        )
