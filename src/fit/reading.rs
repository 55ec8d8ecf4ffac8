//! The flags of `fit` that say how to read a trace.

use std::time::Duration;

use super::decimal::Decimal;

/// How to read a trace.
#[derive(Clone, Default, clap::Args)]
pub struct Reading {
    /// The column with the source's state: labels, or numbers with --thresholds
    #[arg(long, value_name = "NAME")]
    pub column: String,
    /// The file has no header. Give columns by their numbers, from 1
    #[arg(long)]
    pub no_header: bool,
    /// Cut numbers into states. A number equal to a threshold belongs above it
    #[arg(long, value_name = "A,B,...", value_delimiter = ',', allow_hyphen_values = true)]
    pub thresholds: Vec<f64>,
    /// A code for no reading, such as -9999. It can be repeated
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    pub missing: Vec<String>,
    /// Read only the rows with this value, to pick one of several series. It can be repeated
    #[arg(long = "where", value_name = "COLUMN=VALUE")]
    pub conditions: Vec<String>,
    /// The column with each row's time, or several to join, such as Date,Time. Without it, a row is a slot
    #[arg(long, value_name = "NAME,...", requires = "slot")]
    pub time_column: Option<String>,
    /// The column with the time at which each row's state ends. The time between rows becomes a state too
    #[arg(long, value_name = "NAME,...", requires = "time_column")]
    pub end_column: Option<String>,
    /// A slot's length, such as 5m or 1d
    #[arg(long, value_name = "TIME", requires = "time_column", value_parser = humantime::parse_duration)]
    pub slot: Option<Duration>,
    /// A longer time between rows splits the trace. Raise it for a log of changes [default: 10 slots, or none
    /// with --end-column]
    #[arg(long, value_name = "TIME", requires = "time_column", value_parser = humantime::parse_duration)]
    pub max_gap: Option<Duration>,
    /// What 1 means where times are plain numbers [default: 1s]
    #[arg(long, value_name = "TIME", requires = "time_column", value_parser = humantime::parse_duration)]
    pub time_unit: Option<Duration>,
    /// How to read 01/02/2024, where no date in the file decides it
    #[arg(long, value_name = "ORDER", requires = "time_column")]
    pub date_order: Option<DateOrder>,
    /// What to do with a row that is earlier than the one before [default: refuse the file]
    #[arg(long, value_name = "ACTION", requires = "time_column")]
    pub out_of_order: Option<OutOfOrder>,
    /// Give at most this many ages a hazard of their own, which keeps the caps and the oracle small
    #[arg(long, value_name = "AGE")]
    pub max_cap: Option<u8>,
    /// The decimal mark, where no number in the file decides it
    #[arg(long, value_name = "MARK")]
    pub decimal: Option<Decimal>,
    /// The file's encoding, such as shift_jis [default: UTF-8, UTF-16 or Windows-1252, detected]
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum DateOrder {
    /// The day first
    Dmy,
    /// The month first
    Mdy,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum OutOfOrder {
    /// Leave the row out
    Skip,
    /// Start a new piece of the trace, as where clocks go back or files were joined
    Split,
}
