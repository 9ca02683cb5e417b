"""Unicast routing: in the provider's network, inside a VRF, and over MPLS-in-GRE."""

from harness.case import PipelineTest
from harness.network import (
    BLUE_A,
    BLUE_B,
    CORE_A,
    CORE_B,
    CORE_C,
    HOST,
    OTHER_PE,
    PROVIDER,
    RED,
    RED_A,
    RED_B,
    RED_D,
    REMOTE_PE,
    THIS_PE,
)
from harness.packets import (
    datagram,
    forwarded,
    gre_with_labels,
    in_gre,
    in_mpls_in_gre,
    pim_hello,
    router_alert,
)

TUNNEL, RED_LABEL, BLUE_LABEL = 5, 1000, 0xDFFFF


def to_host(**fields):
    return datagram(destination=HOST, **fields)


def labelled(label, inner, endpoint=THIS_PE):
    return in_mpls_in_gre(REMOTE_PE, endpoint, label, inner)


class LongestPrefixWins(PipelineTest):
    def runTest(self):
        self.router.route_to_neighbor(PROVIDER, "0.0.0.0/0", CORE_A)
        self.router.route_to_neighbor(PROVIDER, "10.2.0.20/32", CORE_C)
        self.router.route_to_neighbor(PROVIDER, "10.2.0.0/23", CORE_B)
        for destination, core in (
            ("10.2.0.20", CORE_C),
            ("10.2.0.21", CORE_B),
            ("10.2.1.255", CORE_B),
            ("10.2.2.0", CORE_A),
        ):
            packet = datagram(REMOTE_PE, destination)
            self.check(CORE_B.receives(packet), core.sends(forwarded(packet)))


class DiscardRouteHidesAShorterOne(PipelineTest):
    def runTest(self):
        self.router.route_to_neighbor(RED, "0.0.0.0/0", RED_D)
        self.router.route(RED, "10.2.0.0/16", "no_route")
        self.check(RED_A.receives(to_host()), drop="NO_ROUTE")


class EachVrfHasItsOwnRoutes(PipelineTest):
    def runTest(self):
        packet = to_host()
        for arrival, departure in ((CORE_A, CORE_B), (RED_A, RED_D), (BLUE_A, BLUE_B)):
            self.check(arrival.receives(packet), drop="NO_ROUTE")
            self.router.route_to_neighbor(arrival.vrf, "10.2.0.0/16", departure)
            self.check(arrival.receives(packet), departure.sends(forwarded(packet)))


class FragmentsAndFullSizePacketsPass(PipelineTest):
    def runTest(self):
        self.router.route_to_neighbor(RED, "10.2.0.0/16", RED_B)
        for packet in (to_host(flags="MF"), to_host(frag=185), to_host(length=1500, flags="DF")):
            self.check(RED_A.receives(packet), RED_B.sends(forwarded(packet)))


class UnresolvedNextHopIsCounted(PipelineTest):
    def runTest(self):
        self.router.route(PROVIDER, "10.2.0.0/16", "via_next_hop", next_hop=9)
        self.check(CORE_A.receives(to_host()), drop="NO_NEXT_HOP")

        tunnel = self.router.unicast_tunnel(TUNNEL, REMOTE_PE, next_hop=9)
        self.router.route(RED, "10.2.0.0/16", "via_tunnel", tunnel=TUNNEL, label=RED_LABEL)
        self.check(RED_A.receives(to_host()), counted=[tunnel], drop="NO_NEXT_HOP")


class VpnsShareATunnelUnderTheirOwnLabels(PipelineTest):
    def runTest(self):
        tunnel = self.router.unicast_tunnel(TUNNEL, REMOTE_PE, self.router.next_hop(CORE_C), ttl=40)
        for site, label in ((RED_B, RED_LABEL), (BLUE_B, BLUE_LABEL)):
            self.router.route(site.vrf, "10.2.0.0/16", "via_tunnel", tunnel=TUNNEL, label=label)
            for packet in (to_host(tos=0xB9, flags="DF"), to_host(length=1500, flags="MF")):
                expected = in_mpls_in_gre(THIS_PE, REMOTE_PE, label, forwarded(packet), ttl=40)
                self.check(site.receives(packet), CORE_C.sends(expected), counted=[tunnel])


class RouteToAMissingTunnelIsCounted(PipelineTest):
    def runTest(self):
        self.router.route(RED, "10.2.0.0/16", "via_tunnel", tunnel=TUNNEL, label=RED_LABEL)
        self.check(RED_A.receives(to_host()), drop="NO_TUNNEL")


class EndpointTest(PipelineTest):
    """Both VPNs have HOST behind this router."""

    def setUp(self):
        super().setUp()
        self.router.route(PROVIDER, f"{THIS_PE}/32", "to_host")
        self.router.want(PROVIDER, "HOST")
        for site, label in ((RED_B, RED_LABEL), (BLUE_B, BLUE_LABEL)):
            self.router.label(label, site.vrf)
            self.router.route_to_neighbor(site.vrf, "10.2.0.0/16", site)


class LabelSelectsTheVrf(EndpointTest):
    def runTest(self):
        for site, label in ((RED_B, RED_LABEL), (BLUE_B, BLUE_LABEL)):
            for packet in (to_host(length=46), to_host(length=1500)):
                self.check(CORE_C.receives(labelled(label, packet)), site.sends(forwarded(packet)))


class UnknownLabelNeverReachesTheController(EndpointTest):
    def runTest(self):
        self.check(CORE_A.receives(labelled(RED_LABEL + 1, to_host())), drop="UNKNOWN_LABEL")


class AnotherRoutersLabelIsLeftAlone(EndpointTest):
    def runTest(self):
        self.router.route_to_neighbor(PROVIDER, f"{OTHER_PE}/32", CORE_B)
        packet = labelled(RED_LABEL, to_host(), endpoint=OTHER_PE)
        self.check(CORE_A.receives(packet), CORE_B.sends(forwarded(packet)))


class VrfNeverFallsBackToProviderRoutes(EndpointTest):
    def runTest(self):
        self.router.route_to_neighbor(PROVIDER, "0.0.0.0/0", CORE_B)
        packet = labelled(RED_LABEL, datagram(destination="10.3.0.1"))
        self.check(CORE_A.receives(packet), drop="NO_ROUTE")


class LabelCarriesOnlyPlainUnicast(EndpointTest):
    def runTest(self):
        self.router.want(RED, "TUNNEL")
        stacked = in_gre(REMOTE_PE, THIS_PE, to_host(), gre_with_labels(RED_LABEL, BLUE_LABEL))
        for reason, packet in (
            ("BAD_TUNNEL_PAYLOAD", labelled(RED_LABEL, datagram())),
            ("BAD_TUNNEL_PAYLOAD", labelled(RED_LABEL, pim_hello(REMOTE_PE))),
            ("BAD_TUNNEL_PAYLOAD", stacked),
            ("MARTIAN", labelled(RED_LABEL, to_host(source="127.0.0.1"))),
            ("IP_OPTIONS", labelled(RED_LABEL, to_host(options=router_alert()))),
            ("MALFORMED", labelled(RED_LABEL, to_host(chksum=0xBAD))),
        ):
            self.check(CORE_A.receives(packet), drop=reason)


class NothingGoesFromTunnelToTunnel(EndpointTest):
    def runTest(self):
        self.router.unicast_tunnel(TUNNEL, OTHER_PE, self.router.next_hop(CORE_B))
        self.router.route(RED, f"{HOST}/32", "via_tunnel", tunnel=TUNNEL, label=RED_LABEL)
        self.check(CORE_A.receives(labelled(RED_LABEL, to_host())), drop="TUNNEL_TO_TUNNEL")
