"""A P4Runtime session as the primary controller."""

import queue
import threading
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import grpc
from google.rpc import status_pb2
from p4.v1 import p4runtime_pb2 as p4rt
from p4.v1 import p4runtime_pb2_grpc

from harness import RunError
from harness.schema import Message
from harness.target import Target

# Seconds. Only a switch that is broken takes this long, so it can be generous.
PATIENCE = 20.0
PIPELINE_PATIENCE = 120.0

_CODE_NAMES = {code.value[0]: code.name for code in grpc.StatusCode}
_CHANNEL_OPTIONS = [
    ("grpc.max_send_message_length", -1),
    ("grpc.max_receive_message_length", -1),
    ("grpc.max_metadata_size", 1 << 20),
    ("grpc.enable_http_proxy", 0),
]


class Client:
    def __init__(self, target: Target) -> None:
        self._address = target.address
        self._device_id = target.device_id
        self._election_id = p4rt.Uint128(low=target.election_id)
        self._stub = p4runtime_pb2_grpc.P4RuntimeStub(_channel(target))
        self._outgoing: queue.Queue[Message] = queue.Queue()
        self._incoming: queue.Queue[Message | RunError] = queue.Queue()
        threading.Thread(target=self._run_stream, daemon=True).start()
        self._arbitrate()

    def set_pipeline(self, p4info: Message, device_config: bytes) -> None:
        request = p4rt.SetForwardingPipelineConfigRequest(
            device_id=self._device_id,
            election_id=self._election_id,
            action="VERIFY_AND_COMMIT",
            config={"p4info": p4info, "p4_device_config": device_config},
        )
        try:
            self._stub.SetForwardingPipelineConfig(request, timeout=PIPELINE_PATIENCE)
        except grpc.RpcError as error:
            raise RunError(f"{self._address} refused the pipeline: {_explain(error)}") from None

    def try_write(self, updates: Sequence[Message]) -> list[str]:
        """The name of each update's status code, or one name if the whole request failed."""
        request = p4rt.WriteRequest(
            device_id=self._device_id, election_id=self._election_id, updates=updates
        )
        try:
            self._stub.Write(request, timeout=PATIENCE)
        except grpc.RpcError as error:
            return _update_codes(error) or [self._code(error)]
        return ["OK"] * len(updates)

    def write(self, change: str, entities: Iterable[Message]) -> None:
        """`change` is INSERT, MODIFY or DELETE."""
        updates = [p4rt.Update(type=change, entity=entity) for entity in entities]
        for update, code in zip(updates, self.try_write(updates) if updates else [], strict=False):
            if code != "OK":
                raise AssertionError(f"the switch answered {code} to\n{update}")

    def try_read(self, queries: Sequence[Message]) -> tuple[str, list[Message]]:
        request = p4rt.ReadRequest(device_id=self._device_id, entities=queries)
        try:
            responses = list(self._stub.Read(request, timeout=PATIENCE))
        except grpc.RpcError as error:
            return self._code(error), []
        return "OK", [entity for response in responses for entity in response.entities]

    def read(self, queries: Sequence[Message]) -> list[Message]:
        code, entities = self.try_read(queries)
        if code != "OK":
            raise AssertionError(f"the switch answered {code} to a read of\n{queries}")
        return entities

    def send_packet(self, packet: Message) -> None:
        self._outgoing.put(p4rt.StreamMessageRequest(packet=packet))

    def receive_packet(self) -> Message:
        return self._receive("packet")

    def _arbitrate(self) -> None:
        claim = {"device_id": self._device_id, "election_id": self._election_id}
        self._outgoing.put(p4rt.StreamMessageRequest(arbitration=claim))
        answer = self._receive("arbitration")
        if answer.status.code:
            raise RunError(
                f"{self._address} has had a controller with election id {answer.election_id.low}:"
                " stop it, and give a higher --election-id"
            )

    def _receive(self, kind: str) -> Message:
        try:
            response = self._incoming.get(timeout=PATIENCE)
        except queue.Empty:
            raise RunError(f"{self._address} sent no {kind} in {PATIENCE:.0f} s") from None
        if isinstance(response, RunError):
            raise response
        if not response.HasField(kind):
            raise RunError(f"{self._address} sent this where {kind} was due:\n{response}")
        return getattr(response, kind)

    def _run_stream(self) -> None:
        try:
            for response in self._stub.StreamChannel(iter(self._outgoing.get, None)):
                self._incoming.put(response)
        except grpc.RpcError as error:
            self._incoming.put(RunError(f"no stream to {self._address}: {_explain(error)}"))

    def _code(self, error: grpc.RpcError) -> str:
        if error.code() in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED):
            raise RunError(f"lost {self._address}: {_explain(error)}")
        return error.code().name


def _channel(target: Target) -> grpc.Channel:
    tls = target.tls
    if tls is None:
        return grpc.insecure_channel(target.address, _CHANNEL_OPTIONS)
    files = (
        Path(path).read_bytes() if path else None for path in (tls.ca, tls.key, tls.certificate)
    )
    name = [("grpc.ssl_target_name_override", tls.server_name)] if tls.server_name else []
    credentials = grpc.ssl_channel_credentials(*files)
    return grpc.secure_channel(target.address, credentials, [*_CHANNEL_OPTIONS, *name])


def _explain(error: grpc.RpcError) -> str:
    return f"{error.code().name}: {error.details()}"


def _update_codes(error: Any) -> list[str]:
    details = dict(error.trailing_metadata() or ()).get("grpc-status-details-bin", b"")
    return [
        _CODE_NAMES[p4rt.Error.FromString(detail.value).canonical_code]
        for detail in status_pb2.Status.FromString(details).details
    ]
