"""A switch under test: gives it packets and collects all that they cause.

No wait proves that a packet did not come. Sentinels do. A switch keeps the order of the packets
from one input and to one output, so a sentinel that follows the test's packets in shows that
ingress is done with them, and one more to each output shows that all their copies have left.
"""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from p4.v1 import p4runtime_pb2 as p4rt
from scapy.layers.l2 import ARP, Dot1Q, Ether

from harness import RunError
from harness.client import PATIENCE, Client
from harness.identification import take_identification
from harness.schema import Entry, Message, Schema, identify, multicast_group, short_name
from harness.target import TEST_PORTS, Target
from harness.traffic import Frame, Input, Outcome, Output, PacketIn, PacketOut

# The sentinels' own VLAN, and their id in every other space. They move no counter.
SENTINEL = 99
SENTINEL_HEADER = bytes(
    Ether(src="02:00:00:00:00:99", dst="ff:ff:ff:ff:ff:ff")
    / Dot1Q(vlan=SENTINEL)
    / ARP(hwsrc="02:00:00:00:00:99", psrc="198.51.100.1", pdst="198.51.100.2")
)
# Packets in flight. The copies of so many fit in bmv2's queues however long it is kept waiting.
BURST = 8


class Device:
    def __init__(self, target: Target, dataplane: Any, ptf_device: int) -> None:
        self.schema = Schema(Path(target.p4info))
        self.client = Client(target)
        self.cpu_port = target.cpu_port
        self.port_ids = {port.number: port.p4runtime_id for port in target.ports}
        # Those that were taken from the outer headers of the last exchange.
        self.identifications: list[int] = []
        self._dataplane = dataplane
        self._ptf_device = ptf_device
        self._serial_numbers = itertools.count()
        self._drop_names = {value: name for name, value in self.schema.drop_reasons.items()}
        self._punt_names = {value: name for name, value in self.schema.punt_reasons.items()}
        self._device_config = Path(target.device_config).read_bytes()
        self.reset()

    def reset(self) -> None:
        """Loads the pipeline, which empties the switch."""
        # Left to itself, bmv2 would forget the groups and go on replicating by them. The read
        # fails, with nothing to delete, on a switch that has no pipeline yet.
        _, groups = self.client.try_read([multicast_group(0, [])])
        self.client.write("DELETE", groups)
        self.client.set_pipeline(self.schema.p4info, self._device_config)
        self._admit_sentinels()

    def run(self, inputs: Sequence[Input]) -> Outcome:
        before = self.read_counters()
        outputs = self.exchange(inputs)
        return self.outcome_since(before, outputs)

    def exchange(self, inputs: Sequence[Input]) -> Counter[Output]:
        outputs: Counter[Output] = Counter()
        self.identifications = []
        for port, group in itertools.groupby(inputs, _ingress_port):
            while burst := list(itertools.islice(group, BURST)):
                for packet in burst:
                    self._send(packet)
                outputs.update(self._drain(port))
        return outputs

    def outcome_since(self, before: Outcome, outputs: Counter[Output]) -> Outcome:
        now = self.read_counters()
        return Outcome(
            outputs,
            drops=now.drops - before.drops,
            packets=now.packets - before.packets,
            octets=now.octets - before.octets,
        )

    def read_counters(self) -> Outcome:
        """Every drop counter and every direct counter."""
        p4info = self.schema.p4info
        stages = {
            self.schema.find("counters", f"{stage}_drops").preamble.id: stage
            for stage in ("ingress", "egress")
        }
        queries = [p4rt.Entity(counter_entry={"counter_id": counter}) for counter in stages]
        # Stratum reads a whole table's direct counters only along with its entries.
        queries += [
            p4rt.Entity(table_entry={"table_id": c.direct_table_id, "counter_data": {}})
            for c in p4info.direct_counters
        ]
        totals = Outcome()
        for entity in self.client.read(queries):
            if entity.HasField("table_entry"):
                name = self.counter_name(entity.table_entry)
                totals.packets[name] = entity.table_entry.counter_data.packet_count
                totals.octets[name] = entity.table_entry.counter_data.byte_count
            elif count := entity.counter_entry.data.packet_count:
                index = entity.counter_entry.index.index
                stage = stages[entity.counter_entry.counter_id]
                totals.drops[f"{stage} {self._drop_names.get(index, index)}"] = count
        return totals

    def counter_name(self, table_entry: Message) -> str:
        tables = {table.preamble.id: table for table in self.schema.p4info.tables}
        return f"{short_name(tables[table_entry.table_id])} {identify(table_entry)}"

    def _admit_sentinels(self) -> None:
        """Their group also serves every other packet that is for the controller alone."""
        entries = [
            Entry(
                "ingress_interface",
                {"port": port, "vlan": SENTINEL},
                "from_site",
                {"interface": SENTINEL, "vrf": SENTINEL},
            )
            for port in self.port_ids.values()
        ]
        entries += [
            Entry(
                "punt_policer",
                {"vrf": SENTINEL, "reason": self.schema.punt_reasons["ARP"]},
                "police",
                {"policer": SENTINEL},
            ),
            Entry(
                "replication",
                {"core_set": 0, "site_set": 0, "to_controller": 1},
                "replicate",
                {"group": SENTINEL},
            ),
        ]
        self.client.write("INSERT", [multicast_group(SENTINEL, [(self.cpu_port, 0)])])
        self.client.write("INSERT", map(self.schema.entity, entries))

    def _send(self, packet: Input) -> None:
        if isinstance(packet, Frame):
            self._dataplane.send(self._ptf_device, packet.port, packet.data)
        else:
            port = 0 if packet.port is None else self.port_ids[packet.port]
            self.client.send_packet(
                self.schema.packet_out(
                    packet.data,
                    port=port,
                    tunnel=packet.tunnel,
                    vrf=packet.routed_in or packet.decapsulated_in or packet.vrf,
                    sender=packet.sender,
                    routed=packet.routed_in is not None,
                    decapsulated=packet.decapsulated_in is not None,
                )
            )

    def _drain(self, ingress_port: int | None) -> list[Output]:
        """The first sentinel takes the way in that the packets took."""
        sentinel = SENTINEL_HEADER + next(self._serial_numbers).to_bytes(24)
        if ingress_port is None:
            return [*self._drain_ports(sentinel), *self._drain_cpu(TEST_PORTS[0], sentinel)]
        return [*self._drain_cpu(ingress_port, sentinel), *self._drain_ports(sentinel)]

    def _drain_cpu(self, ingress_port: int, sentinel: bytes) -> Iterator[PacketIn]:
        self._send(Frame(ingress_port, sentinel))
        while (packet := self.client.receive_packet()).payload != sentinel:
            context = self.schema.packet_in_context(packet)
            reason = self._punt_names.get(context["reason"], str(context["reason"]))
            yield PacketIn(reason, context["interface"], context["vrf"], packet.payload)

    def _drain_ports(self, sentinel: bytes) -> Iterator[Frame]:
        for port in TEST_PORTS:
            self._send(PacketOut(sentinel, port=port))
        for port in TEST_PORTS:
            while (data := self._receive(port)) != sentinel:
                frame, identification = take_identification(Frame(port, data))
                if identification is not None:
                    self.identifications.append(identification)
                yield frame

    def _receive(self, port: int) -> bytes:
        data = self._dataplane.poll(self._ptf_device, port, timeout=PATIENCE).packet
        if data is None:
            raise RunError(f"a packet-out did not reach test port {port} in {PATIENCE:.0f} s")
        return bytes(data)


def _ingress_port(packet: Input) -> int | None:
    return packet.port if isinstance(packet, Frame) else None
