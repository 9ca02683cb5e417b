"""Both switches must do the same with the same packets under the same tables."""

from collections.abc import Sequence
from contextlib import ExitStack
from random import Random

from random_aggregates import RandomAggregates
from random_bridges import RandomBridges
from random_packets import RandomPackets
from random_tables import RandomTables

from harness.bridges import BridgingRouter
from harness.case import ComparisonTest
from harness.evidence import Evidence
from harness.traffic import Frame, Input, Outcome

ROUNDS, PACKETS_A_ROUND, BATCH = 8, 544, 32

# What the packets must achieve for the agreement to mean something.
LEAST_FORWARDED = 0.25
LEAST_EXERCISED = 0.85


class SameFateForRandomPackets(ComparisonTest):
    def runTest(self) -> None:
        self.evidence = Evidence()
        forwarded = sum(self.run_round(f"{self.seed} {number}") for number in range(ROUNDS))

        schema, evidence = self.reference.schema, self.evidence
        reached = {
            "tables": (len(evidence.tables), len(schema.writable_tables())),
            "drop reasons": (len(evidence.drop_reasons), len(schema.drop_reasons)),
            "punt reasons": (len(evidence.punt_reasons), len(schema.punt_reasons)),
        }
        sent = ROUNDS * PACKETS_A_ROUND
        summary = ", ".join(f"{seen} of {total} {what}" for what, (seen, total) in reached.items())
        self.report(f"{sent} packets, {forwarded} copies forwarded, {summary}")
        self.assertGreater(forwarded, LEAST_FORWARDED * sent)
        for what, (seen, total) in reached.items():
            self.assertGreaterEqual(seen, int(LEAST_EXERCISED * total), what)

    def run_round(self, seed: str) -> int:
        """Returns the number of copies that left by a port."""
        with ExitStack() as stack:
            routers = [BridgingRouter(self.reference), BridgingRouter(self.embedded)]
            for router in routers:
                stack.callback(router.clear)
                random = Random(seed)
                tables = RandomTables(random, router)
                tables.install(list(self.reference.schema.punt_reasons))
                aggregates = RandomAggregates(random, router)
                aggregates.install()
                RandomBridges(random, router, aggregates).install()

            source = RandomPackets(random, tables, aggregates)
            packets = [source.next() for _ in range(PACKETS_A_ROUND)]
            # Packets that enter by one port share their sentinels.
            packets.sort(key=lambda packet: packet.port if isinstance(packet, Frame) else 0)
            outputs = [
                output
                for start in range(0, len(packets), BATCH)
                for output in self.compare(packets[start : start + BATCH]).outputs.elements()
            ]

            sample = packets[::5]
            usual = self.reference.exchange(sample)
            self.evidence.probe_actions(
                routers[0], lambda: self.reference.exchange(sample) != usual
            )
            return sum(isinstance(output, Frame) for output in outputs)

    def compare(self, packets: Sequence[Input]) -> Outcome:
        right, ours = self.reference.run(packets), self.embedded.run(packets)
        if (right, right.octets) == (ours, ours.octets):
            self.evidence.note_reasons(right)
            return right
        if len(packets) > 1:
            # The first packet that differs by itself makes the better report.
            for packet in packets:
                self.compare([packet])
        sent = "".join(f"\n  {packet}" for packet in packets)
        raise AssertionError(
            f"seed {self.seed}\nsent:{sent}"
            f"\nonly bmv2:{right.beyond(ours)}\nonly mvpn-switch:{ours.beyond(right)}"
            f"\noctets on bmv2: {dict(right.octets)}\non mvpn-switch: {dict(ours.octets)}"
        )
