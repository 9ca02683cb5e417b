//! A switch process, and a primary controller that has loaded the fixture into it.

use std::process::Stdio;
use std::time::Duration;

use mvpn_p4runtime::{
    Client, Code, Entity, Options, PacketIn, Record, Session, Update, WriteError,
};
use tokio::net::{TcpSocket, TcpStream};
use tokio::process::{Child, Command};
use tokio::sync::mpsc;

use crate::fixture::{self, CPU_PORT, Handles, Test};

pub(crate) const EMBEDDED: &str = env!("CARGO_BIN_EXE_mvpn-switch");
pub(crate) const BMV2: &str = "simple_switch_grpc";
pub(crate) const DEVICE_ID: u64 = 7;
pub(crate) const ELECTION_ID: u128 = 10;
pub(crate) const COOKIE: u64 = 0xc00c1e;
pub(crate) const MAX_GROUPS: u32 = 4;
pub(crate) const MAX_NODES: u32 = 8;

pub(crate) async fn patiently(test: impl Future<Output = ()>) {
    let finished = tokio::time::timeout(Duration::from_secs(60), test).await;
    finished.expect("the test ends in time");
}

pub(crate) struct Process {
    pub(crate) child: Child,
    pub(crate) address: String,
}

impl Process {
    /// Returns once the switch is listening.
    pub(crate) async fn start(program: &str, arguments: &[&str]) -> Self {
        // A bound socket keeps the port from other tests, and lets a listener share it.
        let reservation = TcpSocket::new_v4().unwrap();
        reservation.set_reuseaddr(true).unwrap();
        reservation.bind("127.0.0.1:0".parse().unwrap()).unwrap();
        let address = reservation.local_addr().unwrap().to_string();

        let target_options = format!(
            "-- --grpc-server-addr {address} --cpu-port {CPU_PORT} \
             --max-mc-groups {MAX_GROUPS} --max-l1-entries {MAX_NODES}"
        );
        let mut child = Command::new(program)
            .args(["--no-p4", "--device-id", &DEVICE_ID.to_string()])
            .args(arguments)
            .args(target_options.split(' '))
            .stdout(Stdio::null())
            .kill_on_drop(true)
            .spawn()
            .expect("the switch is installed");
        let mut attempts = tokio::time::interval(Duration::from_millis(10));
        while TcpStream::connect(&address).await.is_err() {
            assert_eq!(child.try_wait().unwrap(), None, "{program} ended");
            attempts.tick().await;
        }
        Self { child, address }
    }

    pub(crate) fn options(&self, election_id: u128) -> Options {
        Options::new(&self.address, DEVICE_ID, election_id)
    }

    pub(crate) async fn connect(&self, election_id: u128) -> Session {
        Session::connect(&self.options(election_id))
            .await
            .unwrap()
            .0
    }
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Reply {
    pub(crate) remark: u128,
    pub(crate) result: u128,
    pub(crate) payload: Vec<u8>,
}

pub(crate) struct Bench {
    pub(crate) process: Process,
    pub(crate) session: Session,
    pub(crate) packets: mpsc::Receiver<PacketIn>,
    pub(crate) client: Client,
}

impl Bench {
    pub(crate) async fn start(program: &str) -> (Self, Handles) {
        Self::on(Process::start(program, &[]).await).await
    }

    pub(crate) async fn on(process: Process) -> (Self, Handles) {
        let (session, packets) = Session::connect(&process.options(ELECTION_ID))
            .await
            .unwrap();
        let client = session.client().clone();
        client
            .set_pipeline(&fixture::schema(), fixture::JSON, COOKIE)
            .await
            .unwrap();
        let bench = Self {
            process,
            session,
            packets,
            client,
        };
        (bench, fixture::handles())
    }

    /// Writes one update and returns its status code.
    pub(crate) async fn write(&self, update: Update) -> Code {
        match self.client.write([update]).await.as_slice() {
            [Ok(())] => Code::Ok,
            [Err(WriteError::Rejected { code, .. })] => *code,
            other => panic!("{other:?}"),
        }
    }

    pub(crate) async fn apply(&self, updates: impl IntoIterator<Item = Update>) {
        for outcome in self.client.write(updates).await {
            outcome.unwrap();
        }
    }

    pub(crate) async fn read(&self, query: Entity) -> Vec<Record> {
        self.client.read_all(vec![query]).await.unwrap()
    }

    pub(crate) async fn read_error(&self, query: Entity) -> Code {
        self.client
            .read_all(vec![query])
            .await
            .unwrap_err()
            .code()
            .unwrap()
    }

    pub(crate) fn send(&self, test: Test, a: u128, b: u128, payload: &[u8]) {
        let request = fixture::handles().request;
        let packet = request.packet_out(&[test as u128, a, b], payload.to_vec());
        self.client.send_packet(packet.unwrap());
    }

    pub(crate) async fn receive(&mut self) -> Reply {
        let packet = self.packets.recv().await.unwrap();
        let [remark, result] = fixture::handles().reply.values(&packet).unwrap();
        Reply {
            remark,
            result,
            payload: packet.payload,
        }
    }

    /// Returns the remark and the result of the reply.
    pub(crate) async fn ask(&mut self, test: Test, a: u128, b: u128) -> (u128, u128) {
        self.send(test, a, b, b"payload");
        let reply = self.receive().await;
        assert_eq!(reply.payload, b"payload");
        (reply.remark, reply.result)
    }

    /// Packets keep their order, so nothing else is coming if a fresh echo is next.
    pub(crate) async fn expect_silence(&mut self) {
        self.send(Test::Echo, 0, 0, b"marker");
        assert_eq!(self.receive().await.payload, b"marker");
    }
}
