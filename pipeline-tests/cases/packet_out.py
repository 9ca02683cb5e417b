"""Packet-out: a frame as it is, or its packet into a multicast tunnel."""

from harness.case import PipelineTest
from harness.network import (
    BLUE_A,
    BROADCAST,
    CORE_A,
    CORE_C,
    CORE_INTERFACES,
    ETHERTYPE_ARP,
    GROUP,
    HOST,
    RED,
    RED_A,
    RED_B,
    RED_D,
    RED_MDT,
    REMOTE_PE,
    THIS_PE,
)
from harness.packets import (
    arp_request,
    datagram,
    igmp_report,
    in_gre,
    in_mpls_in_gre,
    pim_hello,
    router_alert,
)
from harness.target import TEST_PORTS
from harness.traffic import Frame, PacketOut

TUNNEL = 5


class RawFrameLeavesUntouched(PipelineTest):
    """No table has a say, not even about a packet that the router would refuse to forward."""

    def runTest(self):
        self.router.customer_route(RED, None, GROUP, RED_A, [RED_D])
        frames = [
            RED_B.receives(arp_request(), ether_type=ETHERTYPE_ARP, to=BROADCAST, priority=6),
            RED_A.sends(pim_hello(HOST)),
            RED_A.sends(datagram(ttl=0, chksum=0xBAD)),
            RED_A.sends(igmp_report(HOST)),
            CORE_C.sends(in_mpls_in_gre(THIS_PE, REMOTE_PE, 16, datagram(length=1500))),
        ]
        for port in TEST_PORTS:
            for frame in frames:
                self.check(PacketOut(frame.data, port=port), Frame(port, frame.data))


class PacketEntersTheTunnelAndKeepsItsTtl(PipelineTest):
    def runTest(self):
        tunnel = self.router.multicast_tunnel(TUNNEL, RED_MDT, CORE_INTERFACES)
        with_option = datagram(THIS_PE, "224.0.0.1", options=router_alert())
        for packet in (pim_hello(THIS_PE), with_option, datagram(length=1500)):
            copies = [core.sends(in_gre(THIS_PE, RED_MDT, packet)) for core in CORE_INTERFACES]
            # The frame's own addresses, its tag and the port count for nothing.
            for sent in (
                PacketOut(RED_A.receives(packet).data, tunnel=TUNNEL),
                PacketOut(RED_B.receives(packet).data, port=RED_B.port, tunnel=TUNNEL),
            ):
                self.check(sent, *copies, counted=[tunnel])


class MissingTunnelDoesNotFallBackToThePort(PipelineTest):
    def runTest(self):
        data = RED_A.sends(pim_hello(THIS_PE)).data
        self.check(PacketOut(data, port=CORE_A.port, tunnel=TUNNEL), drop="NO_TUNNEL")


class WrongGroupCannotShowATunnelToASite(PipelineTest):
    def runTest(self):
        tunnel = self.router.multicast_tunnel(TUNNEL, RED_MDT, [BLUE_A])
        sent = PacketOut(RED_A.sends(pim_hello(THIS_PE)).data, tunnel=TUNNEL)
        self.check(sent, counted=[tunnel], egress_drops=["WRONG_VRF"])
