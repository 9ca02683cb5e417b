//! Controllers that follow one another.

use std::time::Duration;

use mvpn_config::Target;
use mvpn_driver::{
    Driver, Error, Event, ForeignPipeline, Options, Program, Seat, Status, Switch, stand_by,
};
use mvpn_p4runtime::{Role, Schema, Session};
use tokio::sync::watch;
use tokio::time::timeout;

use crate::controller::{StateFile, assert_clean, proxy, settle};
use crate::foreign::P4INFO;
use crate::recovery::{contents, flow, ready, status};
use crate::server::{Kind, Server, eventually, failure};

on_both_switches!(
    a_new_process_writes_nothing_but_the_difference_and_only_when_it_resumes,
    a_switch_that_restarts_under_a_frozen_driver_is_programmed_at_once,
    a_standby_takes_over_and_the_former_primary_cannot_unseat_it,
    a_standby_takes_over_where_the_switch_promotes_nobody,
    a_standby_with_a_higher_id_deposes_the_primary_for_good,
    a_primary_whose_pipeline_does_not_load_keeps_its_place_until_it_is_deposed,
    a_primary_that_starts_slowly_and_before_its_switch_keeps_its_place,
);

/// `primary` is told the id of the controller that it waits for.
async fn standby(address: &str, id: u128, primary: watch::Sender<u128>) -> Seat {
    let report = |news: Result<u128, &Error>| _ = primary.send(news.unwrap_or(0));
    let (options, program) = (Options::new(address, 1, id), Program::v1model().unwrap());
    stand_by(options, 0, &program, ForeignPipeline::Refuse, report).await
}

async fn a_new_process_writes_nothing_but_the_difference_and_only_when_it_resumes(kind: Kind) {
    let server = Server::reserve(kind);
    let _process = server.start(&[]).await;
    let ((proxy, address), file) = (proxy(&server, 0).await, StateFile::default());
    let (switch, mut events) = file.start(Options::new(&address, 1, 5));
    switch.submit([flow(1, 2), flow(2, 3), flow(3, 3)]);
    assert!(!ready(&mut events).await);
    drop(switch);

    let before = proxy.updates();
    let (switch, mut events) = file.start(Options::new(&address, 1, 5));
    assert!(ready(&mut events).await);
    switch.submit([flow(3, 3), flow(1, 2), flow(4, 2)]);
    eventually(|| status(&switch, 1) == Some(Status::Installed)).await;
    assert_eq!(status(&switch, 4), Some(Status::Pending));
    assert!(matches!(switch.audit().await, Err(Error::Frozen)));
    assert_eq!(proxy.updates(), before);

    switch.resume();
    settle(&switch).await;
    assert_eq!(proxy.updates() - before, 2, "one flow comes and one goes");
    assert_clean(&switch).await;
}

async fn a_switch_that_restarts_under_a_frozen_driver_is_programmed_at_once(kind: Kind) {
    let (server, file) = (Server::reserve(kind), StateFile::default());
    let mut process = server.start(&[]).await;
    let (switch, mut events) = file.start(Options::new(&server.address, 1, 5));
    switch.submit([flow(1, 2), flow(2, 3)]);
    ready(&mut events).await;
    drop(switch);

    let (switch, mut events) = file.start(Options::new(&server.address, 1, 5));
    switch.submit([flow(1, 2)]);
    assert!(ready(&mut events).await);
    process.kill().await.unwrap();
    let _process = server.start(&[]).await;
    let listening = std::time::Instant::now();
    assert!(!ready(&mut events).await);
    println!("programmed {:?} after it listened", listening.elapsed());
    assert_eq!(status(&switch, 1), Some(Status::Installed));
    assert_clean(&switch).await;
}

async fn take_over(address: &str) {
    let (file, (seen, mut primary)) = (StateFile::default(), watch::channel(0));
    let (switch, mut events) = file.start(Options::new(address, 1, 5));
    switch.submit([flow(1, 2)]);
    ready(&mut events).await;
    let die = async move {
        primary.wait_for(|&id| id == 5).await.unwrap();
        assert_clean(&switch).await;
    };
    let (seat, ()) = tokio::join!(standby(address, 2, seen), die);

    let (switch, mut events) = file.start(seat);
    assert!(ready(&mut events).await);
    assert_eq!(switch.health().election_id, 6);
    let (_former, mut news) = StateFile::default().start(Options::new(address, 1, 5));
    assert!(matches!(news.recv().await, Some(Event::Deposed)));
    switch.submit([flow(1, 3)]);
    switch.resume();
    settle(&switch).await;
    assert_clean(&switch).await;
    assert!(events.try_recv().is_err());
    drop(switch);

    // With no other left, it gets in, once the switch has noticed that.
    loop {
        let (_switch, mut events) = file.start(Options::new(address, 1, 5));
        match events.recv().await {
            Some(Event::Deposed) => {}
            event => break assert!(matches!(event, Some(Event::Ready { adopted: true }))),
        }
    }
}

async fn a_standby_takes_over_and_the_former_primary_cannot_unseat_it(kind: Kind) {
    let server = Server::reserve(kind);
    let _process = server.start(&[]).await;
    take_over(&server.address).await;
}

async fn a_standby_takes_over_where_the_switch_promotes_nobody(kind: Kind) {
    let server = Server::reserve(kind);
    let _process = server.start(&[]).await;
    let (proxy, address) = proxy(&server, 0).await;
    proxy.promote_nobody();
    take_over(&address).await;
}

async fn a_standby_with_a_higher_id_deposes_the_primary_for_good(kind: Kind) {
    let server = Server::reserve(kind);
    let _process = server.start(&[]).await;
    let (switch, mut events) = StateFile::default().start(Options::new(&server.address, 1, 5));
    ready(&mut events).await;
    let before = contents(&server).await.len();

    drop(standby(&server.address, 9, watch::channel(0).0).await);
    switch.submit([flow(1, 2)]);
    assert!(matches!(events.recv().await, Some(Event::Deposed)));
    assert!(events.recv().await.is_none(), "its task has ended");
    assert!(!switch.health().connected);
    assert_eq!(contents(&server).await.len(), before);
}

async fn a_primary_whose_pipeline_does_not_load_keeps_its_place_until_it_is_deposed(kind: Kind) {
    let server = Server::reserve(kind);
    let _process = server.start(&[]).await;
    let schema = Schema::decode(P4INFO).unwrap();
    let program = Program::new(Target::Bmv2, schema, b"{".to_vec().into()).unwrap();
    let (options, driver) = (
        |id| Options::new(&server.address, 1, id),
        Driver::new(&program),
    );
    let (switch, mut events) =
        Switch::start(options(5), program, ForeignPipeline::Refuse, driver, drop);
    assert!(failure(&switch).await.contains("did not load"));

    let (mut watcher, _) = Session::connect(&options(2)).await.unwrap();
    assert_eq!(watcher.role(), Role::Backup);
    let pause_and_next_try = Duration::from_millis(1200);
    let news = timeout(pause_and_next_try, watcher.next_standing()).await;
    assert!(news.is_err(), "{news:?}");

    let _rival = Session::connect(&options(9)).await.unwrap();
    assert!(matches!(events.recv().await, Some(Event::Deposed)));
}

async fn a_primary_that_starts_slowly_and_before_its_switch_keeps_its_place(kind: Kind) {
    let server = Server::reserve(kind);
    let mut seat = Seat::from(Options::new(&server.address, 1, 5));
    let (program, foreign) = (Program::v1model().unwrap(), ForeignPipeline::Refuse);
    seat.hold(&program, foreign, async {}).await.unwrap();

    let (seen, mut primary) = watch::channel(0);
    let mut process = None;
    let slow_start = async {
        process = Some(server.start(&[]).await);
        tokio::select! {
            _ = Box::pin(standby(&server.address, 2, seen)) => panic!("the standby took over"),
            _ = primary.wait_for(|&id| id == 5) => {}
        }
    };
    seat.hold(&program, foreign, Box::pin(slow_start))
        .await
        .unwrap();
    let (switch, mut events) = StateFile::default().start(seat);
    ready(&mut events).await;
    assert_eq!(switch.health().election_id, 5);
}
