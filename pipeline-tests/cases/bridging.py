"""Circuits, flooding, stations and learning in a VPLS instance."""

from scapy.layers.inet6 import IPv6

from harness.bridges import (
    ALICE,
    AMBER,
    AMBER_A,
    AMBER_B,
    BOB,
    CAROL,
    GREEN,
    GREEN_A,
    GREEN_B,
    GREEN_PORT,
    GREENS,
    frame_of,
    labelled,
    tagged,
)
from harness.instances import (
    FROM_OTHER,
    FROM_REMOTE,
    TUNNEL,
    InstanceTest,
    flooded,
    from_pe,
    from_remote,
    to_remote,
)
from harness.network import (
    BROADCAST,
    CORE_A,
    CORE_B,
    ETHERTYPE_ARP,
    ETHERTYPE_MPLS,
    GROUP,
    HOST,
    RED,
    RED_A,
    RED_B,
    RED_MDT,
    REMOTE_PE,
    SOURCE,
    THIS_PE,
)
from harness.packets import (
    arp_request,
    datagram,
    igmp_report,
    in_gre,
    in_register,
    on_aggregate,
    pim_hello,
    router_alert,
    under_labels,
)
from harness.policing import PolicerTest

UNICAST = frame_of(datagram(SOURCE, HOST))
ARP = frame_of(arp_request(), BROADCAST, ether_type=ETHERTYPE_ARP)


class FramesArriveAsTheyWereSent(InstanceTest):
    def runTest(self):
        self.flood_everything()
        tunnel = self.add_pseudowire()
        for frame in (
            ARP,
            frame_of(datagram(SOURCE, HOST, 1500, tos=0xB9, ttl=1)),
            frame_of(datagram("127.0.0.1", GROUP, ttl=0, chksum=0xBAD)),
            frame_of(datagram(options=router_alert())),
            frame_of(igmp_report(SOURCE)),
            frame_of(IPv6(), "33:33:00:00:00:01", ether_type=0x86DD),
            frame_of(bytes(range(46)), "01:80:c2:00:00:00", ether_type=46),
            tagged(UNICAST, 7),
            tagged(tagged(ARP, 0), 4095),
            frame_of(under_labels([0, 16, 17], datagram()), BOB, ether_type=ETHERTYPE_MPLS),
            frame_of(labelled(FROM_OTHER, ARP), GREEN_A.mac, ether_type=ETHERTYPE_MPLS),
            frame_of(in_gre(REMOTE_PE, THIS_PE, labelled(FROM_REMOTE, ARP))),
            frame_of(in_register(REMOTE_PE, THIS_PE, on_aggregate(REMOTE_PE, 16, datagram()))),
        ):
            for circuit in (GREEN_A, GREEN_PORT):
                copies = *flooded(frame, circuit), to_remote(frame)
                self.check(circuit.carries(frame, priority=3), *copies, counted=[tunnel])
            self.check(from_remote(frame), *flooded(frame))


class EachKindOfFrameHasItsOwnTunnel(InstanceTest):
    constant_table = "frame_kind"

    def runTest(self):
        frames = {"UNICAST": UNICAST, "BROADCAST": ARP, "GROUP": frame_of(datagram())}
        for number, kind in enumerate(frames, TUNNEL):
            self.router.flooding(GREEN, kind, [GREEN_A], number)
        for number, frame in enumerate(frames.values(), TUNNEL):
            tunnel = self.add_pseudowire(number)
            self.check(GREEN_A.carries(frame), to_remote(frame), counted=[tunnel])


class SomeAddressesAreNeverBridged(InstanceTest):
    def runTest(self):
        self.flood_everything(0)
        self.router.want_learning(GREEN)
        for reason, addresses in (
            ("MULTICAST_SOURCE", {"source": "03:cc:00:00:00:0a"}),
            ("MULTICAST_SOURCE", {"source": BROADCAST, "to": BROADCAST}),
            ("LINK_CONTROL", {"to": "01:80:c2:00:00:01"}),
            ("LINK_CONTROL", {"to": "01:80:c2:00:00:0f"}),
        ):
            frame = frame_of(datagram(SOURCE, HOST), **addresses)
            for arrival in (GREEN_A.carries(frame), GREEN_PORT.carries(frame), from_remote(frame)):
                self.check(arrival, drop=reason)
        beyond = frame_of(datagram(SOURCE, HOST), "01:80:c2:00:00:10")
        self.check(AMBER_A.carries(beyond), AMBER_B.carries(beyond))


class KnownUnicastGoesOnlyToItsStation(InstanceTest):
    def runTest(self):
        self.flood_everything(0)
        tunnel = self.add_pseudowire()
        self.router.station(GREEN, BOB, GREEN_B)
        self.router.station(GREEN, CAROL, self.remote, TUNNEL)
        for arrival in (GREEN_A.carries(UNICAST), from_remote(UNICAST)):
            self.check(arrival, GREEN_B.carries(UNICAST))
        self.check(GREEN_B.carries(UNICAST))

        far = frame_of(datagram(SOURCE, HOST), CAROL)
        self.check(GREEN_PORT.carries(far), to_remote(far), counted=[tunnel])
        self.check(from_pe(labelled(FROM_OTHER, far)), drop="NO_RECEIVERS")
        # The other instance knows neither.
        for frame in (UNICAST, far):
            self.check(AMBER_A.carries(frame), AMBER_B.carries(frame))


class UnknownOrMovedSourceGoesUpAndOn(InstanceTest):
    def runTest(self):
        self.flood_everything(0)
        self.router.want_learning(GREEN)
        self.router.station(AMBER, ALICE, GREEN_A)
        arrivals = (
            (GREEN_A, GREEN_A, GREEN_A.carries(ARP, priority=6)),
            (GREEN_PORT, GREEN_PORT, GREEN_PORT.carries(ARP)),
            (self.remote, CORE_A, from_remote(ARP)),
            (self.other, CORE_A, from_pe(labelled(FROM_OTHER, ARP))),
        )
        for known in (None, GREEN_A, self.remote):
            counted = [self.router.station(GREEN, ALICE, known)] if known else []
            for place, interface, frame in arrivals:
                punts = [] if place == known else [interface.punts(frame, "LEARN", GREEN)]
                self.check(frame, *flooded(ARP, place), *punts, counted=counted)
            for table in ("source_mac", "destination_mac") if known else ():
                self.router.remove(table, vrf=GREEN, mac=ALICE)


class LearningIsPolicedAndForwardingIsNot(InstanceTest, PolicerTest):
    def runTest(self):
        self.flood_everything(0)
        policer = self.router.want_learning(GREEN)
        self.router.want_learning(AMBER)
        frame = GREEN_PORT.carries(tagged(ARP, 7))
        copies = flooded(tagged(ARP, 7), GREEN_PORT)
        _, drops = self.flood(policer, frame, GREEN_PORT.punts(frame, "LEARN"), copies)
        self.assertFalse(drops)
        other = AMBER_A.carries(ARP)
        self.check(other, AMBER_B.carries(ARP), AMBER_A.punts(other, "LEARN"))


class FrameReachesNoRoutedTable(InstanceTest):
    def runTest(self):
        self.router.customer_route(RED, None, GROUP, RED_A, [RED_B])
        self.router.route_to_neighbor(RED, "0.0.0.0/0", RED_B)
        self.router.want_learning(RED)
        self.router.want(GREEN, "PIM")
        self.router.pseudowire_label(FROM_REMOTE + 1, RED, self.remote)
        for frame in (UNICAST, frame_of(datagram()), frame_of(pim_hello(SOURCE))):
            self.check(GREEN_A.carries(frame), drop="NO_INSTANCE")
            self.check(from_pe(labelled(FROM_REMOTE + 1, frame)), drop="NO_INSTANCE")


class WrongGroupCannotLeakAFrame(InstanceTest):
    def runTest(self):
        # The last claims to be in the instance, but is no circuit.
        self.router.remove("egress_interface", interface=RED_B.id)
        key = {"interface": RED_B.id}
        self.router.add("egress_interface", key, "tagged", vrf=GREEN, mac=RED_B.mac, vlan=10)
        wrong = [AMBER_A, RED_A, CORE_B, RED_B]
        self.router.flooding(GREEN, "UNICAST", [GREEN_B, *wrong])
        copy = GREEN_B.carries(UNICAST)
        self.check(GREEN_A.carries(UNICAST), copy, egress_drops=["WRONG_VRF"] * 4)
        # A plain copy to the core is taken for a tree's transit, and so keeps its outer headers.
        self.router.flooding(GREEN, "BROADCAST", [GREEN_B, AMBER_A, RED_A, RED_B])
        self.check(from_remote(ARP), GREEN_B.carries(ARP), egress_drops=["WRONG_VRF"] * 3)

        tunnel = self.router.multicast_tunnel(TUNNEL, RED_MDT, [CORE_B])
        self.router.flooding(GREEN, "GROUP", [], TUNNEL)
        frame = GREEN_A.carries(frame_of(datagram()))
        self.check(frame, counted=[tunnel], egress_drops=["WRONG_VRF"])


class RoutedPacketLeavesByNoCircuit(InstanceTest):
    def runTest(self):
        flow = self.router.customer_route(RED, None, GROUP, RED_A, GREENS)
        self.check(RED_A.receives(datagram()), counted=[flow], egress_drops=["WRONG_VRF"] * 3)
        self.router.label(16, GREEN)
        self.router.route_to_neighbor(GREEN, "0.0.0.0/0", GREEN_A)
        self.check(from_pe(under_labels([16], datagram(SOURCE, HOST))), egress_drops=["WRONG_VRF"])
