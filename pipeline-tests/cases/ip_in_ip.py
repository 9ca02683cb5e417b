"""IP-in-IP as a VPN's alternative to GRE (draft-rosen-vpn-mcast-07 section 5.7.2)."""

from harness.case import PipelineTest
from harness.network import (
    BLUE,
    BLUE_B,
    BLUE_MDT,
    CORE_A,
    CORE_B,
    GROUP,
    HOST,
    RED,
    RED_A,
    RED_B,
    RED_MDT,
    REMOTE_PE,
    SOURCE,
    THIS_PE,
)
from harness.packets import datagram, forwarded, in_gre, in_ip, pim_hello, router_alert
from harness.router import FROM_TUNNEL
from harness.traffic import PacketOut

TUNNEL = 5


class RootAddsOneHeader(PipelineTest):
    def runTest(self):
        tunnel = self.router.multicast_tunnel(TUNNEL, RED_MDT, [CORE_A], 17, "ip_in_ip")
        flow = self.router.customer_route(RED, SOURCE, GROUP, RED_A, tunnel=TUNNEL)
        for packet in (datagram(tos=0xB9, flags="DF"), datagram(length=1500, flags="MF")):
            expected = CORE_A.sends(in_ip(THIS_PE, RED_MDT, forwarded(packet), ttl=17))
            self.check(RED_A.receives(packet), expected, counted=[flow, tunnel])

        hello = pim_hello(THIS_PE)
        expected = CORE_A.sends(in_ip(THIS_PE, RED_MDT, hello, ttl=17))
        self.check(PacketOut(RED_A.sends(hello).data, tunnel=TUNNEL), expected, counted=[tunnel])


class MixedLeafTest(PipelineTest):
    """Red uses IP-in-IP and blue GRE. Both trees also go on by CORE_B."""

    def setUp(self):
        super().setUp()
        self.router.expect_ip_in_ip(RED)
        self.trees, self.flows = {}, {}
        for group, site in ((RED_MDT, RED_B), (BLUE_MDT, BLUE_B)):
            vrf = site.vrf
            self.trees[vrf] = self.router.provider_tree(REMOTE_PE, group, CORE_A, [CORE_B], vrf)
            self.flows[vrf] = self.router.customer_route(vrf, SOURCE, GROUP, FROM_TUNNEL, [site])

    def check_passes_on(self, packet, *outputs, **expected):
        self.check(CORE_A.receives(packet), CORE_B.sends(forwarded(packet)), *outputs, **expected)


class EachVpnTakesDataInItsOwnEncapsulation(MixedLeafTest):
    def runTest(self):
        inner = datagram()
        for group, site, own, other in (
            (RED_MDT, RED_B, in_ip, in_gre),
            (BLUE_MDT, BLUE_B, in_gre, in_ip),
        ):
            tree, flow = self.trees[site.vrf], self.flows[site.vrf]
            copy = site.sends(forwarded(inner))
            self.check_passes_on(own(REMOTE_PE, group, inner), copy, counted=[tree, flow])
            wrong = other(REMOTE_PE, group, inner)
            self.check_passes_on(wrong, counted=[tree], drop="WRONG_ENCAPSULATION")


class ControlPacketsGoUpInEither(MixedLeafTest):
    def runTest(self):
        for vrf, group in ((RED, RED_MDT), (BLUE, BLUE_MDT)):
            self.router.want(vrf, "TUNNEL")
            for wrap in (in_ip, in_gre):
                packet = wrap(REMOTE_PE, group, pim_hello(REMOTE_PE))
                punt = CORE_A.punts(CORE_A.receives(packet), "TUNNEL", vrf)
                self.check_passes_on(packet, punt, counted=[self.trees[vrf]])


class InnerPacketIsCheckedAsInGre(MixedLeafTest):
    def runTest(self):
        for reason, inner in (
            ("MALFORMED", datagram(chksum=0xBAD)),
            ("MARTIAN", datagram("127.0.0.1")),
            ("IP_OPTIONS", datagram(options=router_alert())),
            ("BAD_TUNNEL_PAYLOAD", datagram(destination=HOST)),
        ):
            packet = in_ip(REMOTE_PE, RED_MDT, inner)
            self.check_passes_on(packet, counted=[self.trees[RED]], drop=reason)
