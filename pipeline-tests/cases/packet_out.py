"""Packet-out: a frame as it is, or its packet into a tunnel, out of one, or routed."""

from harness.case import PipelineTest
from harness.network import (
    BLUE,
    BLUE_A,
    BLUE_B,
    BROADCAST,
    CORE_A,
    CORE_C,
    CORE_INTERFACES,
    ETHERTYPE_ARP,
    GROUP,
    HOST,
    OTHER_SOURCE,
    RED,
    RED_A,
    RED_B,
    RED_D,
    RED_MDT,
    REMOTE_PE,
    SOURCE,
    THIS_PE,
)
from harness.packets import (
    arp_request,
    datagram,
    igmp_report,
    in_gre,
    in_mpls_in_gre,
    pim_hello,
    router_alert,
)
from harness.router import FROM_TUNNEL
from harness.target import TEST_PORTS
from harness.traffic import Frame, PacketIn, PacketOut

TUNNEL = 5


class RawFrameLeavesUntouched(PipelineTest):
    """No table has a say, not even about a packet that the router would refuse to forward."""

    def runTest(self):
        self.router.customer_route(RED, None, GROUP, RED_A, [RED_D])
        frames = [
            RED_B.receives(arp_request(), ether_type=ETHERTYPE_ARP, to=BROADCAST, priority=6),
            RED_A.sends(pim_hello(HOST)),
            RED_A.sends(datagram(ttl=0, chksum=0xBAD)),
            RED_A.sends(igmp_report(HOST)),
            CORE_C.sends(in_mpls_in_gre(THIS_PE, REMOTE_PE, 16, datagram(length=1500))),
        ]
        for port in TEST_PORTS:
            for frame in frames:
                self.check(PacketOut(frame.data, port=port), Frame(port, frame.data))


class PacketEntersTheTunnelAndKeepsItsTtl(PipelineTest):
    def runTest(self):
        tunnel = self.router.multicast_tunnel(TUNNEL, RED_MDT, CORE_INTERFACES)
        with_option = datagram(THIS_PE, "224.0.0.1", options=router_alert())
        for packet in (pim_hello(THIS_PE), with_option, datagram(length=1500)):
            copies = [core.sends(in_gre(THIS_PE, RED_MDT, packet)) for core in CORE_INTERFACES]
            # The frame's own addresses, its tag and the port count for nothing.
            for sent in (
                PacketOut(RED_A.receives(packet).data, tunnel=TUNNEL),
                PacketOut(RED_B.receives(packet).data, port=RED_B.port, tunnel=TUNNEL),
            ):
                self.check(sent, *copies, counted=[tunnel])


class MissingTunnelDoesNotFallBackToThePort(PipelineTest):
    def runTest(self):
        data = RED_A.sends(pim_hello(THIS_PE)).data
        self.check(PacketOut(data, port=CORE_A.port, tunnel=TUNNEL), drop="NO_TUNNEL")


class WrongGroupCannotShowATunnelToASite(PipelineTest):
    def runTest(self):
        tunnel = self.router.multicast_tunnel(TUNNEL, RED_MDT, [BLUE_A])
        sent = PacketOut(RED_A.sends(pim_hello(THIS_PE)).data, tunnel=TUNNEL)
        self.check(sent, counted=[tunnel], egress_drops=["WRONG_VRF"])


def routed(vrf, packet):
    """The frame's own addresses, its tag, the port and the tunnel count for nothing."""
    return PacketOut(BLUE_A.receives(packet).data, port=CORE_A.port, tunnel=TUNNEL, routed_in=vrf)


class RoutedPacketFollowsItsVrfAndKeepsItsTtl(PipelineTest):
    def runTest(self):
        ways = (CORE_C, RED_A, BLUE_B)
        for way in ways:
            self.router.route_to_neighbor(way.vrf, "10.2.0.0/16", way)
        for packet in (datagram(THIS_PE, HOST, ttl=1), datagram(THIS_PE, HOST, length=1500)):
            for way in ways:
                self.check(routed(way.vrf, packet), way.sends(packet))


class RoutedPacketEntersAUnicastTunnel(PipelineTest):
    def runTest(self):
        tunnel = self.router.unicast_tunnel(6, REMOTE_PE, self.router.next_hop(CORE_C))
        self.router.route(RED, "10.2.0.0/16", "via_tunnel", tunnel=6, label=1000)
        packet = datagram(THIS_PE, HOST)
        copy = CORE_C.sends(in_mpls_in_gre(THIS_PE, REMOTE_PE, 1000, packet))
        self.check(routed(RED, packet), copy, counted=[tunnel])


class RoutedPacketComesBackFromNoInterface(PipelineTest):
    def runTest(self):
        for address, action, reason in ((HOST, "glean", "GLEAN"), (THIS_PE, "to_host", "HOST")):
            self.router.route(RED, f"{address}/32", action)
            self.router.want(RED, reason)
            sent = routed(RED, datagram(THIS_PE, address))
            self.check(sent, PacketIn(reason, 0, RED, sent.data))


class RoutedPacketNeverLeavesItsVrf(PipelineTest):
    def runTest(self):
        sent = routed(RED, datagram(THIS_PE, HOST))
        self.router.route_to_neighbor(BLUE_B.vrf, "0.0.0.0/0", BLUE_B)
        self.check(sent, drop="NO_ROUTE")
        self.router.route_to_neighbor(RED, "0.0.0.0/0", BLUE_B)
        self.check(sent, egress_drops=["WRONG_VRF"])


def decapsulated(vrf, packet):
    data = BLUE_A.receives(packet).data
    return PacketOut(data, port=CORE_A.port, tunnel=TUNNEL, decapsulated_in=vrf)


class DecapsulatedTest(PipelineTest):
    """A tunnel and the controller would take any copy."""

    def setUp(self):
        super().setUp()
        self.router.multicast_tunnel(TUNNEL, RED_MDT, [CORE_A])
        self.router.want_rpf_failures(RED)
        for reason in ("SIGNAL", "REGISTER"):
            self.router.want(RED, reason)


class DecapsulatedPacketReachesOnlySitesAndKeepsItsTtl(DecapsulatedTest):
    def runTest(self):
        sites = [RED_A, RED_D]
        flow = self.router.customer_route(
            RED, SOURCE, GROUP, FROM_TUNNEL, sites, TUNNEL, "REGISTER"
        )
        for packet in (datagram(ttl=1), datagram(length=1500), in_gre(SOURCE, GROUP, datagram())):
            copies = [site.sends(packet) for site in sites]
            self.check(decapsulated(RED, packet), *copies, counted=[flow])
        self.check(decapsulated(BLUE, datagram()), drop="NO_CUSTOMER_ROUTE")


class DecapsulatedPacketThatIsRefusedDoesNotComeBack(DecapsulatedTest):
    def runTest(self):
        flow = self.router.customer_route(RED, SOURCE, GROUP, RED_A, [RED_B], TUNNEL, "SIGNAL")
        self.check(decapsulated(RED, datagram()), counted=[flow], drop="CUSTOMER_RPF")
        self.check(decapsulated(RED, datagram(OTHER_SOURCE)), drop="NO_CUSTOMER_ROUTE")


class DecapsulatedPacketMayBeBidirectional(DecapsulatedTest):
    def runTest(self):
        packet = datagram()
        self.router.customer_range(RED, FROM_TUNNEL, "239.0.0.0/8", [RED_A])
        self.check(decapsulated(RED, packet), RED_A.sends(packet))
        flow = self.router.bidirectional_route(RED, GROUP, [RED_B], TUNNEL)
        self.check(decapsulated(RED, packet), RED_B.sends(packet), counted=[flow])


class OnlyIpv4IsRoutedOrTunnelled(PipelineTest):
    def runTest(self):
        self.router.route_to_neighbor(RED, "0.0.0.0/0", RED_A)
        self.router.multicast_tunnel(TUNNEL, RED_MDT, [CORE_A])
        arp = RED_A.receives(arp_request(), ether_type=ETHERTYPE_ARP).data
        for sent in (
            PacketOut(arp, routed_in=RED),
            PacketOut(arp, tunnel=TUNNEL),
            PacketOut(arp, decapsulated_in=RED),
        ):
            self.check(sent, drop="NOT_IPV4")
