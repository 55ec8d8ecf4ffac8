//! The module `aoii_gym._native`. It converts values and releases the GIL, and computes nothing.
//!
//! Its types are in `aoii_gym/_native.pyi`.

mod arrays;
mod benchmark;
mod calls;
mod client;
mod endpoint;
mod errors;
mod history;
mod json;
mod owned;
mod policy;
mod pool;
mod regret;
mod scenario;
mod warnings;

#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;
    use std::path::PathBuf;
    use std::process::ExitCode;

    use aoii_gym::internals;
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        benchmark::{Meter, ResultsFile, Setting, choose, suite},
        client::Client,
        endpoint::Endpoint,
        policy::AgentPolicy,
        pool::Pool,
        scenario::Scenario,
        warnings::take_warnings,
    };

    /// Runs the `aoii-gym` command, and returns its exit status.
    #[pyfunction]
    fn run_command_line(py: Python, arguments: Vec<OsString>) -> u8 {
        u8::from(py.detach(|| internals::run_command_line(arguments)) != ExitCode::SUCCESS)
    }

    /// The trainer is looked for where pip puts programs, even if PATH leaves those folders out.
    #[pymodule_init]
    fn init(module: &Bound<PyModule>) -> PyResult<()> {
        let sysconfig = module.py().import("sysconfig")?;
        let scripts = |scheme: &str| -> PyResult<PathBuf> {
            let scheme = sysconfig.call_method1("get_preferred_scheme", (scheme,))?;
            sysconfig.call_method1("get_path", ("scripts", scheme))?.extract()
        };
        internals::dqn::search_folders(vec![scripts("prefix")?, scripts("user")?]);
        Ok(())
    }

    #[pyfunction]
    fn episode_time(snapshot: &[u8]) -> Option<u32> {
        internals::episode_time(snapshot)
    }
}
