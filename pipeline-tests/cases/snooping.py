"""Where an instance that snoops sends IPv4 multicast, IGMP and PIM (RFC 4541, RFC 8220)."""

from scapy.utils import inet_aton

from harness.bridges import (
    ALICE,
    AMBER,
    AMBER_A,
    AMBER_B,
    AMBERS,
    GREEN,
    GREEN_A,
    GREEN_B,
    GREEN_PORT,
    GREENS,
    frame_of,
    tagged,
)
from harness.instances import TUNNEL, InstanceTest, flooded, from_pe, from_remote, to_remote
from harness.network import (
    ALL_IGMP_ROUTERS,
    ALL_PIM_ROUTERS,
    BROADCAST,
    GROUP,
    HOST,
    OTHER_SOURCE,
    SOURCE,
)
from harness.packets import (
    PROTOCOL_IGMP,
    datagram,
    igmp_report,
    ipv4,
    join_prune,
    pim_hello,
    router_alert,
    under_labels,
)

NOBODY = "NO_RECEIVERS"
QUERY, V1_REPORT, V2_REPORT, LEAVE, V3_REPORT = 0x11, 0x12, 0x16, 0x17, 0x22


def igmp(kind, destination, **fields):
    message = bytes([kind, 0, 0, 0]) + inet_aton(GROUP)
    return ipv4(SOURCE, destination, message, proto=PROTOCOL_IGMP, ttl=1, **fields)


class SnoopingTest(InstanceTest):
    """Green snoops, and GREEN_PORT gets what nobody joined. Amber does not snoop."""

    def setUp(self):
        super().setUp()
        router = self.router
        self.tunnel = self.add_pseudowire()
        router.flooding(GREEN, "BROADCAST", GREENS, TUNNEL, "flood_and_snoop")
        router.flooding(GREEN, "GROUP", [GREEN_PORT], action="follow_flows")
        for kind in ("BROADCAST", "GROUP"):
            router.flooding(AMBER, kind, AMBERS)
        for vrf in (GREEN, AMBER):
            router.want(vrf, "IGMP")
            router.want(vrf, "PIM")

    def check_both_ways(self, frame, circuits, counted=(), punt=None, to_pes=False):
        """From GREEN_A, which is none of the circuits, and from a PE, which is never snooped."""
        arrival, copies = GREEN_A.carries(frame), [it.carries(frame) for it in circuits]
        more = [GREEN_A.punts(arrival, punt)] if punt else []
        more += [to_remote(frame)] if to_pes else []
        self.check(arrival, *copies, *more, counted=[*counted, *[self.tunnel] * to_pes])
        self.check(from_remote(frame), *copies, counted=counted, drop=None if copies else NOBODY)

    def check_flooded(self, frame, punt=None):
        for circuit in (GREEN_A, GREEN_PORT):
            arrival = circuit.carries(frame)
            outputs = [*flooded(frame, circuit), to_remote(frame)]
            outputs += [circuit.punts(arrival, punt)] if punt else []
            self.check(arrival, *outputs, counted=[self.tunnel])
        self.check(from_remote(frame), *flooded(frame))


class DataFollowsItsFlow(SnoopingTest):
    def runTest(self):
        frame = frame_of(datagram(ttl=1))
        self.check_both_ways(frame, [GREEN_PORT])
        shared = self.router.snooped_flow(GREEN, None, GROUP, [GREEN_B])
        own = self.router.snooped_flow(GREEN, SOURCE, GROUP, [GREEN_B, GREEN_PORT], TUNNEL)
        self.check_both_ways(frame, [GREEN_B, GREEN_PORT], [own], to_pes=True)
        other = frame_of(datagram(OTHER_SOURCE, options=router_alert()))
        self.check_both_ways(other, [GREEN_B], [shared])
        self.check(GREEN_PORT.carries(other), GREEN_B.carries(other), counted=[shared])
        self.check(GREEN_B.carries(other), counted=[shared])

        ignored = self.router.ignored_route(GREEN, OTHER_SOURCE, GROUP)
        self.check(GREEN_A.carries(other), counted=[ignored], drop=NOBODY)
        self.router.snooped_flow(AMBER, None, GROUP)
        self.check(AMBER_A.carries(frame), AMBER_B.carries(frame))


class LinkLocalTaggedAndBroadcastFramesAreFlooded(SnoopingTest):
    def runTest(self):
        for group in (GROUP, ALL_IGMP_ROUTERS, ALL_PIM_ROUTERS):
            self.router.snooped_flow(GREEN, None, group)
        for frame in (
            frame_of(datagram(SOURCE, "224.0.0.251")),
            frame_of(datagram(SOURCE, ALL_IGMP_ROUTERS)),
            frame_of(datagram(SOURCE, HOST), "01:00:5e:01:02:03"),
            tagged(frame_of(datagram()), 7),
            tagged(frame_of(igmp_report(SOURCE)), 0),
            frame_of(datagram(), BROADCAST),
            frame_of(join_prune(HOST), BROADCAST),
        ):
            self.check_flooded(frame)


class ReportsAndLeavesGoOnlyToRouters(SnoopingTest):
    def runTest(self):
        self.router.snooped_flow(GREEN, None, GROUP, [GREEN_PORT])
        routers = self.router.snooped_flow(GREEN, None, ALL_IGMP_ROUTERS, [GREEN_B], TUNNEL)
        for options in ([], router_alert()):
            for kind, destination in (
                (V1_REPORT, GROUP),
                (V2_REPORT, GROUP),
                (LEAVE, "224.0.0.2"),
                (V3_REPORT, ALL_IGMP_ROUTERS),
            ):
                frame = frame_of(igmp(kind, destination, options=options))
                self.check_both_ways(frame, [GREEN_B], [routers], "IGMP", to_pes=True)
        self.check(AMBER_A.carries(frame), AMBER_B.carries(frame))


class QueriesAndHellosAreFloodedAndGoUp(SnoopingTest):
    def runTest(self):
        self.router.snooped_flow(GREEN, None, GROUP)
        for destination in ("224.0.0.1", GROUP):
            self.check_flooded(frame_of(igmp(QUERY, destination, options=router_alert())), "IGMP")
        hello = frame_of(pim_hello(SOURCE))
        self.check_flooded(hello, "PIM")
        self.check(AMBER_A.carries(hello), AMBER_B.carries(hello))


class JoinGoesOnlyTowardsItsUpstreamNeighbour(SnoopingTest):
    def runTest(self):
        local = self.router.snooped_flow(GREEN, HOST, ALL_PIM_ROUTERS, [GREEN_B])
        far = self.router.snooped_flow(GREEN, None, ALL_PIM_ROUTERS, [], TUNNEL)
        self.check_both_ways(frame_of(join_prune(HOST)), [GREEN_B], [local], "PIM")
        self.check_both_ways(frame_of(join_prune(OTHER_SOURCE)), [], [far], "PIM", to_pes=True)


class ControlPacketGoesUpInPlaceOfLearn(SnoopingTest):
    def runTest(self):
        self.router.want_learning(GREEN)
        report = GREEN_A.carries(frame_of(igmp_report(SOURCE)))
        copy = GREEN_PORT.carries(frame_of(igmp_report(SOURCE)))
        self.check(report, copy, GREEN_A.punts(report, "IGMP"))
        data = frame_of(datagram())
        arrival = GREEN_A.carries(data)
        self.check(arrival, GREEN_PORT.carries(data), GREEN_A.punts(arrival, "LEARN"))
        station = self.router.station(GREEN, ALICE, GREEN_A)
        self.check(arrival, GREEN_PORT.carries(data), counted=[station])


class LabelledPacketCannotUseAnInstancesFlow(SnoopingTest):
    def runTest(self):
        flow = self.router.snooped_flow(GREEN, None, GROUP, GREENS)
        self.router.membership_label(16, GREEN)
        self.check(from_pe(under_labels([16], datagram())), counted=[flow], drop="CUSTOMER_RPF")
