//! The network namespaces that a configuration names.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use anyhow::{Context, bail};
use mvpn_config::Config;
use mvpn_linux::{Namespace, NamespaceId};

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
