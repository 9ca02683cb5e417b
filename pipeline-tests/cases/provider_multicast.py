"""The provider's own trees, as a router in the core forwards them."""

from harness.case import PipelineTest
from harness.network import BLUE_MDT, CORE_A, CORE_B, CORE_C, OTHER_PE, PROVIDER, RED_MDT, REMOTE_PE
from harness.packets import datagram, forwarded, in_gre, in_mpls_in_gre, pim_hello


def tunnelled(source=REMOTE_PE, group=RED_MDT, **fields):
    return in_gre(source, group, datagram(), **fields)


class SourceTreeChangesOnlyTheOuterHeader(PipelineTest):
    def runTest(self):
        tree = self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_A, [CORE_B, CORE_C])
        packet = tunnelled(tos=0x2B)
        copies = [core.sends(forwarded(packet)) for core in (CORE_B, CORE_C)]
        self.check(CORE_A.receives(packet), *copies, counted=[tree])


class SharedTreeTakesAnySource(PipelineTest):
    def runTest(self):
        tree = self.router.provider_tree(None, RED_MDT, CORE_C, [CORE_A])
        for source in (REMOTE_PE, OTHER_PE):
            packet = tunnelled(source)
            self.check(CORE_C.receives(packet), CORE_A.sends(forwarded(packet)), counted=[tree])


class SourceTreeComesBeforeSharedTree(PipelineTest):
    def runTest(self):
        shared = self.router.provider_tree(None, RED_MDT, CORE_A, [CORE_B])
        own = self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_B, [CORE_C])
        packet, other = tunnelled(REMOTE_PE), tunnelled(OTHER_PE)
        self.check(CORE_B.receives(packet), CORE_C.sends(forwarded(packet)), counted=[own])
        self.check(CORE_A.receives(other), CORE_B.sends(forwarded(other)), counted=[shared])
        self.check(CORE_A.receives(packet), counted=[own], drop="PROVIDER_RPF")


class RpfTellsVlansOfOnePortApart(PipelineTest):
    def runTest(self):
        for source, group in ((REMOTE_PE, RED_MDT), (None, BLUE_MDT)):
            tree = self.router.provider_tree(source, group, CORE_B, [CORE_A])
            frame = CORE_C.receives(tunnelled(group=group))
            self.check(frame, counted=[tree], drop="PROVIDER_RPF")


class UnknownTreeIsRefused(PipelineTest):
    def runTest(self):
        self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_A, [CORE_B])
        for packet in (tunnelled(source=OTHER_PE), tunnelled(group=BLUE_MDT)):
            self.check(CORE_A.receives(packet), drop="NO_PROVIDER_TREE")


class TreeWithoutBranchesGoesNowhere(PipelineTest):
    def runTest(self):
        tree = self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_A)
        self.check(CORE_A.receives(tunnelled()), counted=[tree], drop="NO_RECEIVERS")


class TransitDoesNotLookInside(PipelineTest):
    def runTest(self):
        tree = self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_A, [CORE_B])
        self.router.want(PROVIDER, "TUNNEL")
        for packet in (
            datagram(REMOTE_PE, RED_MDT),
            in_gre(REMOTE_PE, RED_MDT, pim_hello(REMOTE_PE)),
            in_gre(REMOTE_PE, RED_MDT, datagram(chksum=0xBAD)),
            in_gre(REMOTE_PE, RED_MDT, datagram(ttl=0)),
            in_mpls_in_gre(REMOTE_PE, RED_MDT, 16, datagram()),
            tunnelled(flags="MF"),
            tunnelled(frag=185),
        ):
            self.check(CORE_A.receives(packet), CORE_B.sends(forwarded(packet)), counted=[tree])
