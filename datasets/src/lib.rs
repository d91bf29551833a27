//! Seeded sample and benchmark data for ironjoin: fixed records in code page 037, with their copybooks
//! and jobs. `README.md` describes the tables.

mod shuffle;
mod tables;
mod words;

use std::fmt;
use std::io::{self, Write};
use std::str::FromStr;

/// The file name and text of each benchmark job.
pub const JOBS: &[(&str, &str)] = &[
    ("master-detail.ctl", include_str!("../benchmark/master-detail.ctl")),
    ("reconcile.ctl", include_str!("../benchmark/reconcile.ctl")),
];

/// Above this there would be too few ten-digit customer numbers.
pub const MAX_SCALE: f64 = 2500.0;

/// The same settings give the same bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    /// Multiplies the number of records. Above 0, and at most [`MAX_SCALE`].
    pub scale: f64,
    pub seed: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self { scale: 1.0, seed: 1 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Table {
    Customers,
    Txns,
    LedgerA,
    LedgerB,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown table `{0}`; the tables are customers, txns, ledger_a and ledger_b")]
pub struct UnknownTable(pub String);

impl Table {
    pub const ALL: [Self; 4] = [Self::Customers, Self::Txns, Self::LedgerA, Self::LedgerB];

    pub fn name(&self) -> &'static str {
        match self {
            Self::Customers => "customers",
            Self::Txns => "txns",
            Self::LedgerA => "ledger_a",
            Self::LedgerB => "ledger_b",
        }
    }

    pub fn copybook(&self) -> &'static str {
        match self {
            Self::Customers => include_str!("../benchmark/customers.cpy"),
            Self::Txns => include_str!("../benchmark/txns.cpy"),
            Self::LedgerA | Self::LedgerB => include_str!("../benchmark/ledger.cpy"),
        }
    }

    pub fn record_length(&self) -> usize {
        match self {
            Self::Customers => 120,
            Self::Txns => 80,
            Self::LedgerA | Self::LedgerB => 100,
        }
    }

    /// At least one.
    pub fn records(&self, settings: &Settings) -> u64 {
        let at_scale_one = match self {
            Self::Customers => 2e6,
            Self::Txns => 10e6,
            Self::LedgerA | Self::LedgerB => 5e6,
        };
        ((at_scale_one * settings.scale).round() as u64).max(1)
    }

    /// Writes the records in large pieces, so `out` needs no buffer. Refuses a scale that is out of range.
    pub fn write(&self, settings: &Settings, out: &mut dyn Write) -> io::Result<()> {
        if !(settings.scale > 0.0 && settings.scale <= MAX_SCALE) {
            let message =
                format!("the scale must be above 0 and at most {MAX_SCALE}, not {}", settings.scale);
            return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
        }
        match self {
            Self::Customers => tables::customers(settings, out),
            Self::Txns => tables::txns(settings, out),
            Self::LedgerA | Self::LedgerB => tables::ledger(*self, settings, out),
        }
    }
}

impl fmt::Display for Table {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Table {
    type Err = UnknownTable;

    fn from_str(name: &str) -> Result<Self, UnknownTable> {
        let plain = name.to_ascii_lowercase().replace('-', "_");
        Self::ALL.into_iter().find(|table| table.name() == plain).ok_or_else(|| UnknownTable(name.to_owned()))
    }
}
