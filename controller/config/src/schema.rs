//! The JSON Schema of the file. It is derived from the types, whose comments are its descriptions.

use std::borrow::Cow;

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Value, json};

use crate::Config;

/// The configuration's keys, types, spellings and defaults, as the text of a JSON Schema. Ranges
/// and the rules between values are left to [`Config::parse`].
pub fn schema() -> String {
    // Draft 7 is the latest that all editors' TOML plug-ins read.
    let mut settings = SchemaSettings::draft07();
    let plain = RecursiveTransform(|schema: &mut Schema| {
        without_null(schema);
        with_plain_numbers(schema);
    });
    settings.transforms.insert(0, Box::new(plain));
    let mut schema = settings.into_generator().into_root_schema_for::<Config>();
    schema.insert("title".into(), "p4mvpn configuration".into());
    // As a `Schema`, it is written with `$schema` and the title first.
    serde_json::to_string_pretty(&schema).unwrap_or_default() + "\n"
}

/// TOML has no null: an optional key is left out.
fn without_null(schema: &mut Schema) {
    if schema.get("default") == Some(&Value::Null) {
        schema.remove("default");
    }
    if let Some(Value::Array(types)) = schema.get_mut("type") {
        types.retain(|name| name != "null");
        if let [only] = types.as_slice() {
            let only = only.clone();
            schema.insert("type".into(), only);
        }
    }
    if let Some(Value::Array(choices)) = schema.get("anyOf")
        && let [Value::Object(only), null] = choices.as_slice()
        && *null == json!({ "type": "null" })
    {
        let only = only.clone();
        schema.remove("anyOf");
        schema.ensure_object().extend(only);
    }
}

/// Says in the standard's words what schemars says in Rust's.
fn with_plain_numbers(schema: &mut Schema) {
    if let Some(default) = schema.get_mut("default")
        && let (Some(seconds), Some(nanos)) = (default["secs"].as_u64(), default["nanos"].as_u64())
    {
        *default = match nanos {
            0 => json!(seconds),
            _ => json!(seconds as f64 + nanos as f64 / 1e9),
        };
    }
    if schema.get("type") == Some(&json!("integer"))
        && schema.remove("format") == Some(json!("uint32"))
    {
        schema.insert("maximum".into(), u32::MAX.into());
    }
}

/// For each way to spell a value, a type that stands for it in `#[schemars(with)]`.
macro_rules! spellings {
    ($($name:ident = $schema:tt)*) => {$(
        pub(crate) enum $name {}

        impl JsonSchema for $name {
            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!($schema)
            }
        }
    )*};
}

const ADDRESS: &str = r"[0-9]{1,3}(\.[0-9]{1,3}){3}";
const AS_NUMBER: &str = r"[0-9]+(\.[0-9]+|[Ll])?";

spellings! {
    AsNumber = {
        "type": ["integer", "string"],
        "minimum": 1,
        "maximum": u32::MAX,
        "pattern": format!(r"^\s*([Aa][Ss] ?)?{AS_NUMBER}\s*$"),
        "examples": [65000, "4200000000", "1.10", "AS65000"],
    }
    MacAddress = {
        "type": "string",
        "pattern": "^[0-9A-Fa-f]{2}([:-][0-9A-Fa-f]{2}){5}$",
        "examples": ["02:00:00:00:00:01"],
    }
    Prefix = {
        "type": "string",
        "pattern": format!("^{ADDRESS}/[0-9]{{1,2}}$"),
        "examples": ["192.0.2.0/24"],
    }
    RouteDistinguisher = {
        "type": "string",
        "pattern": format!(r"^\s*({AS_NUMBER}|{ADDRESS}):[0-9]+\s*$"),
        "examples": ["65000:1", "4200000000:1", "1.10:1", "65000L:1", "192.0.2.1:1"],
    }
    RouteTarget = {
        "type": "string",
        "pattern": format!(r"^\s*(target:|RT:|rt:)?({AS_NUMBER}|{ADDRESS}):[0-9]+\s*$"),
        "examples": ["65000:1", "target:65000:1", "RT:1.10:1", "192.0.2.1:1"],
    }
    Seconds = {
        "type": "number",
        "minimum": 0,
    }
    Threshold = {
        "anyOf": [
            { "description": "In kbit/s.", "type": "integer", "minimum": 0, "maximum": u32::MAX },
            { "const": "never" },
        ],
    }
}
