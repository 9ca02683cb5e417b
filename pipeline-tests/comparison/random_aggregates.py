"""Random entries for labelled multicast, to go beside those of `random_tables`."""

import itertools
from random import Random

from random_tables import MULTICAST_TUNNELS, ROOTS, SOURCES, VPNS

from harness.aggregates import AggregateRouter
from harness.network import AGGREGATE, CORE_INTERFACES, INTERFACES, RP, Interface
from harness.router import NONE

SHARED, BIDIRECTIONAL = "239.100.0.1", "239.100.0.2"
# The last two are this router, and one that it does not know.
SENDERS = (*ROOTS, RP, "192.0.2.77")
SPACES = (40, 41)
UPSTREAM_LABELS, MEMBERSHIP_LABELS, BRANCH_LABELS = (5000, 5001, 5002), (3000, 3001), (2000, 2001)
# One that is taken from a single PE, and one that is taken from all.
LABELLED_GROUPS = ("232.2.2.2", "232.2.2.3")
FANOUT = MULTICAST_TUNNELS[-2]


class RandomAggregates:
    def __init__(self, random: Random, router: AggregateRouter) -> None:
        self._random = random
        self._router = router
        self.upstream = random.choice(CORE_INTERFACES)
        self.senders = [router.sender(pe) for pe in ROOTS]
        self._others = [router.sender(RP, "this_pe"), router.stranger()]

    def install(self) -> None:
        random, router = self._random, self._router
        router.fanout(FANOUT, random.getrandbits(20), [self._replica() for _ in range(3)])
        self._add_trees()
        self._add_labels()
        for vrf in VPNS:
            self._add_flows(vrf)

    def _add_trees(self) -> None:
        random, router = self._random, self._router
        for source, group, rpf in (
            *((root, AGGREGATE, self.upstream) for root in ROOTS),
            (None, SHARED, self.upstream),
            (None, BIDIRECTIONAL, None),
        ):
            signal = random.choice((None, None, "SIGNAL"))
            router.aggregate_tree(
                source, group, rpf, random.choice(SPACES), self._branches(), signal
            )

        relayed = [
            router.replica_on_branch(self._out(), random.getrandbits(20), "copy_in_transit"),
            router.replica_on_tree(self._out(), action="copy_in_transit"),
        ]
        spaces = (NONE, *SPACES)
        router.switched_relay(self.upstream, BRANCH_LABELS[0], relayed, random.choice(spaces))
        router.tunnelled_relay(UPSTREAM_LABELS[0], relayed, random.choice(spaces))
        router.rendezvous(SHARED, self._branches(), random.choice(spaces))

    def _add_labels(self) -> None:
        random = self._random
        for label, vrf in zip(MEMBERSHIP_LABELS, VPNS, strict=True):
            self._router.membership_label(label, vrf)
        for space, label in itertools.product(SPACES, UPSTREAM_LABELS):
            if random.random() < 0.85:
                sender = random.choice([*[None] * 6, *self.senders * 2, *self._others])
                tree = random.choice(("default", "data"))
                self._router.upstream_label(space, label, random.choice(VPNS), sender, tree)

    def _add_flows(self, vrf: int) -> None:
        random, router = self._random, self._router
        peer = random.randrange(len(ROOTS))
        params = {"label": random.getrandbits(20), "peer": self.senders[peer].id}
        onward = router.replica_to_pe(self._out(), ROOTS[peer], "copy_onward", **params)
        sites = [random.choice([it for it in INTERFACES if it.vrf == vrf]), onward]
        from_one, from_all = LABELLED_GROUPS
        for source in (SOURCES[0], None):
            signal = random.choice((None, None, "SIGNAL"))
            sender = random.choice(self.senders)
            router.customer_route(vrf, source, from_one, sender, sites, signal=signal)
            router.route_from_core(vrf, source, from_all, sites, signal)
        for sender, group in itertools.product(self.senders, LABELLED_GROUPS):
            router.overlap(vrf, sender, SOURCES[0], group, random.choice(("default", "data")))

    def _replica(self) -> Interface:
        random, router, out = self._random, self._router, self._out()
        label = random.getrandbits(20)
        return random.choice(
            (
                lambda: router.replica_on_tree(out),
                lambda: router.replica_on_mdt(out, AGGREGATE),
                lambda: router.replica_in_register(out, RP),
                lambda: router.replica_on_branch(out, label),
                lambda: router.replica_to_pe(out, ROOTS[0], "copy_under_label", label=label),
            )
        )()

    def _out(self) -> Interface:
        """Now and then, one that does not face the core."""
        return self._random.choice(INTERFACES if self._random.random() < 0.1 else CORE_INTERFACES)

    def _branches(self) -> list[Interface]:
        return self._random.sample(CORE_INTERFACES, self._random.randrange(3))
