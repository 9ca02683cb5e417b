//! The configured switch, with the files that it needs read and checked.

use anyhow::ensure;
use mvpn_config::Config;
use mvpn_driver::{ForeignPipeline, Identity, Options, Program, Tls};

pub(crate) struct Target {
    pub(crate) options: Options,
    pub(crate) program: Program,
    pub(crate) foreign: ForeignPipeline,
}

impl Target {
    /// Checks all that can be known without the switch. `file` names the configuration in errors.
    pub(crate) fn prepare(file: &str, config: &Config) -> anyhow::Result<Self> {
        let switch = &config.switch;
        let options = Options {
            tls: switch.tls.as_ref().map(tls),
            ..Options::new(&switch.address, switch.device_id, switch.election_id.into())
        };
        let program = Program::load(switch.target, switch.pipeline.as_deref());

        let mut faults = match &program {
            Ok(program) => program.faults_in(config),
            Err(error) => vec![error.to_string()],
        };
        if let Some(Err(error)) = options.tls.as_ref().map(|tls| tls.check(&switch.address)) {
            faults.push(format!("[switch.tls]: {error}"));
        }
        let lines: Vec<_> = faults.iter().map(|it| format!("{file}: {it}")).collect();
        ensure!(lines.is_empty(), lines.join("\n"));

        let foreign = if switch.replace_pipeline {
            ForeignPipeline::Replace
        } else {
            ForeignPipeline::Refuse
        };
        Ok(Self {
            options,
            program: program?,
            foreign,
        })
    }
}

fn tls(given: &mvpn_config::Tls) -> Tls {
    let identity = given.certificate.clone().zip(given.key.clone());
    Tls {
        ca: given.ca.clone(),
        identity: identity.map(|(certificate, key)| Identity { certificate, key }),
        server_name: given.server_name.clone(),
    }
}
