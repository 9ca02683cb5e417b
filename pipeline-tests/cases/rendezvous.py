"""The RP of a PIM-SM shared tree, and the Registers that it leaves alone."""

from harness.case import PipelineTest
from harness.network import (
    BLUE,
    BLUE_A,
    BLUE_B,
    CORE_A,
    CORE_B,
    CORE_C,
    ETHERTYPE_MPLS,
    GROUP,
    OTHER_PE,
    PROVIDER,
    RED,
    RED_A,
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
    in_register,
    ipv4,
    on_aggregate,
    router_alert,
)

SPACE, UPSTREAM, SHARED = 40, 5000, "239.100.0.1"
BORDER, NULL = 0x80000000, 0x40000000
# One is the interface that the Registers come on.
BRANCHES = (CORE_A, CORE_C)
PACKET = datagram()


def p_packet(label=UPSTREAM, group=SHARED, **fields):
    return on_aggregate(REMOTE_PE, label, PACKET, group, **fields)


def registered(packet, **fields):
    return in_register(REMOTE_PE, THIS_PE, packet, **fields)


def down_the_tree(packet):
    return [out.sends(forwarded(packet)) for out in BRANCHES]


class RpTest(PipelineTest):
    def setUp(self):
        super().setUp()
        self.router.route(PROVIDER, f"{THIS_PE}/32", "to_host")
        self.router.want(PROVIDER, "HOST")
        remote = self.router.sender(REMOTE_PE)
        self.router.upstream_label(SPACE, UPSTREAM, RED)
        self.flow = self.router.customer_route(RED, SOURCE, GROUP, remote, [RED_A])


class RegisterIsStrippedAndItsPacketMakesAHop(RpTest):
    def runTest(self):
        self.router.rendezvous(SHARED, BRANCHES)
        for packet in (p_packet(), p_packet(ttl=2), datagram(REMOTE_PE, SHARED, 1500)):
            self.check(CORE_A.receives(registered(packet, ttl=1)), *down_the_tree(packet))
        spent = CORE_A.receives(registered(p_packet(ttl=1)))
        self.check(spent, egress_drops=["TTL_EXPIRED"] * 2)


class RpThatIsALeafDeliversToo(RpTest):
    def runTest(self):
        self.router.rendezvous(SHARED, BRANCHES, SPACE)
        for packet in (p_packet(), p_packet(protocol=ETHERTYPE_MPLS)):
            outputs = *down_the_tree(packet), RED_A.sends(forwarded(PACKET))
            self.check(CORE_A.receives(registered(packet)), *outputs, counted=[self.flow])
        for reason, packet in (
            ("UNKNOWN_LABEL", p_packet(UPSTREAM + 1)),
            ("BAD_TUNNEL_PAYLOAD", in_gre(REMOTE_PE, SHARED, PACKET)),
        ):
            self.check(CORE_A.receives(registered(packet)), *down_the_tree(packet), drop=reason)


class OtherRegistersGoToTheController(RpTest):
    def runTest(self):
        self.router.rendezvous(SHARED, BRANCHES, SPACE)
        # The label in a Register is never taken for one of the router's own.
        self.router.membership_label(UPSTREAM, RED)
        self.router.tunnelled_relay(UPSTREAM, [], SPACE)
        for register in (
            registered(p_packet(group="239.100.0.2", protocol=ETHERTYPE_MPLS)),
            registered(ipv4(REMOTE_PE, SHARED, b""), bits=NULL),
            registered(p_packet(), bits=BORDER),
            registered(p_packet(), flags="MF"),
            registered(p_packet(chksum=0xBAD)),
            registered(p_packet(options=router_alert())),
        ):
            frame = CORE_A.receives(register)
            self.check(frame, CORE_A.punts(frame, "HOST"))


class RegistersInTransitAndOfCustomersAreUnicast(RpTest):
    def runTest(self):
        self.router.rendezvous(SHARED, BRANCHES, SPACE)
        self.router.route_to_neighbor(PROVIDER, f"{RP}/32", CORE_B)
        passing = in_register(REMOTE_PE, RP, p_packet())
        self.check(CORE_A.receives(passing), CORE_B.sends(forwarded(passing)))

        customers = registered(p_packet())
        self.router.route_to_neighbor(BLUE, f"{THIS_PE}/32", BLUE_B)
        self.check(BLUE_A.receives(customers), BLUE_B.sends(forwarded(customers)))
        tunnel = self.router.unicast_tunnel(5, OTHER_PE, self.router.next_hop(CORE_B))
        self.router.route(RED, f"{THIS_PE}/32", "via_tunnel", tunnel=5, label=16)
        carried = in_mpls_in_gre(THIS_PE, OTHER_PE, 16, forwarded(customers))
        self.check(RED_A.receives(customers), CORE_B.sends(carried), counted=[tunnel])
