"""Broken and truncated packets are counted and dropped (RFC 1812 section 5.2.2).

The group `v1model` needs a pipeline that knows the length of the frame, and a link that carries
frames of less than 60 octets.
"""

from ptf.testutils import group

from harness.case import PipelineTest
from harness.network import (
    ALL_PIM_ROUTERS,
    BLUE,
    BLUE_B,
    BLUE_MDT,
    CORE_A,
    GROUP,
    HOST,
    RED,
    RED_A,
    RED_B,
    RED_D,
    REMOTE_PE,
    SOURCE,
    THIS_PE,
)
from harness.packets import (
    LEAST_PAYLOAD,
    PROTOCOL_GRE,
    PROTOCOL_PIM,
    datagram,
    forwarded,
    in_gre,
    in_mpls_in_gre,
    ipv4,
)
from harness.router import FROM_TUNNEL

LABEL = 1000
BROKEN_HEADERS = ({"chksum": 0xBAD}, {"version": 6}, {"version": 0}, {"ihl": 4}, {"ihl": 0})


class MalformedTest(PipelineTest):
    """Every packet would be delivered if it were whole."""

    def setUp(self):
        super().setUp()
        self.local = self.router.customer_route(RED, SOURCE, GROUP, RED_B, [RED_D])
        self.tree = self.router.provider_tree(REMOTE_PE, BLUE_MDT, CORE_A, vrf=BLUE)
        self.router.customer_route(BLUE, SOURCE, GROUP, FROM_TUNNEL, [BLUE_B])
        self.router.label(LABEL, RED)
        self.router.route_to_neighbor(RED, "0.0.0.0/0", RED_D)
        self.router.want(RED, "PIM")

    def check_bare(self, **fields):
        for destination in (GROUP, HOST):
            packet = datagram(SOURCE, destination, **fields)
            for site in (RED_A, RED_B):
                self.check(site.receives(packet), drop="MALFORMED")
        packet = ipv4(SOURCE, ALL_PIM_ROUTERS, bytes(80), proto=PROTOCOL_PIM, **fields)
        self.check(RED_B.receives(packet), drop="MALFORMED")

    def check_inner(self, padding=b"", **fields):
        packet = in_gre(REMOTE_PE, BLUE_MDT, datagram(**fields))
        self.check(CORE_A.receives(bytes(packet) + padding), counted=[self.tree], drop="MALFORMED")
        packet = in_mpls_in_gre(REMOTE_PE, THIS_PE, LABEL, datagram(SOURCE, HOST, **fields))
        self.check(CORE_A.receives(bytes(packet) + padding), drop="MALFORMED")


class BrokenHeader(MalformedTest):
    def runTest(self):
        for fields in BROKEN_HEADERS:
            self.check_bare(**fields)
            packet = in_gre(REMOTE_PE, BLUE_MDT, datagram(), **fields)
            self.check(CORE_A.receives(packet), drop="MALFORMED")


class BrokenInnerHeader(MalformedTest):
    def runTest(self):
        for fields in BROKEN_HEADERS:
            self.check_inner(**fields)


class PaddingIsNoFault(MalformedTest):
    def runTest(self):
        # The second has padding where a parser looks for the headers inside GRE.
        bare_gre = ipv4(SOURCE, GROUP, bytes.fromhex("0000 0800"), proto=PROTOCOL_GRE)
        for packet in (ipv4(SOURCE, GROUP, b""), bare_gre, datagram(length=28)):
            padding = b"\xa5" * (LEAST_PAYLOAD - len(packet))
            copy = RED_D.sends(bytes(forwarded(packet)) + padding)
            self.check(RED_B.receives(bytes(packet) + padding), copy, counted=[self.local])


@group("v1model")
class LengthDisagreesWithTheFrame(MalformedTest):
    def runTest(self):
        for length in (0, 19, 101, 0xFFFF):
            self.check_bare(len=length)


@group("v1model")
class InnerLengthDisagreesWithTheOuter(MalformedTest):
    def runTest(self):
        for length in (0, 19, 101, 0xFFFF):
            self.check_inner(len=length)
        self.check_inner(len=101, padding=bytes(8))


@group("v1model")
class PaddingIsNoTunnelPayload(MalformedTest):
    def runTest(self):
        for length in (20, 24, 43):
            frame = CORE_A.receives(in_gre(REMOTE_PE, BLUE_MDT, datagram(), len=length))
            self.check(frame, counted=[self.tree], drop="MALFORMED")


@group("v1model")
class FrameIsCutShort(MalformedTest):
    def runTest(self):
        packet = bytes(in_gre(REMOTE_PE, BLUE_MDT, datagram()))
        for length in (1, 19, 20, 23, 24, 43, 44, len(packet) - 1):
            self.check(CORE_A.receives(packet[:length]), drop="MALFORMED")
        self.check(RED_B.receives(bytes(datagram())[:19]), drop="MALFORMED")


@group("v1model")
class TunnelEndsInsideItsHeaders(MalformedTest):
    def runTest(self):
        payload = bytes(in_gre(REMOTE_PE, BLUE_MDT, datagram()).payload)
        for length in (0, 3, 4, 23):
            packet = ipv4(REMOTE_PE, BLUE_MDT, payload[:length], proto=PROTOCOL_GRE)
            self.check(CORE_A.receives(packet), counted=[self.tree], drop="BAD_TUNNEL_PAYLOAD")


@group("v1model")
class CustomersShortGreIsStillPayload(MalformedTest):
    def runTest(self):
        payload = bytes(in_mpls_in_gre(SOURCE, GROUP, LABEL, datagram()).payload)
        for length in (0, 3, 4, 7, 8, 27, 28):
            packet = ipv4(SOURCE, GROUP, payload[:length], proto=PROTOCOL_GRE)
            self.check(RED_B.receives(packet), RED_D.sends(forwarded(packet)), counted=[self.local])
