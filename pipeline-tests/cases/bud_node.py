"""A router that is a transit hop and a leaf of one provider tree."""

from harness.case import PipelineTest
from harness.network import (
    BLUE_MDT,
    CORE_A,
    CORE_B,
    CORE_C,
    GROUP,
    OTHER_SOURCE,
    RED,
    RED_A,
    RED_B,
    RED_C,
    RED_MDT,
    REMOTE_PE,
    SOURCE,
)
from harness.packets import datagram, forwarded, in_gre, pim_hello, router_alert
from harness.router import FROM_TUNNEL

TRANSIT = (CORE_B, CORE_C)
# Two VLANs of one port.
SITES = (RED_B, RED_C)


def arriving(inner, **outer):
    return CORE_A.receives(in_gre(REMOTE_PE, RED_MDT, inner, **outer))


def in_transit(inner, **outer):
    return [core.sends(forwarded(in_gre(REMOTE_PE, RED_MDT, inner, **outer))) for core in TRANSIT]


def at_sites(inner):
    return [site.sends(forwarded(inner)) for site in SITES]


class BudTest(PipelineTest):
    def setUp(self):
        super().setUp()
        self.tree = self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_A, TRANSIT, RED)
        self.flow = self.router.customer_route(RED, SOURCE, GROUP, FROM_TUNNEL, SITES)
        self.both = [self.tree, self.flow]


class OnePassServesTransitAndSites(BudTest):
    def runTest(self):
        for inner in (datagram(), datagram(length=1500)):
            self.check(arriving(inner), *in_transit(inner), *at_sites(inner), counted=self.both)


class PimInTheTunnelGoesOnAndIsPunted(BudTest):
    def runTest(self):
        self.router.want(RED, "TUNNEL")
        hello = pim_hello(REMOTE_PE)
        punt = CORE_A.punts(arriving(hello), "TUNNEL", RED)
        self.check(arriving(hello), *in_transit(hello), punt, counted=[self.tree])


class TransitGoesOnWhenTheLeafRefuses(BudTest):
    def runTest(self):
        for reason, inner, outer in (
            ("NO_CUSTOMER_ROUTE", datagram(OTHER_SOURCE), {}),
            ("MALFORMED", datagram(chksum=0xBAD), {}),
            ("MARTIAN", datagram("127.0.0.1"), {}),
            ("IP_OPTIONS", datagram(options=router_alert()), {}),
            ("PUNT_UNWANTED", datagram(), {"flags": "MF"}),
            ("PUNT_UNWANTED", pim_hello(REMOTE_PE), {}),
        ):
            copies = in_transit(inner, **outer)
            self.check(arriving(inner, **outer), *copies, counted=[self.tree], drop=reason)


class TransitGoesOnWhenCustomerRpfFails(BudTest):
    def runTest(self):
        local = self.router.customer_route(RED, OTHER_SOURCE, GROUP, RED_A, SITES)
        inner = datagram(OTHER_SOURCE)
        counted = [self.tree, local]
        self.check(arriving(inner), *in_transit(inner), counted=counted, drop="CUSTOMER_RPF")


class TransitGoesOnWithoutReceivers(BudTest):
    def runTest(self):
        pruned = self.router.customer_route(RED, OTHER_SOURCE, GROUP, FROM_TUNNEL)
        inner = datagram(OTHER_SOURCE)
        self.check(arriving(inner), *in_transit(inner), counted=[self.tree, pruned])


class TransitIsNeverEncapsulatedAgain(BudTest):
    def runTest(self):
        self.router.multicast_tunnel(5, BLUE_MDT, [CORE_A])
        flow = self.router.customer_route(RED, OTHER_SOURCE, GROUP, FROM_TUNNEL, SITES, 5)
        inner = datagram(OTHER_SOURCE)
        copies = in_transit(inner) + at_sites(inner)
        self.check(arriving(inner), *copies, counted=[self.tree, flow])


class ProviderRpfFailureStopsEverything(BudTest):
    def runTest(self):
        self.router.want(RED, "TUNNEL")
        for inner in (datagram(), pim_hello(REMOTE_PE)):
            frame = CORE_B.receives(in_gre(REMOTE_PE, RED_MDT, inner))
            self.check(frame, counted=[self.tree], drop="PROVIDER_RPF")


class EachCopyAnswersToItsOwnTtl(BudTest):
    def runTest(self):
        expired = ["TTL_EXPIRED"] * 2
        for ttl in (0, 1):
            good, spent = datagram(), datagram(ttl=ttl)
            frame = arriving(good, ttl=ttl)
            self.check(frame, *at_sites(good), counted=self.both, egress_drops=expired)
            self.check(arriving(spent), *in_transit(spent), counted=self.both, egress_drops=expired)
            self.check(arriving(spent, ttl=ttl), counted=self.both, egress_drops=expired * 2)

        last = datagram(ttl=2)
        copies = in_transit(last, ttl=2) + at_sites(last)
        self.check(arriving(last, ttl=2), *copies, counted=self.both)


class MissingInterfaceCostsOnlyItsCopy(BudTest):
    def runTest(self):
        self.router.remove("egress_interface", interface=RED_C.id)
        inner = datagram()
        self.check(
            arriving(inner),
            *in_transit(inner),
            RED_B.sends(forwarded(inner)),
            counted=self.both,
            egress_drops=["NO_EGRESS_INTERFACE"],
        )
