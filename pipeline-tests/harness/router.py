"""Programs a switch in a router's terms, and takes back all that it wrote."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from p4.v1 import p4runtime_pb2 as p4rt

from harness.device import Device
from harness.network import PROVIDER, THIS_PE, Interface
from harness.packets import TUNNEL_TTL
from harness.schema import Entry, Message, Value, multicast_group

NONE = 0
# The endpoint of MPLS that is not in GRE.
BARE = "0.0.0.0"
# The RPF interface of a source behind another PE of an MDT.
FROM_TUNNEL = Interface(id=0, port=0, vlan=0, vrf=PROVIDER)

# P4Runtime port ids, each with its replica instance.
Replicas = frozenset[tuple[int, int]]


class Router:
    def __init__(self, device: Device) -> None:
        self.entries: list[Entry] = []
        self._device = device
        self._groups: list[Message] = []
        self._policed: list[int] = []
        self._carriers: dict[int, int] = {}
        self._core_sets: dict[Replicas, int] = {frozenset(): NONE}
        self._site_sets: dict[Replicas, int] = {frozenset(): NONE}
        # One sequence for all kinds of id, so that the pipeline cannot mistake one for another
        # and pass. It starts above the sentinels' id.
        self._ids = itertools.count(100)

    def add(self, table: str, key: Mapping[str, Value], action: str, **params: Value) -> Entry:
        entry = Entry(table, key, action, params)
        self._write("INSERT", [entry])
        self.entries.append(entry)
        return entry

    def remove(self, table: str, **key: Value) -> None:
        (entry,) = (e for e in self.entries if e.table == table and e.key == key)
        self._write("DELETE", [entry])
        self.entries.remove(entry)

    @contextmanager
    def without(self, entries: Sequence[Entry]) -> Iterator[None]:
        self._write("DELETE", entries)
        try:
            yield
        finally:
            self._write("INSERT", entries)

    def clear(self) -> None:
        self._write("DELETE", self.entries)
        self._device.client.write("DELETE", self._groups)
        self._device.client.write("MODIFY", map(self._meter, self._policed))

    def interface(self, interface: Interface) -> None:
        place = {"port": self._device.port_ids[interface.port], "vlan": interface.vlan}
        if interface.vrf == PROVIDER:
            self.add("ingress_interface", place, "from_core", interface=interface.id)
        else:
            self.add(
                "ingress_interface", place, "from_site", interface=interface.id, vrf=interface.vrf
            )
        self.add("router_mac", {**place, "mac": interface.mac}, "to_router")
        key = {"interface": interface.id}
        vrf, mac = interface.vrf, interface.mac
        if interface.vlan:
            self.add("egress_interface", key, "tagged", vrf=vrf, mac=mac, vlan=interface.vlan)
        else:
            self.add("egress_interface", key, "untagged", vrf=vrf, mac=mac)

    def provider_tree(
        self,
        source: str | None,
        group: str,
        rpf: Interface,
        transit: Iterable[Interface] = (),
        vrf: int = PROVIDER,
        signal: str | None = None,
    ) -> Entry:
        """(S,G), or (*,G) if there is no source."""
        params = {"rpf": rpf.id, **self._tree_results(transit, vrf, signal)}
        if source is None:
            return self.add("provider_star_g", {"group": group}, "on_shared_tree", **params)
        key = {"source": source, "group": group}
        return self.add("provider_sg", key, "on_source_tree", **params)

    def bidirectional_tree(
        self,
        group: str,
        transit: Iterable[Interface] = (),
        vrf: int = PROVIDER,
        signal: str | None = None,
    ) -> Entry:
        params = self._tree_results(transit, vrf, signal)
        return self.add("provider_star_g", {"group": group}, "on_bidirectional_tree", **params)

    def ignored_tree(self, source: str | None, group: str) -> Entry:
        if source is None:
            return self.add("provider_star_g", {"group": group}, "ignore_shared_tree")
        return self.add("provider_sg", {"source": source, "group": group}, "ignore_source_tree")

    def provider_range(
        self, arrival: Interface, groups: str, upstream: Iterable[Interface] = ()
    ) -> None:
        key: dict[str, Value] = {"interface": arrival.id, "groups": groups}
        self.add("provider_range", key, "admit_to_core", core_set=self._core_set(upstream))

    def provider_hole(self, arrival: Interface, groups: str) -> None:
        self.add("provider_range", {"interface": arrival.id, "groups": groups}, "exclude_from_core")

    def customer_route(
        self,
        vrf: int,
        source: str | None,
        group: str,
        rpf: Interface,
        sites: Iterable[Interface] = (),
        tunnel: int = NONE,
        signal: str | None = None,
    ) -> Entry:
        """(S,G), or (*,G) if there is no source."""
        params = {"rpf": rpf.id, **self._route_results(sites, tunnel, signal)}
        key: dict[str, Value] = {"vrf": vrf, "group": group}
        if source is None:
            return self.add("customer_star_g", key, "on_shared_route", **params)
        return self.add("customer_sg", {**key, "source": source}, "on_source_route", **params)

    def bidirectional_route(
        self,
        vrf: int,
        group: str,
        sites: Iterable[Interface] = (),
        tunnel: int = NONE,
        signal: str | None = None,
    ) -> Entry:
        key: dict[str, Value] = {"vrf": vrf, "group": group}
        params = self._route_results(sites, tunnel, signal)
        return self.add("customer_star_g", key, "on_bidirectional_route", **params)

    def ignored_route(self, vrf: int, source: str | None, group: str) -> Entry:
        key: dict[str, Value] = {"vrf": vrf, "group": group}
        if source is None:
            return self.add("customer_star_g", key, "ignore_shared_route")
        return self.add("customer_sg", {**key, "source": source}, "ignore_source_route")

    def customer_range(
        self,
        vrf: int,
        arrival: Interface,
        groups: str,
        upstream: Iterable[Interface] = (),
        tunnel: int = NONE,
    ) -> None:
        key: dict[str, Value] = {"vrf": vrf, "interface": arrival.id, "groups": groups}
        self.add("customer_range", key, "admit", site_set=self._site_set(upstream), tunnel=tunnel)

    def customer_hole(self, vrf: int, arrival: Interface, groups: str) -> None:
        self.add(
            "customer_range", {"vrf": vrf, "interface": arrival.id, "groups": groups}, "exclude"
        )

    def multicast_tunnel(
        self,
        tunnel: int,
        group: str,
        out: Iterable[Interface],
        ttl: int = TUNNEL_TTL,
        encapsulation: str = "ip_in_gre",
    ) -> Entry:
        carrier = self._carrier(tunnel, encapsulation, source=THIS_PE, destination=group, ttl=ttl)
        params = {"core_set": self._core_set(out), "carrier": carrier}
        return self.add("tunnel", {"tunnel": tunnel}, "down_tree", **params)

    def unicast_tunnel(
        self,
        tunnel: int,
        endpoint: str | None,
        next_hop: int,
        ttl: int = TUNNEL_TTL,
        labels: Sequence[int] = (),
    ) -> Entry:
        carrier = self._carriers[tunnel] = self.carrier(endpoint, labels, ttl)
        params = {"next_hop": next_hop, "carrier": carrier}
        return self.add("tunnel", {"tunnel": tunnel}, "towards_endpoint", **params)

    def carrier(
        self, endpoint: str | None, labels: Sequence[int] = (), ttl: int = TUNNEL_TTL
    ) -> int:
        """In GRE if it has an endpoint. The labels go above each packet's own."""
        names = ("upper", "lower") if len(labels) == 2 else ("label",)
        headers: dict[str, Value] = dict(zip(names, labels, strict=False))
        if endpoint is None:
            action = ("bare_mpls", "under_one_label", "under_two_labels")[len(labels)]
        else:
            action = ("mpls_in_gre", "under_label_in_gre")[len(labels)]
            headers.update(source=THIS_PE, destination=endpoint, ttl=ttl)
        return self._carrier(NONE, action, **headers)

    def remove_carrier(self, tunnel: int) -> None:
        self.remove("encapsulation", carrier=self._carriers[tunnel])

    def route(self, vrf: int, prefix: str, action: str, **params: Value) -> None:
        self.add("unicast_route", {"vrf": vrf, "destination": prefix}, action, **params)

    def route_to_neighbor(self, vrf: int, prefix: str, interface: Interface) -> None:
        self.route(vrf, prefix, "via_next_hop", next_hop=self.next_hop(interface))

    def next_hop(self, interface: Interface) -> int:
        next_hop = next(self._ids)
        self.add(
            "next_hop",
            {"next_hop": next_hop},
            "to_neighbor",
            port=self._device.port_ids[interface.port],
            interface=interface.id,
            mac=interface.neighbor_mac,
        )
        return next_hop

    def label(self, label: int, vrf: int) -> None:
        self._label(label, "into_vrf", {"vrf": vrf})

    def swap(self, label: int, tunnel: int, outgoing: int) -> None:
        self._label(label, "swap", {"tunnel": tunnel, "label": outgoing})

    def pop(self, label: int, tunnel: int) -> None:
        self._label(label, "pop", {"tunnel": tunnel})

    def expect_ip_in_ip(self, vrf: int) -> None:
        self.add("tree_encapsulation", {"vrf": vrf}, "expect_ip_in_ip")

    def mtu(self, vrf: int, multicast: int, unicast: int) -> None:
        self.add("tunnel_mtu", {"vrf": vrf}, "limit_length", multicast=multicast, unicast=unicast)

    def uniform(self, vrf: int) -> None:
        self.add("dscp_model", {"vrf": vrf}, "uniform")

    def pipe(self, vrf: int, dscp: int) -> None:
        self.add("dscp_model", {"vrf": vrf}, "pipe", dscp=dscp)

    def want(self, vrf: int, reason: str) -> int:
        """Lets a kind of punt through, and returns its policer, which has no limit yet."""
        policer = next(self._ids)
        key = {"vrf": vrf, "reason": self._reason(reason)}
        self.add("punt_policer", key, "police", policer=policer)
        return policer

    def want_rpf_failures(self, vrf: int) -> int:
        """As `want`, for the signals of a customer's failed RPF checks."""
        policer = next(self._ids)
        self.add("rpf_policer", {"vrf": vrf}, "signal_customer_rpf", policer=policer)
        return policer

    def want_oversize(self, vrf: int) -> int:
        """As `want`, for packets that are too long for their tunnel."""
        policer = next(self._ids)
        self.add("oversize_policer", {"vrf": vrf}, "punt_oversize", policer=policer)
        return policer

    def police(self, policer: int, **config: int) -> None:
        """`config` is that of a P4Runtime meter. Without one, there is no limit."""
        self._device.client.write("MODIFY", [self._meter(policer, **config)])
        if policer not in self._policed:
            self._policed.append(policer)

    def _carrier(self, tunnel: int, action: str, **headers: Value) -> int:
        carrier = self._carriers[tunnel] = next(self._ids)
        self.add("encapsulation", {"carrier": carrier}, action, **headers)
        return carrier

    def _label(self, label: int, action: str, params: Mapping[str, Value]) -> None:
        for endpoint in (THIS_PE, BARE):
            self.add("label", {"endpoint": endpoint, "label": label}, action, **params)

    def _meter(self, index: int, **config: int) -> Message:
        meter_id = self._device.schema.find("meters", "punt_meter").preamble.id
        cell = {"meter_id": meter_id, "index": {"index": index}, "config": config or None}
        return p4rt.Entity(meter_entry=cell)

    def _tree_results(
        self, transit: Iterable[Interface], vrf: int, signal: str | None
    ) -> dict[str, int]:
        return {"core_set": self._core_set(transit), "vrf": vrf, "signal": self._reason(signal)}

    def _route_results(
        self, sites: Iterable[Interface], tunnel: int, signal: str | None
    ) -> dict[str, int]:
        return {"site_set": self._site_set(sites), "tunnel": tunnel, "signal": self._reason(signal)}

    def _reason(self, name: str | None) -> int:
        return NONE if name is None else self._device.schema.punt_reasons[name]

    def _replicas(self, interfaces: Iterable[Interface]) -> Replicas:
        return frozenset((self._device.port_ids[i.port], i.id) for i in interfaces)

    def _core_set(self, interfaces: Iterable[Interface]) -> int:
        return self._set(self._core_sets, self._replicas(interfaces))

    def _site_set(self, interfaces: Iterable[Interface]) -> int:
        return self._set(self._site_sets, self._replicas(interfaces))

    def _set(self, sets: dict[Replicas, int], replicas: Replicas) -> int:
        """A new set gets a group with each set of the other side."""
        if replicas not in sets:
            sets[replicas] = next(self._ids)
            is_core = sets is self._core_sets
            for core in [replicas] if is_core else self._core_sets:
                for sites in self._site_sets if is_core else [replicas]:
                    self._replicate(core, sites)
        return sets[replicas]

    def _replicate(self, core: Replicas, sites: Replicas) -> None:
        """With the controller's copy, and without."""
        key = {"core_set": self._core_sets[core], "site_set": self._site_sets[sites]}
        for to_controller, extra in enumerate((set(), {(self._device.cpu_port, 0)})):
            group_id = next(self._ids)
            group = multicast_group(group_id, sorted(core | sites | extra))
            self._device.client.write("INSERT", [group])
            self._groups.append(group)
            self.add(
                "replication", {**key, "to_controller": to_controller}, "replicate", group=group_id
            )

    def _write(self, change: str, entries: Iterable[Entry]) -> None:
        self._device.client.write(change, map(self._device.schema.entity, entries))
