"""Random table contents: mostly those of a working router, with mistakes mixed in."""

import itertools
from random import Random

from harness.network import (
    BLUE,
    BLUE_MDT,
    CORE_INTERFACES,
    GROUP,
    HOST,
    INTERFACES,
    OTHER_PE,
    OTHER_SOURCE,
    PROVIDER,
    RED,
    RED_MDT,
    REMOTE_PE,
    SITE_INTERFACES,
    SOURCE,
    THIS_PE,
    Interface,
)
from harness.router import FROM_TUNNEL, NONE, Router

# Few enough values that random packets meet random entries.
VPNS = (RED, BLUE)
ROOTS = (REMOTE_PE, OTHER_PE)
PROVIDER_GROUPS = (RED_MDT, BLUE_MDT, "239.255.0.1")
SOURCES = (SOURCE, OTHER_SOURCE)
GROUPS = (GROUP, "232.1.1.1", RED_MDT)
DESTINATIONS = (HOST, "10.2.0.21", "10.2.9.9", "10.77.0.1", "203.0.113.5", THIS_PE, OTHER_PE)
LABELS = (16, 17, 18, 1000, 1001, 0xFFFFF)
MULTICAST_TUNNELS, UNICAST_TUNNELS = (1, 2, 3, 10), (4, 5, 6, 7, 8, 9)

PREFIXES = ("0.0.0.0/0", "10.0.0.0/8", "10.2.0.0/17", "10.2.0.20/31", f"{HOST}/32")
RANGES = ("224.0.0.0/4", "239.128.0.0/9")
MISSING_NEXT_HOP = 9


class RandomTables:
    def __init__(self, random: Random, router: Router) -> None:
        self._random = random
        self._router = router
        # Where packets of each group pass the RPF check, at least from some source.
        self.upstream = {group: random.choice(CORE_INTERFACES) for group in PROVIDER_GROUPS}
        self.first_hop = {
            (vrf, group): random.choice([FROM_TUNNEL, FROM_TUNNEL, *_interfaces_of(vrf)[:2]])
            for vrf in VPNS
            for group in GROUPS
        }

    def install(self, punt_reasons: list[str]) -> None:
        for interface in INTERFACES:
            self._router.interface(interface)
        self._router.remove("egress_interface", interface=self._random.choice(INTERFACES).id)
        self._add_tunnels()
        self._add_provider_trees()
        for vrf in VPNS:
            self._add_customer_routes(vrf)
            self._add_policy(vrf)
        self._add_labels()
        for vrf in (PROVIDER, *VPNS):
            self._add_unicast_routes(vrf)
            for reason in punt_reasons:
                if self._chance(0.8):
                    self._router.want(vrf, reason)

    def _add_tunnels(self) -> None:
        """The last tunnel of each kind is left out, and `random_aggregates` adds a fanout."""
        random = self._random
        for tunnel in MULTICAST_TUNNELS[:-2]:
            group, ttl = random.choice(PROVIDER_GROUPS), random.randrange(256)
            out, kind = self._some_interfaces(PROVIDER), random.choice(("ip_in_gre", "ip_in_ip"))
            self._router.multicast_tunnel(tunnel, group, out, ttl, kind)
        for tunnel in UNICAST_TUNNELS[:-1]:
            endpoint, ttl = random.choice((*ROOTS, None, None)), random.randrange(256)
            labels = [random.getrandbits(20) for _ in range(random.randrange(2 if endpoint else 3))]
            self._router.unicast_tunnel(tunnel, endpoint, self._next_hop(PROVIDER), ttl, labels)
        if self._chance(0.3):
            self._router.remove_carrier(MULTICAST_TUNNELS[0])

    def _add_labels(self) -> None:
        random = self._random
        for label in LABELS:
            kind, tunnel = random.random(), random.choice(UNICAST_TUNNELS)
            if kind < 0.35:
                self._router.label(label, random.choice(VPNS))
            elif kind < 0.6:
                self._router.swap(label, tunnel, random.getrandbits(20))
            elif kind < 0.85:
                self._router.pop(label, tunnel)

    def _add_policy(self, vrf: int) -> None:
        random = self._random
        if self._chance(0.25):
            self._router.expect_ip_in_ip(vrf)
        if self._chance(0.8):
            self._router.mtu(vrf, random.randrange(100, 400), random.randrange(100, 400))
        if self._chance(0.8):
            self._router.want_oversize(vrf)
        if self._chance(0.4):
            self._router.uniform(vrf)
        elif self._chance(0.6):
            self._router.pipe(vrf, random.getrandbits(6))

    def _add_provider_trees(self) -> None:
        router = self._router
        for group, source in itertools.product(PROVIDER_GROUPS, (*ROOTS, None)):
            if self._chance(0.5):
                continue
            vrf = self._random.choice((PROVIDER, *VPNS, *VPNS))
            results = self._some_interfaces(PROVIDER), vrf, self._signal()
            if self._chance(0.1):
                router.ignored_tree(source, group)
            elif source is None and self._chance(0.4):
                router.bidirectional_tree(group, *results)
            else:
                router.provider_tree(source, group, self.upstream[group], *results)
        for arrival, groups in itertools.product(CORE_INTERFACES, RANGES):
            if self._chance(0.4):
                router.provider_range(arrival, groups, self._some_interfaces(PROVIDER))
            elif self._chance(0.2):
                router.provider_hole(arrival, groups)

    def _add_customer_routes(self, vrf: int) -> None:
        router = self._router
        for group, source in itertools.product(GROUPS, (*SOURCES, None)):
            if self._chance(0.5):
                continue
            results = self._some_interfaces(vrf), self._tunnel(), self._signal()
            if self._chance(0.1):
                router.ignored_route(vrf, source, group)
            elif source is None and self._chance(0.4):
                router.bidirectional_route(vrf, group, *results)
            else:
                router.customer_route(vrf, source, group, self.first_hop[vrf, group], *results)
        for arrival, groups in itertools.product((FROM_TUNNEL, *_interfaces_of(vrf)), RANGES):
            if self._chance(0.4):
                router.customer_range(
                    vrf, arrival, groups, self._some_interfaces(vrf), self._tunnel()
                )
            elif self._chance(0.2):
                router.customer_hole(vrf, arrival, groups)
        if self._chance(0.8):
            router.want_rpf_failures(vrf)

    def _tunnel(self) -> int:
        return self._random.choice(MULTICAST_TUNNELS) if self._chance(0.6) else NONE

    def _signal(self) -> str | None:
        return self._random.choice((None, None, None, "SIGNAL", "REGISTER"))

    def _add_unicast_routes(self, vrf: int) -> None:
        random = self._random
        self._router.route(vrf, f"{THIS_PE}/32", "to_host")
        for prefix in random.sample(PREFIXES, 4):
            kind = random.random()
            if kind < 0.2:
                self._router.route(vrf, prefix, random.choice(("glean", "no_route")))
            elif kind < 0.5:
                tunnel, label = random.choice(UNICAST_TUNNELS), random.getrandbits(20)
                self._router.route(vrf, prefix, "via_tunnel", tunnel=tunnel, label=label)
            else:
                self._router.route(vrf, prefix, "via_next_hop", next_hop=self._next_hop(vrf))

    def _next_hop(self, vrf: int) -> int:
        if self._chance(0.1):
            return MISSING_NEXT_HOP
        return self._router.next_hop(self._random.choice(self._candidates(vrf)))

    def _some_interfaces(self, vrf: int) -> list[Interface]:
        return self._random.sample(self._candidates(vrf), self._random.choice((0, 1, 1, 2, 2)))

    def _candidates(self, vrf: int) -> list[Interface]:
        """Now and then, those of the wrong VRF too."""
        if self._chance(0.1):
            return list(INTERFACES if vrf == PROVIDER else SITE_INTERFACES)
        return _interfaces_of(vrf)

    def _chance(self, probability: float) -> bool:
        return self._random.random() < probability


def _interfaces_of(vrf: int) -> list[Interface]:
    return [interface for interface in INTERFACES if interface.vrf == vrf]
