//! Figures 3 to 8 and Table 4.

use anyhow::Result;
use harness::Scenario;
use report::chart::{Axis, Chart};
use report::number::{count, real};

use super::*;
use crate::figures::claim::Claim;
use crate::figures::page::table;
use crate::figures::run_groups;

const MODEL: &str = "`disksim` model";

fn schemes(setup: &Setup, blocks: u64, keys: &[Key]) -> Result<Vec<Scenario>> {
    SCHEMES.iter().map(|scheme| scenario(setup, scheme, blocks, keys)).collect()
}

pub(super) fn variations(setup: &Setup, page: &mut Page) -> Result<()> {
    let share = |name| {
        move |percent: u64| schemes(setup, BLOCKS_IN_A_GIB, &[key(name, percent as f64 / 100.0)])
    };
    let sized = |kib: u64| {
        let shape = [
            key("workload.sequential", 0.2),
            key("workload.local", 0.2),
            key("workload.size_spread", "constant"),
        ];
        schemes(
            setup,
            BLOCKS_IN_A_GIB,
            &[&shape[..], &[key("workload.request_size", kib << 10)]].concat(),
        )
    };
    type Variation<'a> =
        (u32, &'a str, &'a str, &'a [u64], &'a dyn Fn(u64) -> Result<Vec<Scenario>>);
    let variations: [Variation<'_>; 5] = [
        (3, "writes", "Writes (%)", &[50, 65, 80, 90], &share("workload.writes")),
        (
            3,
            "sequentiality",
            "Sequential requests (%)",
            &[50, 65, 80, 90],
            &share("workload.sequential"),
        ),
        (5, "locality", "Local requests (%)", &[5, 10, 30, 40], &share("workload.local")),
        (5, "capacity", "Address space (MiB)", &[100, 512, 1024, 2048], &|mib| {
            schemes(setup, 8 * mib, &[])
        }),
        (7, "size", "Request size (KiB)", &[1, 4, 8, 16, 32], &sized),
    ];
    let mut results = Vec::new();
    for (figure, name, label, values, scenarios) in variations {
        let groups = run_groups(values.iter().map(|&value| scenarios(value)))?;
        for (figure, measure) in [(figure, RESPONSE), (figure, ERASES), (figure + 1, AMPLIFICATION)]
        {
            let title = format!("Figure {figure}: {} by {name}, model", measure.0);
            let chart = Chart::lines(&title, Axis::categories(label, values), axis(measure));
            page.figure(
                &format!("{figure}-{name}-{}", measure.0),
                with_schemes(chart, &groups, measure),
            );
        }
        results.push(groups);
    }

    let usual = &results[0][2];
    let beats_dftl = |text, group: &[Outcome], expected| {
        let ratio = against(group, 1, RESPONSE);
        Claim::fact(
            text,
            &with_overloads(MODEL, group),
            (ratio < 1.0) == expected,
            format!("{} of DFTL's time", real(ratio)),
        )
    };
    page.claims.extend([
        Claim::ratio(
            "Response time, C-lash over DFTL, at 80% writes",
            MODEL,
            [0.57; 2],
            against(usual, 1, RESPONSE),
        ),
        Claim::ratio("Erases, likewise", MODEL, [0.53; 2], against(usual, 1, ERASES)),
        beats_dftl("C-lash loses to DFTL at 50% sequential requests", &results[1][0], false),
        beats_dftl("C-lash loses to DFTL at 10% local requests", &results[2][1], false),
        beats_dftl(
            "C-lash loses to DFTL on mostly random requests of 1 KiB",
            &results[4][0],
            false,
        ),
        beats_dftl("C-lash beats DFTL on mostly random requests of 16 KiB", &results[4][3], true),
    ]);
    let rows = usual.iter().filter_map(|outcome| {
        let (nand, ram) = (outcome.nand()?, outcome.layers["ssd"].table_ram_bytes);
        let figures = [
            real(outcome.time.latency_ms.mean),
            count(nand.erases),
            count(nand.wear.max.into()),
            count(ram),
        ];
        Some([outcome.name.clone()].into_iter().chain(figures).collect())
    });
    let header = ["Scheme", "Response, ms", "Erases", "Most worn block", "Tables, bytes"];
    page.discussion.extend(["## The default workload".to_owned(), table(&header, rows)]);
    Ok(())
}

pub(super) fn table_4(setup: &Setup, page: &mut Page) -> Result<()> {
    let cells = || {
        [20, 40, 60, 80]
            .into_iter()
            .flat_map(|local| [20, 40, 60, 80].map(|sequential| (local, sequential)))
    };
    let groups = run_groups(cells().map(|(local, sequential)| {
        let shares = [
            key("workload.local", f64::from(local) / 100.0),
            key("workload.sequential", f64::from(sequential) / 100.0),
        ];
        let sizes = [
            key("workload.request_size", "1KiB"),
            key("workload.size_deviation", "64KiB"),
            key("workload.requests", 20_000),
        ];
        schemes(setup, 2 * BLOCKS_IN_A_GIB, &[&shares[..], &sizes].concat())
    }))?;
    for (rival, name, paper) in
        [(1, "DFTL", [0.30, 0.41]), (2, "FAST", [0.09, 0.13]), (3, "the page map", [0.38, 0.87])]
    {
        let mean = groups.iter().map(|group| against(group, rival, RESPONSE)).sum::<f64>()
            / groups.len() as f64;
        page.claims.push(Claim::ratio(
            &format!("Response time, C-lash over {name}, mean of Table 4"),
            MODEL,
            paper,
            mean,
        ));
    }
    let rows = cells().zip(&groups).map(|((local, sequential), group)| {
        [format!("{local}%"), with_overloads(&format!("{sequential}%"), group)]
            .into_iter()
            .chain(savings(group))
            .collect()
    });
    let caption =
        "What C-lash saves of each rival's response time / erases. A negative figure is a loss.";
    let header = ["Local", "Sequential", "DFTL", "FAST", "Page map"];
    page.discussion.extend(["## Table 4".to_owned(), caption.to_owned(), table(&header, rows)]);
    Ok(())
}

pub(super) fn savings(group: &[Outcome]) -> [String; 3] {
    [1, 2, 3].map(|rival| {
        [RESPONSE, ERASES].map(|measure| saving(against(group, rival, measure))).join(" / ")
    })
}
