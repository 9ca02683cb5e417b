"""Scrapes a running mvpnd, and reads the answer with Prometheus's own parser."""

import http.client
import json
import os
import re
import signal
import socket
import sys
import time
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

ROUTER = ("10.255.0.1", 9464)
SWITCH = int(sys.argv[1])
MANUAL = Path(sys.argv[2]).read_text(encoding="utf-8")


def ask(path, method="GET"):
    connection = http.client.HTTPConnection(*ROUTER)
    connection.request(method, path)
    response = connection.getresponse()
    return response.status, response.read().decode()


def series(name, /, **labels):
    return name, frozenset(labels.items())


def scrape_when(name, is_wanted):
    while True:
        status, text = ask("/metrics")
        assert status == 200
        families = text_string_to_metric_families(text)
        samples = [sample for family in families for sample in family.samples]
        values = {series(sample.name, **sample.labels): sample.value for sample in samples}
        assert len(values) == len(samples), "a series is repeated"
        if name in values and is_wanted(values[name]):
            return values
        time.sleep(0.1)


def health():
    status, text = ask("/health")
    return status, json.loads(text)["status"]


idle = socket.create_connection(ROUTER)

# The first is a PIM hello.
values = scrape_when(series("mvpn_mdt_sent_packets_total", vrf="red"), lambda sent: sent > 0)
names = {name for name, _ in values}
documented = set(re.findall(r"`((?:mvpn|process)_\w+)`", MANUAL))
assert names == documented, names ^ documented
description = 'Zürich "a\\b"\n} 1\\u{1b}'
for n in range(1, 41):
    assert values[series("mvpn_vrf_info", vrf=f"v{n}", rd=f"1:{n}", description=description)] == 1
    assert values[series("mvpn_mroutes", vrf=f"v{n}")] == 0
assert values[series("mvpn_interface_up", vrf="global", interface="core0")] == 1
assert values[series("mvpn_bgp_neighbor_up", neighbor="10.255.0.77")] == 0
assert values[series("mvpn_switch_entries", state="installed")] > 0
assert any(
    0 < used < values["mvpn_switch_resource_capacity", labels]
    for (name, labels), used in values.items()
    if name == "mvpn_switch_resource_used"
)
assert values[series("process_resident_memory_bytes")] > 1 << 20

assert health() == (200, "degraded")
assert ask("/health", "HEAD") == (200, "")
assert ask("/")[0] == 404
assert ask("/metrics", "POST")[0] == 405

os.kill(SWITCH, signal.SIGSTOP)
values = scrape_when(series("mvpn_switch_counters_read"), lambda was_read: not was_read)
assert series("mvpn_mdt_sent_packets_total", vrf="red") not in values
os.kill(SWITCH, signal.SIGKILL)
scrape_when(series("mvpn_health_status", check="switch", status="down"), bool)
assert health() == (503, "down")

idle.settimeout(15)
assert idle.recv(1) == b"", "a client that says nothing is hung up on"
