//! Coming between a router's controller and its switch, from inside that router's namespace.

mod proxy;
mod tamper;

use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};
use mvpn_config::{Config, Switch};

pub(crate) use self::proxy::{PROXY, Proxy};
pub(crate) use self::tamper::Tamper;
use crate::manual::NODE_VARIABLE;
use crate::sandbox::NodeFiles;

/// This program, as `exec` would run it on a router.
fn on_router(node: &str, subcommand: &str) -> Result<Command> {
    let mut command = Command::new(env::current_exe()?);
    command.arg(subcommand).env(NODE_VARIABLE, node);
    Ok(command)
}

/// The name and switch of the lab's router that we run on. Requiring one keeps us off any other.
fn own_router() -> Result<(String, Switch)> {
    let node = env::var(NODE_VARIABLE).ok();
    let found = node.and_then(|node| Some((fs::read(NodeFiles::of(&node).config()).ok()?, node)));
    let (text, node) =
        found.context("run this on a router of the lab: mvpn-lab exec ROUTER -- mvpn-lab ...")?;
    Ok((node, Config::parse("mvpnd.toml", &text)?.switch))
}

fn block_on(work: impl Future<Output = Result<()>>) -> Result<()> {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    runtime.enable_all().build()?.block_on(work)
}
