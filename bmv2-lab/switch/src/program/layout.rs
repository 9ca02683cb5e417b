//! Where each field of each header lives while a packet is processed.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use super::json::{self, unsupported};
use crate::bits::{BitReader, BitWriter, mask};

const MAX_SLOTS: usize = 1 << 14;
const VALIDITY: &str = "$valid$";
const STANDARD_METADATA: &str = "standard_metadata";

/// The packet header vector: a slot for each field, and one for each header's validity.
#[derive(Debug, Clone)]
pub(crate) struct Phv(Vec<u128>);

#[derive(Debug, Clone, Copy)]
pub(crate) struct Field {
    slot: usize,
    validity_slot: usize,
    pub(crate) width: u32,
}

#[derive(Debug, Clone)]
pub(crate) struct Header {
    validity: Field,
    fields: Arc<[Field]>,
    bits: usize,
}

impl Phv {
    pub(crate) fn get(&self, field: Field) -> u128 {
        self.0[field.slot]
    }

    /// The field's value, unless its header is invalid.
    pub(crate) fn get_valid(&self, field: Field) -> Option<u128> {
        (self.0[field.validity_slot] != 0).then(|| self.get(field))
    }

    /// Stores as many of the value's low bits as the field holds.
    pub(crate) fn set(&mut self, field: Field, value: impl Into<u128>) {
        self.0[field.slot] = value.into() & mask(field.width);
    }
}

impl Header {
    /// The header's length in a packet.
    pub(crate) fn len(&self) -> usize {
        self.bits / 8
    }

    pub(crate) fn is_valid(&self, phv: &Phv) -> bool {
        phv.get(self.validity) != 0
    }

    /// Makes the header valid, with zeros in its fields.
    pub(crate) fn add(&self, phv: &mut Phv) {
        self.extract(phv, &[]);
    }

    pub(crate) fn remove(&self, phv: &mut Phv) {
        phv.set(self.validity, false);
    }

    pub(crate) fn copy_from(&self, phv: &mut Phv, source: &Self) {
        phv.set(self.validity, source.is_valid(phv));
        for (&to, &from) in self.fields.iter().zip(source.fields.iter()) {
            phv.set(to, phv.get(from));
        }
    }

    pub(crate) fn extract(&self, phv: &mut Phv, bytes: &[u8]) {
        let mut reader = BitReader::new(bytes);
        phv.set(self.validity, true);
        for &field in self.fields.iter() {
            phv.set(field, reader.read(field.width));
        }
    }

    /// Appends the header, if it is valid.
    pub(crate) fn emit(&self, phv: &Phv, writer: &mut BitWriter) {
        if self.is_valid(phv) {
            for &field in self.fields.iter() {
                writer.write(phv.get(field), field.width);
            }
        }
    }
}

/// The fields of `standard_metadata` that this switch fills in or obeys.
#[derive(Debug)]
pub(crate) struct StandardMetadata {
    pub(crate) ingress_port: Field,
    pub(crate) egress_spec: Field,
    pub(crate) egress_port: Field,
    pub(crate) instance_type: Field,
    pub(crate) packet_length: Field,
    pub(crate) mcast_grp: Field,
    pub(crate) egress_rid: Field,
    pub(crate) checksum_error: Field,
    pub(crate) parser_error: Field,
}

impl StandardMetadata {
    /// The rest describe clocks and queues, which this switch lacks.
    const UNSUPPORTED: [&str; 7] = [
        "enq_timestamp",
        "enq_qdepth",
        "deq_timedelta",
        "deq_qdepth",
        "ingress_global_timestamp",
        "egress_global_timestamp",
        "priority",
    ];

    pub(super) fn load(layout: &Layout) -> Result<Self> {
        let field = |name| layout.named_field(STANDARD_METADATA, name);
        Ok(Self {
            ingress_port: field("ingress_port")?,
            egress_spec: field("egress_spec")?,
            egress_port: field("egress_port")?,
            instance_type: field("instance_type")?,
            packet_length: field("packet_length")?,
            mcast_grp: field("mcast_grp")?,
            egress_rid: field("egress_rid")?,
            checksum_error: field("checksum_error")?,
            parser_error: field("parser_error")?,
        })
    }
}

/// The names of headers and fields, needed only while loading.
#[derive(Default)]
pub(super) struct Layout {
    headers: HashMap<String, (Header, HashMap<String, Field>)>,
    initial_values: Vec<u128>,
}

impl Layout {
    pub(super) fn load(json: &json::Program) -> Result<Self> {
        let mut layout = Self::default();
        for header in &json.headers {
            let types = &json.header_types;
            let (_, declared) =
                super::find(types, "header type", &header.header_type, |t| &t.name)?;
            let added = layout.add_header(header, declared);
            added.with_context(|| format!("header {}", header.name))?;
        }
        Ok(layout)
    }

    pub(super) fn blank_phv(&self) -> Phv {
        Phv(self.initial_values.clone())
    }

    pub(super) fn header(&self, name: &str) -> Result<Header> {
        let found = self.headers.get(name).map(|(header, _)| header.clone());
        found.with_context(|| format!("there is no header `{name}`"))
    }

    /// A header that can be parsed and emitted.
    pub(super) fn packet_header(&self, name: &str) -> Result<Header> {
        let header = self.header(name)?;
        ensure!(header.bits % 8 == 0, "header {name} is not whole bytes");
        Ok(header)
    }

    /// A field, given as `[header, field]`.
    pub(super) fn field(&self, reference: &Value) -> Result<Field> {
        let (header, field) = json::read(reference)?;
        self.named_field(header, field)
    }

    /// A field, given as an operand.
    pub(super) fn field_operand(&self, operand: &Value) -> Result<Field> {
        let (header, field) = json::operand(operand, "field")?;
        self.named_field(header, field)
    }

    fn named_field(&self, header: &str, field: &str) -> Result<Field> {
        if header == STANDARD_METADATA && StandardMetadata::UNSUPPORTED.contains(&field) {
            bail!(unsupported("standard metadata", field));
        }
        let found = self
            .headers
            .get(header)
            .and_then(|(_, fields)| fields.get(field));
        found
            .copied()
            .with_context(|| format!("there is no field `{header}.{field}`"))
    }

    fn add_header(&mut self, json: &json::Header, declared: &json::HeaderType) -> Result<()> {
        let validity_slot = self.initial_values.len();
        let mut allocate = |width, initial: bool| {
            let slot = self.initial_values.len();
            ensure!(slot < MAX_SLOTS, "more than {MAX_SLOTS} fields in all");
            self.initial_values.push(initial.into());
            Ok(Field {
                slot,
                validity_slot,
                width,
            })
        };
        let validity = allocate(1, json.metadata)?;
        let mut by_name = HashMap::from([(VALIDITY.to_owned(), validity)]);
        let mut fields = Vec::new();
        for declaration in &declared.fields {
            let (name, width) = name_and_width(declaration)?;
            let field = allocate(width, false)?;
            by_name.insert(name.to_owned(), field);
            fields.push(field);
        }
        let header = Header {
            validity,
            bits: fields.iter().map(|field| field.width as usize).sum(),
            fields: fields.into(),
        };
        self.headers.insert(json.name.clone(), (header, by_name));
        Ok(())
    }
}

fn name_and_width(declaration: &[Value]) -> Result<(&str, u32)> {
    let [name, width, signedness @ ..] = declaration else {
        bail!("a field needs a name and a width");
    };
    let name = json::read(name)?;
    ensure!(width != "*", unsupported("variable-length field", name));
    ensure!(
        signedness != [Value::Bool(true)],
        unsupported("signed field", name)
    );
    let width = json::read(width)?;
    ensure!(
        width <= u128::BITS,
        unsupported(&format!("{width}-bit field"), name)
    );
    Ok((name, width))
}
