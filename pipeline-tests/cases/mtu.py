"""Customer packets that are too long for their tunnel (draft-rosen-vpn-mcast-07 section 5.8)."""

from harness.case import PipelineTest
from harness.network import (
    BLUE,
    BLUE_A,
    CORE_A,
    CORE_B,
    GROUP,
    HOST,
    OTHER_SOURCE,
    RED,
    RED_A,
    RED_B,
    RED_C,
    RED_MDT,
    REMOTE_PE,
    SOURCE,
    THIS_PE,
)
from harness.packets import datagram, forwarded, in_gre, in_mpls_in_gre
from harness.policing import PolicerTest
from harness.router import FROM_TUNNEL
from harness.traffic import PacketOut

TREE, TUNNEL, LABEL = 5, 6, 1000
MULTICAST_MTU, UNICAST_MTU = 1400, 1279
TOO_LONG = MULTICAST_MTU + 1


class MtuTest(PipelineTest):
    """A flow from RED_A goes to RED_B and into the tree. HOST is behind REMOTE_PE."""

    def setUp(self):
        super().setUp()
        self.router.mtu(RED, MULTICAST_MTU, UNICAST_MTU)
        self.policer = self.router.want_oversize(RED)
        self.tree = self.router.multicast_tunnel(TREE, RED_MDT, [CORE_A])
        self.flow = self.router.customer_route(RED, SOURCE, GROUP, RED_A, [RED_B], TREE)
        self.tunnel = self.router.unicast_tunnel(TUNNEL, REMOTE_PE, self.router.next_hop(CORE_B))
        self.router.route(RED, f"{HOST}/32", "via_tunnel", tunnel=TUNNEL, label=LABEL)

    def check_sites_only(self, packet, flow, punt=None, drop=None):
        frame = RED_A.receives(packet)
        punts = [RED_A.punts(frame, punt)] if punt else []
        self.check(frame, RED_B.sends(forwarded(packet)), *punts, counted=[flow], drop=drop)


class PacketOfTheMtuEntersWhole(MtuTest):
    def runTest(self):
        for flags in ("", "DF"):
            packet = datagram(length=MULTICAST_MTU, flags=flags)
            copy = forwarded(packet)
            copies = RED_B.sends(copy), CORE_A.sends(in_gre(THIS_PE, RED_MDT, copy))
            self.check(RED_A.receives(packet), *copies, counted=[self.flow, self.tree])

            packet = datagram(SOURCE, HOST, UNICAST_MTU, flags=flags)
            copy = CORE_B.sends(in_mpls_in_gre(THIS_PE, REMOTE_PE, LABEL, forwarded(packet)))
            self.check(RED_A.receives(packet), copy, counted=[self.tunnel])


class LongerMulticastGoesUpOrIsCounted(MtuTest):
    def runTest(self):
        for length in (TOO_LONG, 1500):
            for fields in ({}, {"flags": "MF"}, {"frag": 185}):
                self.check_sites_only(datagram(length=length, **fields), self.flow, "OVERSIZE")
            packet = datagram(length=length, flags="DF")
            self.check_sites_only(packet, self.flow, drop="MTU_EXCEEDED")


class LongerUnicastAlwaysGoesUp(MtuTest):
    """With DF set, that is for the ICMP error."""

    def runTest(self):
        for flags, drop in (("", None), ("DF", "MTU_EXCEEDED")):
            frame = RED_A.receives(datagram(SOURCE, HOST, UNICAST_MTU + 1, flags=flags))
            self.check(frame, RED_A.punts(frame, "OVERSIZE"), drop=drop)


class SignalIsReplacedOnlyByAnotherCopy(MtuTest):
    def runTest(self):
        self.router.want(RED, "REGISTER")
        flow = self.router.customer_route(RED, None, GROUP, RED_A, [RED_B], TREE, "REGISTER")
        self.check_sites_only(datagram(OTHER_SOURCE, length=TOO_LONG), flow, "OVERSIZE")
        packet = datagram(OTHER_SOURCE, length=TOO_LONG, flags="DF")
        self.check_sites_only(packet, flow, "REGISTER", "MTU_EXCEEDED")


class OnlyAPacketThatWouldEnterATunnelIsJudged(MtuTest):
    def runTest(self):
        local = self.router.customer_route(RED, OTHER_SOURCE, GROUP, RED_A, [RED_B])
        self.router.route_to_neighbor(RED, f"{OTHER_SOURCE}/32", RED_B)
        for flags in ("", "DF"):
            self.check_sites_only(datagram(OTHER_SOURCE, length=1500, flags=flags), local)
            packet = datagram(SOURCE, OTHER_SOURCE, 1500, flags=flags)
            self.check(RED_A.receives(packet), RED_B.sends(forwarded(packet)))
            stray = RED_C.receives(datagram(length=1500, flags=flags))
            self.check(stray, counted=[self.flow], drop="CUSTOMER_RPF")


class PacketOutOfATunnelIsNotJudged(MtuTest):
    def runTest(self):
        tree = self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_A, vrf=RED)
        flow = self.router.customer_route(RED, OTHER_SOURCE, GROUP, FROM_TUNNEL, [RED_B], TREE)
        inner = datagram(OTHER_SOURCE, length=1500)
        frame = CORE_A.receives(in_gre(REMOTE_PE, RED_MDT, inner))
        self.check(frame, RED_B.sends(forwarded(inner)), counted=[tree, flow])


class ControllersPacketsAreNotJudged(MtuTest):
    def runTest(self):
        packet = datagram(length=1500)
        sent = PacketOut(RED_A.sends(packet).data, tunnel=TREE, vrf=RED)
        self.check(sent, CORE_A.sends(in_gre(THIS_PE, RED_MDT, packet)), counted=[self.tree])

        packet = datagram(SOURCE, HOST, 1500)
        copy = CORE_B.sends(in_mpls_in_gre(THIS_PE, REMOTE_PE, LABEL, packet))
        self.check(PacketOut(RED_A.sends(packet).data, routed_in=RED), copy, counted=[self.tunnel])


class EachVrfHasItsOwnMtuAndPolicer(MtuTest):
    def runTest(self):
        flow = self.router.customer_route(BLUE, SOURCE, GROUP, BLUE_A, tunnel=TREE)
        packet = datagram(length=1500)
        copy = CORE_A.sends(in_gre(THIS_PE, RED_MDT, forwarded(packet)))
        self.check(BLUE_A.receives(packet), copy, counted=[flow, self.tree])
        self.router.mtu(BLUE, 1499, 1500)
        self.check(BLUE_A.receives(packet), counted=[flow], drop="PUNT_UNWANTED")


class PolicerSparesTheSites(MtuTest, PolicerTest):
    def runTest(self):
        packet = datagram(length=TOO_LONG)
        frame, copy = RED_A.receives(packet), RED_B.sends(forwarded(packet))
        held, drops = self.flood(self.policer, frame, RED_A.punts(frame, "OVERSIZE"), [copy])
        self.assertEqual(drops, {"ingress PUNT_POLICED": held})
