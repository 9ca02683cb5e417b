"""The leaf of an aggregate tree, which is a transit hop too."""

from scapy.layers.l2 import GRE

from harness.case import PipelineTest
from harness.network import (
    AGGREGATE,
    AUTO_RP_GROUPS,
    BLUE,
    BLUE_A,
    BLUE_B,
    CORE_A,
    CORE_B,
    ETHERTYPE_MPLS,
    ETHERTYPE_UPSTREAM_MPLS,
    GROUP,
    HOST,
    OTHER_PE,
    OTHER_SOURCE,
    PROVIDER,
    RED,
    RED_A,
    RED_B,
    RED_C,
    RED_MDT,
    REMOTE_PE,
    SOURCE,
)
from harness.packets import (
    datagram,
    forwarded,
    gre_with_key,
    in_gre,
    in_ip,
    in_register,
    on_aggregate,
    pim_hello,
    router_alert,
    under_labels,
)

SPACE, OTHER_SPACE, RED_LABEL, BLUE_LABEL = 40, 41, 5000, 0xDFFFF
PACKET = datagram()


class LeafTest(PipelineTest):
    def setUp(self):
        super().setUp()
        self.remote = self.router.sender(REMOTE_PE)
        self.tree = self.router.aggregate_tree(REMOTE_PE, AGGREGATE, CORE_A, SPACE, [CORE_B])
        self.router.upstream_label(SPACE, RED_LABEL, RED)
        self.router.upstream_label(SPACE, BLUE_LABEL, BLUE)
        self.red = self.router.customer_route(RED, SOURCE, GROUP, self.remote, [RED_A, RED_B])
        self.blue = self.router.customer_route(BLUE, SOURCE, GROUP, self.remote, [BLUE_A])

    def check_passing(self, packet, *outputs, counted=(), **expected):
        """Whatever else becomes of it, the packet goes on in transit."""
        frame, transit = CORE_A.receives(packet), CORE_B.sends(forwarded(packet))
        self.check(frame, transit, *outputs, counted=[self.tree, *counted], **expected)


def at_red(inner=PACKET):
    return [site.sends(forwarded(inner)) for site in (RED_A, RED_B)]


class LabelChoosesTheVrfUnderEitherProtocolType(LeafTest):
    def runTest(self):
        for protocol in (ETHERTYPE_UPSTREAM_MPLS, ETHERTYPE_MPLS):
            red, blue = (
                on_aggregate(REMOTE_PE, label, PACKET, protocol=protocol)
                for label in (RED_LABEL, BLUE_LABEL)
            )
            self.check_passing(red, *at_red(), counted=[self.red])
            self.check_passing(blue, BLUE_A.sends(forwarded(PACKET)), counted=[self.blue])
            stack = under_labels([RED_LABEL], PACKET)
            keyed = in_gre(REMOTE_PE, AGGREGATE, stack, gre_with_key(protocol))
            self.check_passing(keyed, *at_red(), counted=[self.red])


class TwoRootsUseOneLabelForDifferentVpns(LeafTest):
    def runTest(self):
        other = self.router.sender(OTHER_PE)
        tree = self.router.aggregate_tree(OTHER_PE, AGGREGATE, CORE_A, OTHER_SPACE)
        self.router.upstream_label(OTHER_SPACE, RED_LABEL, BLUE)
        flow = self.router.customer_route(BLUE, None, GROUP, other, [BLUE_B])
        inner = datagram(OTHER_SOURCE)
        frame = CORE_A.receives(on_aggregate(OTHER_PE, RED_LABEL, inner))
        self.check(frame, BLUE_B.sends(forwarded(inner)), counted=[tree, flow])
        frame = CORE_A.receives(on_aggregate(OTHER_PE, BLUE_LABEL, inner))
        self.check(frame, counted=[tree], drop="UNKNOWN_LABEL")


class OwnLabelsMeanNothingOnATree(LeafTest):
    def runTest(self):
        self.router.label(16, RED)
        self.router.membership_label(17, RED)
        for label in (16, 17, 18):
            packet = on_aggregate(REMOTE_PE, label, PACKET, protocol=ETHERTYPE_MPLS)
            self.check_passing(packet, drop="UNKNOWN_LABEL")


class SharedAndBidirectionalTreesHaveOneSpaceForAllSenders(LeafTest):
    def runTest(self):
        self.router.provider_range(CORE_A, "239.0.0.0/8")
        for group, rpf in (("239.0.0.1", CORE_A), ("239.0.0.2", None)):
            tree = self.router.aggregate_tree(None, group, rpf, SPACE)
            packet = on_aggregate(REMOTE_PE, RED_LABEL, PACKET, group)
            self.check(CORE_A.receives(packet), *at_red(), counted=[tree, self.red])
            self.check(CORE_B.receives(packet), counted=[tree], drop="PROVIDER_RPF")


class OnlyOneLabelOverMulticastIsTaken(LeafTest):
    def runTest(self):
        self.router.want(RED, "TUNNEL")
        good = on_aggregate(REMOTE_PE, RED_LABEL, PACKET)
        inners = [datagram(SOURCE, HOST), pim_hello(REMOTE_PE)]
        inners += [datagram(SOURCE, group) for group in AUTO_RP_GROUPS]
        for packet in (
            in_gre(REMOTE_PE, AGGREGATE, PACKET),
            in_ip(REMOTE_PE, AGGREGATE, PACKET),
            in_gre(REMOTE_PE, AGGREGATE, under_labels([RED_LABEL, RED_LABEL], PACKET)),
            in_register(REMOTE_PE, AGGREGATE, good),
            *(on_aggregate(REMOTE_PE, RED_LABEL, inner) for inner in inners),
        ):
            self.check_passing(packet, drop="BAD_TUNNEL_PAYLOAD")
        for reason, inner in (
            ("MALFORMED", datagram(chksum=0xBAD)),
            ("MARTIAN", datagram("127.0.0.1")),
            ("IP_OPTIONS", datagram(options=router_alert())),
        ):
            self.check_passing(on_aggregate(REMOTE_PE, RED_LABEL, inner), drop=reason)


class MdtTakesNoLabel(LeafTest):
    def runTest(self):
        self.router.want(RED, "UNOPENED")
        mdt = self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_A, vrf=RED)
        stack = under_labels([RED_LABEL], PACKET)
        for packet in (
            on_aggregate(REMOTE_PE, RED_LABEL, PACKET, RED_MDT),
            in_gre(REMOTE_PE, RED_MDT, stack),
            in_gre(REMOTE_PE, RED_MDT, under_labels([RED_LABEL], stack)),
            in_gre(REMOTE_PE, RED_MDT, stack, GRE(proto=ETHERTYPE_MPLS, seqnum_present=1)),
            in_register(REMOTE_PE, RED_MDT, in_gre(REMOTE_PE, RED_MDT, PACKET)),
        ):
            self.check(CORE_A.receives(packet), counted=[mdt], drop="BAD_TUNNEL_PAYLOAD")


class WhatTheSwitchCannotOpenGoesUpInTheGlobalTable(LeafTest):
    def runTest(self):
        self.router.want(PROVIDER, "UNOPENED")
        stack = under_labels([RED_LABEL], PACKET)
        packets = [
            in_gre(REMOTE_PE, AGGREGATE, stack, GRE(proto=protocol, **{option: 1}))
            for protocol in (ETHERTYPE_UPSTREAM_MPLS, ETHERTYPE_MPLS)
            for option in ("chksum_present", "seqnum_present")
        ]
        for fragment in ({"flags": "MF"}, {"frag": 9}):
            packets.append(on_aggregate(REMOTE_PE, RED_LABEL, PACKET, **fragment))
        for packet in packets:
            self.check_passing(packet, CORE_A.punts(CORE_A.receives(packet), "UNOPENED"))


class SignalHasTheOuterHeadersAndTheLabelsVrf(LeafTest):
    def runTest(self):
        self.router.want(BLUE, "SIGNAL")
        flow = self.router.customer_route(BLUE, None, GROUP, self.remote, signal="SIGNAL")
        packet = on_aggregate(REMOTE_PE, BLUE_LABEL, datagram(OTHER_SOURCE))
        punt = CORE_A.punts(CORE_A.receives(packet), "SIGNAL", BLUE)
        self.check_passing(packet, punt, counted=[flow])
        unwanted = on_aggregate(REMOTE_PE, BLUE_LABEL, datagram(SOURCE, "239.9.9.9"))
        self.check_passing(unwanted, drop="NO_CUSTOMER_ROUTE")


class DscpAndTtlAreAsOnAnMdt(LeafTest):
    def runTest(self):
        self.router.uniform(RED)
        remarked = on_aggregate(REMOTE_PE, RED_LABEL, datagram(tos=0x21), tos=0xB8)
        self.check_passing(remarked, *at_red(datagram(tos=0xB9)), counted=[self.red])
        spent = on_aggregate(REMOTE_PE, BLUE_LABEL, datagram(ttl=1))
        self.check_passing(spent, counted=[self.blue], egress_drops=["TTL_EXPIRED"])


class EgressRefusesAnotherVrfsInterface(LeafTest):
    def runTest(self):
        flow = self.router.customer_route(RED, None, GROUP, self.remote, [RED_C, BLUE_B])
        inner = datagram(OTHER_SOURCE)
        packet, copy = on_aggregate(REMOTE_PE, RED_LABEL, inner), RED_C.sends(forwarded(inner))
        self.check_passing(packet, copy, counted=[flow], egress_drops=["WRONG_VRF"])


class SitesLabelsArePayload(LeafTest):
    def runTest(self):
        flow = self.router.customer_route(RED, REMOTE_PE, AGGREGATE, RED_C, [RED_B])
        packet = on_aggregate(REMOTE_PE, BLUE_LABEL, PACKET)
        self.check(RED_C.receives(packet), RED_B.sends(forwarded(packet)), counted=[flow])
