//! Where the work is done. Objects with the same settings share one client, and so one socket.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use aoii_gym::internals::{PerProcess, lock, variable};
use aoii_gym::{Client, ConnectError, Credentials, InProcessOptions};
use bytesize::ByteSize;
use pyo3::exceptions::{PyFileNotFoundError, PyValueError};
use pyo3::prelude::*;

use crate::errors::connect_exception;
use crate::warnings::keep_warnings;

#[pyclass(frozen, module = "aoii_gym._native")]
pub struct Endpoint(Settings);

#[derive(Clone, PartialEq, Eq, Hash)]
enum Settings {
    InProcess {
        cache: Option<PathBuf>,
        max_memory: u64,
        max_pool_memory: u64,
    },
    Server {
        address: String,
        token: Option<String>,
        tls_ca: Option<PathBuf>,
        timeout: Duration,
        recover: bool,
    },
}

#[derive(FromPyObject)]
enum Addresses {
    One(String),
    Several(Vec<String>),
}

#[pymethods]
impl Endpoint {
    /// Takes each argument that is not given from its environment variable.
    #[new]
    #[pyo3(signature = (*, address=None, token=None, tls_ca=None, timeout=30.0, recover=true, max_memory=None, max_pool_memory=None))]
    fn new(
        address: Option<Addresses>,
        token: Option<String>,
        tls_ca: Option<PathBuf>,
        timeout: f64,
        recover: bool,
        max_memory: Option<Bound<PyAny>>,
        max_pool_memory: Option<Bound<PyAny>>,
    ) -> PyResult<Self> {
        if timeout.is_nan() || timeout <= 0.0 {
            return Err(PyValueError::new_err(format!(
                "timeout must be a positive number of seconds, not {timeout}"
            )));
        }
        let address = match address {
            Some(Addresses::Several(list)) if list.is_empty() => {
                return Err(PyValueError::new_err("address is an empty list: name a server, or pass None"));
            }
            Some(Addresses::Several(list)) => Some(list.join(",")),
            Some(Addresses::One(address)) => Some(address),
            None => None,
        };
        let chosen = || Some(variable("AOII_GYM_ADDRESS")?.to_string_lossy().into_owned());
        let Some(address) = address.filter(|address| !address.is_empty()).or_else(chosen) else {
            check_binary()?;
            let defaults = InProcessOptions::default();
            return Ok(Self(Settings::InProcess {
                cache: defaults.solver.cache,
                max_memory: bytes(max_memory, "max_memory")?.unwrap_or(defaults.solver.max_memory),
                max_pool_memory: bytes(max_pool_memory, "max_pool_memory")?
                    .unwrap_or(defaults.max_pool_memory),
            }));
        };
        if max_memory.is_some() || max_pool_memory.is_some() {
            return Err(PyValueError::new_err(format!(
                "max_memory and max_pool_memory limit this process, but the work is done at {address}\n  \
                 give that server --max-memory and --max-pool-memory"
            )));
        }
        let token = match token.filter(|token| !token.is_empty()) {
            Some(token) => Credentials::checked_token(&token).map(Some),
            None => Credentials::from_env().map(|credentials| credentials.token),
        };
        let tls_ca = tls_ca.filter(|path| !path.as_os_str().is_empty());
        Ok(Self(Settings::Server {
            address,
            token: token.map_err(connect_exception)?,
            tls_ca: tls_ca.or_else(|| variable("AOII_GYM_TLS_CA").map(PathBuf::from)),
            timeout: Duration::try_from_secs_f64(timeout).unwrap_or(Duration::MAX),
            recover,
        }))
    }
}

impl Endpoint {
    /// Returns the shared client, which lives with its oracles and trained agents while anything holds it.
    pub fn client(&self) -> PyResult<Arc<Client>> {
        static CLIENTS: PerProcess<Mutex<HashMap<Settings, Weak<Client>>>> = PerProcess::new();
        let mut clients = lock(CLIENTS.get(Mutex::default));
        if let Some(client) = clients.get(&self.0).and_then(Weak::upgrade) {
            return Ok(client);
        }
        let check_signals = || Ok(Python::try_attach(|py| py.check_signals()).unwrap_or(Ok(()))?);
        let client = Arc::new(self.0.connect().map_err(connect_exception)?.interrupted_by(check_signals));
        clients.retain(|_, client| client.strong_count() > 0);
        clients.insert(self.0.clone(), Arc::downgrade(&client));
        Ok(client)
    }
}

impl Settings {
    fn connect(&self) -> Result<Client, ConnectError> {
        keep_warnings();
        match self.clone() {
            Self::InProcess { cache, max_memory, max_pool_memory } => {
                let mut options = InProcessOptions::default();
                (options.solver.cache, options.solver.max_memory) = (cache, max_memory);
                options.max_pool_memory = max_pool_memory;
                Client::in_process(options)
            }
            Self::Server { address, token, tls_ca, timeout, recover } => {
                let mut credentials = Credentials::default();
                (credentials.token, credentials.tls_ca) = (token, tls_ca);
                Ok(Client::connect(&address, &credentials, timeout)?.recovering(recover))
            }
        }
    }
}

/// The trainer is looked for beside this binary, and a wrong path should not wait until then.
fn check_binary() -> PyResult<()> {
    match variable("AOII_GYM_BINARY").map(PathBuf::from) {
        Some(path) if path.components().count() > 1 && !path.is_file() => Err(PyFileNotFoundError::new_err(
            format!("AOII_GYM_BINARY is '{}', which is not an executable file", path.display()),
        )),
        _ => Ok(()),
    }
}

fn bytes(size: Option<Bound<PyAny>>, name: &str) -> PyResult<Option<u64>> {
    let Some(text) = size.map(|size| size.to_string()) else { return Ok(None) };
    match text.parse::<ByteSize>() {
        Ok(size) => Ok(Some(size.0)),
        Err(_) => {
            Err(PyValueError::new_err(format!("{name} must be bytes, or a size such as '2GiB', not {text}")))
        }
    }
}
