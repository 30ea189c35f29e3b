//! Decision support, after the TPC-H specification.

use page_device::ConfigError;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::storage::{Index, Io, Space, Table};
use crate::generators::{Generator, Random, check_count, stepwise};
use crate::{Addressing, Op, PageSize, Request, Stream, WorkloadInfo};

/// The pages of one request of a scan.
const READ_AHEAD: u64 = 16;

/// A model of TPC-H: its 22 queries in the order of the power test, as table scans and index
/// joins, with the two refresh functions around each round. Nothing spills to disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Tpch {
    /// The size of the database.
    pub pages: u64,
    /// The number of queries.
    pub queries: u64,
}

impl Default for Tpch {
    /// Sized by Table 1 of Ou, Xu and Härder, "Towards an Efficient Flash-Based Mid-Tier Cache".
    fn default() -> Self {
        Self { pages: 1_051_590, queries: 22 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    Supplier,
    Customer,
    Part,
    Supply,
    Orders,
    Lines,
    /// A scan of the parts, of which one in so many is joined through indexes.
    PartsTo(Join, u32),
    /// A scan of the orders, of which a quarter's are joined to their lines.
    OrdersOfAQuarter,
    /// Inserts or deletes a thousandth of the orders.
    Refresh,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Join {
    Suppliers,
    Lines,
    LinesAndOrders,
}

use Step::*;

/// Queries 14, 2, 9, 20, 6, 17, 18, 8, 21, 13, 3, 22, 16, 4, 11, 15, 1, 10, 19, 5, 7 and 12. A join
/// uses an index where the query's predicates keep under 5% of its outer table, else two scans.
const QUERIES: [&[Step]; 22] = [
    &[Refresh, Lines, Part],
    &[PartsTo(Join::Suppliers, 250)],
    &[Part, Supplier, Supply, Orders, Lines],
    &[PartsTo(Join::Lines, 92), Supply, Supplier],
    &[Lines],
    &[PartsTo(Join::Lines, 1000)],
    &[Lines, Orders, Customer],
    &[PartsTo(Join::LinesAndOrders, 150), Customer, Supplier],
    &[Supplier, Orders, Lines],
    &[Customer, Orders],
    &[Customer, Orders, Lines],
    &[Customer, Orders],
    &[Supplier, Part, Supply],
    &[OrdersOfAQuarter],
    &[Supplier, Supply],
    &[Lines, Supplier],
    &[Lines],
    &[OrdersOfAQuarter, Customer],
    &[PartsTo(Join::Lines, 400)],
    &[Supplier, Customer, Orders, Lines],
    &[Supplier, Customer, Orders, Lines],
    &[Lines, Orders, Refresh],
];

const LINES_OF_AN_ORDER: u64 = 4;
const LINES_OF_A_PART: u64 = 30;
const SUPPLIERS_OF_A_PART: u64 = 4;

struct Schema {
    supplier: Table,
    customer: Table,
    part: Table,
    supply: Table,
    orders: Table,
    lines: Table,
    lines_by_part: Index,
}

impl Schema {
    /// A scale factor of 1 has 10,000 suppliers.
    fn new(space: &mut Space, suppliers: u64) -> Self {
        let (parts, orders) = (20 * suppliers, 150 * suppliers);
        Self {
            supplier: space.table(suppliers, 159, 4),
            customer: space.table(15 * suppliers, 179, 4),
            part: space.table(parts, 155, 4),
            supply: space.table(parts * SUPPLIERS_OF_A_PART, 144, 8),
            orders: space.table(orders, 104, 4),
            lines: space.table(orders * LINES_OF_AN_ORDER, 112, 8),
            lines_by_part: space.index(orders * LINES_OF_AN_ORDER, 4),
        }
    }

    fn scanned(&self, step: Step) -> &Table {
        match step {
            Supplier => &self.supplier,
            Customer => &self.customer,
            Part | PartsTo(..) => &self.part,
            Supply => &self.supply,
            Orders | OrdersOfAQuarter | Refresh => &self.orders,
            Lines => &self.lines,
        }
    }

    fn stretches(&self, step: Step) -> u64 {
        let stretches = self.scanned(step).heap.pages().div_ceil(READ_AHEAD);
        if step == Refresh { stretches.div_ceil(1000) } else { stretches }
    }

    /// One stretch of a step's table, with the joins of its rows.
    fn advance(&self, step: Step, stretch: u64, random: &mut Random, io: &mut Io<'_>) {
        let (heap, page) = (self.scanned(step).heap, stretch * READ_AHEAD);
        let pages = READ_AHEAD.min(heap.pages() - page);
        io.0.push(Request::new(Op::Read, heap.first + page, pages as u32));
        let rows = page * heap.per_page..heap.rows.min((page + pages) * heap.per_page);
        let one_in = match step {
            PartsTo(_, one_in) => one_in,
            OrdersOfAQuarter => 26,
            Refresh => 1,
            _ => return,
        };
        for row in rows {
            if random.random_range(0..one_in) > 0 {
                continue;
            }
            match step {
                PartsTo(join, _) => self.join_part(row, join, random, io),
                Refresh => self.refresh_order(row, random, io),
                _ => self.lines.fetch(row * LINES_OF_AN_ORDER, LINES_OF_AN_ORDER, false, io),
            }
        }
    }

    fn join_part(&self, part: u64, join: Join, random: &mut Random, io: &mut Io<'_>) {
        if join == Join::Suppliers {
            self.supply.fetch(part * SUPPLIERS_OF_A_PART, SUPPLIERS_OF_A_PART, false, io);
            for _ in 0..SUPPLIERS_OF_A_PART {
                self.supplier.fetch(random.random_range(0..self.supplier.heap.rows), 1, false, io);
            }
            return;
        }
        self.lines_by_part.range(part * LINES_OF_A_PART, LINES_OF_A_PART, io);
        for _ in 0..LINES_OF_A_PART {
            let line = random.random_range(0..self.lines.heap.rows);
            io.read(self.lines.heap.page(line));
            if join == Join::LinesAndOrders {
                self.orders.fetch(line / LINES_OF_AN_ORDER, 1, false, io);
            }
        }
    }

    fn refresh_order(&self, order: u64, random: &mut Random, io: &mut Io<'_>) {
        for (table, row) in [(&self.orders, order), (&self.lines, order * LINES_OF_AN_ORDER)] {
            table.index.update(row, io);
            io.touch(table.heap.page(row), true);
        }
        for _ in 0..LINES_OF_AN_ORDER {
            self.lines_by_part.update(random.random_range(0..self.lines.heap.rows), io);
        }
    }
}

impl Generator for Tpch {
    fn describe(&self) -> Result<WorkloadInfo, ConfigError> {
        check_count("pages", self.pages, 1 << 36)?;
        check_count("queries", self.queries, 1 << 20)?;
        let text = format!("{} queries like TPC-H's on about {} pages", self.queries, self.pages);
        Ok(WorkloadInfo::new("tpch", &text, Addressing::Pages))
    }

    fn start(&self, seed: u64, page_size: PageSize) -> Box<dyn Stream + '_> {
        let (schema, _) = Space::fit(self.pages, page_size, Schema::new);
        let steps =
            QUERIES.iter().cycle().take(self.queries as usize).flat_map(|query| query.iter());
        let steps: Vec<_> = steps.map(|&step| (step, schema.stretches(step))).collect();
        let total = steps.iter().map(|(_, stretches)| stretches).sum();
        let mut work =
            steps.into_iter().flat_map(|(step, count)| (0..count).map(move |at| (step, at)));
        stepwise(seed, total, move |random, batch| {
            if let Some((step, stretch)) = work.next() {
                schema.advance(step, stretch, random, &mut Io(batch));
            }
        })
    }
}
