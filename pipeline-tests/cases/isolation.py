"""Neither a customer's headers nor a controller's mistake moves a packet to another VPN."""

from dataclasses import replace

from harness.case import PipelineTest
from harness.network import (
    BLUE,
    BLUE_A,
    BLUE_B,
    BLUE_MDT,
    CORE_A,
    CORE_B,
    ETHERTYPE_MPLS,
    GROUP,
    HOST,
    RED,
    RED_A,
    RED_D,
    RED_MDT,
    REMOTE_PE,
    SOURCE,
    THIS_PE,
)
from harness.packets import (
    datagram,
    forwarded,
    gre_with_key,
    in_gre,
    in_ip,
    in_mpls_in_gre,
    pim_hello,
    under_labels,
)
from harness.router import FROM_TUNNEL

TUNNEL, BLUE_LABEL = 5, 1000


def customers_own_tunnels(destination):
    """Each would select the blue VPN if the router looked inside."""
    return [
        in_gre(SOURCE, destination, in_gre(REMOTE_PE, BLUE_MDT, datagram())),
        in_gre(SOURCE, destination, datagram(chksum=0xBAD, ttl=0)),
        in_gre(SOURCE, destination, pim_hello(SOURCE)),
        in_gre(SOURCE, destination, datagram(), gre_with_key()),
        in_ip(SOURCE, destination, pim_hello(SOURCE)),
        in_gre(SOURCE, destination, datagram(), flags="MF"),
        in_mpls_in_gre(SOURCE, destination, BLUE_LABEL, datagram(destination=HOST)),
        in_gre(
            SOURCE,
            destination,
            under_labels([0, BLUE_LABEL], datagram()),
            gre_with_key(ETHERTYPE_MPLS),
        ),
    ]


class BlueIsWaitingTest(PipelineTest):
    """The blue VPN would deliver whatever a tunnel gave it."""

    def setUp(self):
        super().setUp()
        self.router.provider_tree(None, BLUE_MDT, CORE_A, [CORE_B], BLUE)
        self.router.customer_route(BLUE, None, GROUP, FROM_TUNNEL, [BLUE_B])
        self.router.label(BLUE_LABEL, BLUE)
        self.router.route_to_neighbor(BLUE, "0.0.0.0/0", BLUE_B)
        self.router.want(BLUE, "TUNNEL")


class SiteCannotSendToAProviderGroup(BlueIsWaitingTest):
    def runTest(self):
        # Not even a tree whose RPF interface is, wrongly, that very site.
        self.router.provider_tree(REMOTE_PE, BLUE_MDT, RED_A, [CORE_B], BLUE)
        for inner in (datagram(), pim_hello(REMOTE_PE)):
            frame = RED_A.receives(in_gre(REMOTE_PE, BLUE_MDT, inner))
            self.check(frame, drop="NO_CUSTOMER_ROUTE")


class CustomerMayUseAProviderGroupAsItsOwn(BlueIsWaitingTest):
    def runTest(self):
        flow = self.router.customer_route(RED, None, BLUE_MDT, RED_A, [RED_D])
        packet = in_gre(REMOTE_PE, BLUE_MDT, datagram())
        self.check(RED_A.receives(packet), RED_D.sends(forwarded(packet)), counted=[flow])


class SiteCannotUseALabel(BlueIsWaitingTest):
    def runTest(self):
        packet = in_mpls_in_gre(REMOTE_PE, THIS_PE, BLUE_LABEL, datagram(destination=HOST))
        frame = RED_A.receives(packet)
        self.check(frame, drop="NO_ROUTE")

        self.router.route_to_neighbor(RED, "0.0.0.0/0", RED_D)
        self.check(frame, RED_D.sends(forwarded(packet)))

        self.router.route(RED, f"{THIS_PE}/32", "to_host")
        self.router.want(RED, "HOST")
        self.check(frame, RED_A.punts(frame, "HOST"))


class SiteCannotSendBareMpls(BlueIsWaitingTest):
    def runTest(self):
        self.router.unicast_tunnel(TUNNEL, None, self.router.next_hop(CORE_A))
        self.router.swap(16, TUNNEL, 17)
        for labels in ([BLUE_LABEL], [0, BLUE_LABEL], [16]):
            for site in (RED_A, BLUE_A):
                packet = under_labels(labels, datagram(destination=HOST))
                self.check(site.receives(packet), drop="NOT_IPV4")


class CustomersTunnelsEnterOursAsPayload(BlueIsWaitingTest):
    def runTest(self):
        tree = self.router.multicast_tunnel(TUNNEL, RED_MDT, [CORE_A])
        flow = self.router.customer_route(RED, SOURCE, GROUP, RED_A, [RED_D], TUNNEL)
        for packet in customers_own_tunnels(GROUP):
            self.check(
                RED_A.receives(packet),
                RED_D.sends(forwarded(packet)),
                CORE_A.sends(in_gre(THIS_PE, RED_MDT, forwarded(packet))),
                counted=[flow, tree],
            )

        tunnel = self.router.unicast_tunnel(TUNNEL + 1, REMOTE_PE, self.router.next_hop(CORE_A))
        self.router.route(RED, "0.0.0.0/0", "via_tunnel", tunnel=TUNNEL + 1, label=16)
        for packet in customers_own_tunnels(THIS_PE):
            expected = in_mpls_in_gre(THIS_PE, REMOTE_PE, 16, forwarded(packet))
            self.check(RED_A.receives(packet), CORE_A.sends(expected), counted=[tunnel])


class CustomersTunnelsLeaveOursAsPayload(BlueIsWaitingTest):
    def runTest(self):
        tree = self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_A, vrf=RED)
        flow = self.router.customer_route(RED, SOURCE, BLUE_MDT, FROM_TUNNEL, [RED_D])
        for inner in customers_own_tunnels(BLUE_MDT):
            frame = CORE_A.receives(in_gre(REMOTE_PE, RED_MDT, inner))
            self.check(frame, RED_D.sends(forwarded(inner)), counted=[tree, flow])

        self.router.label(16, RED)
        self.router.route_to_neighbor(RED, "0.0.0.0/0", RED_D)
        for inner in customers_own_tunnels(THIS_PE):
            frame = CORE_A.receives(in_mpls_in_gre(REMOTE_PE, THIS_PE, 16, inner))
            self.check(frame, RED_D.sends(forwarded(inner)))


class BarePacketFromTheCoreEntersNoVrf(BlueIsWaitingTest):
    def runTest(self):
        self.check(CORE_A.receives(datagram()), drop="NO_PROVIDER_TREE")
        self.check(CORE_A.receives(datagram(destination=HOST)), drop="NO_ROUTE")


class WrongGroupCannotLeakFromASite(PipelineTest):
    def runTest(self):
        wrong = [BLUE_A, BLUE_B, CORE_A]
        flow = self.router.customer_route(RED, SOURCE, GROUP, RED_A, [RED_D, *wrong])
        packet = datagram()
        copy = RED_D.sends(forwarded(packet))
        self.check(RED_A.receives(packet), copy, counted=[flow], egress_drops=["WRONG_VRF"] * 3)


class WrongGroupCannotLeakFromATunnel(PipelineTest):
    def runTest(self):
        tree = self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_A, [BLUE_A], RED)
        flow = self.router.customer_route(RED, SOURCE, GROUP, FROM_TUNNEL, [RED_D, BLUE_B])
        inner = datagram()
        self.check(
            CORE_A.receives(in_gre(REMOTE_PE, RED_MDT, inner)),
            RED_D.sends(forwarded(inner)),
            counted=[tree, flow],
            egress_drops=["WRONG_VRF"] * 2,
        )


class WrongGroupCannotShowATreeToASite(PipelineTest):
    def runTest(self):
        tree = self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_A, [CORE_B, BLUE_A])
        packet = in_gre(REMOTE_PE, RED_MDT, datagram())
        copy = CORE_B.sends(forwarded(packet))
        self.check(CORE_A.receives(packet), copy, counted=[tree], egress_drops=["WRONG_VRF"])

        tunnel = self.router.multicast_tunnel(TUNNEL, RED_MDT, [BLUE_A])
        flow = self.router.customer_route(RED, SOURCE, GROUP, RED_A, tunnel=TUNNEL)
        self.check(RED_A.receives(datagram()), counted=[flow, tunnel], egress_drops=["WRONG_VRF"])


class WrongGroupCannotDeliverARefusedPayload(PipelineTest):
    """The tree's core set holds a site of the tunnel's own VPN."""

    def runTest(self):
        tree = self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_A, [CORE_B, RED_D], RED)
        for reason, packet in (
            ("MALFORMED", in_gre(REMOTE_PE, RED_MDT, datagram(chksum=0xBAD))),
            ("BAD_TUNNEL_PAYLOAD", datagram(REMOTE_PE, RED_MDT)),
        ):
            self.check(
                CORE_A.receives(packet),
                CORE_B.sends(forwarded(packet)),
                counted=[tree],
                drop=reason,
                egress_drops=["WRONG_VRF"],
            )


class WrongNextHopCannotLeak(PipelineTest):
    def runTest(self):
        for arrival, wrong in ((RED_A, BLUE_B), (BLUE_A, CORE_A), (CORE_A, RED_D)):
            self.router.route_to_neighbor(arrival.vrf, "10.2.0.0/16", wrong)
            self.check(arrival.receives(datagram(destination=HOST)), egress_drops=["WRONG_VRF"])

        self.router.label(16, RED)
        packet = in_mpls_in_gre(REMOTE_PE, THIS_PE, 16, datagram(destination=HOST))
        self.check(CORE_A.receives(packet), egress_drops=["WRONG_VRF"])


class WrongNextHopCannotTakeALabelledPacketAcross(PipelineTest):
    def runTest(self):
        packet = datagram(destination=HOST)
        self.router.label(16, RED)
        self.router.route_to_neighbor(RED, "0.0.0.0/0", CORE_B)
        tunnel = self.router.unicast_tunnel(TUNNEL, None, self.router.next_hop(RED_D))
        self.router.swap(17, TUNNEL, 18)
        for label, counted in ((16, []), (17, [tunnel])):
            bare = under_labels([label], packet)
            for arriving in (bare, in_gre(REMOTE_PE, THIS_PE, bare)):
                self.check(CORE_A.receives(arriving), counted=counted, egress_drops=["WRONG_VRF"])


class WrongGroupCannotDeliverAnUnopenedPacket(PipelineTest):
    def runTest(self):
        tree = self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_A, [RED_D], RED)
        self.router.want(RED, "UNOPENED")
        frame = CORE_A.receives(in_gre(REMOTE_PE, RED_MDT, datagram(), flags="MF"))
        punt = CORE_A.punts(frame, "UNOPENED", RED)
        self.check(frame, punt, counted=[tree], egress_drops=["WRONG_VRF"])


class HighestIdsAreNotCutShort(PipelineTest):
    def runTest(self):
        vrf, interface, tunnel = (
            self.device.schema.find("tables", table).size - 1
            for table in ("tunnel_mtu", "egress_interface", "tunnel")
        )
        arrival = replace(RED_A, id=interface, vlan=4093, vrf=vrf)
        departure = replace(RED_D, id=interface - 1, vlan=1, vrf=vrf)
        self.router.interface(arrival)
        self.router.interface(departure)
        tree = self.router.multicast_tunnel(tunnel, RED_MDT, [CORE_A])
        flow = self.router.customer_route(vrf, SOURCE, GROUP, arrival, [departure], tunnel)
        packet = datagram()
        self.check(
            arrival.receives(packet),
            departure.sends(forwarded(packet)),
            CORE_A.sends(in_gre(THIS_PE, RED_MDT, forwarded(packet))),
            counted=[flow, tree],
        )

        self.router.want(vrf, "PIM")
        hello = arrival.receives(pim_hello(SOURCE))
        self.check(hello, arrival.punts(hello, "PIM"))
