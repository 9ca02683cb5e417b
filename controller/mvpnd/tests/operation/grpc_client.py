"""Uses a running mvpnd through gRPC's own Python client, which has none of our schema."""

import socket
import subprocess
from pathlib import Path

import grpc
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message_factory import MessageFactory
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

ADDRESS = "127.0.0.1:57400"
DIRECT = [("grpc.enable_http_proxy", 0)]
MOST_CLIENTS = 64


def over_tls(*files):
    credentials = grpc.ssl_channel_credentials(*(Path(name).read_bytes() for name in files))
    return grpc.secure_channel(ADDRESS, credentials, DIRECT)


def failure(channel, service=""):
    try:
        HealthStub(channel).Check(HealthCheckRequest(service=service))
    except grpc.RpcError as error:
        return error.code()
    return None


def check_reflection(channel):
    database = ProtoReflectionDescriptorDatabase(channel)
    pool = DescriptorPool(database)
    services = {name: pool.FindServiceByName(name) for name in database.get_services()}
    assert {"mvpn.v1.Management", "grpc.health.v1.Health"} <= services.keys(), services
    method = services["mvpn.v1.Daemon"].FindMethodByName("GetHealth")
    factory = MessageFactory(pool)
    parse = factory.GetPrototype(method.output_type).FromString
    call = channel.unary_unary("/mvpn.v1.Daemon/GetHealth", response_deserializer=parse)
    assert call(b"").status == "down"


def check_health_follows_the_switch(channel):
    assert failure(channel, "unknown") == grpc.StatusCode.NOT_FOUND
    changes = HealthStub(channel).Watch(HealthCheckRequest())
    assert next(changes).status == HealthCheckResponse.NOT_SERVING
    switch = subprocess.Popen(
        ["mvpn-switch", "--no-p4", "--device-id", "1", "--", "--cpu-port", "510"]
    )
    assert next(changes).status == HealthCheckResponse.SERVING
    assert HealthStub(channel).Check(HealthCheckRequest()).status == HealthCheckResponse.SERVING
    switch.kill()
    assert next(changes).status == HealthCheckResponse.NOT_SERVING


def check_clients_are_bounded():
    clients = [socket.socket(socket.AF_UNIX) for _ in range(MOST_CLIENTS + 1)]
    for client in clients:
        client.connect("socket")
    # One that is admitted gets the server's HTTP/2 settings.
    assert clients[0].recv(1) != b""
    assert clients[-1].recv(1) == b""
    for client in clients:
        client.close()


with grpc.insecure_channel("unix:socket", [("grpc.default_authority", "localhost")]) as local:
    check_reflection(local)
with over_tls("ca.pem", "alice.key", "alice.pem") as remote:
    check_reflection(remote)
    check_health_follows_the_switch(remote)
assert failure(over_tls("ca.pem")) == grpc.StatusCode.UNAVAILABLE
assert failure(grpc.insecure_channel(ADDRESS, DIRECT)) == grpc.StatusCode.UNAVAILABLE
check_clients_are_bounded()
