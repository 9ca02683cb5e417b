"""Copies with headers of their own: fanouts from a site, and onward copies between PEs."""

from scapy.layers.l2 import GRE

from harness.case import PipelineTest
from harness.network import (
    AGGREGATE,
    BLUE,
    BLUE_A,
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
    RED_MDT,
    REMOTE_PE,
    RP,
    SOURCE,
    THIS_PE,
)
from harness.packets import (
    datagram,
    forwarded,
    in_gre,
    in_mpls_in_gre,
    in_register,
    on_aggregate,
    under_labels,
)
from harness.router import FROM_TUNNEL
from harness.traffic import PacketOut

TUNNEL, LABEL, OWN_LABEL, BRANCH = 5, 5000, 0xABCDE, 2002
PACKET = datagram(tos=0x61)


class FanoutTest(PipelineTest):
    """One replica of each kind, several of them on one interface, and a local receiver."""

    def setUp(self):
        super().setUp()
        router = self.router
        self.replicas = [
            router.replica_on_tree(CORE_A),
            router.replica_on_tree(CORE_C, protocol=ETHERTYPE_MPLS),
            router.replica_to_pe(CORE_A, REMOTE_PE),
            router.replica_to_pe(CORE_A, OTHER_PE, "copy_under_label", label=OWN_LABEL),
            router.replica_in_register(CORE_C, RP),
            router.replica_on_branch(CORE_C, BRANCH),
            router.replica_on_mdt(CORE_B, RED_MDT),
        ]
        self.tunnel = router.fanout(TUNNEL, LABEL, self.replicas)
        self.flow = router.customer_route(RED, SOURCE, GROUP, RED_A, [RED_B], TUNNEL)
        self.both = [self.flow, self.tunnel]


def copies(inner, label=LABEL, tos=0x60):
    stack, own = (under_labels([it], inner, cos=tos >> 5) for it in (label, OWN_LABEL))
    on_tree = in_gre(THIS_PE, AGGREGATE, stack, GRE(proto=ETHERTYPE_UPSTREAM_MPLS), tos=tos)
    return [
        CORE_A.sends(on_tree),
        CORE_C.sends(in_gre(THIS_PE, AGGREGATE, stack, tos=tos)),
        CORE_A.sends(in_gre(THIS_PE, REMOTE_PE, stack, tos=tos)),
        CORE_A.sends(in_gre(THIS_PE, OTHER_PE, own, tos=tos)),
        CORE_C.sends(in_register(THIS_PE, RP, on_tree)),
        CORE_C.sends(under_labels([BRANCH], stack)),
        CORE_B.sends(in_gre(THIS_PE, RED_MDT, inner, tos=tos)),
    ]


class EachReplicaHasItsOwnHeaders(FanoutTest):
    def runTest(self):
        for packet in (PACKET, datagram(tos=0x61, length=1500)):
            sent = forwarded(packet)
            self.check(RED_A.receives(packet), RED_B.sends(sent), *copies(sent), counted=self.both)

        self.device.exchange([RED_A.receives(PACKET)])
        in_ipv4 = len(self.replicas) - 1
        self.assertEqual(len(set(self.device.identifications)), in_ipv4)


class RegisterIsThatOfTheRfc(PipelineTest):
    """Written out, so that a mistake shared with the packet builders cannot hide."""

    def runTest(self):
        tunnel = self.router.fanout(TUNNEL, LABEL, [self.router.replica_in_register(CORE_A, RP)])
        expected = CORE_A.sends(in_register(THIS_PE, RP, on_aggregate(THIS_PE, LABEL, PACKET)))
        self.assertEqual(expected.data[14 + 9], 103)
        self.assertEqual(expected.data[34:42].hex(), "2100deff00000000")
        self.assertEqual(expected.data[62:71].hex(), "00008848013887ff45")
        packet = PacketOut(RED_A.receives(PACKET).data, tunnel=TUNNEL, vrf=RED)
        self.check(packet, expected, counted=[tunnel])


class TunnelsWithDifferentLabelsShareTheReplicas(FanoutTest):
    def runTest(self):
        tunnel = self.router.fanout(TUNNEL + 1, LABEL + 1, self.replicas)
        flow = self.router.customer_route(BLUE, SOURCE, GROUP, BLUE_A, tunnel=TUNNEL + 1)
        outputs = copies(forwarded(PACKET), LABEL + 1)
        self.check(BLUE_A.receives(PACKET), *outputs, counted=[flow, tunnel])


class PipeSetsEveryOuterDscp(FanoutTest):
    def runTest(self):
        self.router.pipe(RED, 46)
        sent = forwarded(PACKET)
        outputs = RED_B.sends(sent), *copies(sent, tos=0xB8)
        self.check(RED_A.receives(PACKET), *outputs, counted=self.both)
        own = PacketOut(RED_A.receives(PACKET).data, tunnel=TUNNEL, vrf=RED)
        self.check(own, *copies(PACKET, tos=0xB8), counted=[self.tunnel])


class MtuAndTtlAreAsOnAnMdt(FanoutTest):
    def runTest(self):
        self.router.mtu(RED, multicast=100, unicast=50)
        self.router.want_oversize(RED)
        sent = forwarded(PACKET)
        self.check(RED_A.receives(PACKET), RED_B.sends(sent), *copies(sent), counted=self.both)

        long = datagram(length=101)
        frame, local = RED_A.receives(long), RED_B.sends(forwarded(long))
        self.check(frame, local, RED_A.punts(frame, "OVERSIZE"), counted=[self.flow])
        expired = ["TTL_EXPIRED"] * (1 + len(self.replicas))
        self.check(RED_A.receives(datagram(ttl=1)), counted=self.both, egress_drops=expired)


class MissingReplicaCostsOnlyItsCopy(FanoutTest):
    def runTest(self):
        self.router.remove("replica", replica=self.replicas[0].id)
        sent = forwarded(PACKET)
        outputs = RED_B.sends(sent), *copies(sent)[1:]
        lost = ["NO_EGRESS_INTERFACE"]
        self.check(RED_A.receives(PACKET), *outputs, counted=self.both, egress_drops=lost)


class ReplicaLeavesByNoOtherVrfsInterface(PipelineTest):
    def runTest(self):
        tunnel = self.router.fanout(TUNNEL, LABEL, [self.router.replica_to_pe(BLUE_A, REMOTE_PE)])
        flow = self.router.customer_route(RED, SOURCE, GROUP, RED_A, tunnel=TUNNEL)
        self.check(RED_A.receives(PACKET), counted=[flow, tunnel], egress_drops=["WRONG_VRF"])


class OnwardTest(PipelineTest):
    """A bidirectional flow that two PEs and two sites want, and all may send."""

    MEMBER, SPACE = 3000, 40
    LABELS = ((REMOTE_PE, 3001), (OTHER_PE, 3002))

    def setUp(self):
        super().setUp()
        router = self.router
        self.senders = {pe: router.sender(pe) for pe, _ in self.LABELS}
        onward = [
            router.replica_to_pe(CORE_A, pe, "copy_onward", label=label, peer=self.senders[pe].id)
            for pe, label in self.LABELS
        ]
        router.membership_label(self.MEMBER, RED)
        self.tunnel = router.fanout(TUNNEL, LABEL, [router.replica_on_tree(CORE_C)])
        self.flow = router.bidirectional_route(RED, GROUP, [RED_A, RED_B, *onward], TUNNEL)
        for arrival in (RED_A, FROM_TUNNEL, *self.senders.values()):
            router.customer_range(RED, arrival, "239.0.0.0/8")

    def passed_on(self, sender, inner):
        """To the sites, and to the PE that did not send it."""
        return [RED_A.sends(inner), RED_B.sends(inner)] + [
            CORE_A.sends(in_mpls_in_gre(THIS_PE, pe, label, inner))
            for pe, label in self.LABELS
            if sender not in (pe, None)
        ]


class OnwardCopyGoesToEveryOtherPeAndNotIntoTheTunnel(OnwardTest):
    def runTest(self):
        for pe, sender in self.senders.items():
            frame = CORE_A.receives(in_mpls_in_gre(pe, THIS_PE, self.MEMBER, PACKET))
            self.check(frame, *self.passed_on(pe, forwarded(PACKET)), counted=[self.flow])
            own = PacketOut(CORE_A.receives(PACKET).data, decapsulated_in=RED, sender=sender.id)
            self.check(own, *self.passed_on(pe, PACKET), counted=[self.flow])

        spent = CORE_A.receives(in_mpls_in_gre(REMOTE_PE, THIS_PE, self.MEMBER, datagram(ttl=1)))
        self.check(spent, counted=[self.flow], egress_drops=["TTL_EXPIRED"] * 3)


class OnwardCopyLosesTheHeadersOfAnyTree(OnwardTest):
    def runTest(self):
        router, outputs = self.router, self.passed_on(REMOTE_PE, forwarded(PACKET))
        router.upstream_label(self.SPACE, LABEL, RED, self.senders[REMOTE_PE])
        tree = router.aggregate_tree(REMOTE_PE, AGGREGATE, CORE_A, self.SPACE, [CORE_B])
        packet = on_aggregate(REMOTE_PE, LABEL, PACKET)
        transit = CORE_B.sends(forwarded(packet))
        self.check(CORE_A.receives(packet), transit, *outputs, counted=[tree, self.flow])

        router.switched_relay(CORE_A, BRANCH, [], self.SPACE)
        router.tunnelled_relay(LABEL, [], self.SPACE)
        router.rendezvous(AGGREGATE, [], self.SPACE)
        for relayed in (
            under_labels([BRANCH, LABEL], PACKET, ttl=9),
            in_mpls_in_gre(REMOTE_PE, THIS_PE, LABEL, PACKET),
            in_register(REMOTE_PE, THIS_PE, packet),
        ):
            self.check(CORE_A.receives(relayed), *outputs, counted=[self.flow])


class NothingFromASiteOrAnMdtGoesOnward(OnwardTest):
    def runTest(self):
        sent = forwarded(PACKET)
        outputs = RED_B.sends(sent), CORE_C.sends(on_aggregate(THIS_PE, LABEL, sent))
        self.check(RED_A.receives(PACKET), *outputs, counted=[self.flow, self.tunnel])

        mdt = self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_A, vrf=RED)
        frame = CORE_A.receives(in_gre(REMOTE_PE, RED_MDT, PACKET))
        self.check(frame, *self.passed_on(None, sent), counted=[mdt, self.flow])
