//! A compiled pipeline for one target, and where it comes from.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use mvpn_config::Target;
use mvpn_p4runtime::Schema;
use sha2::{Digest, Sha256};

use crate::pipeline::Pipeline;
use crate::profile::{Profile, Server};
use crate::{Capacity, ProgramError, stratum};

/// Holds a directory for each target whose pipeline is not built in.
const INSTALLED: &str = "/usr/share/p4mvpn";
/// The largest message that Stratum takes by default.
const MAX_FILE_LEN: u64 = 256 << 20;

/// A compiled pipeline that has all that the driver needs, and the kind of switch that runs it.
#[derive(Clone, Debug)]
pub struct Program {
    pub(crate) profile: &'static Profile,
    pub(crate) schema: Schema,
    pub(crate) pipeline: Pipeline,
    pub(crate) device_config: Cow<'static, [u8]>,
    /// The SHA-256 of that, by which the next run tells whether it has the same.
    pub(crate) digest: String,
}

impl Program {
    /// The built-in v1model build, for bmv2 and the embedded switch.
    pub fn v1model() -> Result<Self, ProgramError> {
        static BUILT_IN: OnceLock<Program> = OnceLock::new();
        if let Some(program) = BUILT_IN.get() {
            return Ok(program.clone());
        }
        let p4info = include_bytes!("../../../p4/generated/v1model/p4info.bin");
        let json = include_bytes!("../../../p4/generated/v1model/mvpn.json");
        let program = Self::new(Target::Bmv2, Schema::decode(p4info)?, json.into())?;
        Ok(BUILT_IN.get_or_init(|| program).clone())
    }

    /// The build in `directory`, or else the one that is built in or installed for `target`.
    pub fn load(target: Target, directory: Option<&Path>) -> Result<Self, ProgramError> {
        let server = Profile::of(target).server;
        let directory = match (directory, server) {
            (Some(directory), _) => directory.to_owned(),
            (None, Server::Bmv2) => return Self::v1model(),
            (None, Server::Stratum(_)) => Path::new(INSTALLED).join(target.to_string()),
        };
        if !directory.is_dir() {
            return Err(ProgramError::NoDirectory(target, directory));
        }
        let config_path = directory.join(match server {
            Server::Bmv2 => "mvpn.json",
            Server::Stratum(_) => "device-config.bin",
        });
        let p4info_path = directory.join("p4info.bin");
        let (p4info, device_config) = (read(&p4info_path)?, read(&config_path)?);

        let program = Schema::decode(&p4info)
            .map_err(ProgramError::from)
            .and_then(|schema| Self::new(target, schema, device_config.into()))
            .map_err(|error| unusable(p4info_path, error))?;
        let checked = match server {
            Server::Bmv2 => serde_json::from_slice::<serde::de::IgnoredAny>(&program.device_config)
                .map(drop)
                .map_err(|error| format!("not JSON: {error}")),
            Server::Stratum(chip) => {
                stratum::check_device_config(&program.device_config, chip, program.schema.p4info())
            }
        };
        checked.map_err(|problem| unusable(config_path, problem))?;
        Ok(program)
    }

    /// Fails with every name that `schema` lacks. The device config is taken on trust.
    pub fn new(
        target: Target,
        schema: Schema,
        device_config: Cow<'static, [u8]>,
    ) -> Result<Self, ProgramError> {
        let profile = Profile::of(target);
        let package = schema.p4info().pkg_info.as_ref();
        let found = package.map_or("", |package| &package.arch);
        if found != profile.architecture {
            return Err(ProgramError::Architecture {
                found: found.to_owned(),
                target,
                needed: profile.architecture,
            });
        }
        Ok(Self {
            profile,
            pipeline: Pipeline::new(&schema)?,
            schema,
            digest: format!("{:x}", Sha256::digest(&device_config)),
            device_config,
        })
    }

    /// How much a switch that runs it can hold.
    pub fn capacity(&self) -> Capacity {
        Capacity::new(&self.pipeline, self.profile)
    }
}

fn read(path: &Path) -> Result<Vec<u8>, ProgramError> {
    let unreadable = |error: io::Error| unusable(path, error);
    // Opening a pipe would wait for a writer.
    let metadata = fs::metadata(path).map_err(unreadable)?;
    if !metadata.is_file() || metadata.len() > MAX_FILE_LEN {
        return Err(unusable(path, "not a regular file of up to 256 MiB"));
    }
    let mut contents = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_LEN).read_to_end(&mut contents))
        .map_err(unreadable)?;
    Ok(contents)
}

fn unusable(path: impl Into<PathBuf>, problem: impl ToString) -> ProgramError {
    ProgramError::File(path.into(), problem.to_string())
}
