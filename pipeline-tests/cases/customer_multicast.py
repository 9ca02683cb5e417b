"""Multicast routing inside a VRF: (S,G), (*,G), RPF and the copies for sites."""

from harness.case import PipelineTest
from harness.network import BLUE_A, GROUP, OTHER_SOURCE, RED, RED_A, RED_B, RED_C, RED_D, SOURCE
from harness.packets import datagram, forwarded


class SourceRouteCopiesToEverySite(PipelineTest):
    """One port gets three copies: untagged, and on two VLANs."""

    def runTest(self):
        sites = [RED_A, RED_B, RED_C]
        flow = self.router.customer_route(RED, SOURCE, GROUP, RED_D, sites)
        packet = datagram(tos=0xB9, flags="DF")
        copies = [site.sends(forwarded(packet)) for site in sites]
        self.check(RED_D.receives(packet), *copies, counted=[flow])


class SharedRouteTakesAnySource(PipelineTest):
    def runTest(self):
        flow = self.router.customer_route(RED, None, GROUP, RED_A, [RED_B])
        for source in (SOURCE, OTHER_SOURCE):
            packet = datagram(source)
            self.check(RED_A.receives(packet), RED_B.sends(forwarded(packet)), counted=[flow])
        self.check(RED_C.receives(datagram()), counted=[flow], drop="CUSTOMER_RPF")


class SourceRouteComesBeforeSharedRoute(PipelineTest):
    def runTest(self):
        shared = self.router.customer_route(RED, None, GROUP, RED_A, [RED_B])
        own = self.router.customer_route(RED, SOURCE, GROUP, RED_D, [RED_C])
        packet, other = datagram(SOURCE), datagram(OTHER_SOURCE)
        self.check(RED_D.receives(packet), RED_C.sends(forwarded(packet)), counted=[own])
        self.check(RED_A.receives(other), RED_B.sends(forwarded(other)), counted=[shared])
        # Falling back to (*,G) here would deliver the source's packets twice.
        self.check(RED_A.receives(packet), counted=[own], drop="CUSTOMER_RPF")


class EmptySourceRoutePrunesTheSharedRoute(PipelineTest):
    def runTest(self):
        self.router.customer_route(RED, None, GROUP, RED_A, [RED_B])
        pruned = self.router.customer_route(RED, SOURCE, GROUP, RED_A)
        self.check(RED_A.receives(datagram()), counted=[pruned], drop="NO_RECEIVERS")


class EveryPartOfTheKeyMustMatch(PipelineTest):
    def runTest(self):
        self.router.customer_route(RED, SOURCE, GROUP, RED_A, [RED_B])
        self.router.customer_route(RED, None, "239.0.0.1", RED_A, [RED_B])
        for frame in (
            RED_A.receives(datagram(OTHER_SOURCE, GROUP)),
            # This group has the same MAC address.
            RED_A.receives(datagram(SOURCE, "239.1.2.3")),
            BLUE_A.receives(datagram(SOURCE, GROUP)),
            BLUE_A.receives(datagram(SOURCE, "239.0.0.1")),
        ):
            self.check(frame, drop="NO_CUSTOMER_ROUTE")


class CopiesAreAddressedByGroupAndNotByTheArrivingMac(PipelineTest):
    def runTest(self):
        for group in ("224.0.1.0", "239.255.255.255"):
            flow = self.router.customer_route(RED, SOURCE, group, RED_A, [RED_B])
            packet = datagram(SOURCE, group)
            frame = RED_A.receives(packet, to=RED_A.mac)
            self.check(frame, RED_B.sends(forwarded(packet)), counted=[flow])


class FlowCountsOctetsOnceHoweverManyCopies(PipelineTest):
    def runTest(self):
        flow = self.router.customer_route(RED, SOURCE, GROUP, RED_A, [RED_B, RED_D])
        for length in (46, 1000):
            packet = datagram(length=length)
            frame = RED_A.receives(packet)
            copies = [site.sends(forwarded(packet)) for site in (RED_B, RED_D)]
            outcome = self.check(frame, *copies, counted=[flow])
            # A chip counts the frame check sequence too.
            self.assertIn(outcome.octets[self.counter_name(flow)] - len(frame.data), (0, 4))
