//! Reading an UPDATE, with the error handling of RFC 7606.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::net::{Ipv4Addr, Ipv6Addr};

use super::as_path::AS_TRANS;
use super::attribute_header::{OPTIONAL, PARTIAL, RawAttribute, TRANSITIVE, exactly, list_of};
use super::nlri::Layout;
use super::{
    Aggregator, AsPath, AsWidth, AttributeType as Type, Connector, Origin, Route, SkippedNlri,
    TreeAttribute, UnknownAttribute, Update, opaque, vpls,
};
use crate::bgp::{AttributeError, DecodeError, ErrorCode, Family, Message, Peering, Recovery};
use crate::reader::{Malformed, Reader};

impl Update {
    pub(in crate::bgp) fn decode(body: &[u8], peering: Peering) -> Result<Message, DecodeError> {
        let [withdrawn, attributes, announced] = split_fields(body).map_err(malformed_list)?;
        if let Some(family) = end_of_rib([withdrawn, attributes, announced]) {
            let family = peering.code_points.translate(family);
            return Ok(Message::EndOfRib { family });
        }
        let bad_prefix = |cause| DecodeError::new(cause, ErrorCode::INVALID_NETWORK_FIELD, &[]);
        let mut decoder = Decoder {
            peering,
            needs_next_hop: !announced.is_empty(),
            ..Decoder::default()
        };
        let layout = Layout::IPV4_UNICAST;
        decoder.withdraw(layout, withdrawn).map_err(bad_prefix)?;
        decoder.read_attributes(attributes)?;
        if decoder.needs_next_hop {
            decoder.require(Type::NEXT_HOP);
            // Without a next hop the routes serve only to be withdrawn.
            let next_hop = decoder.next_hop.unwrap_or(Ipv4Addr::UNSPECIFIED);
            let result = decoder.announce(layout, announced, next_hop);
            result.map_err(bad_prefix)?;
        }
        Ok(Message::Update(Box::new(decoder.finish()?)))
    }
}

/// Withdrawn routes, path attributes and NLRI.
fn split_fields(body: &[u8]) -> Result<[&[u8]; 3], Malformed> {
    let mut reader = Reader::new(body);
    let len = reader.u16("withdrawn routes length")?;
    let withdrawn = reader.take(len.into(), "withdrawn routes")?;
    let len = reader.u16("path attributes length")?;
    let attributes = reader.take(len.into(), "path attributes")?;
    Ok([withdrawn, attributes, reader.rest()])
}

/// RFC 4724 section 2: nothing at all, or nothing but an MP_UNREACH_NLRI without routes.
fn end_of_rib(fields: [&[u8]; 3]) -> Option<Family> {
    let mut attributes = match fields {
        [[], [], []] => return Some(Family::IPV4_UNICAST),
        [[], attributes, []] => Reader::new(attributes),
        _ => return None,
    };
    let only = RawAttribute::decode(&mut attributes).ok()?;
    only.check_flags().ok()?;
    let mut value = Reader::new(only.value);
    let family = Family::decode(&mut value).ok()?;
    let is_marker = only.kind == Type::MP_UNREACH_NLRI && value.is_empty() && attributes.is_empty();
    is_marker.then_some(family)
}

/// Checks a recognized attribute by itself, as one between speakers of an AS.
pub(super) fn check_alone(attribute: RawAttribute<'_>, as_width: AsWidth) -> Result<(), Malformed> {
    attribute.check_flags()?;
    let mut decoder = Decoder::default();
    decoder.peering.as_width = as_width;
    decoder.store(attribute.kind, attribute.value)
}

fn malformed_list(cause: Malformed) -> DecodeError {
    DecodeError::new(cause, ErrorCode::MALFORMED_ATTRIBUTE_LIST, &[])
}

/// The UPDATE so far, and the attributes that only take effect once all are read.
#[derive(Default)]
struct Decoder<'a> {
    peering: Peering,
    /// Whether any routes are outside MP_REACH_NLRI, which has a next hop of its own.
    needs_next_hop: bool,
    update: Update,
    seen: BTreeSet<Type>,
    next_hop: Option<Ipv4Addr>,
    as4_path: Option<AsPath>,
    as4_aggregator: Option<Aggregator>,
    tree: Option<RawAttribute<'a>>,
}

impl<'a> Decoder<'a> {
    fn read_attributes(&mut self, field: &'a [u8]) -> Result<(), DecodeError> {
        let mut reader = Reader::new(field);
        while !reader.is_empty() {
            let kind = reader.rest().get(1).copied().map_or(Type::RESERVED, Type);
            match RawAttribute::decode(&mut reader) {
                Ok(attribute) => self.read_attribute(attribute)?,
                // Section 3 j: routes that cannot be read cannot be withdrawn either.
                Err(cause) if kind.carries_nlri() => return Err(malformed_list(cause)),
                // Section 4.
                Err(cause) => {
                    self.seen.insert(kind);
                    self.fault(kind, cause, Recovery::TreatAsWithdraw);
                    break;
                }
            }
        }
        self.tree.map_or(Ok(()), |tree| self.read_tree(tree))
    }

    fn read_attribute(&mut self, attribute: RawAttribute<'a>) -> Result<(), DecodeError> {
        let RawAttribute { flags, kind, value } = attribute;
        if !self.seen.insert(kind) {
            // Section 3 g.
            let cause = Malformed::Invalid("repetition of an attribute");
            if kind.carries_nlri() {
                return Err(malformed_list(cause));
            }
            self.fault(kind, cause, Recovery::Discard);
        } else if kind.carries_nlri() {
            // Sections 5.3 and 7.11, with the subcode of RFC 4760 section 7.
            let reset = |code| move |cause| DecodeError::new(cause, code, &attribute.to_vec());
            let checked = attribute.check_flags();
            checked.map_err(reset(ErrorCode::ATTRIBUTE_FLAGS_ERROR))?;
            let read = self.read_multiprotocol(kind, value);
            read.map_err(reset(ErrorCode::OPTIONAL_ATTRIBUTE_ERROR))?;
        } else if kind == self.peering.code_points.tree_attribute {
            self.tree = Some(attribute);
        } else if kind.category().is_none() {
            self.read_unrecognized(attribute)?;
        } else if self.ignores(kind) {
            self.update.ignored_attributes.push(kind);
        } else if let Err(cause) = attribute.check_flags() {
            self.fault(kind, cause, kind.recovery_from_flags());
        } else if let Err(cause) = self.store(kind, value) {
            self.fault(kind, cause, kind.recovery());
        } else if flags & PARTIAL != 0 && kind.category() == Some(OPTIONAL | TRANSITIVE) {
            self.update.attributes.partial.push(kind);
        }
        Ok(())
    }

    /// Sections 7.5, 7.9 and 7.10, and RFC 4760 section 3. These are not even checked.
    fn ignores(&self, kind: Type) -> bool {
        (kind.is_internal() && self.peering.external)
            || (kind == Type::NEXT_HOP && !self.needs_next_hop)
    }

    /// The type is not assigned, so on other families it is somebody else's. A bad one cannot be
    /// discarded, as a binding without it reads as a membership.
    fn read_tree(&mut self, attribute: RawAttribute<'_>) -> Result<(), DecodeError> {
        if !self.announces_mvpn() {
            return self.read_unrecognized(attribute);
        }
        match TreeAttribute::decode(attribute) {
            Ok(tree) => {
                self.update.attributes.tree = Some(tree);
                if attribute.flags & PARTIAL != 0 {
                    self.update.attributes.partial.push(attribute.kind);
                }
            }
            Err(cause) => self.fault(attribute.kind, cause, Recovery::TreatAsWithdraw),
        }
        Ok(())
    }

    fn announces_mvpn(&self) -> bool {
        let mut routes = self.update.announced.iter();
        routes.any(|route| route.nlri.family() == Family::MVPN)
    }

    /// RFC 4271 sections 5 and 6.3.
    fn read_unrecognized(&mut self, attribute: RawAttribute<'_>) -> Result<(), DecodeError> {
        let RawAttribute { flags, kind, value } = attribute;
        if let Err(cause) = opaque::check(attribute) {
            self.fault(kind, cause, Recovery::TreatAsWithdraw);
            return Ok(());
        }
        if flags & OPTIONAL == 0 {
            let code = ErrorCode::UNRECOGNIZED_WELL_KNOWN_ATTRIBUTE;
            let field = "well-known attribute type";
            return Err(DecodeError::invalid(field, code, &attribute.to_vec()));
        }
        if flags & TRANSITIVE == 0 {
            self.update.ignored_attributes.push(kind);
        } else {
            let value = value.to_vec();
            let unknown = &mut self.update.attributes.unknown;
            unknown.push(UnknownAttribute { kind, value });
        }
        Ok(())
    }

    /// Section 7, for each recognized attribute.
    fn store(&mut self, kind: Type, value: &[u8]) -> Result<(), Malformed> {
        let Peering {
            as_width, external, ..
        } = self.peering;
        let attributes = &mut self.update.attributes;
        match kind {
            Type::ORIGIN => attributes.origin = Origin::decode(value)?,
            Type::AS_PATH => {
                let path = AsPath::decode(value, as_width)?;
                // RFC 5065 section 5: no external peer is in a confederation with us.
                if external && path.has_confederation() {
                    return Err(Malformed::Invalid("confederation segment"));
                }
                attributes.as_path = path;
            }
            Type::NEXT_HOP => self.next_hop = Some(exactly::<4>(value)?.into()),
            Type::MULTI_EXIT_DISC => attributes.med = Some(u32::from_be_bytes(exactly(value)?)),
            Type::LOCAL_PREF => attributes.local_pref = Some(u32::from_be_bytes(exactly(value)?)),
            Type::ATOMIC_AGGREGATE => {
                attributes.atomic_aggregate = exactly(value).map(|[]| true)?
            }
            Type::AGGREGATOR => attributes.aggregator = Some(Aggregator::decode(value, as_width)?),
            Type::COMMUNITIES => attributes.communities = list_of(value)?,
            Type::ORIGINATOR_ID => attributes.originator_id = Some(exactly::<4>(value)?.into()),
            Type::CLUSTER_LIST => attributes.cluster_list = list_of::<4, _>(value)?,
            Type::EXTENDED_COMMUNITIES => attributes.extended_communities = list_of(value)?,
            Type::CONNECTOR => attributes.connector = Some(Connector::decode(value)?),
            // RFC 6793 section 6.
            Type::AS4_PATH if as_width == AsWidth::Two && !value.is_empty() => {
                self.as4_path = Some(AsPath::decode(value, AsWidth::Four)?);
            }
            Type::AS4_AGGREGATOR if as_width == AsWidth::Two => {
                self.as4_aggregator = Some(Aggregator::decode(value, AsWidth::Four)?);
            }
            _ => return Err(Malformed::Invalid("use of the attribute")),
        }
        Ok(())
    }

    /// RFC 4760 sections 3 and 4.
    fn read_multiprotocol(&mut self, kind: Type, value: &[u8]) -> Result<(), Malformed> {
        let mut reader = Reader::new(value);
        let family = Family::decode(&mut reader)?;
        let family = self.peering.code_points.translate(family);
        let mut next_hop = None;
        if kind == Type::MP_REACH_NLRI {
            let len = reader.u8("next hop length")?;
            next_hop = Some(reader.take(len.into(), "next hop")?);
            reader.u8("reserved octet")?;
        }
        let routes = reader.rest();
        let skipped = |octets| SkippedNlri {
            family,
            withdrawn: next_hop.is_none(),
            octets,
        };
        let Some(layout) = Layout::of(family) else {
            self.update.skipped.push(skipped(routes.len()));
            return Ok(());
        };
        let known = match family {
            Family::VPLS => Cow::Owned(vpls::without_auto_discovery(routes)?),
            _ => Cow::Borrowed(routes),
        };
        if known.len() < routes.len() {
            self.update
                .skipped
                .push(skipped(routes.len() - known.len()));
        }
        match next_hop {
            // RFC 4761 section 3.3 allows it, so it must not cost the session.
            Some(field) if family == Family::VPLS && field.len() == size_of::<Ipv6Addr>() => {
                let cause = Malformed::Invalid("next hop for an IPv4 core");
                self.fault(kind, cause, Recovery::TreatAsWithdraw);
                self.announce(layout, &known, Ipv4Addr::UNSPECIFIED)
            }
            Some(field) => self.announce(layout, &known, layout.decode_next_hop(field)?),
            None => self.withdraw(layout, &known),
        }
    }

    fn announce(
        &mut self,
        layout: Layout,
        field: &[u8],
        next_hop: Ipv4Addr,
    ) -> Result<(), Malformed> {
        for (nlri, label) in layout.decode_entries(field)? {
            self.update.announced.push(Route {
                nlri,
                label,
                next_hop,
            });
        }
        Ok(())
    }

    fn withdraw(&mut self, layout: Layout, field: &[u8]) -> Result<(), Malformed> {
        let entries = layout.decode_entries(field)?.into_iter();
        self.update.withdrawn.extend(entries.map(|(nlri, _)| nlri));
        Ok(())
    }

    /// Section 3 d.
    fn require(&mut self, kind: Type) {
        if !self.seen.contains(&kind) {
            let cause = Malformed::Invalid("omission of a mandatory attribute");
            self.fault(kind, cause, Recovery::TreatAsWithdraw);
        }
    }

    fn fault(&mut self, attribute: Type, cause: Malformed, recovery: Recovery) {
        self.update.errors.push(AttributeError {
            attribute,
            cause,
            recovery,
        });
    }

    fn finish(mut self) -> Result<Update, DecodeError> {
        let announces = !self.update.announced.is_empty()
            || self.update.skipped.iter().any(|routes| !routes.withdrawn);
        if announces {
            self.require(Type::ORIGIN);
            self.require(Type::AS_PATH);
        } else {
            // Section 5.2: the fault may have hidden routes, which would then stay in use.
            let mut errors = self.update.errors.iter();
            if let Some(error) = errors.find(|error| error.recovery != Recovery::Discard) {
                return Err(malformed_list(error.cause));
            }
        }
        self.insist_on_connector();
        self.restore_four_octet_asns();
        Ok(self.update)
    }

    /// On an MVPN route it names the PE that the route is about, so it has a say in what is
    /// installed, and may not be discarded (section 2).
    fn insist_on_connector(&mut self) {
        if self.update.attributes.connector.is_none() && self.announces_mvpn() {
            let errors = self.update.errors.iter_mut();
            for error in errors.filter(|error| error.attribute == Type::CONNECTOR) {
                error.recovery = Recovery::TreatAsWithdraw;
            }
        }
    }

    /// RFC 6793 section 4.2.3.
    fn restore_four_octet_asns(&mut self) {
        let attributes = &mut self.update.attributes;
        if let (Some(aggregator), Some(wide)) = (&mut attributes.aggregator, self.as4_aggregator) {
            // A two-octet speaker aggregated the route since, so the AS4 attributes are stale.
            if aggregator.asn != u32::from(AS_TRANS) {
                return;
            }
            *aggregator = wide;
        }
        if let Some(as4_path) = self.as4_path.take() {
            attributes.as_path.merge_as4_path(as4_path);
        }
    }
}
