"""The base class of the tests that flood a policer."""

import time
from collections import Counter
from collections.abc import Iterable

from harness.case import PipelineTest
from harness.traffic import Frame, PacketIn


class PolicerTest(PipelineTest):
    FLOOD, BURST, RATE = 24, 4, 1

    def flood(
        self, policer: int, frame: Frame, punt: PacketIn, copies: Iterable[Frame] = ()
    ) -> tuple[int, Counter[str]]:
        """Every frame must make the copies. Returns how many punts were held back, and the drops.

        All but the first of a burst are yellow, and must pass like the green one.
        """
        start = time.monotonic()
        self.router.police(policer, cir=self.RATE, cburst=1, pir=self.RATE, pburst=self.BURST)
        outcome = self.device.run([frame] * self.FLOOD)
        # However slowly this machine runs, the meter earns tokens only for the time that passed.
        earned = int((time.monotonic() - start) * self.RATE) + 1

        passed = outcome.outputs.pop(punt, 0)
        self.assertGreaterEqual(passed, self.BURST)
        self.assertLessEqual(passed, self.BURST + earned)
        self.assertEqual(outcome.outputs, Counter(list(copies) * self.FLOOD))
        self.evidence.note_reasons(outcome)
        return self.FLOOD - passed, outcome.drops
