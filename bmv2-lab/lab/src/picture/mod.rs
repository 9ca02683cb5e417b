//! The trees of a standing lab, drawn as SVG from what its routers say.

mod layout;
mod survey;
mod svg;
mod trees;

use std::io::{self, Write};
use std::net::Ipv4Addr;

use anyhow::Result;
use clap::Args;

use crate::sandbox::Standing;

#[derive(Args)]
pub(crate) struct Selection {
    /// Only this VPN's flows, and the MDTs that carry it
    #[arg(long, value_name = "NAME")]
    vrf: Option<String>,
    /// Only the trees and flows of this group
    #[arg(long)]
    group: Option<Ipv4Addr>,
}

impl Selection {
    pub(crate) fn draw(self, lab: &Standing) -> Result<()> {
        let scenario = lab.scenario()?;
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let accounts = runtime.block_on(survey::ask_all(lab, &scenario))?;
        let mut trees = trees::assemble(&scenario, &accounts);
        trees.retain(|key, tree| {
            self.group.is_none_or(|group| group == key.group)
                && (self.vrf.as_ref()).is_none_or(|vrf| tree.vpn.as_ref() == Some(vrf))
        });
        Ok(io::stdout().write_all(svg::draw(&scenario, &trees).as_bytes())?)
    }
}
