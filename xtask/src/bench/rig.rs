//! The binary, the peer and the traces that the cases share.

use std::cell::OnceCell;
use std::path::PathBuf;

use anyhow::Result;
use tempfile::TempDir;
use workloads::{Generator, Model, PageSize, Zipf, write_trace};

use super::peer::Peer;
use crate::process::{Cost, measure};

pub(super) struct Rig {
    folder: TempDir,
    pub(super) binary: PathBuf,
    peer: OnceCell<Peer>,
    runs: u32,
    pub(super) given_traces: Vec<String>,
}

impl Rig {
    pub(super) fn new(runs: u32, given_traces: Vec<String>) -> Result<Self> {
        let binary = crate::release_binary()?;
        Ok(Self { folder: TempDir::new()?, binary, peer: OnceCell::new(), runs, given_traces })
    }

    pub(super) fn peer(&self) -> Result<&Peer> {
        match self.peer.get() {
            Some(peer) => Ok(peer),
            None => Peer::install(self.folder.path()).map(|peer| self.peer.get_or_init(|| peer)),
        }
    }

    /// A path in the throwaway folder.
    pub(super) fn path(&self, name: &str) -> String {
        self.folder.path().join(name).display().to_string()
    }

    /// A trace of Zipf(1.0) reads over a million pages.
    pub(super) fn zipf(&self, requests: u64, format: &str) -> Result<String> {
        let mut zipf = Zipf::default();
        (zipf.pages, zipf.requests, zipf.exponent, zipf.writes) = (1_000_000, requests, 1.0, 0.0);
        self.model(&format!("zipf-{requests}"), zipf, format)
    }

    /// A model's requests as a file, which is written once for each name.
    pub(super) fn model(
        &self,
        name: &str,
        generator: impl Generator + 'static,
        format: &str,
    ) -> Result<String> {
        let path = self.path(&format!("{name}.{format}"));
        if !std::fs::exists(&path)? {
            let model = Model::new(Box::new(generator), 1, PageSize::default())?;
            write_trace(&model, PageSize::default(), format, path.as_ref(), &mut |_| {})?;
        }
        Ok(path)
    }

    pub(super) fn tierlab(&self, arguments: &[&str]) -> Result<Cost> {
        measure(&self.binary, arguments)
    }

    /// Runs the sides in turn, and gives each one's medians.
    pub(super) fn medians<const N: usize>(
        &self,
        sides: [&dyn Fn() -> Result<Cost>; N],
    ) -> Result<[Cost; N]> {
        let mut costs = [const { Vec::new() }; N];
        for _ in 0..self.runs {
            for (side, costs) in sides.iter().zip(&mut costs) {
                costs.push(side()?);
            }
        }
        Ok(costs.map(|costs| {
            let median = |value: fn(&Cost) -> f64| {
                let mut values: Vec<_> = costs.iter().map(value).collect();
                values.sort_by(f64::total_cmp);
                values[values.len() / 2]
            };
            Cost {
                cpu_s: median(|cost| cost.cpu_s),
                wall_s: median(|cost| cost.wall_s),
                peak_mib: median(|cost| cost.peak_mib),
                output: costs[0].output.clone(),
            }
        }))
    }
}
