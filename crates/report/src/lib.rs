//! Measurements made readable.
//!
//! ```
//! use harness::{Lab, Scenario};
//!
//! let mut scenario = Scenario::preset("nfa")?;
//! scenario.set("workload", "{ generator = 'zipf', pages = 20_000, requests = 50_000 }")?;
//! let outcome = Lab::default().run(&scenario)?;
//! assert!(report::text::outcomes(&[outcome]).contains("Flash cache hit ratio"));
//! # Ok::<(), harness::Error>(())
//! ```

mod facts;
mod metrics;
pub mod number;
mod summary;
pub mod text;
