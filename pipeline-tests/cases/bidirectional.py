"""Bidirectional PIM (RFC 5015 section 3.3), in the core and in a VRF."""

from harness.case import PipelineTest
from harness.network import (
    BLUE_A,
    CORE_A,
    CORE_B,
    CORE_C,
    CORE_INTERFACES,
    GROUP,
    HOST,
    PROVIDER,
    RED,
    RED_A,
    RED_B,
    RED_C,
    RED_D,
    REMOTE_PE,
    SOURCE,
    THIS_PE,
)
from harness.packets import datagram, forwarded, in_gre, pim_hello
from harness.router import FROM_TUNNEL

TUNNEL = 5
MDT, RANGE = "239.192.0.1", "239.0.0.0/8"
PACKET = datagram()
COPY = forwarded(PACKET)
TUNNELLED = in_gre(REMOTE_PE, MDT, PACKET)


class BidirectionalTest(PipelineTest):
    """Every signal is wanted, so one that does not come was not raised."""

    def setUp(self):
        super().setUp()
        self.router.want_rpf_failures(RED)
        for vrf in (PROVIDER, RED):
            self.router.want(vrf, "SIGNAL")

    def check_signalled(self, interface, packet, drop, counted=()):
        frame = interface.receives(packet)
        self.check(frame, interface.punts(frame, "SIGNAL"), counted=counted, drop=drop)


class CoreTest(BidirectionalTest):
    """The RP is behind CORE_A. This router is the designated forwarder on CORE_B only."""

    def setUp(self):
        super().setUp()
        self.router.provider_range(CORE_A, RANGE)
        self.router.provider_range(CORE_B, RANGE, [CORE_A])


class TreeCopiesToEveryOtherBranch(CoreTest):
    def runTest(self):
        self.router.provider_range(CORE_C, RANGE, [CORE_A])
        tree = self.router.bidirectional_tree(MDT, CORE_INTERFACES)
        for arrival in CORE_INTERFACES:
            copies = [c.sends(forwarded(TUNNELLED)) for c in CORE_INTERFACES if c != arrival]
            self.check(arrival.receives(TUNNELLED), *copies, counted=[tree])


class TreeRefusesWhatNoRangeAdmits(CoreTest):
    def runTest(self):
        tree = self.router.bidirectional_tree(MDT, [CORE_A, CORE_B], RED)
        self.check_signalled(CORE_C, TUNNELLED, "PROVIDER_RPF", [tree])
        self.router.provider_hole(CORE_B, "239.192.0.0/16")
        self.check_signalled(CORE_B, TUNNELLED, "PROVIDER_RPF", [tree])


class WithoutATreePacketsGoOnlyTowardsTheRp(CoreTest):
    def runTest(self):
        self.check(CORE_B.receives(TUNNELLED), CORE_A.sends(forwarded(TUNNELLED)))
        self.check(CORE_A.receives(TUNNELLED), drop="NO_RECEIVERS")
        self.check_signalled(CORE_C, TUNNELLED, "NO_PROVIDER_TREE")
        self.check_signalled(CORE_B, datagram(SOURCE, "238.0.0.1"), "NO_PROVIDER_TREE")


class CoreRangeAffectsNothingElse(CoreTest):
    def runTest(self):
        self.router.provider_range(CORE_B, "0.0.0.0/0", [CORE_A])
        self.router.want(PROVIDER, "PIM")
        hello = CORE_B.receives(pim_hello(HOST))
        self.check(hello, CORE_B.punts(hello, "PIM"))
        self.check(CORE_B.receives(datagram(SOURCE, HOST)), drop="NO_ROUTE")
        for root in (None, REMOTE_PE):
            tree = self.router.provider_tree(root, MDT, CORE_A, [CORE_C])
            self.check_signalled(CORE_B, TUNNELLED, "PROVIDER_RPF", [tree])


class LeafDecapsulatesFromEitherDirection(CoreTest):
    def runTest(self):
        self.router.want(RED, "TUNNEL")
        tree = self.router.bidirectional_tree(MDT, [CORE_A, CORE_B], RED)
        flow = self.router.customer_route(RED, SOURCE, GROUP, FROM_TUNNEL, [RED_B])
        hello = in_gre(REMOTE_PE, MDT, pim_hello(REMOTE_PE))
        for arrival, onward in ((CORE_A, CORE_B), (CORE_B, CORE_A)):
            copies = onward.sends(forwarded(TUNNELLED)), RED_B.sends(COPY)
            self.check(arrival.receives(TUNNELLED), *copies, counted=[tree, flow])
            frame = arrival.receives(hello)
            punt = arrival.punts(frame, "TUNNEL", RED)
            self.check(frame, onward.sends(forwarded(hello)), punt, counted=[tree])


class VrfTest(BidirectionalTest):
    """A PE that is a transit hop and a leaf of its Default MDT."""

    def setUp(self):
        super().setUp()
        self.tunnel = self.router.multicast_tunnel(TUNNEL, MDT, [CORE_A, CORE_C])
        self.tree = self.router.provider_tree(REMOTE_PE, MDT, CORE_A, [CORE_B], RED)
        self.entering = [core.sends(in_gre(THIS_PE, MDT, COPY)) for core in (CORE_A, CORE_C)]
        self.in_transit = CORE_B.sends(forwarded(TUNNELLED))


class RouteCopiesToEveryOtherPlace(VrfTest):
    def runTest(self):
        # The first two are VLANs of one port.
        sites = (RED_A, RED_B, RED_D)
        for arrival in (*sites, FROM_TUNNEL):
            self.router.customer_range(RED, arrival, RANGE, [RED_C])
        flow = self.router.bidirectional_route(RED, GROUP, sites, TUNNEL)
        for arrival in sites:
            copies = [site.sends(COPY) for site in sites if site != arrival] + self.entering
            self.check(arrival.receives(PACKET), *copies, counted=[flow, self.tunnel])
        copies = [site.sends(COPY) for site in sites]
        self.check(CORE_A.receives(TUNNELLED), *copies, self.in_transit, counted=[flow, self.tree])


class RouteRefusesWhatNoRangeAdmits(VrfTest):
    def runTest(self):
        self.router.customer_range(RED, RED_A, RANGE)
        self.router.customer_hole(RED, RED_A, f"{GROUP}/32")
        flow = self.router.bidirectional_route(RED, GROUP, [RED_A, RED_B, RED_C], TUNNEL)
        for site in (RED_A, RED_B):
            self.check_signalled(site, PACKET, "CUSTOMER_RPF", [flow])
        frame = CORE_A.receives(TUNNELLED)
        outputs = self.in_transit, CORE_A.punts(frame, "SIGNAL", RED)
        self.check(frame, *outputs, counted=[flow, self.tree], drop="CUSTOMER_RPF")


class WithoutARoutePacketsGoOnlyTowardsARemoteRp(VrfTest):
    def runTest(self):
        self.router.customer_range(RED, RED_A, RANGE, tunnel=TUNNEL)
        self.router.customer_range(RED, FROM_TUNNEL, RANGE, tunnel=TUNNEL)
        self.check(RED_A.receives(PACKET), *self.entering, counted=[self.tunnel])
        self.check(CORE_A.receives(TUNNELLED), self.in_transit, counted=[self.tree])
        self.check_signalled(RED_B, PACKET, "NO_CUSTOMER_ROUTE")


class WithoutARoutePacketsGoOnlyTowardsALocalRp(VrfTest):
    def runTest(self):
        for arrival in (RED_A, FROM_TUNNEL):
            self.router.customer_range(RED, arrival, RANGE, [RED_D])
        self.router.customer_range(RED, RED_D, RANGE)
        copy = RED_D.sends(COPY)
        self.check(RED_A.receives(PACKET), copy)
        self.check(CORE_A.receives(TUNNELLED), copy, self.in_transit, counted=[self.tree])
        self.check(RED_D.receives(PACKET), drop="NO_RECEIVERS")


class VrfRangeDoesNotBypassAnRpfCheck(VrfTest):
    def runTest(self):
        self.router.customer_range(RED, RED_A, RANGE, [RED_D], TUNNEL)
        for source in (None, SOURCE):
            flow = self.router.customer_route(RED, source, GROUP, RED_B, [RED_C])
            self.check_signalled(RED_A, PACKET, "CUSTOMER_RPF", [flow])


class RangesKeepToTheirVrf(VrfTest):
    def runTest(self):
        self.router.customer_range(BLUE_A.vrf, FROM_TUNNEL, RANGE, [BLUE_A])
        frame = CORE_A.receives(TUNNELLED)
        self.check(frame, self.in_transit, counted=[self.tree], drop="NO_CUSTOMER_ROUTE")
        self.router.customer_range(RED, RED_A, RANGE, [BLUE_A])
        self.check(RED_A.receives(PACKET), egress_drops=["WRONG_VRF"])


class OnlyMulticastIsKeptFromItsOwnInterface(PipelineTest):
    def runTest(self):
        flow = self.router.customer_route(RED, SOURCE, GROUP, RED_A, [RED_A, RED_B])
        self.check(RED_A.receives(PACKET), RED_B.sends(COPY), counted=[flow])
        self.router.route_to_neighbor(RED, f"{HOST}/32", RED_A)
        unicast = datagram(SOURCE, HOST)
        self.check(RED_A.receives(unicast), RED_A.sends(forwarded(unicast)))
