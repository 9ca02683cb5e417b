//! Clearing sessions, learned state and counters. Like a list, a clear goes a page at a time.

use std::net::Ipv4Addr;
use std::pin::pin;
use std::sync::Arc;

use futures_util::TryStreamExt;
use mvpn_api::v1::{ClearBgpRequest, Filter};
use mvpn_pim::{InterfaceId, RouteId};
use mvpn_router::{Learned, NextHop, Relearning, Router, VrfId};
use mvpn_wire::MacAddr;
use tonic::Status;

use super::Service;
use super::baseline::Zeros;
use super::findings::{Message, Row};
use super::query::{By, Query, address};
use super::rows::{self, aggregate, bgp, mdt, tables, unicast, vpls};
use super::switch::unreadable;
use super::walk::{Look, PAGE_LEN, Steps, Walk, Within, pages, step};

impl Service {
    pub(super) async fn clear_bgp(&self, request: ClearBgpRequest) -> Result<usize, Status> {
        let ClearBgpRequest { neighbor, soft } = request;
        let only = neighbor.as_deref().map(address).transpose()?;
        let addresses = |router: &Router| {
            let all = router.bgp().into_iter().flat_map(|bgp| bgp.neighbors());
            Vec::from_iter(all.map(|neighbor| neighbor.address))
        };
        let mut chosen = self.handle.ask(addresses).await?;
        chosen.retain(|&address| only.is_none_or(|only| only == address));
        let mut count = 0;
        for &address in &chosen {
            let clear = self.handle.act(move |router, now| {
                router.with_bgp(now, |speaker| match soft {
                    true => speaker.request_refresh(address),
                    false => speaker.reset_neighbor(now, address),
                })
            });
            if clear.await? == Some(true) {
                tracing::info!(neighbor = %address, soft, "an operator cleared a BGP neighbor");
                count += 1;
            }
        }
        match only {
            Some(only) if chosen.is_empty() => {
                Err(Status::not_found(format!("{only} is no BGP neighbor")))
            }
            Some(only) if count == 0 => Err(Status::failed_precondition(format!(
                "{only} is not established, or did not offer route refresh"
            ))),
            _ => Ok(count),
        }
    }

    pub(super) async fn forget<K: Send + 'static>(
        &self,
        filter: Filter,
        fields: &'static [By],
        walk: Walk<K, Learned>,
    ) -> Result<usize, Status> {
        let (handle, query) = (self.handle.clone(), self.query(filter, fields).await?);
        // A task, so that what is forgotten is asked for again even if the client goes.
        let task = tokio::spawn(async move {
            let (mut relearning, mut count, mut first) = (Relearning::default(), 0, None);
            let mut pages = pin!(pages(handle.clone(), query, walk));
            while let Some(page) = pages.try_next().await? {
                count += page.len();
                first = first.or(page.first().copied());
                relearning = handle
                    .act(move |router, now| {
                        router.clear(now, &page, &mut relearning);
                        relearning
                    })
                    .await?;
            }
            tracing::info!(count, ?first, "an operator cleared learned state");
            handle
                .act(|router, now| router.relearn(now, relearning))
                .await?;
            Ok(count)
        });
        task.await.map_err(|it| Status::internal(it.to_string()))?
    }

    pub(super) async fn zero_counters(&self, filter: Filter) -> Result<usize, Status> {
        let is_for_all = filter == Filter::default();
        let query = self
            .query(filter, &[By::Vrf, By::Group, By::Source])
            .await?;
        let mut zeros = Zeros::new();
        // First, so that a switch that is away leaves all as it was.
        let (mut drops, failure) = self.read_drops().await?;
        failure.map_or(Ok(()), Err)?;
        let mut count = self
            .zero(&query, rows::mroutes::mroutes, &mut zeros)
            .await?;
        if is_for_all {
            count += self.zero(&query, mdt::default_mdts, &mut zeros).await?
                + self.zero(&query, aggregate::trees, &mut zeros).await?
                + self.zero(&query, unicast::tunnels, &mut zeros).await?
                + self.zero(&query, vpls::instances, &mut zeros).await?
                + self.zero(&query, vpls::macs, &mut zeros).await?
                + self.zero(&query, vpls::flows, &mut zeros).await?
                + self.zero(&query, bgp::neighbors, &mut zeros).await?
                + self.zero(&query, tables::counters, &mut zeros).await?;
            drops.iter_mut().for_each(|row| note(row, &mut zeros));
            self.baseline.replace(zeros);
        }
        Ok(count)
    }

    /// Clears the rows' counters in the driver, and notes their own in `zeros`.
    async fn zero<K: Send + 'static, M: Message>(
        &self,
        query: &Arc<Query>,
        walk: Walk<K, Row<M>>,
        zeros: &mut Zeros,
    ) -> Result<usize, Status> {
        let (switch, mut count) = (&self.handle.switch, 0);
        let mut pages = pin!(pages(self.handle.clone(), Arc::clone(query), walk));
        while let Some(page) = pages.try_next().await? {
            count += page.len();
            let mut counted = Vec::new();
            for mut row in page {
                note(&mut row.message, zeros);
                counted.extend(row.subjects.into_iter().filter(|_| M::HAS_TRAFFIC));
            }
            for part in counted.chunks(PAGE_LEN) {
                switch.clear_counts(switch.traffic(part).await.map_err(unreadable)?);
            }
        }
        Ok(count)
    }
}

fn note(message: &mut impl Message, zeros: &mut Zeros) {
    let counters = message.counters().into_iter();
    zeros.extend(counters.map(|(name, count)| (name, *count)));
}

pub(super) fn pim_neighbors(look: Look<'_>, after: Option<VrfId>) -> Steps<'_, VrfId, Learned> {
    look.each_table(after, move |table| {
        let neighbors = table.pim().neighbors(look.now).filter(|it| {
            let name = table.interface_name(it.interface);
            // The other PEs of an aggregate VPN come from BGP, and not from hellos.
            !name.starts_with("pe/")
                && look.query.admits_interface([name])
                && look.query.admits_neighbor([it.address])
        });
        let learned = neighbors.map(|it| {
            let (interface, address) = (it.interface, it.address);
            Learned::PimNeighbor(table.id(), NextHop { interface, address })
        });
        learned.collect()
    })
}

pub(super) fn mroutes(
    look: Look<'_>,
    after: Option<Within<RouteId>>,
) -> Steps<'_, Within<RouteId>, Learned> {
    look.through_tables(after, move |table, after| {
        table.pim().route_ids_after(after).map(move |id| {
            let is_chosen =
                look.query.admits_route(id) && table.pim().route(look.now, id).is_some();
            step(id, is_chosen, || Learned::Mroute(table.id(), id))
        })
    })
}

pub(super) fn igmp_groups(
    look: Look<'_>,
    after: Option<Within<(InterfaceId, Ipv4Addr)>>,
) -> Steps<'_, Within<(InterfaceId, Ipv4Addr)>, Learned> {
    look.through_tables(after, move |table, after| {
        table
            .pim()
            .igmp_groups_after(look.now, after)
            .map(move |it| {
                let is_chosen = look.query.admits_group([it.group])
                    && look
                        .query
                        .admits_interface([table.interface_name(it.interface)]);
                let learned = Learned::IgmpGroup(table.id(), it.interface, it.group);
                step((it.interface, it.group), is_chosen, || learned)
            })
    })
}

pub(super) fn arp_entries(look: Look<'_>, after: Option<NextHop>) -> Steps<'_, NextHop, Learned> {
    let learned =
        |(neighbor, rows): (_, Vec<_>)| step(neighbor, !rows.is_empty(), || Learned::Arp(neighbor));
    Box::new(unicast::arp(look, after).map(learned))
}

pub(super) fn stations(
    look: Look<'_>,
    after: Option<Within<MacAddr>>,
) -> Steps<'_, Within<MacAddr>, Learned> {
    let learned = |((instance, mac), _)| ((instance, mac), vec![Learned::Station(instance, mac)]);
    Box::new(vpls::macs(look, after).map(learned))
}
