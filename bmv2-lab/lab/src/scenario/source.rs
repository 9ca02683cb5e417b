//! Where scenarios come from, and the way from their text to a [`Scenario`].

use std::fs;
use std::io::{ErrorKind, Read};
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::{Deserialize, Serialize};

use super::file::{Fault, File};
use super::{Scenario, phases, revision, topology};

/// Each name with the text of its file.
macro_rules! embed {
    ($($name:literal,)*) => {
        &[$(($name, include_str!(concat!("../../../scenarios/", $name, ".toml")))),*]
    };
}

const BUILT_IN: &[(&str, &str)] = embed![
    "default-mdt",
    "bud-node",
    "customer-asm",
    "customer-auto-rp",
    "customer-bidir",
    "core-sm",
    "core-bidir",
    "dual-homed-source",
    "data-mdt",
    "data-mdt-dual-homed",
    "ip-in-ip",
    "mtu",
    "inter-as-b",
    "inter-as-c",
    "mpls-core",
    "aggregate-default",
    "aggregate-data",
    "aggregate-shared-sm",
    "aggregate-shared-ssm",
    "aggregate-mpls",
    "ingress-replication",
    "refresh-reduction",
    "migrate",
    "reconfigure",
    "restart",
    "standby",
    "switch-reboot",
    "table-full",
    "isolation",
    "noisy-customer",
    "vpls",
    "vpls-snooping",
    "vpls-aggregate",
    "interop-frr",
    "interop-linux-pe",
    "interop-fragments",
    "interop-bgp",
    "interop-vpls",
];

const MAX_FILE_BYTES: u64 = 16 << 20;

/// A scenario's text, and the name that errors know it by.
#[derive(Serialize, Deserialize)]
pub(crate) struct Source {
    pub(super) file: String,
    pub(super) text: String,
}

impl Source {
    pub(crate) fn new(name: &str, text: String) -> Self {
        let file = name.to_owned();
        Self { file, text }
    }

    pub(crate) fn built_in() -> impl Iterator<Item = Self> {
        BUILT_IN.iter().map(|&(name, text)| Self {
            file: name.to_owned(),
            text: text.to_owned(),
        })
    }

    /// The built-in scenario of this name, or else the file.
    pub(crate) fn find(name: &Path) -> Result<Self> {
        let file = name.display().to_string();
        if let Some(source) = Self::built_in().find(|source| source.file == file) {
            return Ok(source);
        }
        let mut bytes = Vec::new();
        match fs::File::open(name).and_then(|f| f.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                let names = Vec::from_iter(BUILT_IN.iter().map(|&(name, _)| name)).join(", ");
                bail!("{file} is neither a file nor a built-in scenario ({names})")
            }
            result => result.with_context(|| format!("cannot read {file}"))?,
        };
        let limit = MAX_FILE_BYTES >> 20;
        ensure!(
            bytes.len() as u64 <= MAX_FILE_BYTES,
            "{file}: larger than {limit} MiB"
        );
        let text = mvpn_config::decode(&bytes)
            .map_err(|error| anyhow!("{file}:{}: {}", error.line, error.cause))?;
        Ok(Self { file, text })
    }

    pub(crate) fn parse(&self) -> Result<Scenario> {
        self.resolve().map_err(|fault| match fault {
            Fault::At(offset, cause) => anyhow!("{}:{}: {cause}", self.file, self.line_at(offset)),
            Fault::Config(error) => error.into(),
        })
    }

    fn resolve(&self) -> Result<Scenario, Fault> {
        let file = File::parse(&self.text)?;
        let mut scenario = topology::routers(self, &file)?;
        // A host may be on an interface that only a later configuration has.
        let revisions = revision::resolve(&mut scenario, &file.phase)?;
        topology::connect(&mut scenario, &file)?;
        scenario.phases = phases::resolve(&scenario, &file.phase, revisions)?;
        for router in scenario.router_ids() {
            scenario.routers[router.0].has_proxy = scenario.ever_spoils(router);
        }
        Ok(scenario)
    }

    pub(super) fn line_at(&self, offset: usize) -> usize {
        let before = self.text.bytes().take(offset);
        before.filter(|&byte| byte == b'\n').count() + 1
    }
}
