"""The uniform and the pipe model (RFC 2983 section 3). Red has one, and blue only copies."""

from harness.case import PipelineTest
from harness.network import (
    BLUE,
    BLUE_B,
    BLUE_MDT,
    CORE_A,
    CORE_B,
    GROUP,
    HOST,
    OTHER_SOURCE,
    RED,
    RED_A,
    RED_B,
    RED_MDT,
    REMOTE_PE,
    SOURCE,
    THIS_PE,
)
from harness.packets import datagram, forwarded, in_gre, in_ip, in_mpls_in_gre, under_labels
from harness.router import FROM_TUNNEL
from harness.traffic import PacketOut

TREE, IN_GRE, BARE, LABEL, TRANSPORT = 5, 6, 7, 1000, 31
EF, AF11, AF31, CS1 = 46, 10, 26, 8
ECT_1, CE = 1, 3


def tos(dscp, ecn=0):
    return dscp << 2 | ecn


class EntryTest(PipelineTest):
    def check_outer(self, dscp):
        """An EF packet enters each kind of tunnel, and keeps its own DSCP in all copies."""
        tree = self.router.multicast_tunnel(TREE, RED_MDT, [CORE_A])
        flow = self.router.customer_route(RED, SOURCE, GROUP, RED_A, [RED_B], TREE)
        packet = datagram(tos=tos(EF, ECT_1))
        outer = in_gre(THIS_PE, RED_MDT, forwarded(packet), tos=tos(dscp))
        copies = CORE_A.sends(outer), RED_B.sends(forwarded(packet))
        self.check(RED_A.receives(packet), *copies, counted=[flow, tree])

        for vrf, marked in ((RED, dscp), (BLUE, EF)):
            sent = PacketOut(RED_A.sends(packet).data, tunnel=TREE, vrf=vrf)
            copy = CORE_A.sends(in_gre(THIS_PE, RED_MDT, packet, tos=tos(marked)))
            self.check(sent, copy, counted=[tree])

        next_hop = self.router.next_hop(CORE_B)
        for tunnel, endpoint, host in ((IN_GRE, REMOTE_PE, HOST), (BARE, None, OTHER_SOURCE)):
            entry = self.router.unicast_tunnel(tunnel, endpoint, next_hop, labels=[TRANSPORT])
            self.router.route(RED, f"{host}/32", "via_tunnel", tunnel=tunnel, label=LABEL)
            packet = datagram(SOURCE, host, tos=tos(EF, ECT_1))
            copy = under_labels([TRANSPORT, LABEL], forwarded(packet), cos=dscp >> 3)
            if endpoint:
                copy = in_gre(THIS_PE, endpoint, copy, tos=tos(dscp))
            self.check(RED_A.receives(packet), CORE_B.sends(copy), counted=[entry])


class UniformCopiesOutwards(EntryTest):
    def runTest(self):
        self.router.uniform(RED)
        self.check_outer(EF)


class PipeHasItsOwnDscp(EntryTest):
    def runTest(self):
        self.router.pipe(RED, AF31)
        self.check_outer(AF31)


class PipeMayBeBestEffort(EntryTest):
    def runTest(self):
        self.router.pipe(RED, 0)
        self.check_outer(0)


class ExitTest(PipelineTest):
    def setUp(self):
        super().setUp()
        self.router.label(LABEL, RED)
        self.router.route_to_neighbor(RED, "0.0.0.0/0", RED_B)

    def check_tree(self, site, group, wrap, dscp):
        """The core has marked an EF packet AF11. The transit copy stays so, and ECN is kept."""
        tree = self.router.provider_tree(REMOTE_PE, group, CORE_A, [CORE_B], site.vrf)
        flow = self.router.customer_route(site.vrf, SOURCE, GROUP, FROM_TUNNEL, [site])
        packet = wrap(REMOTE_PE, group, datagram(tos=tos(EF, ECT_1)), tos=tos(AF11, CE))
        delivered = forwarded(datagram(tos=tos(dscp, ECT_1)))
        copies = CORE_B.sends(forwarded(packet)), site.sends(delivered)
        self.check(CORE_A.receives(packet), *copies, counted=[tree, flow])

    def check_unicast(self, wrap, dscp):
        packet = wrap(datagram(SOURCE, HOST, tos=tos(EF, ECT_1)))
        delivered = forwarded(datagram(SOURCE, HOST, tos=tos(dscp, ECT_1)))
        self.check(CORE_A.receives(packet), RED_B.sends(delivered))


def in_gre_marked(dscp):
    return lambda inner: in_mpls_in_gre(REMOTE_PE, THIS_PE, LABEL, inner, tos=tos(dscp))


def in_class(cos):
    return lambda inner: under_labels([LABEL], inner, cos=cos)


class UniformCopiesInwards(ExitTest):
    def runTest(self):
        self.router.uniform(RED)
        self.router.expect_ip_in_ip(RED)
        self.check_tree(RED_B, RED_MDT, in_ip, AF11)
        self.check_tree(BLUE_B, BLUE_MDT, in_gre, EF)
        for dscp in (0, AF11, EF - 1, 63):
            self.check_unicast(in_gre_marked(dscp), dscp)


class UniformTakesABareLabelsClassOnlyIfItChanged(ExitTest):
    def runTest(self):
        self.router.uniform(RED)
        for cos, dscp in ((EF >> 3, EF), (0, 0), (1, CS1), (7, 56)):
            self.check_unicast(in_class(cos), dscp)


class PipeNeverChangesTheCustomers(ExitTest):
    def runTest(self):
        self.router.pipe(RED, AF31)
        self.check_tree(RED_B, RED_MDT, in_gre, EF)
        self.check_unicast(in_gre_marked(AF11), EF)
        self.check_unicast(in_class(1), EF)
