"""Random VPLS instances, to go beside `random_tables` and `random_aggregates`."""

import itertools
from random import Random

from random_aggregates import SPACES, RandomAggregates
from random_tables import MULTICAST_TUNNELS, ROOTS, SOURCES

from harness.bridges import (
    ALICE,
    AMBER,
    AMBERS,
    BOB,
    CAROL,
    CONTROL_WORD_LABEL,
    ETHERNET_LABEL,
    GREEN,
    GREENS,
    BridgingRouter,
    Circuit,
)
from harness.network import ALL_IGMP_ROUTERS, ALL_PIM_ROUTERS, CORE_INTERFACES, GROUP, RED
from harness.router import NONE

CIRCUITS = GREENS + AMBERS
STATIONS = (ALICE, BOB, CAROL)
# Each is both a pseudowire's and an upstream label.
FRAME_LABELS = (ETHERNET_LABEL, CONTROL_WORD_LABEL, CONTROL_WORD_LABEL + 1)
PSEUDOWIRES = 11


class RandomBridges:
    def __init__(self, random: Random, router: BridgingRouter, trees: RandomAggregates) -> None:
        self._random = random
        self._router = router
        self._senders = trees.senders

    def install(self) -> None:
        random, router = self._random, self._router
        for circuit in CIRCUITS:
            router.circuit(circuit)
        replicas = [
            router.pseudowire(
                random.choice(CORE_INTERFACES),
                router.carrier(random.choice((pe, None)), [17] * random.randrange(2)),
                random.getrandbits(20),
                control_word=random.random() < 0.5,
            )
            for pe in ROOTS
        ]
        router.fanout(PSEUDOWIRES, NONE, replicas)
        for label in FRAME_LABELS:
            router.pseudowire_label(label, self._instance(), random.choice(self._senders))
            for space in SPACES:
                sender = random.choice((None, *self._senders))
                router.upstream_label(space, label, self._instance(), sender)
        self._add_instance(GREEN, GREENS, snoops=True)
        self._add_instance(AMBER, AMBERS, snoops=False)

    def _add_instance(self, vrf: int, circuits: tuple[Circuit, ...], snoops: bool) -> None:
        random, router = self._random, self._router
        # Few sets, since each has a group with every core set. One may hold a stranger.
        sets = (circuits, (circuits[0], random.choice(CIRCUITS)))
        for kind, action in (
            ("UNICAST", "flood"),
            ("BROADCAST", "flood_and_snoop"),
            ("GROUP", "follow_flows"),
        ):
            router.flooding(
                vrf, kind, random.choice(sets), self._tunnel(), action if snoops else "flood"
            )
        router.pipe(vrf, 0)
        router.want_learning(vrf)
        router.want(vrf, "IGMP")
        router.want(vrf, "PIM")
        near, far = random.sample(STATIONS, 2)
        router.station(vrf, near, circuits[0])
        router.station(vrf, far, random.choice(self._senders), PSEUDOWIRES)
        groups = (GROUP, ALL_IGMP_ROUTERS, ALL_PIM_ROUTERS)
        for source, group in itertools.product((SOURCES[0], None), groups):
            if random.random() < 0.6:
                router.snooped_flow(vrf, source, group, random.choice(sets), self._tunnel())

    def _instance(self) -> int:
        return self._random.choices((GREEN, AMBER, RED), (6, 3, 1))[0]

    def _tunnel(self) -> int:
        return self._random.choice((NONE, *[PSEUDOWIRES] * 3, *MULTICAST_TUNNELS[1:]))
