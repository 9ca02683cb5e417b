//! The driver under a P4Info whose tables are small and whose ids are narrow.

use std::net::Ipv4Addr;

use mvpn_config::{Config, Target};
use mvpn_driver::{Program, Status};
use mvpn_intent::{Change, Intent, InterfaceId, NextHop, RouteAction, Subject, VrfId};
use mvpn_p4runtime::proto::config::{P4Info, Table};
use mvpn_p4runtime::{Code, Schema, WriteError};

use crate::shortage::refusal;
use crate::switch::{P4INFO, Switch};

pub(crate) fn table<'a>(p4info: &'a mut P4Info, alias: &str) -> &'a mut Table {
    let mut tables = p4info.tables.iter_mut();
    let table = tables.find(|it| it.preamble.as_ref().unwrap().alias == alias);
    table.unwrap()
}

pub(crate) fn program(shrink: impl FnOnce(&mut P4Info)) -> Program {
    let mut p4info = Schema::decode(P4INFO).unwrap().p4info().clone();
    shrink(&mut p4info);
    Program::new(Target::Bmv2, p4info.into(), Vec::new().into()).unwrap()
}

/// Its device has the full sizes, so only the driver can refuse.
pub(crate) fn switch(shrink: impl FnOnce(&mut P4Info)) -> Switch {
    Switch::new(&program(shrink))
}

fn host(number: u8) -> Ipv4Addr {
    Ipv4Addr::new(10, 0, 0, number)
}

fn route(number: u8, action: RouteAction) -> Change {
    Change::Set(Intent::Route(VrfId(1), host(number).into(), action))
}

fn subject(number: u8) -> Subject {
    Subject::Route(VrfId(1), host(number).into())
}

#[test]
fn a_full_table_is_not_written_to_until_an_entry_has_left_it() {
    let mut switch = switch(|p4info| table(p4info, "unicast_route").size = 2);
    (1..=3).for_each(|number| switch.driver.submit(route(number, RouteAction::Glean)));
    assert_eq!(switch.converge(), 2);
    let full = refusal(&switch, subject(3));
    assert_eq!(
        full.to_string(),
        "table unicast_route is full, with 2 entries"
    );
    assert!(full.lacks_room());

    let usage = switch.driver.usage();
    let routes = usage.iter().find(|it| it.name == "unicast_route").unwrap();
    assert_eq!((routes.used, routes.capacity), (2, 2));

    switch.reconnect();
    switch.driver.submit(route(1, RouteAction::Discard));
    assert_eq!(switch.converge(), 1, "a change needs no room");

    switch.driver.submit(Change::Remove(subject(2)));
    assert_eq!(switch.converge(), 2);
    assert_eq!(switch.driver.status(subject(3)), Some(Status::Installed));
}

#[test]
fn an_insert_that_the_switch_refuses_takes_no_room() {
    let mut switch = switch(|p4info| table(p4info, "unicast_route").size = 1);
    switch.driver.submit(route(1, RouteAction::Glean));
    switch.driver.poll_updates().unwrap();
    let (code, message) = (Code::ResourceExhausted, String::new());
    let refusal = Err(WriteError::Rejected { code, message });
    switch.driver.handle_outcomes(vec![refusal]).unwrap();
    switch.driver.retry();
    assert_eq!(switch.converge(), 1);
}

#[test]
fn ids_end_where_their_narrowest_field_does() {
    let mut switch = switch(|p4info| table(p4info, "next_hop").match_fields[0].bitwidth = 2);
    for number in 1..=4 {
        let (interface, address) = (InterfaceId(1), host(number));
        let forward = RouteAction::Forward(NextHop { interface, address });
        switch.driver.submit(route(number, forward));
    }
    assert_eq!(switch.converge(), 3);
    assert_eq!(
        refusal(&switch, subject(4)).to_string(),
        "no next hop id is free"
    );
}

#[test]
fn a_configuration_is_checked_against_sizes_and_widths() {
    let example = include_bytes!("../../../../examples/pe.toml");
    let config = Config::parse("pe.toml", example).unwrap();
    let small = program(|p4info| {
        table(p4info, "customer_sg").match_fields[0].bitwidth = 1;
        table(p4info, "router_mac").size = 2;
        table(p4info, "encapsulation").size = 1;
    });
    assert_eq!(
        small.faults_in(&config),
        [
            "there are 2 VRFs; the bmv2 pipeline holds 1",
            "there are 3 interfaces; the bmv2 pipeline holds 2",
            "there are 2 Default MDTs; the bmv2 pipeline holds 1",
        ]
    );
}

#[test]
fn instances_and_circuits_count_with_vrfs_and_interfaces() {
    let mut text = include_str!("../../../../examples/pe.toml").replace("mtu = 1528", "mtu = 1550");
    text += "[[bgp.neighbor]]\naddress = '10.255.0.9'\nfamilies = ['vpls', 'mvpn']\n";
    for (number, port) in [(1, 3), (2, 511)] {
        text += &format!(
            "[[vpls]]\nname = 'lan{number}'\nrd = '1:{number}'\nroute-target = '1:{number}'\n\
             ve-id = 1\nmac-limit = 600\nsnooping.limit = 100\n\
             [[circuit]]\nname = 'ac{number}'\nvpls = 'lan{number}'\nport = {port}\n"
        );
    }
    let config = Config::parse("pe.toml", text.as_bytes()).unwrap();
    let small = program(|p4info| {
        table(p4info, "flooding").size = 9;
        table(p4info, "egress_interface").size = 4;
        table(p4info, "source_mac").size = 1199;
        table(p4info, "customer_sg").size = 711;
        table(p4info, "customer_star_g").size = 203;
    });
    assert_eq!(
        small.faults_in(&config),
        [
            "circuit ac2: on bmv2, port is 511; it must be from 0 to 509",
            "there are 4 VRFs and VPLS instances; the bmv2 pipeline holds 3",
            "there are 5 interfaces and circuits; the bmv2 pipeline holds 4",
            "there are 1200 MAC addresses in all mac-limits; the bmv2 pipeline holds 1199",
            "there are 712 (S,G) flows in all snooping limits; the bmv2 pipeline holds 711",
            "there are 204 (*,G) flows in all snooping limits; the bmv2 pipeline holds 203",
        ]
    );
}

#[test]
fn both_tofinos_have_every_name_and_room_for_as_many_vrfs() {
    let tofino1 = include_bytes!("../../../../p4/generated/tofino1/p4info.bin");
    let tofino2 = include_bytes!("../../../../p4/generated/tofino2/p4info.bin");
    for (target, p4info) in [(Target::Tofino1, &tofino1[..]), (Target::Tofino2, tofino2)] {
        let schema = Schema::decode(p4info).unwrap();
        let program = Program::new(target, schema, Vec::new().into()).unwrap();
        assert_eq!(program.capacity().vrfs, 1023);
        assert_eq!(program.capacity().labels, 16_384);
        assert_eq!(program.capacity().replicas, 16_384);
        assert_eq!(program.capacity().stations, 16_384);
    }
}
