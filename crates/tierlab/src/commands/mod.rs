//! What each subcommand does.

mod export;
mod flags;
mod sweep;

use std::path::{Path, PathBuf};

use harness::{Error, Lab, Scenario};
use report::{html, text};

use crate::arguments::{Command, Compare, Inspect, List, Run, StackFlags};
use crate::output::{present, print, print_json};
use crate::progress::with_bar;

const COMPARED: [&str; 6] = ["ram-disk", "bl", "lpd", "nfa", "second-access", "face"];

pub(crate) fn execute(command: Command) -> Result<(), Error> {
    match command {
        Command::Run(arguments) => run(&arguments),
        Command::Compare(arguments) => compare(&arguments),
        Command::Sweep(arguments) => sweep::sweep(&arguments),
        Command::Inspect(arguments) => inspect(&arguments),
        Command::Generate(arguments) => export::generate(&arguments),
        Command::List(arguments) => list(&arguments),
    }
}

fn run(arguments: &Run) -> Result<(), Error> {
    let mut scenario = [Scenario::load(&arguments.scenario)?];
    flags::apply(&mut scenario, arguments.trace.as_deref(), &arguments.workload, &arguments.stack)?;
    let outcome = [with_bar(|lab| lab.run(&scenario[0]))?];
    present(&arguments.output, &outcome[0], &text::outcomes(&outcome), || html::outcomes(&outcome))
}

fn is_scenario(path: &Path) -> bool {
    let has_extension =
        |wanted: &str| path.extension().is_some_and(|e| e.eq_ignore_ascii_case(wanted));
    let is_preset = Scenario::presets().any(|(name, _)| path == Path::new(name));
    is_preset || has_extension("toml") || has_extension("json")
}

fn compare(arguments: &Compare) -> Result<(), Error> {
    let (trace, names) = match (&arguments.trace, &arguments.inputs[..]) {
        (None, [first, rest @ ..]) if !is_scenario(first) => (Some(first), rest),
        (trace, all) => (trace.as_ref(), all),
    };
    let mut scenarios = match names {
        [] => COMPARED.into_iter().map(Scenario::preset).collect::<Result<Vec<_>, _>>()?,
        _ => flags::load_all(names)?,
    };
    flags::apply(
        &mut scenarios,
        trace.map(PathBuf::as_path),
        &arguments.workload,
        &arguments.stack,
    )?;
    let outcomes = with_bar(|lab| lab.compare(&scenarios))?;
    present(&arguments.output, &outcomes, &text::outcomes(&outcomes), || html::outcomes(&outcomes))
}

fn inspect(arguments: &Inspect) -> Result<(), Error> {
    let mut scenario = [Scenario::parse("inspect", "")?];
    let trace = arguments.trace.as_deref();
    flags::apply(&mut scenario, trace, &arguments.workload, &StackFlags::default())?;
    let facts = with_bar(|lab| lab.inspect(&scenario[0]))?;
    present(&arguments.output, &facts, &text::inspection(&facts), || html::inspection(&facts))
}

fn list(arguments: &List) -> Result<(), Error> {
    let mut entries = Lab::default().catalog();
    if let Some(name) = &arguments.name {
        let preset = Scenario::presets().find(|(preset, _)| preset == name);
        if let Some((_, toml)) = preset.filter(|_| !arguments.json) {
            return print(toml);
        }
        entries.retain(|entry| entry.group == name || entry.name == name);
        if entries.is_empty() {
            return Err(Error::bad_input(format!(
                "nothing is called `{name}`; see `tierlab list`"
            )));
        }
    }
    if arguments.json { print_json(&entries) } else { print(&text::catalog(&entries)) }
}
