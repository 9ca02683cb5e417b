"""The base classes of the PTF tests."""

import functools
import os
import sys
import time
import unittest
from collections import Counter
from collections.abc import Iterable
from typing import ClassVar

import ptf
from ptf import testutils
from ptf.base_tests import BaseTest

from harness import RunError, target
from harness.bridges import BridgingRouter
from harness.device import Device
from harness.evidence import Evidence
from harness.network import INTERFACES
from harness.schema import Entry
from harness.suite import TARGETS_VARIABLE
from harness.traffic import Input, Outcome, Output

# Seconds that a chip's counters may lag behind its packets.
COUNTER_LAG = 3.0


@functools.cache
def devices() -> list[Device]:
    """The switches that the runner named, each with the pipeline freshly loaded."""
    targets = target.from_json(os.environ[TARGETS_VARIABLE])
    return [Device(each, ptf.dataplane_instance, number) for number, each in enumerate(targets)]


class SwitchTest(BaseTest):
    """Ends the run once a switch is lost, as every later test would only time out."""

    def run(self, result: unittest.TestResult | None = None) -> None:
        result = result or self.defaultTestResult()
        super().run(result)  # type: ignore[no-untyped-call]
        if any(f"{RunError.__name__}: " in trace for _, trace in result.errors):
            print("The remaining tests are not run.", file=sys.stderr)
            result.stop()


class ComparisonTest(SwitchTest):
    """bmv2 is the reference: where the two differ, it is right."""

    def setUp(self) -> None:
        super().setUp()  # type: ignore[no-untyped-call]
        self.reference, self.embedded = devices()
        self.seed: int = testutils.test_param_get("seed")

    def report(self, summary: str) -> None:
        print(f"\n  seed {self.seed}: {summary}", file=sys.stderr)


class PipelineTest(SwitchTest):
    """Starts from a router that has its interfaces and nothing else."""

    evidence: ClassVar[Evidence] = Evidence()
    # A table with constant entries cannot be emptied to see that it matters, so its tests name it.
    constant_table: ClassVar[str | None] = None

    def setUp(self) -> None:
        super().setUp()  # type: ignore[no-untyped-call]
        (self.device,) = devices()
        self.router = BridgingRouter(self.device)
        self.addCleanup(self.router.clear)
        for interface in INTERFACES:
            self.router.interface(interface)

    def check(
        self,
        packet: Input,
        *outputs: Output,
        counted: Iterable[Entry] = (),
        drop: str | None = None,
        egress_drops: Iterable[str] = (),
    ) -> Outcome:
        """Sends a packet. Exactly these outputs must follow, and exactly these counters move.

        Ingress counts at most one `drop` for a packet, and egress one for each copy it drops.
        """
        expected = Outcome(Counter(outputs), packets=Counter(map(self.counter_name, counted)))
        expected.drops.update(f"egress {reason}" for reason in egress_drops)
        expected.drops.update([f"ingress {drop}"] if drop else [])

        outcome = self.observe(packet, expected)
        if outcome != expected:
            self.fail(
                f"\nsent:\n  {packet}"
                f"\nmissing:{expected.beyond(outcome)}\nunexpected:{outcome.beyond(expected)}"
            )

        self.evidence.note_reasons(outcome)
        self.evidence.tables.update([self.constant_table] if self.constant_table else [])
        self.evidence.probe_actions(
            self.router, lambda: self.device.exchange([packet]) != outcome.outputs
        )
        return outcome

    def observe(self, packet: Input, expected: Outcome) -> Outcome:
        before = self.device.read_counters()
        outputs = self.device.exchange([packet])
        deadline = time.monotonic() + COUNTER_LAG
        while True:
            outcome = self.device.outcome_since(before, outputs)
            if outcome == expected or outputs != expected.outputs or time.monotonic() > deadline:
                return outcome
            time.sleep(0.05)

    def counter_name(self, entry: Entry) -> str:
        return self.device.counter_name(self.device.schema.entity(entry).table_entry)
