"""Packet-in: which packets reach the controller, with what context, and how many."""

from scapy.layers.inet import UDP

from harness.case import PipelineTest
from harness.network import (
    ALL_PIM_ROUTERS,
    AUTO_RP_GROUPS,
    BLUE,
    BLUE_A,
    BLUE_B,
    BLUE_MDT,
    BROADCAST,
    CORE_A,
    CORE_B,
    CORE_C,
    ETHERTYPE_ARP,
    GROUP,
    HOST,
    PROVIDER,
    RED,
    RED_A,
    RED_B,
    RED_D,
    RED_MDT,
    REMOTE_PE,
    THIS_PE,
)
from harness.packets import (
    PROTOCOL_OSPF,
    PROTOCOL_PIM,
    arp_request,
    datagram,
    forwarded,
    igmp_report,
    in_gre,
    in_mpls_in_gre,
    ipv4,
    pim_hello,
    router_alert,
)
from harness.policing import PolicerTest
from harness.router import FROM_TUNNEL

LABEL = 1000


class PuntTest(PipelineTest):
    def check_punted(self, reason, packet, **framing):
        """The frame must go up untouched, its tag included, from every kind of interface."""
        for interface in (CORE_C, RED_B, BLUE_B):
            frame = interface.receives(packet, **framing)
            self.check(frame, interface.punts(frame, reason))

    def want_everywhere(self, reason):
        for vrf in (PROVIDER, RED, BLUE):
            self.router.want(vrf, reason)


class Arp(PuntTest):
    def runTest(self):
        self.want_everywhere("ARP")
        self.check_punted("ARP", arp_request(), ether_type=ETHERTYPE_ARP, to=BROADCAST)
        self.check_punted("ARP", arp_request(), ether_type=ETHERTYPE_ARP, priority=6)


class IgmpIsPuntedAndNeverForwarded(PuntTest):
    def runTest(self):
        self.want_everywhere("IGMP")
        self.router.customer_route(RED, None, GROUP, RED_B, [RED_D])
        self.check_punted("IGMP", igmp_report(HOST))
        self.check_punted("IGMP", igmp_report("0.0.0.0", "224.0.0.22"))
        self.check_punted("IGMP", igmp_report(HOST, "192.0.2.1"))


class Pim(PuntTest):
    def runTest(self):
        self.want_everywhere("PIM")
        self.check_punted("PIM", pim_hello(HOST))


class AutoRpIsPuntedAndNeverForwarded(PuntTest):
    def runTest(self):
        self.want_everywhere("PIM")
        self.want_everywhere("IGMP")
        for group in AUTO_RP_GROUPS:
            self.router.customer_route(RED, None, group, RED_B, [RED_D])
            self.router.provider_tree(None, group, CORE_C, [CORE_A])
            self.check_punted("PIM", datagram(HOST, group))
            self.check_punted("IGMP", igmp_report(HOST, group))
            self.check(RED_B.receives(datagram("127.0.0.1", group)), drop="MARTIAN")
        for neighboring in ("224.0.1.38", "224.0.1.41"):
            self.check(RED_B.receives(datagram(HOST, neighboring)), drop="NO_CUSTOMER_ROUTE")


class AutoRpInATunnelGoesUpAndOnButToNoSite(PipelineTest):
    def runTest(self):
        self.router.want(RED, "TUNNEL")
        tree = self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_A, [CORE_B], RED)
        for group in AUTO_RP_GROUPS:
            self.router.customer_route(RED, None, group, FROM_TUNNEL, [RED_D])
            packet = in_gre(REMOTE_PE, RED_MDT, datagram(HOST, group))
            frame = CORE_A.receives(packet)
            punt = CORE_A.punts(frame, "TUNNEL", RED)
            self.check(frame, punt, CORE_B.sends(forwarded(packet)), counted=[tree])


class OtherLinkLocalGroupsAreForTheHost(PuntTest):
    def runTest(self):
        self.want_everywhere("HOST")
        self.router.customer_route(RED, None, "224.0.0.255", RED_B, [RED_D])
        self.check_punted("HOST", ipv4(HOST, "224.0.0.5", bytes(44), proto=PROTOCOL_OSPF, ttl=1))
        self.check_punted("HOST", datagram(HOST, "224.0.0.255"))


class OwnAddressesAreForTheHost(PuntTest):
    def runTest(self):
        self.want_everywhere("HOST")
        for vrf in (PROVIDER, RED, BLUE):
            self.router.route(vrf, f"{THIS_PE}/32", "to_host")
        for packet in (
            datagram(REMOTE_PE, THIS_PE, ttl=1),
            datagram(REMOTE_PE, THIS_PE, length=1500, flags="MF"),
            # A Register is unicast, and no business of the link's PIM.
            ipv4(REMOTE_PE, THIS_PE, bytes(40), proto=PROTOCOL_PIM),
            in_gre(REMOTE_PE, THIS_PE, datagram()),
        ):
            self.check_punted("HOST", packet)


class GleanEndsOnceTheHostIsKnown(PuntTest):
    def runTest(self):
        self.want_everywhere("GLEAN")
        for vrf in (PROVIDER, RED, BLUE):
            self.router.route(vrf, "10.2.0.0/24", "glean")
        packet = datagram(destination=HOST)
        self.check_punted("GLEAN", packet)

        self.router.route_to_neighbor(RED, f"{HOST}/32", RED_D)
        self.check(RED_B.receives(packet), RED_D.sends(forwarded(packet)))


class LabelledPacketsGoUpInTheirVrf(PipelineTest):
    def runTest(self):
        self.router.label(LABEL, BLUE)
        for address, action, reason in ((HOST, "glean", "GLEAN"), ("10.2.0.1", "to_host", "HOST")):
            self.router.route(BLUE, f"{address}/32", action)
            self.router.want(BLUE, reason)
            inner = datagram(destination=address)
            frame = CORE_C.receives(in_mpls_in_gre(REMOTE_PE, THIS_PE, LABEL, inner))
            self.check(frame, CORE_C.punts(frame, reason, BLUE))


class LinkLocalInATunnelGoesUpWithItsOuterHeaders(PipelineTest):
    def runTest(self):
        join_tlv = bytes.fromhex("01 0010 00 0a01000a ef810203 e8000101")
        mdt_join = ipv4(REMOTE_PE, ALL_PIM_ROUTERS, UDP(sport=3232, dport=3232) / join_tlv, ttl=1)
        with_option = datagram(REMOTE_PE, "224.0.0.1", options=router_alert())
        for vrf, group in ((RED, RED_MDT), (BLUE, BLUE_MDT)):
            tree = self.router.provider_tree(REMOTE_PE, group, CORE_C, vrf=vrf)
            self.router.want(vrf, "TUNNEL")
            for inner in (pim_hello(REMOTE_PE), mdt_join, with_option):
                frame = CORE_C.receives(in_gre(REMOTE_PE, group, inner))
                self.check(frame, CORE_C.punts(frame, "TUNNEL", vrf), counted=[tree])


class OnlyWhatTheVrfAskedFor(PipelineTest):
    def runTest(self):
        self.router.want(RED, "PIM")
        self.check(BLUE_A.receives(pim_hello(HOST)), drop="PUNT_UNWANTED")
        self.check(RED_A.receives(igmp_report(HOST)), drop="PUNT_UNWANTED")


class FloodIsPolicedAndSparesOtherPolicers(PolicerTest):
    def runTest(self):
        policer = self.router.want(RED, "PIM")
        self.router.want(RED, "IGMP")
        self.router.want(BLUE, "PIM")
        hello = RED_A.receives(pim_hello(HOST))
        policed, drops = self.flood(policer, hello, RED_A.punts(hello, "PIM"))
        self.assertEqual(drops, {"ingress PUNT_POLICED": policed})

        report, blue_hello = RED_A.receives(igmp_report(HOST)), BLUE_A.receives(pim_hello(HOST))
        self.check(report, RED_A.punts(report, "IGMP"))
        self.check(blue_hello, BLUE_A.punts(blue_hello, "PIM"))

        self.router.police(policer)
        outcome = self.device.run([hello] * self.FLOOD)
        self.assertEqual(outcome.outputs, {RED_A.punts(hello, "PIM"): self.FLOOD})


class PolicingSparesTransit(PolicerTest):
    def runTest(self):
        self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_A, [CORE_B], RED)
        packet = in_gre(REMOTE_PE, RED_MDT, pim_hello(REMOTE_PE))
        frame = CORE_A.receives(packet)
        punt, copy = CORE_A.punts(frame, "TUNNEL", RED), CORE_B.sends(forwarded(packet))
        policed, drops = self.flood(self.router.want(RED, "TUNNEL"), frame, punt, [copy])
        self.assertEqual(drops, {"ingress PUNT_POLICED": policed})
