//! Shell completions and man pages, both made from the command line's own definition.

use std::fs;
use std::io::Write;
use std::path::Path;

use anyhow::Context;
use clap::Command;
use clap_complete::Shell;

pub(crate) fn completions(
    mut command: Command,
    shell: Shell,
    out: &mut impl Write,
) -> anyhow::Result<()> {
    // The generator panics if it cannot write.
    let (name, mut script) = (command.get_name().to_owned(), Vec::new());
    clap_complete::generate(shell, &mut command, name, &mut script);
    Ok(out.write_all(&script)?)
}

/// One for each command.
pub(crate) fn write_pages(command: Command, directory: &Path) -> anyhow::Result<()> {
    fs::create_dir_all(directory)
        .and_then(|()| clap_mangen::generate_to(command, directory))
        .with_context(|| format!("cannot write man pages to {}", directory.display()))
}

#[cfg(test)]
mod tests {
    use clap::{CommandFactory, ValueEnum};

    use super::*;
    use crate::Cli;

    /// The words of each command that has none beneath it.
    fn leaves(command: &Command) -> Vec<String> {
        let visible = command.get_subcommands().filter(|it| !it.is_hide_set());
        let of_each = visible.flat_map(|it| match it.has_subcommands() {
            true => Vec::from_iter(
                leaves(it)
                    .iter()
                    .map(|leaf| format!("{} {leaf}", it.get_name())),
            ),
            false => vec![it.get_name().to_owned()],
        });
        of_each.collect()
    }

    #[test]
    fn every_command_has_a_man_page_and_is_in_the_reference() {
        Cli::command().debug_assert();
        let directory = tempfile::tempdir().unwrap();
        write_pages(Cli::command(), directory.path()).unwrap();
        let reference = include_str!("../../../docs/cli.md");
        let commands = leaves(&Cli::command());
        assert!(commands.contains(&"show pim neighbors".to_owned()));
        for words in commands {
            let page = format!("mvpnctl-{}.1", words.replace(' ', "-"));
            assert!(directory.path().join(&page).exists(), "{page}");
            assert!(reference.contains(&format!("`{words}")), "{words}");
        }
    }

    #[test]
    fn every_shell_completes_a_filter() {
        for &shell in Shell::value_variants() {
            let mut script = Vec::new();
            completions(Cli::command(), shell, &mut script).unwrap();
            assert!(
                String::from_utf8(script).unwrap().contains("family"),
                "{shell}"
            );
        }
    }
}
