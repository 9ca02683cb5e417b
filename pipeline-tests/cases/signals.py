"""Multicast data that the controller hears of: samples, Registers, misses and RPF failures."""

from harness.case import PipelineTest
from harness.network import (
    BLUE,
    BLUE_A,
    BLUE_MDT,
    CORE_A,
    CORE_B,
    CORE_C,
    GROUP,
    OTHER_PE,
    OTHER_SOURCE,
    PROVIDER,
    RED,
    RED_A,
    RED_B,
    RED_C,
    RED_MDT,
    REMOTE_PE,
    SOURCE,
    THIS_PE,
)
from harness.packets import datagram, forwarded, in_gre, pim_hello
from harness.policing import PolicerTest
from harness.router import FROM_TUNNEL

TUNNEL = 5
SIGNALS = ("SIGNAL", "REGISTER")


def tunnelled(inner=None, root=REMOTE_PE, group=RED_MDT):
    return in_gre(root, group, inner or datagram())


class SignalTest(PipelineTest):
    """Every signal is wanted, so one that does not come was not raised."""

    def setUp(self):
        super().setUp()
        for vrf in (PROVIDER, RED, BLUE):
            self.router.want_rpf_failures(vrf)
            for reason in SIGNALS:
                self.router.want(vrf, reason)


class CustomerRouteForwardsAndSignalsAtOnce(SignalTest):
    def runTest(self):
        tunnel = self.router.multicast_tunnel(TUNNEL, RED_MDT, [CORE_A])
        for source, signal in ((None, "SIGNAL"), (SOURCE, "REGISTER")):
            flow = self.router.customer_route(RED, source, GROUP, RED_B, [RED_C], TUNNEL, signal)
            packet = datagram(length=1400)
            frame, copy = RED_B.receives(packet), forwarded(packet)
            copies = RED_C.sends(copy), CORE_A.sends(in_gre(THIS_PE, RED_MDT, copy))
            self.check(frame, *copies, RED_B.punts(frame, signal), counted=[flow, tunnel])


class RegisterNeedsNoReceiver(SignalTest):
    def runTest(self):
        flow = self.router.customer_route(RED, SOURCE, GROUP, RED_A, signal="REGISTER")
        frame = RED_A.receives(datagram())
        self.check(frame, RED_A.punts(frame, "REGISTER"), counted=[flow])


class ProviderTreeForwardsAndSignalsAtOnce(SignalTest):
    def runTest(self):
        for root, signal in ((None, "SIGNAL"), (REMOTE_PE, "REGISTER")):
            tree = self.router.provider_tree(root, RED_MDT, CORE_C, [CORE_A], signal=signal)
            frame, copy = CORE_C.receives(tunnelled()), CORE_A.sends(forwarded(tunnelled()))
            self.check(frame, copy, CORE_C.punts(frame, signal), counted=[tree])


class LeafSendsUpOneCopyForTheStrongerSignal(SignalTest):
    def runTest(self):
        for number, (of_tree, of_flow, sent) in enumerate(
            (
                ("SIGNAL", None, "SIGNAL"),
                (None, "SIGNAL", "SIGNAL"),
                ("SIGNAL", "SIGNAL", "SIGNAL"),
                ("SIGNAL", "REGISTER", "REGISTER"),
                ("REGISTER", "SIGNAL", "REGISTER"),
            )
        ):
            mdt, group = f"239.0.0.{number}", f"239.1.0.{number}"
            tree = self.router.provider_tree(None, mdt, CORE_A, [CORE_B], RED, of_tree)
            flow = self.router.customer_route(
                RED, None, group, FROM_TUNNEL, [RED_B], signal=of_flow
            )
            inner = datagram(SOURCE, group)
            packet = tunnelled(inner, group=mdt)
            frame = CORE_A.receives(packet)
            copies = CORE_B.sends(forwarded(packet)), RED_B.sends(forwarded(inner))
            self.check(frame, *copies, CORE_A.punts(frame, sent, RED), counted=[tree, flow])


class TreeIsSampledWhateverBecomesOfItsPayload(SignalTest):
    def runTest(self):
        self.router.want(RED, "TUNNEL")
        tree = self.router.provider_tree(None, RED_MDT, CORE_A, vrf=RED, signal="SIGNAL")
        frame = CORE_A.receives(tunnelled())
        sample = CORE_A.punts(frame, "SIGNAL", RED)
        self.check(frame, sample, counted=[tree], drop="NO_CUSTOMER_ROUTE")
        self.check(frame, sample, counted=[tree, self.router.ignored_route(RED, SOURCE, GROUP)])

        hello = CORE_A.receives(tunnelled(pim_hello(REMOTE_PE)))
        self.check(hello, CORE_A.punts(hello, "TUNNEL", RED), counted=[tree])
        # What the leaf refuses is not shown to the VRF.
        martian = CORE_A.receives(tunnelled(datagram("127.0.0.1")))
        self.check(martian, CORE_A.punts(martian, "SIGNAL"), counted=[tree], drop="MARTIAN")


class MissIsSignalledUnlessItCameOutOfTheTunnel(SignalTest):
    def runTest(self):
        for site in (RED_B, BLUE_A):
            frame = site.receives(datagram())
            self.check(frame, site.punts(frame, "SIGNAL"), drop="NO_CUSTOMER_ROUTE")
        frame = CORE_C.receives(tunnelled())
        self.check(frame, CORE_C.punts(frame, "SIGNAL"), drop="NO_PROVIDER_TREE")

        tree = self.router.provider_tree(REMOTE_PE, RED_MDT, CORE_C, vrf=RED)
        self.check(frame, counted=[tree], drop="NO_CUSTOMER_ROUTE")


class WrongSiteIsSignalledAndNotRegistered(SignalTest):
    def runTest(self):
        self.router.multicast_tunnel(TUNNEL, RED_MDT, [CORE_A])
        for source, rpf in ((None, FROM_TUNNEL), (SOURCE, RED_A)):
            flow = self.router.customer_route(RED, source, GROUP, rpf, [RED_C], TUNNEL, "REGISTER")
            frame = RED_B.receives(datagram())
            self.check(frame, RED_B.punts(frame, "SIGNAL"), counted=[flow], drop="CUSTOMER_RPF")


class TunnelAsTheWrongInterfaceLeavesTheTreeItsDue(SignalTest):
    def runTest(self):
        self.router.multicast_tunnel(TUNNEL, RED_MDT, [CORE_C])
        flow = self.router.customer_route(RED, SOURCE, GROUP, RED_A, [RED_B], TUNNEL)
        for root, signal in ((REMOTE_PE, None), (OTHER_PE, "REGISTER")):
            tree = self.router.provider_tree(root, RED_MDT, CORE_A, [CORE_B], RED, signal)
            packet = tunnelled(root=root)
            frame = CORE_A.receives(packet)
            outputs = CORE_B.sends(forwarded(packet)), CORE_A.punts(frame, signal or "SIGNAL", RED)
            self.check(frame, *outputs, counted=[tree, flow], drop="CUSTOMER_RPF")


class WrongCoreInterfaceIsSignalledToTheProviderOnly(SignalTest):
    def runTest(self):
        self.router.customer_route(RED, SOURCE, GROUP, FROM_TUNNEL, [RED_B])
        for root in (None, REMOTE_PE):
            tree = self.router.provider_tree(root, RED_MDT, CORE_A, [CORE_B], RED, "REGISTER")
            frame = CORE_C.receives(tunnelled())
            self.check(frame, CORE_C.punts(frame, "SIGNAL"), counted=[tree], drop="PROVIDER_RPF")


class IgnoredPacketsAreNeitherForwardedNorSignalled(SignalTest):
    def runTest(self):
        self.router.customer_route(RED, None, GROUP, RED_A, [RED_C], signal="SIGNAL")
        self.router.provider_tree(None, RED_MDT, CORE_A, [CORE_C], RED, "SIGNAL")
        sites, cores = (RED_A, RED_B), (CORE_A, CORE_B)
        for entry, packet, interfaces in (
            (self.router.ignored_route(RED, SOURCE, GROUP), datagram(), sites),
            (self.router.ignored_route(RED, None, RED_MDT), tunnelled(), sites),
            (self.router.ignored_tree(REMOTE_PE, RED_MDT), tunnelled(), cores),
            (self.router.ignored_tree(None, BLUE_MDT), tunnelled(group=BLUE_MDT), cores),
        ):
            for interface in interfaces:
                self.check(interface.receives(packet), counted=[entry], drop="NO_RECEIVERS")


class UnwantedSignalCostsNoCopyAndIsNoDrop(PipelineTest):
    def runTest(self):
        flow = self.router.customer_route(RED, SOURCE, GROUP, RED_A, [RED_B], signal="SIGNAL")
        self.check(RED_A.receives(datagram()), RED_B.sends(forwarded(datagram())), counted=[flow])


class PolicingSignalsSparesForwarding(PolicerTest):
    def runTest(self):
        self.router.multicast_tunnel(TUNNEL, RED_MDT, [CORE_A])
        for source, signal in ((SOURCE, "SIGNAL"), (OTHER_SOURCE, "REGISTER")):
            self.router.customer_route(RED, source, GROUP, RED_A, [RED_B], TUNNEL, signal)
            frame, copy = RED_A.receives(datagram(source)), forwarded(datagram(source))
            copies = RED_B.sends(copy), CORE_A.sends(in_gre(THIS_PE, RED_MDT, copy))
            _, drops = self.flood(
                self.router.want(RED, signal), frame, RED_A.punts(frame, signal), copies
            )
            self.assertEqual(drops, {})


class FloodOnTheWrongInterfaceHidesNoNewSource(PolicerTest):
    def runTest(self):
        self.router.want(RED, "SIGNAL")
        self.router.customer_route(RED, SOURCE, GROUP, RED_A, [RED_C])
        wrong, new = RED_B.receives(datagram()), RED_B.receives(datagram(OTHER_SOURCE))
        _, drops = self.flood(
            self.router.want_rpf_failures(RED), wrong, RED_B.punts(wrong, "SIGNAL")
        )
        self.assertEqual(drops, {"ingress CUSTOMER_RPF": self.FLOOD})
        self.check(new, RED_B.punts(new, "SIGNAL"), drop="NO_CUSTOMER_ROUTE")
