"""GRE's optional fields (RFC 2784, RFC 2890), and outer fragments."""

from scapy.layers.l2 import GRE

from harness.case import PipelineTest
from harness.network import (
    CORE_A,
    CORE_B,
    ETHERTYPE_IPV4,
    ETHERTYPE_MPLS,
    GROUP,
    HOST,
    OTHER_PE,
    PROVIDER,
    RED,
    RED_B,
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
    pim_hello,
    under_labels,
)
from harness.policing import PolicerTest
from harness.router import FROM_TUNNEL

LABEL = 1000
CHECKSUM, KEY, SEQUENCE = 0x8000, 0x2000, 0x1000
FRAGMENTS = ({"flags": "MF"}, {"flags": "MF", "frag": 185}, {"frag": 1}, {"frag": 4096})


def gre_with(flags, protocol=ETHERTYPE_IPV4):
    """With room for the fields that the flags announce."""
    fields = (flags & (CHECKSUM | KEY | SEQUENCE)).bit_count()
    return flags.to_bytes(2) + protocol.to_bytes(2) + bytes(range(4 * fields))


def for_the_controller(protocol=ETHERTYPE_IPV4):
    options = (CHECKSUM, SEQUENCE, CHECKSUM | SEQUENCE)
    return [gre_with(flags | key, protocol) for flags in options for key in (0, KEY)]


class BudTest(PipelineTest):
    """The tree ends in the red VPN, and goes on by CORE_B."""

    def setUp(self):
        super().setUp()
        self.tree = self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_A, [CORE_B], RED)
        self.flow = self.router.customer_route(RED, SOURCE, GROUP, FROM_TUNNEL, [RED_B])
        self.policer = self.router.want(RED, "UNOPENED")

    def check_delivered(self, gre):
        packet = in_gre(REMOTE_PE, RED_MDT, datagram(), gre)
        copies = CORE_B.sends(forwarded(packet)), RED_B.sends(forwarded(datagram()))
        self.check(CORE_A.receives(packet), *copies, counted=[self.tree, self.flow])

    def check_punted(self, packet, reason):
        frame, copy = CORE_A.receives(packet), CORE_B.sends(forwarded(packet))
        self.check(frame, copy, CORE_A.punts(frame, reason, RED), counted=[self.tree])


class KeyIsSkippedAtTheEndAndKeptInTransit(BudTest):
    def runTest(self):
        self.check_delivered(gre_with_key())
        self.router.want(RED, "TUNNEL")
        hello = in_gre(REMOTE_PE, RED_MDT, pim_hello(REMOTE_PE), gre_with_key())
        self.check_punted(hello, "TUNNEL")


class ReservedBitsAreIgnored(BudTest):
    """RFC 2784 section 2.3: bits 6 to 12."""

    def runTest(self):
        for key in (0, KEY):
            self.check_delivered(gre_with(0x03F8 | key))


class OlderBitsAndVersionsAreRefused(BudTest):
    """The same section: bits 1, 4 and 5, which only RFC 1701 gives a meaning."""

    def runTest(self):
        for fault in (0x4000, 0x0800, 0x0400, 1, 2, 4):
            for option in (0, CHECKSUM, KEY, SEQUENCE):
                packet = in_gre(REMOTE_PE, RED_MDT, datagram(), gre_with(fault | option))
                frame, copy = CORE_A.receives(packet), CORE_B.sends(forwarded(packet))
                self.check(frame, copy, counted=[self.tree], drop="BAD_TUNNEL_PAYLOAD")


class ChecksumOrSequenceNumberGoesUpAndOn(BudTest):
    def runTest(self):
        for inner in (datagram(), pim_hello(REMOTE_PE)):
            checksummed = bytes(GRE(proto=ETHERTYPE_IPV4, chksum_present=1) / inner)[:8]
            for gre in (checksummed, *for_the_controller()):
                self.check_punted(in_gre(REMOTE_PE, RED_MDT, inner, gre), "UNOPENED")


class OuterFragmentGoesUpAndOn(BudTest):
    def runTest(self):
        for wrap in (in_gre, in_ip):
            for fragment in FRAGMENTS:
                self.check_punted(wrap(REMOTE_PE, RED_MDT, datagram(), **fragment), "UNOPENED")

        other = datagram(REMOTE_PE, RED_MDT, flags="MF")
        frame, copy = CORE_A.receives(other), CORE_B.sends(forwarded(other))
        self.check(frame, copy, counted=[self.tree], drop="BAD_TUNNEL_PAYLOAD")


class PolicerSparesTheTransitCopy(BudTest, PolicerTest):
    def runTest(self):
        packet = in_gre(REMOTE_PE, RED_MDT, datagram(), flags="MF")
        frame, copy = CORE_A.receives(packet), CORE_B.sends(forwarded(packet))
        held, drops = self.flood(self.policer, frame, CORE_A.punts(frame, "UNOPENED", RED), [copy])
        self.assertEqual(drops, {"ingress PUNT_POLICED": held})


class NothingGoesUpInTransitOrFromTheWrongInterface(BudTest):
    def runTest(self):
        self.router.want(PROVIDER, "UNOPENED")
        transit = self.router.provider_tree(OTHER_PE, RED_MDT, CORE_A, [CORE_B])
        packet = in_gre(OTHER_PE, RED_MDT, datagram(), gre_with(CHECKSUM))
        self.check(CORE_A.receives(packet), CORE_B.sends(forwarded(packet)), counted=[transit])

        frame = CORE_B.receives(in_gre(REMOTE_PE, RED_MDT, datagram(), flags="MF"))
        self.check(frame, counted=[self.tree], drop="PROVIDER_RPF")


class UnicastTest(PipelineTest):
    def setUp(self):
        super().setUp()
        self.router.route(PROVIDER, f"{THIS_PE}/32", "to_host")
        self.router.want(PROVIDER, "HOST")
        self.router.label(LABEL, RED)
        self.router.route_to_neighbor(RED, "0.0.0.0/0", RED_B)
        self.inner = datagram(destination=HOST)
        self.labelled = under_labels([LABEL], self.inner)


class UnicastTunnelMayHaveAKey(UnicastTest):
    def runTest(self):
        gre = gre_with_key(ETHERTYPE_MPLS)
        frame = CORE_A.receives(in_gre(REMOTE_PE, THIS_PE, self.labelled, gre))
        self.check(frame, RED_B.sends(forwarded(self.inner)))

        self.router.route_to_neighbor(PROVIDER, f"{OTHER_PE}/32", CORE_B)
        packet = in_gre(REMOTE_PE, OTHER_PE, self.labelled, gre)
        self.check(CORE_A.receives(packet), CORE_B.sends(forwarded(packet)))


class UnicastThatTheSwitchCannotOpenIsForTheHost(UnicastTest):
    def runTest(self):
        cases = [{"gre": gre} for gre in for_the_controller(ETHERTYPE_MPLS)]
        for fields in (*cases, *FRAGMENTS):
            frame = CORE_A.receives(in_gre(REMOTE_PE, THIS_PE, self.labelled, **fields))
            self.check(frame, CORE_A.punts(frame, "HOST"))
