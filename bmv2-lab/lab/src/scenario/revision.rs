//! Checks a phase's changes to the routers' configurations.

use std::collections::BTreeMap;

use mvpn_config::Config;

use super::file::{self, Fault};
use super::{Platform, RouterId, Scenario, topology};

/// A router's configuration, once some phase has changed it.
#[derive(Clone, Debug)]
pub(crate) struct Revision {
    pub(crate) text: String,
    pub(crate) config: Config,
    /// Whether this phase changes it, and not only an earlier one.
    pub(crate) is_new: bool,
}

pub(crate) type Revisions = BTreeMap<RouterId, Revision>;

/// All of a router's edits make one new file.
pub(super) fn resolve(
    scenario: &Scenario,
    earlier: Option<&Revisions>,
    edits: &[file::Edit],
) -> Result<Revisions, Fault> {
    let mut revisions = earlier.cloned().unwrap_or_default();
    let mut drafts = BTreeMap::new();
    for edit in edits {
        let name = &edit.router;
        let router = topology::router(scenario, name.get_ref(), name)?;
        let Platform::P4 { text, .. } = &scenario[router].platform else {
            return Err(Fault::at(name, format!("{name} has no mvpnd")));
        };
        let text = revisions.get(&router).map_or(text, |last| &last.text);
        let (_, draft) = drafts.entry(router).or_insert_with(|| (name, text.clone()));
        let old = edit.replace.get_ref();
        let count = draft.matches(old).count();
        if count != 1 {
            let cause = format!("{name}'s configuration has this text {count} times, not once");
            return Err(Fault::at(&edit.replace, cause));
        }
        *draft = draft.replace(old, &edit.with);
    }
    revisions.values_mut().for_each(|it| it.is_new = false);
    for (router, (name, text)) in drafts {
        let config = Config::parse(&format!("{name}'s new file"), text.as_bytes());
        let config = config.map_err(|error| Fault::at(name, error.to_string()))?;
        topology::forbid_management(&text, name)?;
        let is_new = true;
        revisions.insert(
            router,
            Revision {
                text,
                config,
                is_new,
            },
        );
    }
    Ok(revisions)
}
