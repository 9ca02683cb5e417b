//! Stratum's device config, and its way of refusing one.

use mvpn_p4runtime::proto::config::{P4Info, Preamble, Table};
use prost::Message;
use serde::Deserialize;

/// `BfPipelineConfig`.
#[derive(Message)]
struct DeviceConfig {
    #[prost(string, tag = "1")]
    program: String,
    #[prost(bytes, tag = "2")]
    bfrt_json: Vec<u8>,
    #[prost(message, repeated, tag = "3")]
    pipes: Vec<PipeConfig>,
}

#[derive(Message)]
struct PipeConfig {
    #[prost(bytes, tag = "2")]
    context_json: Vec<u8>,
    #[prost(bytes, tag = "3")]
    binary: Vec<u8>,
}

#[derive(Deserialize)]
struct Context {
    target: String,
}

/// The chip driver's own description of the tables.
#[derive(Deserialize)]
struct Bfrt {
    tables: Vec<BfrtTable>,
}

#[derive(Deserialize)]
struct BfrtTable {
    id: u32,
    size: i64,
    key: Vec<BfrtField>,
    #[serde(default)]
    action_specs: Vec<BfrtAction>,
}

#[derive(Deserialize)]
struct BfrtAction {
    id: u32,
    data: Vec<BfrtField>,
}

#[derive(Deserialize)]
struct BfrtField {
    id: u32,
    name: String,
}

/// Stratum resets the chip before it looks inside a device config. It also passes the ids of
/// fields and actions through unchecked, so those of another build would write wrong entries.
pub(crate) fn check_device_config(bytes: &[u8], chip: &str, p4info: &P4Info) -> Result<(), String> {
    let is_whole = |config: &DeviceConfig| {
        let has_binaries = config.pipes.iter().all(|pipe| !pipe.binary.is_empty());
        !config.program.is_empty() && !config.pipes.is_empty() && has_binaries
    };
    let config = DeviceConfig::decode(bytes).ok().filter(is_whole);
    let config = config.ok_or("not a complete device config for Stratum")?;
    for pipe in &config.pipes {
        let Context { target } = serde_json::from_slice(&pipe.context_json)
            .map_err(|error| format!("its context.json is malformed: {error}"))?;
        if target != chip {
            return Err(format!("compiled for the chip {target:?}, not {chip:?}"));
        }
    }

    let bfrt: Bfrt = serde_json::from_slice(&config.bfrt_json)
        .map_err(|error| format!("its bfrt.json is malformed: {error}"))?;
    let is_known = |table: &Table| bfrt.tables.iter().any(|other| other.is(table, p4info));
    let strangers = p4info.tables.iter().filter(|table| !is_known(table));
    let names: Vec<_> = strangers
        .filter_map(|table| Some(format!("table {}", table.preamble.as_ref()?.alias)))
        .collect();
    if !names.is_empty() {
        let names = names.join(", ");
        return Err(format!("not of the P4Info's build: they differ in {names}"));
    }
    Ok(())
}

impl BfrtTable {
    fn is(&self, table: &Table, p4info: &P4Info) -> bool {
        let mut fields = table.match_fields.iter();
        let mut actions = table.action_refs.iter();
        has_id(table.preamble.as_ref(), self.id)
            && table.size == self.size
            && fields.all(|field| has_field(&self.key, field.id, &field.name))
            && actions.all(|action| self.has_action(action.id, p4info))
    }

    fn has_action(&self, id: u32, p4info: &P4Info) -> bool {
        let declared = p4info.actions.iter();
        let declared = declared.filter(|action| has_id(action.preamble.as_ref(), id));
        let mut params = declared.flat_map(|action| &action.params);
        let own = self.action_specs.iter().find(|action| action.id == id);
        own.is_some_and(|own| params.all(|param| has_field(&own.data, param.id, &param.name)))
    }
}

fn has_id(preamble: Option<&Preamble>, id: u32) -> bool {
    preamble.is_some_and(|preamble| preamble.id == id)
}

fn has_field(fields: &[BfrtField], id: u32, name: &str) -> bool {
    fields.iter().any(|own| own.id == id && own.name == name)
}

/// What an operator can do about Stratum's answer to a pipeline, to be appended to it.
pub(crate) fn advice(refusal: &str) -> &'static str {
    // Untranslated, a port has 32 bits in the packet-out header where the chip has 9.
    if refusal.contains("multiple of 8 bits") {
        "; start Stratum with --experimental_enable_p4runtime_translation"
    } else {
        ""
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn p4info() -> P4Info {
        let bytes = include_bytes!("../../../p4/generated/tofino1/p4info.bin");
        P4Info::decode(&bytes[..]).unwrap()
    }

    /// As much of a device config as is checked, for a build that has this P4Info.
    fn device_config(p4info: &P4Info) -> Vec<u8> {
        let field = |id: u32, name: &str| json!({"id": id, "name": name});
        let action = |action: &mvpn_p4runtime::proto::config::Action| {
            let data: Value = action.params.iter().map(|p| field(p.id, &p.name)).collect();
            json!({"id": action.preamble.as_ref().unwrap().id, "data": data})
        };
        let table = |table: &Table| {
            let key = table.match_fields.iter().map(|f| field(f.id, &f.name));
            json!({
                "id": table.preamble.as_ref().unwrap().id,
                "size": table.size,
                "key": Value::from_iter(key),
                "action_specs": Value::from_iter(p4info.actions.iter().map(action)),
            })
        };
        let tables = Value::from_iter(p4info.tables.iter().map(table));
        let config = DeviceConfig {
            program: "mvpn".to_owned(),
            bfrt_json: json!({"tables": tables}).to_string().into(),
            pipes: vec![PipeConfig {
                context_json: json!({"target": "tofino"}).to_string().into(),
                binary: vec![1],
            }],
        };
        config.encode_to_vec()
    }

    #[test]
    fn a_device_config_must_be_whole_and_for_this_chip() {
        let (p4info, config) = (p4info(), device_config(&p4info()));
        assert_eq!(check_device_config(&config, "tofino", &p4info), Ok(()));
        let error = check_device_config(&config, "tofino2", &p4info).unwrap_err();
        assert_eq!(error, r#"compiled for the chip "tofino", not "tofino2""#);
        for len in (0..config.len()).step_by(97) {
            assert!(check_device_config(&config[..len], "tofino", &p4info).is_err());
        }
    }

    #[test]
    fn a_device_config_of_another_build_is_refused_by_table() {
        let mut other = p4info();
        for table in &mut other.tables {
            match table.preamble.as_ref().unwrap().alias.as_str() {
                "router_mac" => table.match_fields[0].id += 10,
                "customer_sg" => table.size /= 2,
                _ => {}
            }
        }
        let error = check_device_config(&device_config(&other), "tofino", &p4info()).unwrap_err();
        assert!(
            error.ends_with("differ in table router_mac, table customer_sg"),
            "{error}"
        );
    }
}
