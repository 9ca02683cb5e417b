//! Frames on real interfaces, in a user and network namespace of the test's own.

use std::process::Command;
use std::time::Duration;
use std::{env, thread};

use mvpn_linux::{AsyncPacketSocket, MAX_FRAME_LEN, PacketSocket};
use mvpn_p4runtime::{MulticastGroup, Replica};

use crate::fixture::{self, Test};
use crate::harness::{Bench, EMBEDDED, Process};

on_both_switches!(frames_cross_veth_pairs_and_outlive_an_outage);

/// Unless the calling test is in its namespaces already, runs it again there.
fn ran_in_new_namespaces() -> bool {
    const INSIDE: &str = "MVPN_TEST_IN_NAMESPACE";
    if env::var_os(INSIDE).is_some() {
        return false;
    }
    let output = Command::new("unshare")
        .args(["--user", "--map-root-user", "--net"])
        .arg(env::current_exe().unwrap())
        .args([
            "--include-ignored",
            "--exact",
            thread::current().name().unwrap(),
        ])
        .env(INSIDE, "1")
        .output()
        .expect("util-linux is installed");
    assert!(
        String::from_utf8_lossy(&output.stdout).contains(" 1 passed"),
        "{output:?}"
    );
    true
}

fn ip(arguments: &str) {
    let path = format!("{}:/usr/sbin:/sbin", env::var("PATH").unwrap());
    let status = Command::new("ip")
        .env("PATH", path)
        .args(arguments.split(' '))
        .status();
    assert!(
        status.expect("iproute2 is installed").success(),
        "ip {arguments}"
    );
}

/// Makes the interface `portN`, and returns a socket on its far end.
fn cable(port: u32) -> AsyncPacketSocket {
    ip(&format!(
        "link add port{port} type veth peer name host{port}"
    ));
    ip(&format!("link set port{port} up"));
    ip(&format!("link set host{port} up"));
    AsyncPacketSocket::new(PacketSocket::open(&format!("host{port}")).unwrap()).unwrap()
}

/// Tagged, so that it arrives whole only if the switch puts back what the kernel takes out.
fn frame(fill: u8) -> Vec<u8> {
    [&[2; 12][..], &[0x81, 0, 0, 5, 0x88, 0xb5], &[fill; 46]].concat()
}

/// Skips whatever else the kernel sends on a new link.
async fn arrival(host: &AsyncPacketSocket, frame: &[u8]) {
    let mut buffer = vec![0; MAX_FRAME_LEN];
    loop {
        let len = host.recv(&mut buffer).await.unwrap();
        if buffer[..len] == *frame {
            return;
        }
    }
}

/// Repeats a frame until it is punted, since a link takes a moment to come up. Returns its port.
async fn punt(bench: &mut Bench, host: &AsyncPacketSocket, frame: &[u8]) -> u128 {
    let schema = fixture::schema();
    let header = schema.resolve(|names| names.packet_header("packet_in", &[("ingress_port", 9)]));
    loop {
        host.send(frame).ok();
        let packet = tokio::time::timeout(Duration::from_millis(200), bench.packets.recv()).await;
        if let Some(packet) = packet
            .ok()
            .flatten()
            .filter(|packet| packet.payload == frame)
        {
            return header.unwrap().values::<1>(&packet).unwrap()[0];
        }
    }
}

async fn frames_cross_veth_pairs_and_outlive_an_outage(program: &str) {
    if ran_in_new_namespaces() {
        return;
    }
    ip("link set lo up");
    let hosts = [cable(1), cable(2)];
    let process = Process::start(program, &["-i", "1@port1", "-i", "2@port2"]).await;
    let (mut bench, _) = Bench::on(process).await;
    assert_eq!(punt(&mut bench, &hosts[0], &frame(1)).await, 1);
    assert_eq!(punt(&mut bench, &hosts[1], &frame(2)).await, 2);

    bench.send(Test::Transmit, 2, 0, &frame(3));
    arrival(&hosts[1], &frame(3)).await;

    let replicas = [1, 2].map(|port| Replica { port, instance: 0 }).into();
    bench
        .apply([MulticastGroup { id: 1, replicas }.insert()])
        .await;
    bench.send(Test::Transmit, 0, 1, &frame(4));
    for host in &hosts {
        arrival(host, &frame(4)).await;
    }

    ip("link set port1 down");
    bench.send(Test::Transmit, 0, 1, &frame(5));
    arrival(&hosts[1], &frame(5)).await;
    ip("link set port1 up");
    assert_eq!(punt(&mut bench, &hosts[0], &frame(6)).await, 1);
}

#[test]
fn bad_ports_are_explained() {
    for (arguments, explanation) in [
        ("-i port1", "expected PORT@NAME"),
        ("-i 512@port1", "below 512"),
        ("-i 1@no-such-link", "cannot attach no-such-link"),
        ("-i 5@port1 -- --cpu-port 5", "port 5 is the CPU port"),
        ("-- --cpu-port 0", "--cpu-port"),
    ] {
        let output = Command::new(EMBEDDED)
            .arg("--no-p4")
            .args(arguments.split(' '))
            .output();
        let output = output.unwrap();
        assert!(!output.status.success());
        assert!(
            String::from_utf8_lossy(&output.stderr).contains(explanation),
            "{output:?}"
        );
    }
}
