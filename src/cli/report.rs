use std::path::PathBuf;

use anyhow::ensure;

use super::output;
use crate::report::{self, Results};

#[derive(clap::Args)]
pub struct Report {
    /// Files from aoii_gym.benchmark, `aoii-gym sweep` or `aoii-gym reproduce`
    #[arg(required = true, value_name = "RESULTS.json")]
    results: Vec<PathBuf>,
    /// The page. A CSV of the same name is written beside it
    #[arg(long, value_name = "FILE.html", default_value = "report.html")]
    out: PathBuf,
}

impl Report {
    pub fn run(self) -> anyhow::Result<()> {
        report::check_page_name(&self.out)?;
        let results = Results::read(&self.results)?;
        ensure!(!results.runs().is_empty(), "these files hold no runs");
        report::write(&results, &self.out)?;
        output::result(self.out.display())
    }
}
