"""Which interface a frame belongs to, and which frames are turned away at the door."""

from dataclasses import replace

from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Dot1Q

from harness.case import PipelineTest
from harness.network import (
    BLUE,
    BLUE_A,
    BLUE_B,
    BROADCAST,
    CORE_A,
    ETHERTYPE_ARP,
    GROUP,
    HOST,
    RED,
    RED_A,
    RED_B,
    RED_C,
    RED_D,
    SOURCE,
)
from harness.packets import arp_request, datagram, forwarded, gre_with_labels, padded, router_alert


class AdmissionTest(PipelineTest):
    """Good packets from RED_A are delivered, so that a refusal is never for want of a route."""

    constant_table = "packet_kind"

    def setUp(self):
        super().setUp()
        self.flow = self.router.customer_route(RED, None, GROUP, RED_A, [RED_D])
        self.router.route_to_neighbor(RED, "0.0.0.0/0", RED_D)


class VlansOfOnePortAreSeparateInterfaces(PipelineTest):
    def runTest(self):
        red = self.router.customer_route(RED, SOURCE, GROUP, RED_B, [RED_D])
        blue = self.router.customer_route(BLUE, SOURCE, GROUP, BLUE_A, [BLUE_B])
        packet = datagram()
        self.check(RED_B.receives(packet), RED_D.sends(forwarded(packet)), counted=[red])
        self.check(BLUE_A.receives(packet), BLUE_B.sends(forwarded(packet)), counted=[blue])
        for other in (RED_A, RED_C):
            self.check(other.receives(packet), counted=[red], drop="CUSTOMER_RPF")


class PriorityTagMeansUntagged(AdmissionTest):
    def runTest(self):
        packet = datagram()
        for priority in (0, 5):
            frame = RED_A.receives(packet, priority=priority)
            self.check(frame, RED_D.sends(forwarded(packet)), counted=[self.flow])


class PriorityIsNoPartOfTheVlanAndIsNotPassedOn(AdmissionTest):
    def runTest(self):
        packet = datagram(destination=HOST)
        self.check(RED_B.receives(packet, priority=7), RED_D.sends(forwarded(packet)))


class UnknownVlanIsRefused(AdmissionTest):
    def runTest(self):
        # The second is a VLAN that other ports do have.
        for stranger in (replace(RED_A, vlan=11), replace(RED_B, port=CORE_A.port)):
            self.check(stranger.receives(datagram()), drop="NO_INTERFACE")
            arp = stranger.receives(arp_request(), to=BROADCAST, ether_type=ETHERTYPE_ARP)
            self.check(arp, drop="NO_INTERFACE")


class OtherProtocolsAreRefused(AdmissionTest):
    def runTest(self):
        packet = datagram()
        payloads = [
            (0x86DD, padded(IPv6(src="2001:db8::1", dst="ff3e::1"))),
            (0x8848, bytes(gre_with_labels(16).payload / packet)),
            (0x88A8, bytes(Dot1Q(vlan=RED_B.vlan) / packet)),
            # An IEEE 802.3 length.
            (len(packet), bytes(packet)),
        ]
        for ether_type, payload in payloads:
            for interface in (RED_A, RED_B, CORE_A):
                self.check(interface.receives(payload, ether_type=ether_type), drop="NOT_IPV4")


class SecondTagCannotSelectAnotherVlan(AdmissionTest):
    def runTest(self):
        self.router.customer_route(BLUE, SOURCE, GROUP, BLUE_A, [BLUE_B])
        inner = Dot1Q(vlan=BLUE_A.vlan) / datagram()
        self.check(RED_B.receives(inner, ether_type=0x8100), drop="NOT_IPV4")
        self.check(RED_A.receives(inner, ether_type=0x8100, priority=0), drop="NOT_IPV4")


class MartianSourcesAreRefused(AdmissionTest):
    def runTest(self):
        for source in ("0.0.0.0", "0.255.0.1", "127.0.0.1", "224.0.0.1", "255.255.255.255"):
            for destination in (GROUP, HOST):
                self.check(RED_A.receives(datagram(source, destination)), drop="MARTIAN")


class MartianDestinationsAreRefused(AdmissionTest):
    def runTest(self):
        for destination in ("0.0.0.0", "127.0.0.1", "240.0.0.1"):
            self.check(RED_A.receives(datagram(SOURCE, destination)), drop="MARTIAN")


class SourcesNextToMartiansAreAccepted(AdmissionTest):
    def runTest(self):
        for source in ("1.0.0.0", "126.255.255.255", "128.0.0.0", "223.255.255.255"):
            packet = datagram(source)
            self.check(RED_A.receives(packet), RED_D.sends(forwarded(packet)), counted=[self.flow])


class OptionsAreNeverForwarded(AdmissionTest):
    def runTest(self):
        for destination in (GROUP, HOST):
            packet = datagram(SOURCE, destination, options=router_alert())
            self.check(RED_A.receives(packet), drop="IP_OPTIONS")


class UnicastMustBeSentToTheInterface(AdmissionTest):
    def runTest(self):
        packet = datagram(destination=HOST)
        self.check(RED_A.receives(packet), RED_D.sends(forwarded(packet)))
        for mac in (RED_B.mac, "02:cc:00:00:00:02", "01:00:5e:01:02:03", BROADCAST):
            self.check(RED_A.receives(packet, to=mac), drop="WRONG_MAC")
