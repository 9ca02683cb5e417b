//! The network namespaces that a configuration names.

use std::collections::{HashMap, HashSet};
use std::io;
use std::sync::Arc;

use anyhow::{Context, bail};
use mvpn_config::Config;
use mvpn_linux::{Namespace, NamespaceId, Netlink};

use super::deeds::Tenancy;
use super::layout::Layout;
use super::leftovers;

/// One that `mvpnd` made is removed with the last of these that has it. So it outlasts a change
/// that is undone, and passes unharmed from one VRF to another.
#[derive(Clone, Default)]
pub(crate) struct Namespaces(HashMap<String, (Arc<Namespace>, NamespaceId)>);

/// Where a table's links are.
#[derive(Clone)]
pub(super) enum Place {
    /// In the namespace that the daemon runs in.
    Own,
    Named(Arc<Namespace>),
}

impl Namespaces {
    /// Those of `config`, of which these may be some. Two tables in one namespace would learn each
    /// other's routes, so that is refused.
    pub(super) fn for_config(&self, config: &Config) -> anyhow::Result<Self> {
        let (mut opened, mut users) = (HashMap::new(), HashMap::new());
        for vrf in &config.vrfs {
            let Some(name) = &vrf.namespace else { continue };
            let context = || format!("VRF {}: namespace {name}", vrf.name);
            let (namespace, id) = match self.0.get(name) {
                Some(held) => held.clone(),
                None => open(name).with_context(context)?,
            };
            if id == NamespaceId::current()? {
                bail!("{} is the one that mvpnd runs in", context());
            }
            if let Some(other) = users.insert(id, &vrf.name) {
                bail!("{} is also that of VRF {other}", context());
            }
            opened.insert(name.clone(), (namespace, id));
        }
        Ok(Self(opened))
    }

    /// Each that `layout` uses, for the next run.
    pub(super) fn tenancies(&self, layout: &Layout) -> impl Iterator<Item = (String, Tenancy)> {
        layout.tables.values().filter_map(|table| {
            let (name, (namespace, _)) = self.0.get_key_value(table.namespace.as_ref()?)?;
            let (vrf, is_ours) = (table.name.clone(), namespace.is_ours());
            Some((name.clone(), Tenancy { vrf, is_ours }))
        })
    }

    /// Takes over those that an earlier run has `left`, and returns the ones that still serve the
    /// same VRF. The others are emptied, as one VPN's routes must not pass to another, and then
    /// let go unless they are among these.
    pub(super) async fn adopt(
        &self,
        left: HashMap<String, Tenancy>,
        layout: &Layout,
    ) -> HashSet<String> {
        let tenancies = HashMap::<_, _>::from_iter(self.tenancies(layout));
        let mut kept = HashSet::new();
        for (name, old) in left.into_iter().filter(|(name, _)| Namespace::exists(name)) {
            let is_kept = tenancies.get(&name).is_some_and(|new| new.vrf == old.vrf);
            let adopt = async {
                let (namespace, _) = self.0.get(&name).cloned().map_or_else(|| open(&name), Ok)?;
                if old.is_ours {
                    namespace.adopt();
                }
                if !is_kept {
                    leftovers::remove_all(&namespace.enter(Netlink::open)?).await?;
                }
                io::Result::Ok(())
            };
            if let Err(error) = adopt.await {
                tracing::warn!(namespace = name, %error, "cannot clear up after an earlier run");
            }
            kept.extend(is_kept.then_some(name));
        }
        kept
    }

    pub(super) fn place(&self, name: &str) -> anyhow::Result<Place> {
        let (namespace, _) = self.0.get(name).context("the namespace is not open")?;
        Ok(Place::Named(Arc::clone(namespace)))
    }
}

impl Place {
    /// Calls `open` in this namespace, where the sockets that it opens stay.
    pub(super) fn within<T: Send>(
        &self,
        open: impl FnOnce() -> io::Result<T> + Send,
    ) -> io::Result<T> {
        match self {
            Self::Own => open(),
            Self::Named(namespace) => namespace.enter(open),
        }
    }
}

fn open(name: &str) -> io::Result<(Arc<Namespace>, NamespaceId)> {
    let namespace = Namespace::open_or_make(name)?;
    let id = namespace.enter(NamespaceId::current)?;
    Ok((Arc::new(namespace), id))
}
