"""Hops of MPLS trees, and the roots of shared SSM trees."""

from scapy.layers.l2 import GRE

from harness.case import PipelineTest
from harness.network import (
    AGGREGATE,
    BROADCAST,
    CORE_A,
    CORE_B,
    CORE_C,
    ETHERTYPE_MPLS,
    ETHERTYPE_UPSTREAM_MPLS,
    GROUP,
    OTHER_PE,
    RED,
    RED_A,
    RED_B,
    REMOTE_PE,
    SOURCE,
    THIS_PE,
)
from harness.packets import (
    datagram,
    forwarded,
    gre_with_key,
    in_gre,
    in_mpls_in_gre,
    on_aggregate,
    under_labels,
)

SPACE, BRANCH, UPSTREAM, UNASSIGNED = 40, 2001, 5000, 5001
PACKET = datagram(tos=0x60)
DELIVERED = RED_A.sends(forwarded(PACKET))


class RelayTest(PipelineTest):
    def setUp(self):
        super().setUp()
        self.remote = self.router.sender(REMOTE_PE)
        self.router.upstream_label(SPACE, UPSTREAM, RED, self.remote)
        self.flow = self.router.customer_route(RED, SOURCE, GROUP, self.remote, [RED_A])
        # A leaf's policy must not touch the copies in transit.
        self.router.pipe(RED, 46)


class SwitchedTest(RelayTest):
    # One goes back out of the interface that the packets come on.
    BRANCHES = ((CORE_A, 2002), (CORE_C, 2003))

    def relay(self, *space):
        replicas = [self.router.replica_on_branch(*it, "copy_in_transit") for it in self.BRANCHES]
        self.router.switched_relay(CORE_A, BRANCH, replicas, *space)

    def check_switched(self, beneath, *outputs, **expected):
        frame = CORE_A.receives(under_labels([BRANCH], beneath, ttl=9))
        copies = [out.sends(under_labels([it], beneath, ttl=8)) for out, it in self.BRANCHES]
        self.check(frame, *copies, *outputs, **expected)


class HopReplacesOnlyTheOuterLabel(SwitchedTest):
    def runTest(self):
        self.relay()
        for labels in ([UPSTREAM], [UNASSIGNED], [UPSTREAM, 16]):
            self.check_switched(under_labels(labels, PACKET))
        self.check_switched(under_labels([UPSTREAM], bytes(range(60))))
        spent = CORE_A.receives(under_labels([BRANCH, UPSTREAM], PACKET, ttl=1))
        self.check(spent, egress_drops=["TTL_EXPIRED"] * 2)


class HopThatIsALeafLooksUpTheInnerLabel(SwitchedTest):
    def runTest(self):
        self.relay(SPACE)
        self.check_switched(under_labels([UPSTREAM], PACKET), DELIVERED, counted=[self.flow])
        self.check_switched(under_labels([UNASSIGNED], PACKET), drop="UNKNOWN_LABEL")
        self.check_switched(under_labels([UPSTREAM, 16], PACKET), drop="BAD_TUNNEL_PAYLOAD")
        # There is no outer source to say who sent it.
        self.router.upstream_label(SPACE, UNASSIGNED, RED)
        self.check_switched(under_labels([UNASSIGNED], PACKET), drop="UNKNOWN_SENDER")


class OuterLabelBelongsToOneInterface(SwitchedTest):
    def runTest(self):
        self.relay(SPACE)
        stack = under_labels([BRANCH, UPSTREAM], PACKET)
        self.check(CORE_B.receives(stack), drop="UNKNOWN_LABEL")
        self.check(CORE_A.receives(under_labels([BRANCH], PACKET)), drop="UNKNOWN_LABEL")
        self.check(CORE_A.receives(in_gre(REMOTE_PE, THIS_PE, stack)), drop="NO_ROUTE")
        self.check(CORE_A.receives(stack, to=BROADCAST), drop="WRONG_MAC")
        self.router.switched_relay(RED_B, BRANCH, [], SPACE)
        self.check(RED_B.receives(stack), drop="NOT_IPV4")


class TunnelledTest(RelayTest):
    BRANCHES = (CORE_A, CORE_C)

    def relay(self, label, *space):
        replicas = [
            self.router.replica_on_tree(out, action="copy_in_transit") for out in self.BRANCHES
        ]
        self.router.tunnelled_relay(label, replicas, *space)

    def check_relayed(self, label, *outputs, gre=None, **expected):
        stack = under_labels([label], PACKET)
        frame = CORE_A.receives(in_gre(OTHER_PE, THIS_PE, stack, gre, ttl=3))
        hop_later = under_labels([label], PACKET, ttl=254)
        packet = in_gre(THIS_PE, AGGREGATE, hop_later, GRE(proto=ETHERTYPE_UPSTREAM_MPLS))
        self.check(frame, *(out.sends(packet) for out in self.BRANCHES), *outputs, **expected)


class RootReplacesTheGreAndKeepsTheLabel(TunnelledTest):
    def runTest(self):
        self.relay(UPSTREAM)
        self.check_relayed(UPSTREAM)
        self.check_relayed(UPSTREAM, gre=gre_with_key(ETHERTYPE_MPLS))


class RootThatIsALeafDeliversToo(TunnelledTest):
    def runTest(self):
        for label in (UPSTREAM, UNASSIGNED):
            self.relay(label, SPACE)
        self.check_relayed(UPSTREAM, DELIVERED, counted=[self.flow])
        self.check_relayed(UNASSIGNED, drop="UNKNOWN_LABEL")


class RootTakesOnlyOneLabelInSoundGreToItsAddress(TunnelledTest):
    def runTest(self):
        self.relay(UPSTREAM, SPACE)
        good = in_mpls_in_gre(REMOTE_PE, THIS_PE, UPSTREAM, PACKET)
        for frame in (
            RED_B.receives(good),
            CORE_A.receives(in_mpls_in_gre(REMOTE_PE, OTHER_PE, UPSTREAM, PACKET)),
            CORE_A.receives(on_aggregate(REMOTE_PE, UPSTREAM, PACKET, THIS_PE)),
            CORE_A.receives(in_gre(REMOTE_PE, THIS_PE, under_labels([UPSTREAM] * 2, PACKET))),
        ):
            self.check(frame, drop="NO_ROUTE")
        self.check(CORE_A.receives(good, to=BROADCAST), drop="WRONG_MAC")
        broken = in_mpls_in_gre(REMOTE_PE, THIS_PE, UPSTREAM, PACKET, chksum=0xBAD)
        self.check(CORE_A.receives(broken), drop="MALFORMED")
