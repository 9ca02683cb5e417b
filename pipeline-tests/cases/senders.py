"""Who sent a labelled packet: membership labels, the RPF check, and overlapping trees."""

from harness.case import PipelineTest
from harness.network import (
    AGGREGATE,
    AUTO_RP_GROUPS,
    BLUE_A,
    CORE_A,
    CORE_B,
    GROUP,
    HOST,
    OTHER_PE,
    OTHER_SOURCE,
    PROVIDER,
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
    on_aggregate,
    pim_hello,
    under_labels,
)
from harness.router import FROM_TUNNEL
from harness.traffic import PacketOut

SPACE, MEMBER, DEFAULT, DATA, NAMING = 40, 3000, 5000, 5001, 5002
STRANGER = "192.0.2.77"
PACKET = datagram()
DELIVERED = RED_A.sends(forwarded(PACKET))


def replicated(pe, inner=PACKET):
    return CORE_A.receives(in_mpls_in_gre(pe, THIS_PE, MEMBER, inner))


def on_tree(pe, label, inner=PACKET):
    return CORE_A.receives(on_aggregate(pe, label, inner))


class SenderTest(PipelineTest):
    def setUp(self):
        super().setUp()
        self.remote, self.other = self.router.sender(REMOTE_PE), self.router.sender(OTHER_PE)
        self.router.route(PROVIDER, f"{THIS_PE}/32", "to_host")
        self.router.membership_label(MEMBER, RED)
        self.tree = self.router.aggregate_tree(None, AGGREGATE, CORE_A, SPACE)
        self.router.upstream_label(SPACE, DEFAULT, RED)
        self.router.want(RED, "SIGNAL")
        self.router.want_rpf_failures(RED)

    def on_mdt(self):
        """An MDT, and the packet as it arrives there."""
        mdt = self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_A, vrf=RED)
        return mdt, CORE_A.receives(in_gre(REMOTE_PE, RED_MDT, PACKET))


class FlowIsTakenOnlyFromTheChosenPe(SenderTest):
    def runTest(self):
        flow = self.router.customer_route(RED, SOURCE, GROUP, self.remote, [RED_A])
        self.check(replicated(REMOTE_PE), DELIVERED, counted=[flow])
        self.check(replicated(OTHER_PE), counted=[flow], drop="CUSTOMER_RPF")
        self.check(on_tree(REMOTE_PE, DEFAULT), DELIVERED, counted=[self.tree, flow])
        self.check(on_tree(OTHER_PE, DEFAULT), counted=[self.tree, flow], drop="CUSTOMER_RPF")

        mdt, frame = self.on_mdt()
        signal = CORE_A.punts(frame, "SIGNAL", RED)
        self.check(frame, signal, counted=[mdt, flow], drop="CUSTOMER_RPF")


class WrongSenderIsSignalledIfTheFlowAsks(SenderTest):
    def runTest(self):
        flow = self.router.customer_route(RED, None, GROUP, self.remote, [RED_A], signal="SIGNAL")
        frame = replicated(OTHER_PE)
        self.check(frame, CORE_A.punts(frame, "SIGNAL", RED), counted=[flow], drop="CUSTOMER_RPF")


class FlowFromTheCoreTakesMdtsAndEveryKnownSender(SenderTest):
    def runTest(self):
        mdt, unlabelled = self.on_mdt()
        for source in (None, SOURCE):
            flow = self.router.route_from_core(RED, source, GROUP, [RED_A])
            self.check(unlabelled, DELIVERED, counted=[mdt, flow])
            for pe in (REMOTE_PE, OTHER_PE):
                self.check(replicated(pe), DELIVERED, counted=[flow])
            self.check(replicated(STRANGER), drop="UNKNOWN_SENDER")
            self.check(on_tree(STRANGER, DEFAULT), counted=[self.tree], drop="UNKNOWN_SENDER")
            local = RED_B.receives(PACKET)
            self.check(local, RED_B.punts(local, "SIGNAL"), counted=[flow], drop="CUSTOMER_RPF")
            self.router.remove(flow.table, **flow.key)


class LabelThatNamesItsSenderOverrulesTheSource(SenderTest):
    def runTest(self):
        flow = self.router.customer_route(RED, SOURCE, GROUP, self.other, [RED_A])
        self.router.upstream_label(SPACE, NAMING, RED, self.other)
        for root in (REMOTE_PE, STRANGER):
            self.check(on_tree(root, NAMING), DELIVERED, counted=[self.tree, flow])
        self.router.upstream_label(SPACE, NAMING + 1, RED, self.router.stranger())
        self.check(on_tree(OTHER_PE, NAMING + 1), counted=[self.tree], drop="UNKNOWN_SENDER")


class OwnPacketOnlyGoesOnInTransit(SenderTest):
    def runTest(self):
        self.router.want(PROVIDER, "SIGNAL")
        # Not THIS_PE, whose outer headers the harness would rewrite.
        own = self.router.sender(RP, "this_pe")
        self.router.upstream_label(SPACE, NAMING, RED, own)
        self.router.route_from_core(RED, SOURCE, GROUP, [RED_A], "SIGNAL")
        group = "239.0.0.1"
        tree = self.router.aggregate_tree(None, group, CORE_A, SPACE, [CORE_B], "SIGNAL")
        for source, label in ((RP, DEFAULT), (REMOTE_PE, NAMING)):
            packet = on_aggregate(source, label, PACKET, group)
            transit = CORE_B.sends(forwarded(packet))
            self.check(CORE_A.receives(packet), transit, counted=[tree], drop="OWN_PACKET")

        packet = on_aggregate(STRANGER, DEFAULT, PACKET, group)
        frame = CORE_A.receives(packet)
        outputs = CORE_B.sends(forwarded(packet)), CORE_A.punts(frame, "SIGNAL")
        self.check(frame, *outputs, counted=[tree], drop="UNKNOWN_SENDER")


class RangeAdmitsOneSender(SenderTest):
    def runTest(self):
        self.router.customer_range(RED, self.remote, "239.0.0.0/8", [RED_A])
        self.router.customer_range(RED, FROM_TUNNEL, "239.0.0.0/8", [RED_B])
        self.check(replicated(REMOTE_PE), DELIVERED)
        self.check(replicated(OTHER_PE), drop="NO_CUSTOMER_ROUTE")


class ControlPacketsUnderAMembershipLabelGoUp(SenderTest):
    def runTest(self):
        self.router.want(RED, "TUNNEL")
        for inner in (pim_hello(REMOTE_PE), *(datagram(SOURCE, it) for it in AUTO_RP_GROUPS)):
            frame = replicated(REMOTE_PE, inner)
            self.check(frame, CORE_A.punts(frame, "TUNNEL", RED))
            self.check(replicated(STRANGER, inner), drop="UNKNOWN_SENDER")


class MembershipLabelTakesOnlyMulticastInUnicastGre(SenderTest):
    def runTest(self):
        self.router.want(PROVIDER, "HOST")
        self.router.route_from_core(RED, SOURCE, GROUP, [RED_A])
        self.router.route_to_neighbor(RED, "0.0.0.0/0", RED_A)
        self.check(replicated(REMOTE_PE, datagram(SOURCE, HOST)), drop="BAD_TUNNEL_PAYLOAD")
        deep = in_gre(REMOTE_PE, THIS_PE, under_labels([MEMBER, MEMBER], PACKET))
        self.check(CORE_A.receives(deep), drop="BAD_TUNNEL_PAYLOAD")
        self.check(CORE_A.receives(under_labels([MEMBER], PACKET)), drop="UNKNOWN_LABEL")
        upstream = CORE_A.receives(on_aggregate(REMOTE_PE, MEMBER, PACKET, THIS_PE))
        self.check(upstream, CORE_A.punts(upstream, "HOST"))

        from_site = in_mpls_in_gre(REMOTE_PE, THIS_PE, MEMBER, PACKET)
        self.check(BLUE_A.receives(from_site), drop="NO_ROUTE")


class OverlapTakesOneTreeOfOneSendersFlow(SenderTest):
    def runTest(self):
        self.router.upstream_label(SPACE, DATA, RED, tree="data")
        self.router.upstream_label(SPACE, NAMING, RED, self.remote, "data")
        flow = self.router.route_from_core(RED, None, GROUP, [RED_A], "SIGNAL")
        arrivals = [
            ("default", replicated(REMOTE_PE), []),
            ("default", on_tree(REMOTE_PE, DEFAULT), [self.tree]),
            ("data", on_tree(REMOTE_PE, DATA), [self.tree]),
            ("data", on_tree(OTHER_PE, NAMING), [self.tree]),
        ]

        def check_taken(frame, trees, inner=PACKET):
            outputs = RED_A.sends(forwarded(inner)), CORE_A.punts(frame, "SIGNAL", RED)
            self.check(frame, *outputs, counted=[*trees, flow])

        for taken in ("default", "data"):
            entry = self.router.overlap(RED, self.remote, SOURCE, GROUP, taken)
            for role, frame, trees in arrivals:
                if role == taken:
                    check_taken(frame, trees)
                else:
                    self.check(frame, counted=trees, drop="OTHER_TREE")
            for label in (DEFAULT, DATA):
                check_taken(on_tree(OTHER_PE, label), [self.tree])
                inner = datagram(OTHER_SOURCE)
                check_taken(on_tree(REMOTE_PE, label, inner), [self.tree], inner)
            self.router.remove("overlap", **entry.key)


class ControllersPacketMeetsTheSameChecks(SenderTest):
    def runTest(self):
        flow = self.router.customer_route(RED, SOURCE, GROUP, self.remote, [RED_A], signal="SIGNAL")

        def sent_by(sender):
            return PacketOut(CORE_A.receives(PACKET).data, decapsulated_in=RED, sender=sender.id)

        self.check(sent_by(self.remote), RED_A.sends(PACKET), counted=[flow])
        self.check(sent_by(self.other), counted=[flow], drop="CUSTOMER_RPF")
        self.check(sent_by(self.router.stranger()), drop="UNKNOWN_SENDER")
