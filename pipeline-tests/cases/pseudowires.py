"""Frames under labels: on pseudowires, and on every kind of aggregate tree."""

from scapy.layers.l2 import GRE

from harness.bridges import (
    ALICE,
    AMBER,
    AMBERS,
    CONTROL_WORD,
    CONTROL_WORD_LABEL,
    ETHERNET_LABEL,
    GREEN,
    GREEN_A,
    GREEN_PORT,
    frame_of,
    labelled,
)
from harness.instances import FROM_OTHER, FROM_REMOTE, TUNNEL, InstanceTest, flooded, from_pe
from harness.network import (
    AGGREGATE,
    CORE_A,
    CORE_B,
    CORE_C,
    ETHERTYPE_MPLS,
    ETHERTYPE_UPSTREAM_MPLS,
    GROUP,
    HOST,
    OTHER_PE,
    RED,
    RED_A,
    REMOTE_PE,
    RP,
    SOURCE,
    THIS_PE,
)
from harness.packets import datagram, forwarded, gre_with_key, in_gre, in_register, under_labels

PACKET = datagram(tos=0xB8)
FRAME = frame_of(PACKET)
SPACE, BRANCH, SHARED = 40, 2001, "239.100.0.1"
GREEN_UPSTREAM, AMBER_UPSTREAM = CONTROL_WORD_LABEL + 5, CONTROL_WORD_LABEL + 6
STACK = labelled(GREEN_UPSTREAM, FRAME)


def on_tree(source, stack=STACK, group=AGGREGATE):
    return in_gre(source, group, stack, GRE(proto=ETHERTYPE_UPSTREAM_MPLS))


class EveryCarrierWithAndWithoutAControlWord(InstanceTest):
    def runTest(self):
        replicas, copies = [], []
        for endpoint, labels in (
            (REMOTE_PE, ()),
            (REMOTE_PE, (17,)),
            (None, ()),
            (None, (18,)),
            (None, (19, 20)),
        ):
            carrier = self.router.carrier(endpoint, labels)
            for out, label, word in ((CORE_B, 0xFFFFF, b""), (CORE_C, 16, CONTROL_WORD)):
                replicas.append(self.router.pseudowire(out, carrier, label, bool(word)))
                stack = under_labels(labels, labelled(label, FRAME, word))
                copies.append(out.sends(in_gre(THIS_PE, endpoint, stack) if endpoint else stack))
        tunnel = self.router.fanout(TUNNEL, 0, replicas)
        self.router.flooding(GREEN, "GROUP", [], TUNNEL)
        for circuit in (GREEN_A, GREEN_PORT):
            self.check(circuit.carries(FRAME), *copies, counted=[tunnel])


class PseudowireEndsHoweverItArrives(InstanceTest):
    def runTest(self):
        self.flood_everything()
        self.add_pseudowire()
        numbered = labelled(FROM_OTHER, FRAME, bytes.fromhex("0fff1234"))
        for own in (labelled(FROM_REMOTE, FRAME), labelled(FROM_OTHER, FRAME), numbered):
            for stack in (own, under_labels([0], own)):
                keyed = in_gre(RP, THIS_PE, stack, gre_with_key(ETHERTYPE_MPLS), tos=0x20)
                for packet in (stack, in_gre(REMOTE_PE, THIS_PE, stack), keyed):
                    self.check(CORE_C.receives(packet), *flooded(FRAME))


class LabelAndPayloadMustAgree(InstanceTest):
    def runTest(self):
        self.flood_everything(0)
        self.router.route_to_neighbor(RED, "0.0.0.0/0", RED_A)
        self.router.route_from_core(RED, None, GROUP, [RED_A])
        self.router.label(ETHERNET_LABEL + 1, RED)
        self.router.membership_label(ETHERNET_LABEL + 2, RED)
        self.router.pseudowire_label(16, GREEN, self.remote)
        for stack in (
            labelled(FROM_OTHER, FRAME, bytes.fromhex("10000000")),
            under_labels([FROM_REMOTE], labelled(FROM_REMOTE, FRAME)),
            labelled(ETHERNET_LABEL + 1, frame_of(datagram(SOURCE, HOST))),
            labelled(ETHERNET_LABEL + 2, FRAME),
            under_labels([16], datagram(SOURCE, HOST)),
        ):
            self.check(from_pe(stack), drop="BAD_TUNNEL_PAYLOAD")
        self.router.pseudowire_label(ETHERNET_LABEL + 3, GREEN, self.router.stranger())
        self.check(from_pe(labelled(ETHERNET_LABEL + 3, FRAME)), drop="UNKNOWN_SENDER")
        self.check(CORE_A.receives(labelled(ETHERNET_LABEL + 4, FRAME)), drop="UNKNOWN_LABEL")
        self.check(RED_A.receives(labelled(FROM_REMOTE, FRAME)), drop="NOT_IPV4")


class SwitchedLabelMayHaveAnyValueBeneathIt(InstanceTest):
    def runTest(self):
        tunnel = self.router.unicast_tunnel(TUNNEL, OTHER_PE, self.router.next_hop(CORE_B))
        self.router.pop(16, TUNNEL)
        self.router.swap(17, TUNNEL, 18)
        for label in (FROM_REMOTE, FROM_OTHER):
            for beneath in (labelled(label, FRAME), under_labels([label], PACKET)):
                for ours, theirs in ((16, []), (17, [18])):
                    sent = in_gre(THIS_PE, OTHER_PE, under_labels(theirs, beneath, ttl=254))
                    frame = CORE_A.receives(under_labels([ours], beneath))
                    self.check(frame, CORE_B.sends(sent), counted=[tunnel])


class RootSendsOnEveryKindOfTree(InstanceTest):
    def runTest(self):
        replicas = [
            self.router.replica_on_tree(CORE_A),
            self.router.replica_in_register(CORE_B, RP),
            self.router.replica_to_pe(CORE_C, RP),
            self.router.replica_on_branch(CORE_C, BRANCH),
        ]
        self.router.flooding(GREEN, "GROUP", [], TUNNEL)
        for label in (GREEN_UPSTREAM, ETHERNET_LABEL):
            tunnel, stack = self.router.fanout(TUNNEL, label, replicas), labelled(label, FRAME)
            self.check(
                GREEN_A.carries(FRAME),
                CORE_A.sends(on_tree(THIS_PE, stack)),
                CORE_B.sends(in_register(THIS_PE, RP, on_tree(THIS_PE, stack))),
                CORE_C.sends(in_gre(THIS_PE, RP, stack)),
                CORE_C.sends(under_labels([BRANCH], stack)),
                counted=[tunnel],
            )
            self.router.remove("tunnel", tunnel=TUNNEL)


class LeafTest(InstanceTest):
    def setUp(self):
        super().setUp()
        self.flood_everything()
        self.add_pseudowire()

    def check_on_tree(self, tree, packet, *outputs, counted=(), **expected):
        transit = CORE_B.sends(forwarded(packet))
        self.check(CORE_A.receives(packet), transit, *outputs, counted=[tree, *counted], **expected)


class OneTreeCarriesInstancesAndVrfsPastABudNode(LeafTest):
    def runTest(self):
        tree = self.router.aggregate_tree(REMOTE_PE, AGGREGATE, CORE_A, SPACE, [CORE_B])
        for label, vrf in ((GREEN_UPSTREAM, GREEN), (AMBER_UPSTREAM, AMBER), (5000, RED)):
            self.router.upstream_label(SPACE, label, vrf)
        flow = self.router.route_from_core(RED, None, GROUP, [RED_A])
        self.check_on_tree(tree, on_tree(REMOTE_PE), *flooded(FRAME))
        amber = on_tree(REMOTE_PE, labelled(AMBER_UPSTREAM, FRAME))
        self.check_on_tree(tree, amber, *(circuit.carries(FRAME) for circuit in AMBERS))
        red = on_tree(REMOTE_PE, under_labels([5000], PACKET))
        self.check_on_tree(tree, red, RED_A.sends(forwarded(PACKET)), counted=[flow])
        for reason, stack in (
            ("UNKNOWN_LABEL", labelled(CONTROL_WORD_LABEL, FRAME)),
            ("BAD_TUNNEL_PAYLOAD", under_labels([GREEN_UPSTREAM], PACKET)),
            ("LINK_CONTROL", labelled(GREEN_UPSTREAM, frame_of(PACKET, "01:80:c2:00:00:02"))),
        ):
            self.check_on_tree(tree, on_tree(REMOTE_PE, stack), drop=reason)


class RelaysThatAreLeavesDeliverToo(LeafTest):
    def runTest(self):
        router = self.router
        router.upstream_label(SPACE, GREEN_UPSTREAM, GREEN, self.remote)
        branch = router.replica_on_branch(CORE_B, 2002, "copy_in_transit")
        router.switched_relay(CORE_A, BRANCH, [branch], SPACE)
        on_root = router.replica_on_tree(CORE_B, action="copy_in_transit")
        router.tunnelled_relay(GREEN_UPSTREAM, [on_root], SPACE)
        router.rendezvous(SHARED, [CORE_B], SPACE)
        shared = on_tree(REMOTE_PE, group=SHARED)
        hop_later = under_labels([GREEN_UPSTREAM], CONTROL_WORD + FRAME, ttl=254)
        for packet, transit in (
            (under_labels([BRANCH], STACK), under_labels([2002], STACK, ttl=254)),
            (in_gre(REMOTE_PE, THIS_PE, STACK), on_tree(THIS_PE, hop_later)),
            (in_register(REMOTE_PE, THIS_PE, shared), forwarded(shared)),
        ):
            self.check(CORE_A.receives(packet), CORE_B.sends(transit), *flooded(FRAME))


class OwnFramesAreNeitherDeliveredNorLearnt(LeafTest):
    def runTest(self):
        tree = self.router.aggregate_tree(None, AGGREGATE, CORE_A, SPACE, [CORE_B])
        own = self.router.sender(RP, "this_pe")
        self.router.upstream_label(SPACE, GREEN_UPSTREAM, GREEN)
        self.router.upstream_label(SPACE, AMBER_UPSTREAM, GREEN, own)
        self.router.want_learning(GREEN)
        station = self.router.station(GREEN, ALICE, GREEN_A)
        for packet in (on_tree(RP), on_tree(REMOTE_PE, labelled(AMBER_UPSTREAM, FRAME))):
            self.check_on_tree(tree, packet, drop="OWN_PACKET")
        moved = on_tree(REMOTE_PE)
        punt = CORE_A.punts(CORE_A.receives(moved), "LEARN", GREEN)
        self.check_on_tree(tree, moved, *flooded(FRAME), punt, counted=[station])


class StreamIsTakenFromOneTreeWhileItMoves(LeafTest):
    def runTest(self):
        tree = self.router.aggregate_tree(REMOTE_PE, AGGREGATE, CORE_A, SPACE, [CORE_B])
        self.router.upstream_label(SPACE, GREEN_UPSTREAM, GREEN, tree="data")
        self.router.overlap(GREEN, self.remote, SOURCE, GROUP, "data")
        self.check_on_tree(tree, on_tree(REMOTE_PE), *flooded(FRAME))
        self.check(from_pe(labelled(FROM_REMOTE, FRAME)), drop="OTHER_TREE")
        # It is no part of the stream, whatever it holds.
        unicast = frame_of(PACKET, GREEN_A.mac)
        self.check(from_pe(labelled(FROM_REMOTE, unicast)), *flooded(unicast))
