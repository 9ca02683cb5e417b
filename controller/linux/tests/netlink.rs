//! Netlink against the kernel, each test in a user and network namespace of its own.

#![allow(clippy::unwrap_used, clippy::expect_used)]

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::net::{Ipv4Addr, UdpSocket};
use std::process::Command;
use std::time::Duration;
use std::{env, thread};

use ipnet::Ipv4Net;
use mvpn_linux::{GatewayRoute, LinkIndex, LinkSetting, Netlink, RouteAction, RouteWatcher};
use rtnetlink::packet_route::route::{RouteMessage, RouteType};
use rtnetlink::{RouteMessageBuilder, RouteNextHopBuilder};

const FAR: &str = "10.9.0.0/16";

/// Runs the calling test again in new namespaces, where the link `left` has 192.0.2.1/24.
fn with_link(test: impl AsyncFnOnce(Netlink, LinkIndex)) {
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
        assert!(report.contains(" 1 passed"), "{report}{output:?}");
        return;
    }
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let netlink = Netlink::open().unwrap();
        let left = netlink.add_veth("left", "right", None).await.unwrap();
        let right = netlink.link_index("right").await.unwrap();
        for link in [LinkIndex::LOOPBACK, left, right] {
            netlink.set_link(link, &[LinkSetting::Up]).await.unwrap();
        }
        let address = net("192.0.2.1/24");
        netlink.add_address(left, address).await.unwrap();
        let test = tokio::time::timeout(Duration::from_secs(30), test(netlink, left));
        test.await.expect("the awaited change came");
    });
}

fn net(text: &str) -> Ipv4Net {
    text.parse().unwrap()
}

fn neighbour(host: u8) -> Ipv4Addr {
    Ipv4Addr::new(192, 0, 2, host)
}

fn route(prefix: Ipv4Net, host: u8) -> GatewayRoute {
    GatewayRoute {
        prefix,
        gateway: neighbour(host),
        preferred_source: None,
    }
}

fn via(link: LinkIndex, host: u8) -> Option<RouteAction> {
    let gateway = Some(neighbour(host));
    Some(RouteAction::Forward { link, gateway })
}

fn far() -> RouteMessageBuilder<Ipv4Addr> {
    RouteMessageBuilder::<Ipv4Addr>::new().destination_prefix(net(FAR).addr(), 16)
}

/// Writes a route as another routing daemon would.
async fn install(route: RouteMessage) {
    let (connection, handle, _) = rtnetlink::new_connection().unwrap();
    tokio::spawn(connection);
    handle.route().add(route).replace().execute().await.unwrap();
}

async fn next_change_of(watcher: &mut RouteWatcher, prefix: &str) -> Option<RouteAction> {
    loop {
        let (changed, route) = watcher.next().await.unwrap();
        if changed == net(prefix) {
            return route.map(|route| route.action);
        }
    }
}

#[test]
fn a_link_is_known_by_its_alias_and_deleted_with_its_peer() {
    with_link(async |netlink, left| {
        let mark = [LinkSetting::Alias("ours")];
        netlink.set_link(left, &mark).await.unwrap();
        let alias_of = async |name| netlink.find_link(name).await.unwrap().unwrap().alias;
        assert_eq!(alias_of("left").await.as_deref(), Some("ours"));
        assert_eq!(alias_of("right").await, None);
        netlink.delete_link(left).await.unwrap();
        assert_eq!(netlink.find_link("right").await.unwrap(), None);
    });
}

#[test]
fn errors_say_what_was_being_done() {
    with_link(async |netlink, _| {
        let error = netlink.add_veth("left", "other", None).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::AlreadyExists);
        assert!(error.to_string().contains("veth pair left and other"));
        let error = netlink.delete_route(route(net(FAR), 2)).await.unwrap_err();
        assert!(error.to_string().contains("10.9.0.0/16 via 192.0.2.2"));
    });
}

#[test]
fn a_route_chooses_the_source_address() {
    with_link(async |netlink, _| {
        let source = net("10.255.0.1/32");
        let added = netlink.add_address(LinkIndex::LOOPBACK, source).await;
        added.unwrap();
        let mut route = route(net(FAR), 2);
        route.preferred_source = Some(source.addr());
        netlink.add_route(route).await.unwrap();
        let socket = UdpSocket::bind("0.0.0.0:0").unwrap();
        socket.connect("10.9.0.1:9").unwrap();
        assert_eq!(socket.local_addr().unwrap().ip(), source.addr());
    });
}

#[test]
fn the_lowest_metric_is_reported_as_routes_come_and_go() {
    with_link(async |netlink, link| {
        install(far().gateway(neighbour(9)).priority(20).build()).await;
        let watcher = &mut RouteWatcher::open().unwrap();
        assert_eq!(next_change_of(watcher, FAR).await, via(link, 9));
        let gateway = None;
        let connected = Some(RouteAction::Forward { link, gateway });
        assert_eq!(next_change_of(watcher, "192.0.2.0/24").await, connected);

        install(far().gateway(neighbour(8)).priority(30).build()).await;
        install(far().gateway(neighbour(7)).table_id(1000).build()).await;
        netlink.add_route(route(net(FAR), 2)).await.unwrap();
        assert_eq!(next_change_of(watcher, FAR).await, via(link, 2));
        netlink.replace_route(route(net(FAR), 3)).await.unwrap();
        assert_eq!(next_change_of(watcher, FAR).await, via(link, 3));
        netlink.delete_route(route(net(FAR), 3)).await.unwrap();
        assert_eq!(next_change_of(watcher, FAR).await, via(link, 9));
    });
}

#[test]
fn discarding_and_multipath_routes_are_understood() {
    with_link(async |_, link| {
        let paths = |hosts: [u8; 2]| {
            let path = |host| RouteNextHopBuilder::new_ipv4().via(neighbour(host).into());
            far().multipath(hosts.map(|host| path(host).unwrap().build()).into())
        };
        let watcher = &mut RouteWatcher::open().unwrap();
        for (route, action) in [
            (paths([5, 4]), via(link, 4)),
            (
                far().kind(RouteType::BlackHole),
                Some(RouteAction::Blackhole),
            ),
            (paths([4, 5]), via(link, 4)),
            (
                far().kind(RouteType::Prohibit),
                Some(RouteAction::Unreachable),
            ),
        ] {
            install(route.build()).await;
            assert_eq!(next_change_of(watcher, FAR).await, action);
        }
    });
}

#[test]
fn routes_that_the_kernel_removes_silently_are_withdrawn() {
    with_link(async |netlink, link| {
        let watcher = &mut RouteWatcher::open().unwrap();
        netlink.add_route(route(net(FAR), 2)).await.unwrap();
        assert_eq!(next_change_of(watcher, FAR).await, via(link, 2));
        netlink.set_link(link, &[LinkSetting::Down]).await.unwrap();
        assert_eq!(next_change_of(watcher, FAR).await, None);

        netlink.set_link(link, &[LinkSetting::Up]).await.unwrap();
        netlink.add_route(route(net(FAR), 2)).await.unwrap();
        assert_eq!(next_change_of(watcher, FAR).await, via(link, 2));
        let address = net("192.0.2.1/24");
        netlink.delete_address(link, address).await.unwrap();
        assert_eq!(next_change_of(watcher, FAR).await, None);
    });
}

#[test]
fn a_watcher_that_falls_behind_catches_up() {
    with_link(async |netlink, link| {
        let watcher = &mut RouteWatcher::open().unwrap();
        netlink.add_route(route(net(FAR), 2)).await.unwrap();
        assert_eq!(next_change_of(watcher, FAR).await, via(link, 2));

        // Far more notifications than a socket holds, the last of them a deletion.
        let mut awaited = BTreeMap::from([(net(FAR), None)]);
        for prefix in net("172.16.0.0/20").subnets(32).unwrap() {
            netlink.add_route(route(prefix, 3)).await.unwrap();
            awaited.insert(prefix, via(link, 3));
        }
        netlink.delete_route(route(net(FAR), 2)).await.unwrap();
        while !awaited.is_empty() {
            let (prefix, route) = watcher.next().await.unwrap();
            if let Some(action) = awaited.remove(&prefix) {
                assert_eq!(route.map(|route| route.action), action);
            }
        }
    });
}

#[test]
fn our_own_route_is_used_but_neither_reported_nor_taken_for_another() {
    with_link(async |netlink, link| {
        let is_routed = || {
            UdpSocket::bind("0.0.0.0:0")
                .unwrap()
                .connect("10.9.0.1:9")
                .is_ok()
        };
        let watcher = &mut RouteWatcher::open().unwrap();
        next_change_of(watcher, "192.0.2.0/24").await;
        netlink.set_own_route(net(FAR), link, None).await.unwrap();
        assert!(is_routed());
        install(far().gateway(neighbour(9)).priority(20).build()).await;
        assert_eq!(next_change_of(watcher, FAR).await, via(link, 9));

        for _ in 0..2 {
            netlink.delete_own_route(net(FAR)).await.unwrap();
        }
        netlink.delete_route(route(net(FAR), 9)).await.unwrap();
        assert_eq!(next_change_of(watcher, FAR).await, None);
        assert!(!is_routed());
    });
}

#[test]
fn an_equal_cost_path_is_not_chosen_while_it_has_no_carrier() {
    with_link(async |netlink, left| {
        let spare = netlink.add_veth("spare", "far", None).await.unwrap();
        let far_end = netlink.link_index("far").await.unwrap();
        for link in [spare, far_end] {
            netlink.set_link(link, &[LinkSetting::Up]).await.unwrap();
        }
        netlink
            .add_address(spare, net("192.0.2.200/24"))
            .await
            .unwrap();
        let hops = [(left, 2), (spare, 3)].map(|(link, host)| {
            let hop = RouteNextHopBuilder::new_ipv4().interface(link.0);
            hop.via(neighbour(host).into()).unwrap().build()
        });
        install(far().multipath(hops.into()).build()).await;
        let watcher = &mut RouteWatcher::open().unwrap();
        assert_eq!(next_change_of(watcher, FAR).await, via(left, 2));

        let right = netlink.link_index("right").await.unwrap();
        for (link, state, best) in [
            (right, LinkSetting::Down, via(spare, 3)),
            (far_end, LinkSetting::Down, None),
            (right, LinkSetting::Up, via(left, 2)),
        ] {
            netlink.set_link(link, &[state]).await.unwrap();
            assert_eq!(next_change_of(watcher, FAR).await, best);
        }
    });
}
