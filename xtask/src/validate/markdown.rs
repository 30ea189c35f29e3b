//! The figures in `expected/README.md`.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

use super::Tally;

/// The text under a heading.
pub(super) fn section(dir: &Path, heading: &str) -> Result<String> {
    let path = dir.join("expected/README.md");
    let text = fs::read_to_string(&path).with_context(|| path.display().to_string())?;
    let found = text.split("\n## ").find_map(|section| section.strip_prefix(heading));
    Ok(found.with_context(|| format!("{} has no section {heading}", path.display()))?.to_owned())
}

/// The cells of a table's rows, without its header.
pub(super) fn rows(section: &str) -> impl Iterator<Item = Vec<&str>> {
    let lines = section.lines().filter_map(|line| line.strip_prefix('|')?.strip_suffix('|'));
    lines.skip(2).map(|line| line.split('|').map(str::trim).collect())
}

/// A figure such as `213,091` or `~6,061 erases`. With `~` it depends on how GC breaks ties.
pub(super) fn check(tally: &mut Tally, what: &str, found: u64, cell: &str) -> Result<()> {
    if let Some(figure) = cell.split_whitespace().next() {
        let expected = figure.replace(['~', ','], "").parse().with_context(|| cell.to_owned())?;
        tally.near(what, found, expected, if figure.starts_with('~') { 0.03 } else { 0.0 });
    }
    Ok(())
}

/// Checks the figure that stands before `words` in running text.
pub(super) fn check_prose(tally: &mut Tally, text: &str, words: &str, found: u64) -> Result<()> {
    let before = text.split_once(&format!(" {words}")).map(|(before, _)| before);
    let figure = before.and_then(|before| before.rsplit([' ', '(', '\n']).next());
    check(tally, words, found, figure.with_context(|| format!("no figure for {words}"))?)
}
