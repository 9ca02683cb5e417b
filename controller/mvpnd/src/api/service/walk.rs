//! Reading the router a page at a time, so that no table is long enough to hold up the protocols.
//!
//! Between two pages, all that is kept is the key of the last step.

use std::sync::Arc;
use std::time::Instant;

use futures_util::{Stream, stream};
use mvpn_router::view::{Instance, Table};
use mvpn_router::{Router, VrfId};
use tonic::Status;

use super::query::Query;
use crate::handle::Handle;

/// How many rows one errand makes. A step that the filter leaves out counts as one.
pub(super) const PAGE_LEN: usize = 256;

#[derive(Clone, Copy)]
pub(crate) struct Look<'a> {
    pub(super) router: &'a Router,
    pub(super) query: &'a Query,
    pub(super) now: Instant,
}

/// Keys in order, each with its rows.
pub(crate) type Steps<'a, K, T> = Box<dyn Iterator<Item = (K, Vec<T>)> + 'a>;
/// The steps that follow a key, or all of them.
pub(super) type Walk<K, T> = for<'a> fn(Look<'a>, Option<K>) -> Steps<'a, K, T>;
/// A key within one of several tables or instances.
pub(crate) type Within<K> = (VrfId, K);

/// A page is made only when it is asked for, so a slow reader holds nothing but its key.
pub(super) fn pages<K: Send + 'static, T: Send + 'static>(
    handle: Handle,
    query: Arc<Query>,
    walk: Walk<K, T>,
) -> impl Stream<Item = Result<Vec<T>, Status>> + Send {
    stream::try_unfold(Some(None), move |position: Option<Option<K>>| {
        let (handle, query) = (handle.clone(), Arc::clone(&query));
        async move {
            let Some(after) = position else {
                return Ok(None);
            };
            let (rows, last) = handle
                .ask(move |router| {
                    let (query, now) = (&*query, Instant::now());
                    page(walk(Look { router, query, now }, after))
                })
                .await?;
            Ok(Some((rows, last.map(Some))))
        }
    })
}

/// With its last key, unless the steps ran out.
fn page<K, T>(steps: Steps<'_, K, T>) -> (Vec<T>, Option<K>) {
    let (mut page, mut cost) = (Vec::new(), 0);
    for (key, rows) in steps {
        cost += rows.len().max(1);
        page.extend(rows);
        if cost >= PAGE_LEN {
            return (page, Some(key));
        }
    }
    (page, None)
}

impl<'a> Look<'a> {
    /// The steps of each table that the query admits, one table after another.
    pub(super) fn through_tables<K: Copy + 'a, T: 'a, I: Iterator<Item = (K, Vec<T>)> + 'a>(
        self,
        after: Option<Within<K>>,
        steps: impl Fn(Table<'a>, Option<K>) -> I + 'a,
    ) -> Steps<'a, Within<K>, T> {
        through(self.tables(), after, steps)
    }

    pub(super) fn through_instances<K: Copy + 'a, T: 'a, I: Iterator<Item = (K, Vec<T>)> + 'a>(
        self,
        after: Option<Within<K>>,
        steps: impl Fn(Instance<'a>, Option<K>) -> I + 'a,
    ) -> Steps<'a, Within<K>, T> {
        through(self.instances(), after, steps)
    }

    /// One step for each table, for what a table has few of.
    pub(super) fn each_table<T: 'a>(
        self,
        after: Option<VrfId>,
        rows: impl Fn(Table<'a>) -> Vec<T> + 'a,
    ) -> Steps<'a, VrfId, T> {
        each(self.tables(), after, rows)
    }

    pub(super) fn each_instance<T: 'a>(
        self,
        after: Option<VrfId>,
        rows: impl Fn(Instance<'a>) -> Vec<T> + 'a,
    ) -> Steps<'a, VrfId, T> {
        each(self.instances(), after, rows)
    }

    fn tables(self) -> impl Iterator<Item = (VrfId, Table<'a>)> {
        let tables = self.router.tables();
        let admitted = tables.filter(move |table| self.query.admits_vrf([table.name()]));
        admitted.map(|table| (table.id(), table))
    }

    fn instances(self) -> impl Iterator<Item = (VrfId, Instance<'a>)> {
        let instances = self.router.instances();
        let admitted = instances.filter(move |it| self.query.admits_instance(&it.settings().name));
        admitted.map(|instance| (instance.id(), instance))
    }
}

fn through<'a, S: 'a, K: Copy + 'a, T: 'a, I: Iterator<Item = (K, Vec<T>)> + 'a>(
    scopes: impl Iterator<Item = (VrfId, S)> + 'a,
    after: Option<Within<K>>,
    steps: impl Fn(S, Option<K>) -> I + 'a,
) -> Steps<'a, Within<K>, T> {
    let ahead = scopes.filter(move |&(id, _)| after.is_none_or(|(last, _)| id >= last));
    Box::new(ahead.flat_map(move |(id, scope)| {
        let after = after.filter(|&(last, _)| id == last).map(|(_, key)| key);
        steps(scope, after).map(move |(key, rows)| ((id, key), rows))
    }))
}

fn each<'a, S: 'a, T: 'a>(
    scopes: impl Iterator<Item = (VrfId, S)> + 'a,
    after: Option<VrfId>,
    rows: impl Fn(S) -> Vec<T> + 'a,
) -> Steps<'a, VrfId, T> {
    let ahead = scopes.filter(move |&(id, _)| Some(id) > after);
    Box::new(ahead.map(move |(id, scope)| (id, rows(scope))))
}

/// A step of one row, or of none if the filter leaves it out.
pub(super) fn step<K, T>(key: K, is_admitted: bool, row: impl FnOnce() -> T) -> (K, Vec<T>) {
    (key, Vec::from_iter(is_admitted.then(row)))
}
