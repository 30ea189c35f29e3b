//! The disk and the flash that the user has named.

use toml::{Table, Value};

use crate::{Error, Scenario};

/// Requests at once, with which a stack's full load is found.
const CLIENTS: &str = "32";
const USUAL_SSD: &str = "samsung-pm9a3";
const USUAL_TRACE: &str = "postgres-commits";
/// With fewer erase blocks, the free reserve of garbage collection would take most of the flash.
pub(super) const LEAST_BLOCKS: u64 = 16;

/// The keys of the flash.
pub(super) enum Flash {
    /// The papers', without its size.
    Nand(Value),
    Drive(Table),
}

/// The keys of the table at `place`, which may be absent.
fn table(place: &str, text: Option<String>) -> Result<Table, Error> {
    let Some(text) = text else { return Ok(Table::new()) };
    match text.parse() {
        Ok(Value::Table(keys)) => Ok(keys),
        _ => Err(Error::bad_input(format!("{place}: expected a table of keys, not {text}"))),
    }
}

/// Takes the disk and the flash from the scenario, and leaves only the disk in it.
pub(super) fn split(scenario: &Scenario) -> Result<(Scenario, Flash), Error> {
    let mut base = Scenario::parse(scenario.name(), &scenario.to_string())?.on_todays_hardware();
    let (disk, mut ssd) = (base.remove("layers.hdd"), table("--ssd", scenario.given_ssd())?);
    ssd.extend(table("layers.ssd", base.remove("layers.ssd"))?);
    let nand = ssd.remove("nand");
    let has_size = |keys: &Value| keys.get("blocks").or(keys.get("size")).is_some();
    if !table("layers", base.remove("layers"))?.is_empty() || nand.as_ref().is_some_and(has_size) {
        return Err(Error::bad_input(
            "the advisor chooses the layers and their sizes; only `layers.hdd` and the part in `layers.ssd` can be given",
        ));
    }
    let flash = match nand {
        Some(nand) if ssd.is_empty() => Flash::Nand(nand),
        Some(_) => {
            return Err(Error::bad_input(
                "`--endurance` and `nand` keys are for `--ssd paper`; an SSD has `dwpd` or `tbw`",
            ));
        }
        None => {
            match ssd.remove("kind") {
                None => drop(ssd.entry("preset").or_insert(USUAL_SSD.into())),
                Some(kind) if is_a_drive(&kind, &ssd) => {}
                Some(_) => {
                    return Err(Error::bad_input("the advisor needs an SSD of the kind `nvme`"));
                }
            }
            if base.get("clock").is_none() {
                base.set("clock", "clients")?;
                base.set("clients", base.get("clients").as_deref().unwrap_or(CLIENTS))?;
            }
            Flash::Drive(ssd)
        }
    };
    base.set("layers.hdd", disk.as_deref().unwrap_or("{}"))?;
    let names = |origin| base.get(&format!("workload.{origin}")).is_some();
    if !["trace", "generator", "sample"].into_iter().any(names) {
        base.set("workload.sample", USUAL_TRACE)?;
    }
    Ok((base, flash))
}

/// A preset makes a drive of the papers' kinds too.
fn is_a_drive(kind: &Value, keys: &Table) -> bool {
    let is = |name: &str| kind.as_str().is_some_and(|kind| kind.trim().eq_ignore_ascii_case(name));
    is("nvme") || (keys.contains_key("preset") && (is("page-ftl") || is("disk")))
}

/// The smallest cache on the papers' flash. Its preview tells the workload, and the figures of the NAND part.
pub(super) fn smallest_stack(base: &Scenario, flash: &Flash) -> Result<Scenario, Error> {
    let mut scenario = base.clone();
    scenario.set("layers.cache", "{ kind = 'slot-cache', flash = 'ssd', below = 'hdd' }")?;
    scenario.set("layers.ssd.kind", "page-ftl")?;
    if let Flash::Nand(nand) = flash {
        let keys = table("layers.ssd.nand", Some(nand.to_string()))?;
        scenario.set("layers.ssd.nand", &Value::from(keys).to_string())?;
    }
    scenario.set("layers.ssd.nand.blocks", &LEAST_BLOCKS.to_string())?;
    Ok(scenario)
}
