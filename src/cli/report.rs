//! `aoii-gym report`: turns results files into a page.

use std::path::PathBuf;

use anyhow::ensure;

use super::output;
use crate::report::{self, Results};

#[derive(clap::Args)]
pub struct Report {
    /// Files from aoii_gym.benchmark, or from the commands benchmark, sweep and reproduce
    #[arg(required_unless_present = "reference", value_name = "RESULTS.json")]
    results: Vec<PathBuf>,
    /// Add the reference results on the ladder's settings. With no files, report on those alone
    #[arg(long)]
    reference: bool,
    /// The page. A CSV of the same name is written beside it
    #[arg(long, value_name = "FILE.html", default_value = "report.html")]
    out: PathBuf,
}

impl Report {
    pub fn run(self) -> anyhow::Result<()> {
        report::check_page_name(&self.out)?;
        let has_files = !self.results.is_empty();
        let mut results = if has_files { Results::read(&self.results)? } else { report::reference()? };
        ensure!(!results.runs().is_empty(), "these files hold no runs");
        if has_files && self.reference && report::add_reference(&mut results)? == 0 {
            output::warn(
                "there are reference results for the suite ladder only, and these runs are not on it",
            );
        }
        report::write(&report::rebased(&results)?, &self.out)?;
        output::result(self.out.display())
    }
}
