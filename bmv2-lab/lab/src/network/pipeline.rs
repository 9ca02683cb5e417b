//! The compiled pipeline, and one whose tables hold less than its P4Info says, as hashed ones may.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use serde_json::Value;

pub(crate) const P4INFO: &[u8] = include_bytes!("../../../../p4/generated/v1model/p4info.bin");
pub(crate) const PROGRAM: &[u8] = include_bytes!("../../../../p4/generated/v1model/mvpn.json");

/// Makes `directory`, with a build in which these tables have these sizes.
pub(super) fn write_shrunk(directory: &Path, sizes: &BTreeMap<String, u32>) -> Result<()> {
    let mut program: Value = serde_json::from_slice(PROGRAM)?;
    for (name, &size) in sizes {
        let pipelines = program["pipelines"].as_array_mut().into_iter().flatten();
        let table = pipelines
            .filter_map(|pipeline| pipeline["tables"].as_array_mut())
            .flatten()
            .find(|table| {
                table["name"].as_str().and_then(|it| it.rsplit('.').next()) == Some(name)
            });
        table.with_context(|| format!("the pipeline has no table {name}"))?["max_size"] =
            size.into();
    }
    fs::create_dir(directory)?;
    fs::write(directory.join("p4info.bin"), P4INFO)?;
    Ok(fs::write(directory.join("mvpn.json"), program.to_string())?)
}
