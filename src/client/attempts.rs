//! Chooses a server for each attempt at one call, and decides when to give up.

use std::sync::Arc;
use std::time::{Duration, Instant};

use itertools::Itertools;
use tokio::time::sleep;
use tonic::Status;

use super::error::{ClientError, describe, is_broken};
use super::host::Host;
use super::hosts::Hosts;
use super::line::{Health, Line, SILENT, within};

/// A search waits this long for the server that it prefers, before it takes another that has answered.
const HEAD_START: Duration = Duration::from_millis(250);
const PAUSES: [Duration; 2] = [Duration::from_millis(1), Duration::from_millis(50)];
/// A search asks a server that is down again after this long.
const RECHECK: Duration = Duration::from_millis(100);
/// A sign of life starts the timeout afresh. This limits that, since a call may break every time that it is made.
const MOST_FRESH_STARTS: u32 = 16;

/// Holds the server of one attempt, and the line that it is made on.
pub struct Contact {
    pub host: Arc<Host>,
    pub line: Arc<Line>,
    /// This is true if the last attempt broke on the same server.
    pub is_repeat: bool,
}

/// Says how readily a call leaves the server that it prefers.
#[derive(Clone, Copy, PartialEq)]
pub enum Loyalty {
    Free,
    /// Work would be lost, so it leaves only once the whole timeout has passed.
    Bound,
}

pub struct Attempts {
    hosts: Arc<Hosts>,
    preferred: Option<Arc<Host>>,
    pub loyalty: Loyalty,
    /// If this is true, a refusal stands only once no other server has come up within the timeout.
    pub outwaits_refusals: bool,
    /// This is why the last attempt failed, if one has.
    cause: Option<String>,
    /// These servers have said no, where another might not.
    refusals: Vec<(Arc<Host>, Status)>,
    /// This much of the timeout has been spent.
    waited: Duration,
    /// The present attempt began at this time, or had its last sign of life.
    heard: Instant,
    fresh_starts: u32,
}

impl Attempts {
    /// Without a `preferred` server, the call goes to the one with the fewest pools.
    pub fn new(hosts: &Arc<Hosts>, preferred: Option<Arc<Host>>, loyalty: Loyalty) -> Self {
        let (hosts, heard) = (hosts.clone(), Instant::now());
        Self {
            hosts,
            preferred,
            loyalty,
            outwaits_refusals: false,
            cause: None,
            refusals: Vec::new(),
            waited: Duration::ZERO,
            heard,
            fresh_starts: 0,
        }
    }

    /// Returns where to make the next attempt.
    pub async fn next(&mut self) -> Result<Contact, ClientError> {
        self.hosts.survey_now_and_then();
        let is_sure = |host: &Arc<Host>| self.loyalty == Loyalty::Bound || !self.hosts.has_better_than(host);
        let without_asking = match &self.preferred {
            _ if self.cause.is_some() => None,
            Some(host) => Some(host.clone()).filter(is_sure),
            None => self
                .hosts
                .ranked()
                .into_iter()
                .next()
                .filter(|host| self.hosts.is_single || host.health() == Some(Health::Serving)),
        };
        let host = match without_asking {
            Some(host) => host,
            None => Box::pin(self.search()).await?,
        };
        let is_same = self.preferred.replace(host.clone()).is_some_and(|last| Arc::ptr_eq(&last, &host));
        self.heard = Instant::now();
        Ok(Contact { line: host.line(), host, is_repeat: is_same && self.cause.is_some() })
    }

    /// Waits for `call` as long as the server answers health checks, which tells slow from gone.
    pub async fn watch<T>(
        &mut self,
        contact: &Contact,
        call: impl Future<Output = Result<T, Status>>,
    ) -> Result<T, Status> {
        if self.hosts.timeout.is_none() {
            return call.await;
        }
        let silence = async {
            let (interval, patience) = (self.hosts.patience() / 4, self.patience());
            // A proxy that cannot reach the server answers at once, and may reach it a moment later.
            let answered = async || {
                while let Health::Down(_) = contact.line.health(patience).await {
                    sleep(RECHECK).await;
                }
            };
            loop {
                sleep(interval).await;
                match within(patience, Box::pin(answered())).await {
                    Some(()) => self.hear(),
                    None => return Status::unavailable(SILENT),
                }
            }
        };
        tokio::select! {
            biased;
            outcome = call => outcome.inspect(|_| contact.host.has_answered()),
            status = silence => Err(status),
        }
    }

    /// Notes a sign of life from the server.
    pub fn hear(&mut self) {
        if self.fresh_starts < MOST_FRESH_STARTS {
            self.fresh_starts += u32::from(!self.waited.is_zero());
            (self.waited, self.heard) = (Duration::ZERO, Instant::now());
        }
    }

    /// Notes that the call has got further than ever before.
    pub fn advance(&mut self) {
        self.fresh_starts = 0;
        self.hear();
    }

    /// Notes a failed attempt. It gives the status back as an error, unless the way to the server broke.
    pub fn fail(&mut self, contact: Contact, status: Status) -> Result<(), ClientError> {
        if self.hosts.timeout.is_none() || !is_broken(&status) {
            return Err(status.into());
        }
        contact.host.give_up(&contact.line, describe(&status));
        self.repeat(&status)
    }

    /// Notes an attempt that has to be made again, though its line is sound.
    pub fn repeat(&mut self, status: &Status) -> Result<(), ClientError> {
        let was_over = self.is_over();
        self.count_since(self.heard);
        self.cause = Some(describe(status));
        if was_over { Err(self.unreachable()) } else { Ok(()) }
    }

    /// Notes a refusal that another server might not give, such as that of a full one.
    pub fn decline(&mut self, contact: Contact, status: Status) -> Result<(), ClientError> {
        if self.hosts.is_single {
            return Err(status.into());
        }
        self.cause = Some(describe(&status));
        self.refusals.push((contact.host, status));
        Ok(())
    }

    /// Asks all servers for their health, again and again, until one can be chosen.
    async fn search(&mut self) -> Result<Arc<Host>, ClientError> {
        let (asked, mut searched) = (Instant::now(), Duration::ZERO);
        loop {
            self.hosts.survey(asked.elapsed().min(RECHECK), true);
            let (start, pause) = (Instant::now(), (self.waited / 4).clamp(PAUSES[0], PAUSES[1]));
            sleep(pause).await;
            self.count_since(start);
            searched += pause;
            let is_late = searched >= HEAD_START;
            match self.choose(asked, is_late) {
                Some(host) => return Ok(host),
                None if !is_late || self.outwaits_refusals && !self.is_over() => {}
                None => match self.refusals.pop() {
                    Some((_, status)) => return Err(status.into()),
                    None if self.is_over() => return Err(self.unreachable()),
                    None => {}
                },
            }
        }
    }

    /// Returns the best server that has answered since `asked`. Until it `is_late`, a better one is waited for.
    fn choose(&self, asked: Instant, is_late: bool) -> Option<Arc<Host>> {
        let is_bound = self.loyalty == Loyalty::Bound && !self.is_over();
        let candidates = match &self.preferred {
            Some(host) if is_bound && self.hosts.is_listed(host) => vec![host.clone()],
            _ if self.hosts.is_incomplete() && !is_late => return None,
            _ => self.preferred.iter().cloned().chain(self.hosts.ranked()).collect(),
        };
        let has_refused = |host: &Arc<Host>| self.refusals.iter().any(|(other, _)| Arc::ptr_eq(other, host));
        let news = candidates
            .into_iter()
            .filter(|host| !has_refused(host))
            .map(|host| (host.health_since(asked), host));
        let news = news.filter(|(health, _)| health.is_some() || !is_late).collect_vec();
        let first = news.iter().find(|(health, _)| matches!(health, None | Some(Health::Serving)));
        let (health, host) =
            first.or_else(|| news.iter().find(|(health, _)| *health == Some(Health::Draining)))?;
        health.is_some().then(|| host.clone())
    }

    fn patience(&self) -> Duration {
        match self.loyalty {
            Loyalty::Free => self.hosts.patience(),
            Loyalty::Bound => self.hosts.patience().max(self.hosts.timeout.unwrap_or_default() / 3 * 2),
        }
    }

    /// The user may have left the call alone meanwhile, so no more is counted than a silence takes to notice.
    fn count_since(&mut self, start: Instant) {
        self.waited += start.elapsed().min(self.patience() + self.hosts.patience() / 4);
    }

    fn is_over(&self) -> bool {
        self.hosts.timeout.is_some_and(|timeout| self.waited >= timeout)
    }

    fn unreachable(&self) -> ClientError {
        let cause = self.hosts.causes(self.cause.as_deref().unwrap_or(SILENT));
        ClientError::Unreachable {
            address: self.hosts.addresses(),
            timeout: self.hosts.timeout.unwrap_or_default(),
            cause,
        }
    }
}
