//! Packet sockets on a veth pair, each test in a user and network namespace of its own.

#![allow(clippy::unwrap_used, clippy::expect_used)]

use std::io::ErrorKind;
use std::net::UdpSocket;
use std::os::fd::AsFd;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, thread};

use mvpn_linux::{MAX_FRAME_LEN, PacketSocket, disable_offloads};
use nix::poll::{PollFd, PollFlags, poll};

const PATIENCE: Duration = Duration::from_secs(10);

/// Runs the calling test again in new namespaces, where it gets sockets on `left` and `right`.
fn on_veth_pair(test: impl FnOnce(PacketSocket, PacketSocket)) {
    const INSIDE: &str = "MVPN_TEST_IN_NAMESPACE";
    if env::var_os(INSIDE).is_none() {
        let output = Command::new("unshare")
            .args(["--user", "--map-root-user", "--net"])
            .arg(env::current_exe().unwrap())
            .args(["--exact", thread::current().name().unwrap()])
            .env(INSIDE, "1")
            .output()
            .expect("util-linux is installed");
        let report = String::from_utf8_lossy(&output.stdout);
        assert!(report.contains(" 1 passed"), "{output:?}");
        return;
    }
    ip("link add left type veth peer name right");
    for end in ["left", "right"] {
        // Without an address IPv6 stays silent. A kernel without IPv6 refuses, and is silent too.
        try_ip(&format!("link set {end} addrgenmode none"));
        ip(&format!("link set {end} up"));
    }
    let left = PacketSocket::open("left").unwrap();
    let right = PacketSocket::open("right").unwrap();
    await_link(&left, &right);
    test(left, right);
}

fn try_ip(arguments: &str) -> bool {
    let path = format!("{}:/usr/sbin:/sbin", env::var("PATH").unwrap());
    let mut command = Command::new("ip");
    command.env("PATH", path).args(arguments.split(' '));
    command.status().expect("iproute2 is installed").success()
}

fn ip(arguments: &str) {
    assert!(try_ip(arguments), "ip {arguments}");
}

/// The kernel drops frames for a moment after a link comes up.
fn await_link(from: &PacketSocket, to: &PacketSocket) {
    let deadline = Instant::now() + PATIENCE;
    while from.send(&frame(&[], 46)).is_err() || receive_within(to, 200).is_none() {
        assert!(Instant::now() < deadline, "the link stayed down");
    }
}

fn frame(tags: &[u8], payload_len: usize) -> Vec<u8> {
    let addresses = [2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2];
    [&addresses, tags, &[0x88, 0xb5], &vec![0xa5; payload_len]].concat()
}

fn receive_within(socket: &PacketSocket, millis: u16) -> Option<Vec<u8>> {
    let mut buffer = vec![0; MAX_FRAME_LEN];
    poll(
        &mut [PollFd::new(socket.as_fd(), PollFlags::POLLIN)],
        millis,
    )
    .unwrap();
    let len = socket.recv(&mut buffer).ok()?;
    Some(buffer[..len].to_vec())
}

fn receive(socket: &PacketSocket) -> Vec<u8> {
    receive_within(socket, PATIENCE.as_millis() as u16).expect("a frame")
}

#[test]
fn frames_arrive_with_their_tags() {
    on_veth_pair(|left, right| {
        right.set_promiscuous().unwrap();
        let tags: [&[u8]; 4] = [
            &[],
            &[0x81, 0, 0xa0, 100],
            &[0x81, 0, 0, 0],
            &[0x88, 0xa8, 0, 5, 0x81, 0, 0, 6],
        ];
        for tags in tags {
            left.send(&frame(tags, 46)).unwrap();
            assert_eq!(receive(&right), frame(tags, 46));
        }
    });
}

#[test]
fn outgoing_frames_are_not_received() {
    on_veth_pair(|left, right| {
        let bystander = PacketSocket::open("left").unwrap();
        left.send(&frame(&[], 50)).unwrap();
        assert_eq!(receive(&right), frame(&[], 50));
        for socket in [left, bystander] {
            let error = socket.recv(&mut [0; 100]).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::WouldBlock);
        }
    });
}

#[test]
fn a_frame_longer_than_the_buffer_is_skipped() {
    on_veth_pair(|left, right| {
        let witness = PacketSocket::open("right").unwrap();
        for frame in [frame(&[], 500), frame(&[0x81, 0, 0, 1], 46), frame(&[], 46)] {
            left.send(&frame).unwrap();
            assert_eq!(receive(&witness), frame);
        }
        let mut buffer = [0; 60];
        assert_eq!(right.recv(&mut buffer).unwrap(), 60);
        assert_eq!(buffer[..], frame(&[], 46));
    });
}

#[test]
fn sockets_outlive_a_link_outage() {
    on_veth_pair(|left, right| {
        ip("link set left down");
        assert!(left.send(&frame(&[], 46)).is_err());
        ip("link set left up");
        await_link(&right, &left);
        await_link(&left, &right);
    });
}

#[test]
fn without_offloads_the_peer_reads_finished_checksums() {
    on_veth_pair(|_, right| {
        disable_offloads("left").unwrap();
        ip("address add 192.0.2.1/24 dev left");
        ip("neighbour add 192.0.2.2 lladdr 02:00:00:00:00:02 dev left");
        let sender = UdpSocket::bind("192.0.2.1:0").unwrap();
        sender.send_to(b"even", "192.0.2.2:9").unwrap();

        let frame = receive(&right);
        let addresses_and_datagram = frame[26..].chunks(2);
        let words = addresses_and_datagram.map(|word| u32::from(word[0]) << 8 | u32::from(word[1]));
        let (protocol, udp_len) = (17, 12);
        assert_eq!((words.sum::<u32>() + protocol + udp_len) % 0xffff, 0);
    });
}

#[test]
fn unknown_interfaces_are_errors() {
    on_veth_pair(|_, _| {
        for name in ["absent", "", "left\0", "a-name-longer-than-linux-allows"] {
            assert!(PacketSocket::open(name).is_err(), "{name:?}");
            assert!(disable_offloads(name).is_err(), "{name:?}");
        }
    });
}
