//! A switch without ports, on a loopback address of its own.

use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use mvpn_driver::Switch;
use tokio::net::{TcpSocket, TcpStream};
use tokio::process::{Child, Command};

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Embedded,
    Bmv2,
}

pub(crate) struct Server {
    kind: Kind,
    pub(crate) address: String,
    /// Keeps the port from other tests, and lets a listener share it.
    _reservation: TcpSocket,
}

impl Server {
    pub(crate) fn reserve(kind: Kind) -> Self {
        let socket = TcpSocket::new_v4().unwrap();
        socket.set_reuseaddr(true).unwrap();
        socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
        Self {
            kind,
            address: socket.local_addr().unwrap().to_string(),
            _reservation: socket,
        }
    }

    /// Returns once it listens. Dropping the result kills it.
    pub(crate) async fn start(&self, options: &[&str]) -> Child {
        let program = match self.kind {
            Kind::Bmv2 => PathBuf::from("simple_switch_grpc"),
            Kind::Embedded => std::env::current_exe()
                .unwrap()
                .parent()
                .unwrap()
                .with_file_name("mvpn-switch"),
        };
        let mut child = Command::new(program)
            .args(["--no-p4", "--device-id", "1", "--", "--cpu-port", "510"])
            .args(["--grpc-server-addr", &self.address])
            .args(options)
            .stdout(Stdio::null())
            .kill_on_drop(true)
            .spawn()
            .expect("the switch is built or installed");
        let mut attempts = tokio::time::interval(Duration::from_millis(10));
        while TcpStream::connect(&self.address).await.is_err() {
            assert_eq!(child.try_wait().unwrap(), None, "the switch ended");
            attempts.tick().await;
        }
        child
    }
}

pub(crate) async fn patiently(test: impl Future<Output = ()>) {
    let finished = tokio::time::timeout(Duration::from_secs(90), test).await;
    finished.expect("the test ends in time");
}

pub(crate) async fn eventually(holds: impl Fn() -> bool) {
    let mut checks = tokio::time::interval(Duration::from_millis(10));
    while !holds() {
        checks.tick().await;
    }
}

/// Why the driver cannot use its switch, once it has tried.
pub(crate) async fn failure(switch: &Switch) -> String {
    eventually(|| switch.health().last_error.is_some()).await;
    assert!(!switch.health().connected);
    switch.health().last_error.unwrap()
}
