//! The servers behind a client's addresses. A name counts as all the addresses that it resolves to.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use itertools::Itertools;
use rand::RngExt;

use super::connection::Dialer;
use super::host::Host;
use super::line::{Health, Route};
use crate::server::Service;
use crate::system::{self, lock};

/// While calls are made, each of several servers is asked this often whether it is draining.
const SURVEY_INTERVAL: Duration = Duration::from_millis(250);
/// Names are looked up this often while all is well, and the second while a server is missing.
const LOOKUP_INTERVALS: [Duration; 2] = [Duration::from_secs(10), Duration::from_millis(250)];

pub struct Hosts {
    /// A call keeps trying for this long. In this process there is nothing to try again.
    pub timeout: Option<Duration>,
    /// This is true if there can never be another server to choose.
    pub is_single: bool,
    dialers: Vec<Dialer>,
    state: Mutex<State>,
}

struct State {
    /// The order is random, so that many clients spread out.
    known: Vec<Known>,
    /// There is one for each dialer whose address holds a name.
    lookups: Vec<Lookup>,
    surveyed: Option<Instant>,
}

struct Known {
    host: Arc<Host>,
    /// If a name led to it, these are the name's place among the lookups, and the address.
    found: Option<(usize, SocketAddr)>,
    /// This is false once that name no longer leads to it.
    is_listed: bool,
}

struct Lookup {
    dialer: usize,
    /// This is when it last ended. It is `None` before that.
    ended: Option<Instant>,
    is_running: bool,
    failure: Option<String>,
}

impl Hosts {
    pub fn in_process(service: Service) -> Self {
        let hosts = Self::new(Vec::new(), Duration::ZERO);
        lock(&hosts.state).add(Host::new(String::new(), Route::InProcess(service)), None);
        Self { timeout: None, is_single: true, ..hosts }
    }

    pub fn new(dialers: Vec<Dialer>, timeout: Duration) -> Self {
        let mut state = State { known: Vec::new(), lookups: Vec::new(), surveyed: None };
        for (index, dialer) in dialers.iter().enumerate() {
            if dialer.has_name() {
                state.lookups.push(Lookup { dialer: index, ended: None, is_running: false, failure: None });
            } else {
                state.add(Host::new(dialer.address.clone(), Route::Socket(dialer.clone().into())), None);
            }
        }
        let is_single = dialers.len() == 1 && state.lookups.is_empty();
        Self { timeout: Some(timeout), is_single, dialers, state: state.into() }
    }

    /// Returns how long a server may leave a health check unanswered. Most of the timeout is left for others.
    pub fn patience(&self) -> Duration {
        (self.timeout.unwrap_or_default() / 3).clamp(Duration::from_millis(500), Duration::from_secs(10))
    }

    /// Returns the servers, from the best place for a new pool to the worst.
    pub fn ranked(&self) -> Vec<Arc<Host>> {
        let rank =
            |known: &&Known| (known.host.ailment(), !known.is_listed, known.host.pools(|pools| pools.len()));
        lock(&self.state).known.iter().sorted_by_cached_key(rank).map(|known| known.host.clone()).collect()
    }

    pub fn is_listed(&self, host: &Arc<Host>) -> bool {
        lock(&self.state).known.iter().any(|known| known.is_listed && Arc::ptr_eq(&known.host, host))
    }

    /// Returns whether `host` is draining or down, while another serves.
    pub fn has_better_than(&self, host: &Host) -> bool {
        host.ailment() > 0
            && lock(&self.state).known.iter().any(|known| known.host.health() == Some(Health::Serving))
    }

    /// Returns whether some name has still to be looked up for the first time.
    pub fn is_incomplete(&self) -> bool {
        lock(&self.state).lookups.iter().any(|lookup| lookup.ended.is_none())
    }

    /// Keeps the news of the servers fresh while calls are made.
    pub fn survey_now_and_then(self: &Arc<Self>) {
        if !self.is_single && lock(&self.state).surveyed.is_none_or(|time| time.elapsed() >= SURVEY_INTERVAL)
        {
            let is_any_draining = self.ranked().iter().any(|host| host.health() == Some(Health::Draining));
            self.survey(SURVEY_INTERVAL / 2, is_any_draining);
        }
    }

    /// Starts the lookups that are due, and checks each server whose news is older than `age`.
    pub fn survey(self: &Arc<Self>, age: Duration, is_urgent: bool) {
        let (mut state, interval) = (lock(&self.state), LOOKUP_INTERVALS[usize::from(is_urgent)]);
        state.surveyed = Some(Instant::now());
        state.known.retain(|known| known.is_listed || known.host.pools(|pools| !pools.is_empty()));
        state.known.iter().for_each(|known| known.host.check(age, self.patience()));
        for (place, lookup) in state.lookups.iter_mut().enumerate() {
            if !lookup.is_running && lookup.ended.is_none_or(|time| time.elapsed() >= interval) {
                lookup.is_running = true;
                tokio::spawn(self.clone().look_up(place, lookup.dialer));
            }
        }
    }

    async fn look_up(self: Arc<Self>, place: usize, index: usize) {
        let dialer = &self.dialers[index];
        let found = tokio::net::lookup_host(&dialer.address).await.map(|found| found.unique().collect_vec());
        let (mut state, failure) = (lock(&self.state), found.as_ref().err().map(ToString::to_string));
        state.lookups[place] =
            Lookup { dialer: index, ended: Some(Instant::now()), is_running: false, failure };
        // A name server may fail while the servers that it named go on.
        let Ok(mut new) = found else { return };
        for known in &mut state.known {
            if let Some((_, address)) = known.found.filter(|found| found.0 == place) {
                known.is_listed = new.extract_if(.., |other| *other == address).count() > 0;
            }
        }
        for (address, pinned) in
            new.into_iter().filter_map(|address| Some((address, dialer.at(address).ok()?)))
        {
            let label = format!("{} ({})", dialer.address, address.ip());
            state.add(Host::new(label, Route::Socket(pinned.into())), Some((place, address)));
        }
    }

    pub fn addresses(&self) -> String {
        self.dialers.iter().map(|dialer| &dialer.address).join(", ")
    }

    /// Says for each name and server why it is of no use. `otherwise` stands for those with no cause of their own.
    pub fn causes(&self, otherwise: &str) -> String {
        let state = lock(&self.state);
        let of_names = state.lookups.iter().filter_map(|lookup| {
            let unanswered = lookup.ended.is_none().then(|| "the name server does not answer".into());
            Some((&self.dialers[lookup.dialer].address, lookup.failure.clone().or(unanswered)?))
        });
        let of_servers = state.known.iter().map(|known| match known.host.health() {
            Some(Health::Down(cause)) => (&known.host.label, cause),
            _ => (&known.host.label, otherwise.into()),
        });
        match &of_names.chain(of_servers).sorted().collect_vec()[..] {
            [(_, cause)] => cause.clone(),
            causes => causes.iter().map(|(label, cause)| format!("\n  {label}: {cause}")).join(""),
        }
    }
}

impl State {
    fn add(&mut self, host: Arc<Host>, found: Option<(usize, SocketAddr)>) {
        let place = system::entropy().random_range(0..=self.known.len());
        self.known.insert(place, Known { host, found, is_listed: true });
    }
}
