"""A packet is forwarded only if a hop is left to it (RFC 1812 section 5.3.1)."""

from harness.case import PipelineTest
from harness.network import (
    CORE_A,
    CORE_B,
    GROUP,
    HOST,
    PROVIDER,
    RED,
    RED_A,
    RED_B,
    RED_D,
    RED_MDT,
    REMOTE_PE,
    SOURCE,
    THIS_PE,
)
from harness.packets import datagram, in_gre, in_mpls_in_gre

TUNNEL, LABEL = 5, 1000


class TtlTest(PipelineTest):
    def check_edges(self, arriving, leaving, counted=()):
        """Each is a function of the TTL: the frame that arrives, and the copies that leave."""
        for ttl in (2, 3, 128, 255):
            self.check(arriving(ttl), *leaving(ttl - 1), counted=counted)
        expired = ["TTL_EXPIRED"] * len(leaving(1))
        for ttl in (0, 1):
            self.check(arriving(ttl), counted=counted, egress_drops=expired)


def unicast(ttl):
    return datagram(destination=HOST, ttl=ttl)


class MulticastFromASite(TtlTest):
    def runTest(self):
        tunnel = self.router.multicast_tunnel(TUNNEL, RED_MDT, [CORE_A])
        flow = self.router.customer_route(RED, SOURCE, GROUP, RED_A, [RED_D], TUNNEL)
        self.check_edges(
            lambda ttl: RED_A.receives(datagram(ttl=ttl)),
            lambda ttl: [
                RED_D.sends(datagram(ttl=ttl)),
                CORE_A.sends(in_gre(THIS_PE, RED_MDT, datagram(ttl=ttl))),
            ],
            counted=[flow, tunnel],
        )


class MulticastInTransit(TtlTest):
    def runTest(self):
        tree = self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_A, [CORE_B])
        self.check_edges(
            lambda ttl: CORE_A.receives(in_gre(REMOTE_PE, RED_MDT, datagram(), ttl=ttl)),
            lambda ttl: [CORE_B.sends(in_gre(REMOTE_PE, RED_MDT, datagram(), ttl=ttl))],
            counted=[tree],
        )


class UnicastBetweenNeighbors(TtlTest):
    def runTest(self):
        self.router.route_to_neighbor(PROVIDER, "10.2.0.0/16", CORE_B)
        self.check_edges(
            lambda ttl: CORE_A.receives(unicast(ttl)), lambda ttl: [CORE_B.sends(unicast(ttl))]
        )


class UnicastIntoATunnel(TtlTest):
    def runTest(self):
        tunnel = self.router.unicast_tunnel(TUNNEL, REMOTE_PE, self.router.next_hop(CORE_A))
        self.router.route(RED, "10.2.0.0/16", "via_tunnel", tunnel=TUNNEL, label=LABEL)
        self.check_edges(
            lambda ttl: RED_A.receives(unicast(ttl)),
            lambda ttl: [CORE_A.sends(in_mpls_in_gre(THIS_PE, REMOTE_PE, LABEL, unicast(ttl)))],
            counted=[tunnel],
        )


class UnicastOutOfATunnel(TtlTest):
    """The outer packet has arrived, so its own TTL of 1 is enough."""

    def runTest(self):
        self.router.label(LABEL, RED)
        self.router.route_to_neighbor(RED, "10.2.0.0/16", RED_B)
        self.check_edges(
            lambda ttl: CORE_A.receives(
                in_mpls_in_gre(REMOTE_PE, THIS_PE, LABEL, unicast(ttl), ttl=1)
            ),
            lambda ttl: [RED_B.sends(unicast(ttl))],
        )
