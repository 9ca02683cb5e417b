//! Checks what a phase sends.

use std::net::Ipv4Addr;
use std::ops::RangeInclusive;

use toml::Spanned;

use super::file::{self, Fault, within};
use super::{Channel, HostId, Scenario, Stream};
use crate::datagram::{Form, MAX_LEN, MIN_LEN};

pub(super) const DSCPS: RangeInclusive<u8> = 0..=63;

/// A stream's datagrams, and what must become of them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sending {
    pub(crate) stream: Stream,
    pub(crate) form: Form,
    /// The first and last of the addresses that they come from in turn, if not the sender's own.
    pub(crate) posing_as: Option<[Ipv4Addr; 2]>,
    /// False if the network must drop them, whoever has joined.
    pub(crate) arrives: bool,
    /// A member that they must not reach, as its router has no room for it.
    pub(crate) misses: Option<HostId>,
    pub(crate) arrives_with_dscp: u8,
    /// What an ICMP "fragmentation needed" must tell the sender, if one must come.
    pub(crate) reported_mtu: Option<u16>,
}

impl Sending {
    /// Datagrams that fit through any tunnel.
    pub(crate) fn short(stream: Stream) -> Self {
        let form = Form {
            len: Some(MIN_LEN),
            ..Form::default()
        };
        Self {
            stream,
            form,
            posing_as: None,
            arrives: true,
            misses: None,
            arrives_with_dscp: form.dscp,
            reported_mtu: None,
        }
    }
}

pub(super) fn resolve(scenario: &Scenario, written: &file::Stream) -> Result<Sending, Fault> {
    let stream = stream(scenario, &written.from, &written.to)?;
    let usual = Form::default();
    let form = Form {
        len: within("size", &written.size, MIN_LEN..=MAX_LEN)?,
        dont_fragment: written.dont_fragment.unwrap_or(usual.dont_fragment),
        dscp: within("dscp", &written.dscp, DSCPS)?.unwrap_or(usual.dscp),
    };
    let mtu = scenario.lan_mtu(scenario[stream.sender()].site.port);
    if form.dont_fragment && form.len > Some(mtu) {
        let cause = format!("with DF set, {} can send {mtu} bytes at most", written.from);
        return Err(Fault::at(&written.from, cause));
    }
    let arrives = written.arrives.unwrap_or(true);
    if let (false, Some(dscp)) = (arrives, &written.arrives_with_dscp) {
        return Err(Fault::at(dscp, "what does not arrive has no DSCP"));
    }
    if let (true, Some(mtu)) = (arrives, &written.reported_mtu) {
        return Err(Fault::at(mtu, "reported-mtu goes with arrives = false"));
    }
    let arrives_with_dscp = within("arrives-with-dscp", &written.arrives_with_dscp, DSCPS)?;
    let misses = (written.misses.as_ref()).map(|name| fellow(scenario, stream.sender(), name));
    Ok(Sending {
        stream,
        form,
        posing_as: posing_as(stream, written)?,
        arrives,
        misses: misses.transpose()?,
        arrives_with_dscp: arrives_with_dscp.unwrap_or(form.dscp),
        reported_mtu: written.reported_mtu.as_ref().map(|mtu| *mtu.get_ref()),
    })
}

fn posing_as(stream: Stream, written: &file::Stream) -> Result<Option<[Ipv4Addr; 2]>, Fault> {
    let Some(range) = &written.posing_as else {
        return Ok(None);
    };
    match (stream, *range.get_ref()) {
        (Stream::Flood { .. }, [first, last]) if first <= last => Ok(Some([first, last])),
        (Stream::Flood { .. }, _) => Err(Fault::at(range, "the first address is above the last")),
        _ => Err(Fault::at(
            range,
            "only a stream that is flooded can pose as others",
        )),
    }
}

pub(super) fn stream(
    scenario: &Scenario,
    sender: &Spanned<String>,
    destination: &Spanned<String>,
) -> Result<Stream, Fault> {
    let from = host(scenario, sender)?;
    let Ok(address) = destination.get_ref().parse::<Ipv4Addr>() else {
        let to = fellow(scenario, from, destination)?;
        return Ok(Stream::Unicast { from, to });
    };
    if scenario.fellows(from).next().is_none() {
        let cause = format!("{sender} is the only host of its VPN");
        return Err(Fault::at(sender, cause));
    }
    if scenario[from].is_bridged() && scenario[from].address.contains(&address) {
        let mut hosts = scenario.fellows(from).chain([from]);
        return match hosts.find(|&host| scenario[host].address.addr() == address) {
            Some(owner) => Err(Fault::at(
                destination,
                format!("{address} is {}; use its name", scenario[owner].name),
            )),
            None => Ok(Stream::Flood { from, to: address }),
        };
    }
    Ok(Stream::Multicast(Channel {
        source: from,
        group: group(address, destination)?,
    }))
}

pub(super) fn host(scenario: &Scenario, name: &Spanned<String>) -> Result<HostId, Fault> {
    let found = scenario
        .host_ids()
        .find(|&id| scenario[id].name == *name.get_ref());
    found.ok_or_else(|| Fault::at(name, format!("no host is named {:?}", name.get_ref())))
}

pub(super) fn fellow(
    scenario: &Scenario,
    of: HostId,
    name: &Spanned<String>,
) -> Result<HostId, Fault> {
    let found = host(scenario, name)?;
    if scenario.fellows(of).any(|fellow| fellow == found) {
        return Ok(found);
    }
    let cause = format!("{name} is not another host of {}'s VPN", scenario[of].name);
    Err(Fault::at(name, cause))
}

pub(super) fn group<T>(address: Ipv4Addr, place: &Spanned<T>) -> Result<Ipv4Addr, Fault> {
    if address.is_multicast() && address.octets()[..3] != [224, 0, 0] {
        return Ok(address);
    }
    let cause = format!("{address} is not a routable multicast group");
    Err(Fault::at(place, cause))
}
