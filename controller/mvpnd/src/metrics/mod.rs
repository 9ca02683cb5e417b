//! Prometheus's metrics, gathered when they are asked for.
//!
//! Every label's value comes from the configuration or from a fixed list. Nothing on the network
//! can add a series.

pub(crate) mod http;
mod limits;
mod page;
mod process;
mod protocols;
mod switch;

use std::time::SystemTime;

use mvpn_router::Router;
use tonic::Status;

use self::page::Page;
use crate::health::{self, Health};
use crate::role::{Post, Primary, Role};

/// Fails only if the router is stopping.
async fn gather(post: &Post, started: SystemTime) -> Result<Page, Status> {
    let mut page = Page::default();
    process::add(&mut page, started);
    add_health(&mut page, &Health::of(post).await);
    let Some(Primary { handle, .. }) = post.primary() else {
        return Ok(page);
    };
    let is_relearning = u8::from(handle.ask(Router::is_relearning).await?);
    let help = "1 after a restart or a takeover, until the switch may be written again.";
    page.add("mvpn_relearning", &[], is_relearning, help);
    switch::add_state(&mut page, &handle.switch);

    let parts = [
        protocols::add_descriptions,
        protocols::add_bgp,
        protocols::add_vpls,
        protocols::add_discards,
    ];
    for part in parts {
        let add = move |router: &Router| {
            part(&mut page, router);
            page
        };
        page = handle.ask(add).await?;
    }

    let mut walk = protocols::TableWalk::new(page);
    while !walk.is_done {
        walk = handle.ask(|router| walk.step(router)).await?;
    }
    switch::add_counters(&mut walk.page, &handle.switch, &walk.mdts).await;
    Ok(walk.page)
}

fn add_health(page: &mut Page, health: &Health) {
    for role in Role::ALL {
        let (labels, help) = ([("role", role.name())], "1 for the role that mvpnd has.");
        page.add("mvpn_role", &labels, u8::from(health.role == role), help);
    }
    for check in &health.checks {
        for status in health::Status::ALL {
            page.add(
                "mvpn_health_status",
                &[("check", check.name), ("status", status.name())],
                u8::from(check.status == status),
                "1 for the status that each health check has.",
            );
        }
    }
}
