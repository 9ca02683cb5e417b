//! The VPLS family (RFC 4761), and the MVPN routes that carry an instance's joins.

#![allow(clippy::unwrap_used, clippy::panic)]

mod support;

use std::net::Ipv4Addr;

use mvpn_bgp::*;
use mvpn_wire::Label;
use mvpn_wire::bgp::*;
use support::*;

const INFO: Layer2Info = Layer2Info {
    encapsulation: Layer2Info::VPLS,
    control_word: true,
    sequenced: false,
    mtu: 1500,
};

fn with_vpls(neighbor: NeighborConfig) -> NeighborConfig {
    let families = vec![Family::MVPN, Family::VPLS];
    NeighborConfig {
        families,
        ..neighbor
    }
}

fn block(offset: u16, size: u16) -> Nlri {
    let (rd, ve_id) = (rd(), 2);
    Nlri::Vpls {
        rd,
        ve_id,
        offset,
        size,
    }
}

fn route(nlri: Nlri, base: u32, next_hop: Ipv4Addr) -> Route {
    let label = Some(Label::from_bits(base));
    Route {
        nlri,
        label,
        next_hop,
    }
}

fn own(nlri: Nlri, base: u32) -> LocalRoute {
    let targets = vec!["65000:300".parse().unwrap()];
    LocalRoute::vpls(nlri, Label::from_bits(base), LOCAL, targets, INFO)
}

#[test]
fn our_blocks_go_one_to_an_update_and_only_to_peers_of_the_family() {
    let far = NeighborConfig {
        own_next_hop: router(7),
        ..with_vpls(external(HIGH, 65001))
    };
    let peers = [with_vpls(internal(LOW)), far, internal(router(1))];
    let (mut bench, [inside, outside, other]) = Bench::among(peers, |_| {});
    let blocks = [(block(1, 8), 1000), (block(9, 8), 2000)];
    for (nlri, base) in blocks {
        bench.speaker.originate(own(nlri, base)).unwrap();
    }
    for peer in [inside, outside] {
        let updates: [_; 2] = bench.read_updates(peer).try_into().unwrap();
        for (update, (nlri, base)) in updates.iter().zip(blocks) {
            assert_eq!(update.announced, [route(nlri, base, LOCAL)]);
            assert_eq!(update.attributes.layer2_info(), Some(INFO));
            assert_eq!(update.attributes.route_targets().count(), 1);
        }
    }
    assert_eq!(bench.read_updates(other), []);
}

#[test]
fn a_block_is_withdrawn_with_its_base_also_before_it_gets_another() {
    let (mut bench, [peer]) = Bench::among([with_vpls(internal(LOW))], |_| {});
    let nlri = block(1, 8);
    let withdrawal = |base| {
        let mut packer = UpdatePacker::withdrawing(Family::VPLS, Peering::default());
        assert!(packer.push(&nlri, Some(Label::from_bits(base))));
        encoded(|out| packer.encode(out))
    };
    let sent = |bench: &mut Bench| {
        let next = || bench.speaker.poll_transmit(bench.now, peer);
        Vec::from_iter(std::iter::from_fn(next).flatten())
    };
    bench.speaker.originate(own(nlri, 1000)).unwrap();
    bench.read_update(peer);

    bench.speaker.originate(own(nlri, 2000)).unwrap();
    let bytes = sent(&mut bench);
    let rest = bytes.strip_prefix(&withdrawal(1000)[..]).unwrap();
    let Ok(Message::Update(update)) = Message::inspect(rest) else {
        panic!("no announcement follows");
    };
    assert_eq!(update.announced, [route(nlri, 2000, LOCAL)]);

    bench.speaker.withdraw(&nlri);
    assert_eq!(sent(&mut bench), withdrawal(2000));
}

#[test]
fn reflected_or_across_a_border_next_hop_base_and_layer2_info_are_kept() {
    let inside = |number| NeighborConfig {
        next_hop_self: vec![Family::VPLS],
        ..with_vpls(client(router(number)))
    };
    let far = NeighborConfig {
        link: Some("10.0.0.0/24".parse().unwrap()),
        ..with_vpls(external(HIGH, 65001))
    };
    let (mut bench, [a, b, far]) = Bench::among([inside(1), inside(2), far], |_| {});
    let (nlri, pe) = (block(1, 8), router(50));
    for (from, asns, others) in [(a, &[][..], [b, far]), (far, &[65001], [a, b])] {
        let attributes = PathAttributes {
            extended_communities: vec![INFO.into()],
            ..through(asns)
        };
        bench.learn(from, &labeled(nlri, pe, 1000, &attributes));
        for peer in others {
            let update = bench.read_update(peer);
            assert_eq!(update.announced, [route(nlri, 1000, pe)]);
            assert_eq!(update.attributes.layer2_info(), Some(INFO));
        }
        assert_eq!(bench.speaker.labels_wanted(), 0);
        bench.learn(from, &withdrawal(nlri));
        for peer in others {
            assert_eq!(bench.read_update(peer).withdrawn, [nlri]);
        }
    }
}

#[test]
fn a_block_is_used_only_while_its_pe_is_in_reach() {
    let (mut bench, [peer]) = Bench::among([with_vpls(internal(LOW))], |_| {});
    bench.learn(peer, &announcement(block(1, 8), HIGH, &through(&[])));
    bench.set_cost(HIGH, None);
    assert_eq!(bench.best_changes(), [(block(1, 8), None)]);
}

#[test]
fn a_block_with_a_label_that_is_reserved_or_too_high_is_refused() {
    let (mut bench, [peer]) = Bench::among([with_vpls(internal(LOW))], |_| {});
    for (base, size, is_kept) in [
        (16, 8, true),
        (15, 8, false),
        (0xf_fff8, 8, true),
        (0xf_fff9, 8, false),
        (0, 0, true),
    ] {
        let nlri = block(1, size);
        bench.learn(peer, &labeled(nlri, HIGH, base, &through(&[])));
        assert_eq!(bench.speaker.best_path(&nlri).is_some(), is_kept, "{base}");
    }
}

#[test]
fn a_join_passes_through_a_reflector_whole() {
    let clients = [LOW, HIGH].map(|address| with_vpls(client(address)));
    let (mut bench, [from, to]) = Bench::among(clients, |_| {});
    let address = [172, 16, 0, 1].into();
    let attributes = PathAttributes {
        connector: Some(Connector::Plain { address }),
        ..Default::default()
    };
    for (label, sources, groups) in [
        (0, "0.0.0.0/0", "224.0.0.0/4"),
        (0, "0.0.0.0/0", "224.0.0.22/32"),
        (3, "0.0.0.0/0", "239.1.1.1/32"),
        (0xf_ffff, "172.16.0.9/32", "232.1.1.1/32"),
    ] {
        let nlri = Nlri::Mvpn {
            label: Label::from_bits(label),
            rd: rd(),
            sources: sources.parse().unwrap(),
            groups: groups.parse().unwrap(),
        };
        bench.learn(from, &announcement(nlri, LOW, &attributes));
        let update = bench.read_update(to);
        let heard = update.announced.iter().map(|it| (it.nlri, it.next_hop));
        assert_eq!(Vec::from_iter(heard), [(nlri, LOW)]);
        assert_eq!(update.attributes.connector, attributes.connector);
        assert_eq!(update.attributes.tree, None);
        bench.learn(from, &withdrawal(nlri));
        assert_eq!(bench.read_update(to).withdrawn, [nlri]);
    }
}
