//! Arbitration, pipelines and the stream.

use std::time::Duration;

use mvpn_p4runtime::Match::Exact;
use mvpn_p4runtime::{Code, Error, Event, MAX_BATCH_LEN, Options, Role, Session, WriteError};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::fixture::{self, Handles, Test};
use crate::harness::{Bench, COOKIE, ELECTION_ID, EMBEDDED, Process};

on_both_switches!(
    primacy_is_lost_and_regained,
    an_election_id_serves_one_controller,
    a_new_switch_has_no_pipeline,
    a_pipeline_reads_back_and_empties_the_tables,
    a_dead_switch_closes_the_session_and_leaves_writes_unknown,
    unread_packets_are_counted_and_do_not_hold_up_writes,
);

fn inserts(p4: &Handles, count: usize) -> impl Iterator<Item = mvpn_p4runtime::Update> {
    let action = p4.answer.call(&[1]).unwrap();
    (0..count as u128).map(move |b| {
        p4.by_value
            .key(&[Exact(0), Exact(b)])
            .unwrap()
            .insert(&action)
    })
}

fn refusal(outcome: &Result<(), WriteError>) -> Option<Code> {
    match outcome {
        Err(WriteError::Refused(error)) => error.code(),
        _ => None,
    }
}

fn signal(process: &Process, signal: Signal) {
    kill(Pid::from_raw(process.child.id().unwrap() as i32), signal).unwrap();
}

async fn primacy_is_lost_and_regained(program: &str) {
    let (mut bench, p4) = Bench::start(program).await;
    assert_eq!(bench.session.role(), Role::Primary);
    let lower = bench.process.connect(ELECTION_ID - 1).await;
    assert_eq!(lower.role(), Role::Backup);

    let higher = bench.process.connect(1 << 64).await;
    assert_eq!(higher.role(), Role::Primary);
    assert_eq!(
        bench.session.next_event().await,
        Event::RoleChanged(Role::Backup)
    );
    let outcomes = bench.client.write(inserts(&p4, MAX_BATCH_LEN + 1)).await;
    assert_eq!(refusal(&outcomes[0]), Some(Code::PermissionDenied));
    assert_eq!(outcomes[MAX_BATCH_LEN..], [Err(WriteError::NotSent)]);
    let pushed = bench
        .client
        .set_pipeline(&fixture::schema(), fixture::JSON, 0)
        .await;
    assert_eq!(pushed.unwrap_err().code(), Some(Code::PermissionDenied));
    assert_eq!(bench.read(p4.by_value.query()).await, []);

    let _leftover_client = higher.client().clone();
    drop(higher);
    assert_eq!(
        bench.session.next_event().await,
        Event::RoleChanged(Role::Primary)
    );
    bench.apply(inserts(&p4, 1)).await;
    bench.expect_silence().await;
}

async fn an_election_id_serves_one_controller(program: &str) {
    let (bench, _) = Bench::start(program).await;
    let twin = Session::connect(&bench.process.options(ELECTION_ID)).await;
    assert_eq!(twin.unwrap_err().code(), Some(Code::InvalidArgument));
}

async fn a_new_switch_has_no_pipeline(program: &str) {
    let process = Process::start(program, &[]).await;
    let session = process.connect(1).await;
    let (client, p4) = (session.client(), fixture::handles());
    assert_eq!(client.pipeline_cookie().await, Ok(None));
    assert_eq!(client.pipeline().await, Ok(None));
    let outcomes = client.write(inserts(&p4, 1)).await;
    assert_eq!(refusal(&outcomes[0]), Some(Code::FailedPrecondition));
    let read = client.read_all(vec![p4.by_value.query()]).await;
    assert_eq!(read.unwrap_err().code(), Some(Code::FailedPrecondition));

    let pushed = client
        .set_pipeline(&fixture::schema(), b"{ not JSON", 1)
        .await;
    assert_eq!(pushed.unwrap_err().code(), Some(Code::Unknown));
    assert_eq!(client.pipeline().await, Ok(None));
}

async fn a_pipeline_reads_back_and_empties_the_tables(program: &str) {
    let (bench, p4) = Bench::start(program).await;
    assert_eq!(bench.client.pipeline_cookie().await, Ok(Some(COOKIE)));
    let config = bench.client.pipeline().await.unwrap().unwrap();
    assert_eq!(config.p4info.as_ref(), Some(fixture::schema().p4info()));
    assert_eq!(config.p4_device_config, fixture::JSON);

    bench.apply(inserts(&p4, 3)).await;
    bench
        .client
        .set_pipeline(&fixture::schema(), fixture::JSON, 2)
        .await
        .unwrap();
    assert_eq!(bench.client.pipeline_cookie().await, Ok(Some(2)));
    assert_eq!(bench.read(p4.by_value.query()).await, []);
}

async fn a_dead_switch_closes_the_session_and_leaves_writes_unknown(program: &str) {
    let (mut bench, p4) = Bench::start(program).await;
    bench.process.child.kill().await.unwrap();
    for _ in 0..2 {
        assert!(matches!(bench.session.next_event().await, Event::Closed(_)));
    }
    assert_eq!(bench.packets.recv().await, None);
    let outcomes = bench.client.write(inserts(&p4, 1)).await;
    assert!(matches!(outcomes[..], [Err(WriteError::Unknown(_))]));
    let again = Session::connect(&bench.process.options(1)).await;
    assert!(matches!(again, Err(Error::Connect { .. })));
}

async fn unread_packets_are_counted_and_do_not_hold_up_writes(program: &str) {
    let (bench, p4) = Bench::start(program).await;
    let options = Options {
        packet_queue_len: 2,
        ..bench.process.options(ELECTION_ID + 1)
    };
    let (session, packets) = Session::connect(&options).await.unwrap();
    let client = session.client();
    let echo = p4
        .request
        .packet_out(&[Test::Echo as u128, 0, 0], vec![0; 1000])
        .unwrap();

    // Nothing else runs on this thread until the test awaits, so the third packet finds no room.
    (0..3).for_each(|_| client.send_packet(echo.clone()));
    assert_eq!(client.losses().packets_out, 1);
    while client.losses().packets_in < 200 {
        client.send_packet(echo.clone());
        client.pipeline_cookie().await.unwrap();
    }
    assert_eq!(packets.len(), 2);
    assert_eq!(client.write(inserts(&p4, 1)).await, [Ok(())]);
}

#[tokio::test]
async fn a_stalled_switch_times_out() {
    let (bench, p4) = Bench::start(EMBEDDED).await;
    let timeout = Duration::from_millis(100);
    let mut options = bench.process.options(ELECTION_ID + 1);
    options.request_timeout = timeout;
    let (session, _) = Session::connect(&options).await.unwrap();

    signal(&bench.process, Signal::SIGSTOP);
    let outcomes = session.client().write(inserts(&p4, 1)).await;
    assert_eq!(
        outcomes,
        [Err(WriteError::Unknown(Error::Timeout(timeout)))]
    );
    options.connect_timeout = timeout;
    assert_eq!(
        Session::connect(&options).await.unwrap_err(),
        Error::Timeout(timeout)
    );
}

#[tokio::test]
async fn a_refused_pipeline_is_explained_and_leaves_the_old_one() {
    let (mut bench, _) = Bench::start(EMBEDDED).await;
    let json = String::from_utf8_lossy(fixture::JSON).replace("csum16", "crc32");
    let pushed = bench
        .client
        .set_pipeline(&fixture::schema(), json.as_bytes(), 2)
        .await;
    assert!(
        pushed
            .unwrap_err()
            .to_string()
            .contains("`crc32` is not supported")
    );

    let mut p4info = fixture::schema().p4info().clone();
    p4info.tables[0].match_fields[0].bitwidth += 1;
    let pushed = bench
        .client
        .set_pipeline(&p4info.into(), fixture::JSON, 2)
        .await;
    assert!(
        pushed
            .unwrap_err()
            .to_string()
            .contains("match field a differs")
    );

    assert_eq!(bench.client.pipeline_cookie().await, Ok(Some(COOKIE)));
    bench.expect_silence().await;
}

#[tokio::test]
async fn another_device_is_not_found() {
    let process = Process::start(EMBEDDED, &[]).await;
    let mut options = process.options(1);
    options.device_id += 1;
    assert_eq!(
        Session::connect(&options).await.unwrap_err().code(),
        Some(Code::NotFound)
    );
}

#[tokio::test]
async fn sigterm_ends_the_switch_despite_an_open_stream() {
    let (mut bench, _) = Bench::start(EMBEDDED).await;
    signal(&bench.process, Signal::SIGTERM);
    assert!(bench.process.child.wait().await.unwrap().success());
}
