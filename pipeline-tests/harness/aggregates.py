"""Programs aggregate trees and ingress replication.

A sender and a replica are each given as an `Interface`, since they stand where one may: the first
in an RPF check, and the second in a set of outputs.
"""

from collections.abc import Iterable
from dataclasses import replace

from harness.network import (
    AGGREGATE,
    ETHERTYPE_UPSTREAM_MPLS,
    THIS_PE,
    Interface,
    group_mac,
)
from harness.packets import TUNNEL_TTL, datagram
from harness.router import FROM_TUNNEL, NONE, Router
from harness.schema import Entry, Value

ABOVE_INTERFACES = 0x8000


class AggregateRouter(Router):
    def sender(self, address: str, kind: str = "other_pe") -> Interface:
        sender = self.stranger()
        self.add("sender_address", {"source": address}, "sent_by", sender=sender.id)
        self.add("sender", {"sender": sender.id}, kind)
        return sender

    def stranger(self) -> Interface:
        """A sender that has an id and no entries."""
        return replace(FROM_TUNNEL, id=ABOVE_INTERFACES + next(self._ids))

    def aggregate_tree(
        self,
        source: str | None,
        group: str,
        rpf: Interface | None,
        space: int,
        transit: Iterable[Interface] = (),
        signal: str | None = None,
    ) -> Entry:
        """(*,G) if there is no source, and bidirectional if there is no RPF interface either."""
        key = {"group": group}
        params = {"core_set": self._core_set(transit), "space": space}
        params["signal"] = self._reason(signal)
        if rpf is None:
            return self.add("provider_star_g", key, "on_bidirectional_aggregate", **params)
        if source is None:
            return self.add("provider_star_g", key, "on_shared_aggregate", rpf=rpf.id, **params)
        key["source"] = source
        return self.add("provider_sg", key, "on_source_aggregate", rpf=rpf.id, **params)

    def upstream_label(
        self,
        space: int,
        label: int,
        vrf: int,
        sender: Interface | None = None,
        tree: str = "default",
    ) -> None:
        key = {"space": space, "label": label}
        if sender is None:
            self.add("upstream_label", key, f"on_{tree}_tree", vrf=vrf)
        else:
            self.add("upstream_label", key, f"on_{tree}_tree_from", vrf=vrf, sender=sender.id)

    def membership_label(self, label: int, vrf: int) -> None:
        self.add("label", {"endpoint": THIS_PE, "label": label}, "into_multicast_vpn", vrf=vrf)

    def overlap(self, vrf: int, sender: Interface, source: str, group: str, taken: str) -> Entry:
        key: dict[str, Value] = {"vrf": vrf, "sender": sender.id, "source": source, "group": group}
        return self.add("overlap", key, f"take_{taken}_tree")

    def route_from_core(
        self,
        vrf: int,
        source: str | None,
        group: str,
        sites: Iterable[Interface] = (),
        signal: str | None = None,
    ) -> Entry:
        """One that accepts MDTs and every sender."""
        key: dict[str, Value] = {"vrf": vrf, "group": group}
        params = {"site_set": self._site_set(sites), "signal": self._reason(signal)}
        if source is None:
            return self.add("customer_star_g", key, "on_shared_from_core", **params)
        return self.add("customer_sg", {**key, "source": source}, "on_source_from_core", **params)

    def fanout(self, tunnel: int, label: int, replicas: Iterable[Interface]) -> Entry:
        core_set = self._core_set(replicas)
        return self.add("tunnel", {"tunnel": tunnel}, "fan_out", core_set=core_set, label=label)

    def replica_to_pe(
        self, out: Interface, pe: str, action: str = "copy", **params: Value
    ) -> Interface:
        carrier = self._outer("mpls_in_gre", pe)
        return self._replica(out, out.neighbor_mac, carrier, action, **params)

    def replica_on_tree(
        self,
        out: Interface,
        group: str = AGGREGATE,
        protocol: int = ETHERTYPE_UPSTREAM_MPLS,
        action: str = "copy",
        **params: Value,
    ) -> Interface:
        carrier = self._outer("in_aggregate", group, protocol=protocol)
        return self._replica(out, _mac_of(group), carrier, action, **params)

    def replica_on_mdt(self, out: Interface, group: str) -> Interface:
        return self._replica(out, _mac_of(group), self._outer("ip_in_gre", group), "copy_into_mdt")

    def replica_in_register(
        self, out: Interface, rp: str, protocol: int = ETHERTYPE_UPSTREAM_MPLS
    ) -> Interface:
        carrier = self._outer("in_register", AGGREGATE, protocol=protocol, rp=rp)
        return self._replica(out, out.neighbor_mac, carrier, "copy")

    def replica_on_branch(self, out: Interface, label: int, action: str = "copy") -> Interface:
        carrier = self._carrier(NONE, "under_one_label", label=label)
        return self._replica(out, out.neighbor_mac, carrier, action)

    def switched_relay(
        self, arrival: Interface, label: int, replicas: Iterable[Interface], space: int = NONE
    ) -> None:
        self._relay("switched_relay", {"interface": arrival.id, "label": label}, replicas, space)

    def tunnelled_relay(self, label: int, replicas: Iterable[Interface], space: int = NONE) -> None:
        self._relay("tunnelled_relay", {"endpoint": THIS_PE, "label": label}, replicas, space)

    def rendezvous(self, group: str, branches: Iterable[Interface], space: int = NONE) -> None:
        self._relay("rendezvous", {"address": THIS_PE, "group": group}, branches, space)

    def _relay(
        self, table: str, key: dict[str, Value], out: Iterable[Interface], space: int
    ) -> None:
        self.add(table, key, "relay_to", core_set=self._core_set(out), space=space)

    def _outer(self, action: str, destination: str, **rest: Value) -> int:
        outer: dict[str, Value] = {"source": THIS_PE, "destination": destination, "ttl": TUNNEL_TTL}
        return self._carrier(NONE, action, **outer, **rest)

    def _replica(
        self, out: Interface, mac: str, carrier: int, action: str, **params: Value
    ) -> Interface:
        replica = replace(out, id=ABOVE_INTERFACES + next(self._ids))
        key = {"replica": replica.id}
        self.add("replica", key, action, interface=out.id, mac=mac, carrier=carrier, **params)
        return replica


def _mac_of(group: str) -> str:
    mac = group_mac(datagram(destination=group))
    assert mac is not None
    return mac
