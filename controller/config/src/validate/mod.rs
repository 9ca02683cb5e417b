//! The rules that hold between values, which no single value's type can express.

mod addressing;
mod aggregate;
mod bgp;
mod groups;
mod limits;
mod management;
mod mdt;
mod mpls;
mod multicast;
mod switch;
mod timers;
mod vpls;
mod vrfs;

use std::fmt::Display;
use std::net::Ipv4Addr;
use std::ops::RangeInclusive;

use crate::Config;

/// Everything wrong with `config`.
pub(crate) fn validate(config: &Config) -> Vec<(Place, String)> {
    let mut faults = Faults::default();
    router(config, &mut faults);
    switch::check(config, &mut faults);
    management::check(config, &mut faults);
    vrfs::check(config, &mut faults);
    let mut uses = groups::global_uses(config);
    mdt::check(config, &mut uses, &mut faults);
    aggregate::check(config, &mut uses, &mut faults);
    addressing::check(config, &mut faults);
    vpls::check(config, &mut faults);
    bgp::check(config, &mut faults);
    mpls::check(config, &mut faults);
    multicast::check(config, &mut faults);
    timers::check(config, &mut faults);
    limits::check(config, &mut faults);
    faults.0
}

fn router(config: &Config, faults: &mut Faults) {
    let router = Place::of("router");
    faults.require_unicast(router.key("address"), config.router.address);
    faults.require_within(router.key("tunnel-ttl"), config.router.tunnel_ttl, 1..=255);
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Step {
    Key(&'static str),
    Index(usize),
}

/// The way from the top of the file to a value.
#[derive(Clone, Debug)]
pub(crate) struct Place(Vec<Step>);

impl Place {
    fn of(table: &'static str) -> Self {
        Self(vec![Step::Key(table)])
    }

    fn key(&self, key: &'static str) -> Self {
        Self([self.steps(), &[Step::Key(key)]].concat())
    }

    /// Each item of the array here, with its place.
    fn each<'a, T>(&self, items: &'a [T]) -> impl Iterator<Item = (Self, &'a T)> {
        let place = |index| Self([self.steps(), &[Step::Index(index)]].concat());
        (0..).map(place).zip(items)
    }

    fn name(&self) -> &'static str {
        let key = |step: &Step| match *step {
            Step::Key(key) => Some(key),
            Step::Index(_) => None,
        };
        self.0.iter().rev().find_map(key).unwrap_or_default()
    }

    pub(crate) fn steps(&self) -> &[Step] {
        &self.0
    }
}

#[derive(Default)]
struct Faults(Vec<(Place, String)>);

impl Faults {
    fn add(&mut self, place: Place, cause: impl Into<String>) {
        self.0.push((place, cause.into()));
    }

    fn require_within<T: PartialOrd + Display>(
        &mut self,
        place: Place,
        value: T,
        range: RangeInclusive<T>,
    ) {
        if !range.contains(&value) {
            let (name, low, high) = (place.name(), range.start(), range.end());
            let cause = format!("{name} is {value}; it must be from {low} to {high}");
            self.add(place, cause);
        }
    }

    fn require_unicast(&mut self, place: Place, address: Ipv4Addr) {
        if matches!(address.octets()[0], 0 | 127 | 224..) {
            self.add(place, format!("{address} is not a unicast address"));
        }
    }

    /// Returns whether it is one.
    fn require_group(&mut self, place: Place, group: Ipv4Addr) -> bool {
        let is_routable = group.is_multicast() && group.octets()[..3] != [224, 0, 0];
        if !is_routable {
            self.add(place, format!("{group} is not a routable multicast group"));
        }
        is_routable
    }

    /// Names appear in commands and in Linux, so they are kept plain.
    fn require_name(&mut self, place: Place, name: &str, longest: usize) {
        let plain = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
        let starts_well = name.starts_with(|c: char| c.is_ascii_alphanumeric());
        if !starts_well || name.len() > longest || !name.chars().all(plain) {
            let cause = format!(
                "{name:?} is not a name: use 1 to {longest} letters, digits, `-`, `_` or `.`, \
                 beginning with a letter or digit"
            );
            self.add(place, cause);
        }
    }
}
