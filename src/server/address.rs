//! Where a server listens.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use itertools::Itertools;

#[derive(Clone, Debug, PartialEq)]
pub enum Address {
    /// `HOST:PORT`
    Tcp(String),
    Unix(PathBuf),
}

impl Address {
    pub const DEFAULT: &str = "127.0.0.1:50051";

    /// Splits a list of addresses at its commas, unless it is the path of one socket.
    pub fn split(list: &str) -> Vec<&str> {
        let each: Vec<&str> = list.split(',').map(str::trim).unique().collect();
        let is_list = list.contains(',') && each.iter().all(|address| address.parse::<Self>().is_ok());
        if list.starts_with("unix:") && !is_list { vec![list] } else { each }
    }
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match (text.strip_prefix("unix:"), text.rsplit_once(':')) {
            (Some(path), _) if !path.is_empty() => {
                Ok(Self::Unix(path.strip_prefix("//").unwrap_or(path).into()))
            }
            (None, Some((host, port)))
                if !host.is_empty() && !host.contains('/') && port.parse::<u16>().is_ok() =>
            {
                Ok(Self::Tcp(text.into()))
            }
            _ => Err(format!("expected HOST:PORT or unix:PATH, but got {text:?}")),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) => f.write_str(address),
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
        }
    }
}
