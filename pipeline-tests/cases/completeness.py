"""Fails when the pipeline has something that no test has exercised. It runs after all others."""

from ptf.testutils import nonstandard

from harness.case import PipelineTest


@nonstandard
class EveryTable(PipelineTest):
    def runTest(self):
        self.assertEqual(self.evidence.missing_tables(self.device.schema), [])


@nonstandard
class EveryAction(PipelineTest):
    def runTest(self):
        self.assertEqual(self.evidence.missing_actions(self.device.schema), [])


@nonstandard
class EveryDropReason(PipelineTest):
    def runTest(self):
        self.assertEqual(self.evidence.missing_drop_reasons(self.device.schema), [])


@nonstandard
class EveryPuntReason(PipelineTest):
    def runTest(self):
        self.assertEqual(self.evidence.missing_punt_reasons(self.device.schema), [])
