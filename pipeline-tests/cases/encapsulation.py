"""Customer multicast entering the tunnel, at the root of a provider tree."""

from harness.case import PipelineTest
from harness.network import (
    BLUE,
    BLUE_A,
    BLUE_MDT,
    CORE_A,
    CORE_B,
    CORE_INTERFACES,
    GROUP,
    RED,
    RED_A,
    RED_B,
    RED_D,
    RED_MDT,
    SOURCE,
    THIS_PE,
)
from harness.packets import datagram, forwarded, in_gre

TUNNEL = 5


class RootTest(PipelineTest):
    """A flow from RED_A has receivers behind CORE_A."""

    def setUp(self):
        super().setUp()
        self.counted = [
            self.router.multicast_tunnel(TUNNEL, RED_MDT, [CORE_A]),
            self.router.customer_route(RED, SOURCE, GROUP, RED_A, tunnel=TUNNEL),
        ]

    def check_encapsulated(self, packet):
        expected = in_gre(THIS_PE, RED_MDT, forwarded(packet))
        self.check(RED_A.receives(packet), CORE_A.sends(expected), counted=self.counted)


class HeadersAreThoseOfTheDraft(RootTest):
    """Written out, so that a mistake shared with the packet builders cannot hide."""

    def runTest(self):
        packet = datagram(tos=0xB9, flags="DF")
        outer = bytes.fromhex("45b8 007c 0000 0000 ff2f 1098 c0000201 e8000001  0000 0800")
        expected = CORE_A.sends(outer + bytes(forwarded(packet)))
        self.assertEqual(expected.data[:6].hex(":"), "01:00:5e:00:00:01")
        self.check(RED_A.receives(packet), expected, counted=self.counted)


class DscpIsCopiedAndEcnIsNot(RootTest):
    def runTest(self):
        for tos in (0x00, 0x03, 0x04, 0x82, 0xFF):
            self.check_encapsulated(datagram(tos=tos))


class FragmentsAreCarriedWhole(RootTest):
    def runTest(self):
        for fragment in ({"flags": "MF"}, {"flags": "MF", "frag": 185}, {"frag": 8000}):
            self.check_encapsulated(datagram(**fragment))


class LengthsFromLeastToFullSize(RootTest):
    def runTest(self):
        # 232 is where adding the headers carries into the length's upper octet.
        for length in (46, 47, 231, 232, 1476, 1500):
            self.check_encapsulated(datagram(length=length))


class ChecksumsWrapAround(RootTest):
    """RFC 1624: a checksum that comes to zero is 0x0000, and never 0xffff."""

    def runTest(self):
        # With this identification, the checksum of the forwarded packet is zero.
        identification = int.from_bytes(bytes(forwarded(datagram(id=0)))[10:12])
        for near in (-1, 0, 1):
            self.check_encapsulated(datagram(id=identification + near))


class OuterIdentificationsDoNotRepeat(RootTest):
    """RFC 6864 section 4.3, although two fragments and two whole packets have the same one."""

    def runTest(self):
        packets = [datagram(flags="MF"), datagram(frag=10), *[datagram(flags="DF")] * 2]
        self.device.exchange([RED_A.receives(packet) for packet in packets])
        self.assertEqual(len(set(self.device.identifications)), len(packets))


class PaddingStaysOutsideTheOuterLength(RootTest):
    def runTest(self):
        packet, padding = datagram(length=28), bytes(18)
        expected = bytes(in_gre(THIS_PE, RED_MDT, forwarded(packet))) + padding
        frame = RED_A.receives(bytes(packet) + padding)
        self.check(frame, CORE_A.sends(expected), counted=self.counted)


class OuterTtlIsPolicy(PipelineTest):
    def runTest(self):
        tunnel = self.router.multicast_tunnel(TUNNEL, RED_MDT, [CORE_A], ttl=17)
        flow = self.router.customer_route(RED, SOURCE, GROUP, RED_A, tunnel=TUNNEL)
        for ttl in (2, 255):
            packet = datagram(ttl=ttl)
            expected = in_gre(THIS_PE, RED_MDT, forwarded(packet), ttl=17)
            self.check(RED_A.receives(packet), CORE_A.sends(expected), counted=[flow, tunnel])


class SitesGetItBareAndTheCoreEncapsulated(PipelineTest):
    def runTest(self):
        sites = [RED_A, RED_D]
        tunnel = self.router.multicast_tunnel(TUNNEL, RED_MDT, CORE_INTERFACES)
        flow = self.router.customer_route(RED, None, GROUP, RED_B, sites, TUNNEL)
        packet = datagram()
        self.check(
            RED_B.receives(packet),
            *(site.sends(forwarded(packet)) for site in sites),
            *(core.sends(in_gre(THIS_PE, RED_MDT, forwarded(packet))) for core in CORE_INTERFACES),
            counted=[flow, tunnel],
        )


class TunnelsShareAGroupAndKeepTheirIdentity(RootTest):
    def runTest(self):
        tunnel = self.router.multicast_tunnel(TUNNEL + 1, BLUE_MDT, [CORE_A])
        flow = self.router.customer_route(BLUE, SOURCE, GROUP, BLUE_A, tunnel=TUNNEL + 1)
        packet = datagram()
        expected = CORE_A.sends(in_gre(THIS_PE, BLUE_MDT, forwarded(packet)))
        self.check(BLUE_A.receives(packet), expected, counted=[flow, tunnel])
        self.check_encapsulated(packet)


class RpfFailureNeverReachesTheTunnel(RootTest):
    def runTest(self):
        _, flow = self.counted
        self.check(RED_B.receives(datagram()), counted=[flow], drop="CUSTOMER_RPF")


class MissingTunnelSparesTheSites(PipelineTest):
    def runTest(self):
        flow = self.router.customer_route(RED, SOURCE, GROUP, RED_A, [RED_D], TUNNEL)
        packet = datagram()
        frame, copy = RED_A.receives(packet), RED_D.sends(forwarded(packet))
        self.check(frame, copy, counted=[flow], drop="NO_TUNNEL")

        # Without its outer headers, the packet must not enter the core bare.
        tunnel = self.router.multicast_tunnel(TUNNEL, RED_MDT, [CORE_A, CORE_B])
        self.router.remove_carrier(TUNNEL)
        self.check(frame, copy, counted=[flow, tunnel], egress_drops=["NO_TUNNEL"] * 2)


class TunnelWithoutLeavesGoesNowhere(PipelineTest):
    def runTest(self):
        tunnel = self.router.multicast_tunnel(TUNNEL, RED_MDT, [])
        flow = self.router.customer_route(RED, SOURCE, GROUP, RED_A, tunnel=TUNNEL)
        self.check(RED_A.receives(datagram()), counted=[flow, tunnel], drop="NO_RECEIVERS")
