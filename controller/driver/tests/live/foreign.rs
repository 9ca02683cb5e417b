//! A switch that already runs a pipeline.

use mvpn_driver::{Driver, ForeignPipeline, Options, Program, Switch};
use mvpn_p4runtime::{MulticastGroup, Record, Replica, Schema, Session};

use crate::recovery::{ready, start};
use crate::server::{Kind, Server, failure};

on_both_switches!(
    another_program_is_left_running_and_its_differences_are_named,
    another_program_is_replaced_on_request,
    another_build_of_this_program_is_replaced,
);

const OTHER_P4INFO: &[u8] = include_bytes!("../../../../bmv2-lab/switch/tests/fixture/p4info.bin");
const OTHER_JSON: &[u8] = include_bytes!("../../../../bmv2-lab/switch/tests/fixture/fixture.json");
pub(crate) const P4INFO: &[u8] = include_bytes!("../../../../p4/generated/v1model/p4info.bin");
const JSON: &[u8] = include_bytes!("../../../../p4/generated/v1model/mvpn.json");
const COOKIE: u64 = 7;

/// A controller with a lower election id than the driver's, which has loaded a pipeline.
async fn owner(server: &Server, schema: &Schema, json: &[u8]) -> Session {
    let options = Options::new(&server.address, 1, 1);
    let (session, _) = Session::connect(&options).await.unwrap();
    let loaded = session.client().set_pipeline(schema, json, COOKIE);
    loaded.await.unwrap();
    session
}

fn group() -> MulticastGroup {
    let (port, instance) = (1, 1);
    let replicas = [Replica { port, instance }].into();
    MulticastGroup { id: 9, replicas }
}

async fn groups(session: &Session) -> Vec<Record> {
    let queries = vec![MulticastGroup::query_all()];
    session.client().read_all(queries).await.unwrap()
}

async fn another_program_is_left_running_and_its_differences_are_named(kind: Kind) {
    let server = Server::reserve(kind);
    let _process = server.start(&[]).await;
    let owner = owner(&server, &Schema::decode(OTHER_P4INFO).unwrap(), OTHER_JSON).await;

    let (switch, _events) = start(Options::new(&server.address, 1, 5));
    let error = failure(&switch).await;
    let (lacking, added) = error.split_once("; it adds ").expect(&error);
    assert!(lacking.contains("replace-pipeline"), "{error}");
    assert!(lacking.contains("table customer_sg"), "{error}");
    assert!(added.contains("table by_value"), "{error}");

    // Only a primary may write.
    assert_eq!(owner.client().write([group().insert()]).await, [Ok(())]);
    assert_eq!(owner.client().pipeline_cookie().await, Ok(Some(COOKIE)));
}

async fn another_program_is_replaced_on_request(kind: Kind) {
    let server = Server::reserve(kind);
    let _process = server.start(&[]).await;
    let owner = owner(&server, &Schema::decode(OTHER_P4INFO).unwrap(), OTHER_JSON).await;
    assert_eq!(owner.client().write([group().insert()]).await, [Ok(())]);

    let options = Options::new(&server.address, 1, 5);
    let program = Program::v1model().unwrap();
    let driver = Driver::new(&program);
    let (_switch, mut events) =
        Switch::start(options, program, ForeignPipeline::Replace, driver, drop);
    ready(&mut events).await;
    let running = owner.client().running().await.unwrap().unwrap();
    assert_eq!(running.schema.name(), "p4mvpn");
    assert_eq!(groups(&owner).await, []);
}

async fn another_build_of_this_program_is_replaced(kind: Kind) {
    let server = Server::reserve(kind);
    let _process = server.start(&[]).await;
    let ours = Schema::decode(P4INFO).unwrap();
    let mut older = ours.p4info().clone();
    older.counters.pop();
    let owner = owner(&server, &older.into(), JSON).await;

    let (_switch, mut events) = start(Options::new(&server.address, 1, 5));
    ready(&mut events).await;
    let running = owner.client().running().await.unwrap().unwrap();
    assert_eq!(running.schema.differences_from(&ours), None);
}
