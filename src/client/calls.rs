//! Makes the calls that are not on a pool, and makes them again when they break.

use tonic::{Code, Response, Status, Streaming};

use super::attempts::{Attempts, Contact, Loyalty};
use super::connection::Connection;
use super::error::{ClientError, describe, ended_early, is_broken, is_limit};
use super::handle::Client;
use super::warm_up;
use crate::server::proto::ScenarioSpec;
use crate::system::lock;

/// Names the agent of a call, if it has one.
#[derive(Clone, Copy, Default)]
pub struct Subject<'a> {
    pub agent: &'a str,
    /// If this is set, the call waits in silence while the server solves this scenario for the agent.
    pub solved: Option<&'a ScenarioSpec>,
}

/// Says what a reply means for its long call.
pub enum Outcome<T> {
    Alive,
    /// The call has got further than ever, and a second attempt would not have to do that work again.
    Advanced,
    /// From here on the call cannot be made again. The text says so, if it then breaks.
    Committed(&'static str),
    Done(T),
}

impl<'a> Subject<'a> {
    pub fn agent(agent: &'a str) -> Self {
        Self { agent, solved: None }
    }
}

impl Client {
    /// Makes a unary call that is safe to repeat. `call` is given the agent's id on the chosen server.
    pub(super) fn call<T>(
        &self,
        subject: Subject,
        call: impl AsyncFn(Connection, String) -> Result<Response<T>, Status>,
    ) -> Result<T, ClientError> {
        Ok(self.wait(self.reach(&mut self.attempts(subject), subject, &call))?.0)
    }

    /// Opens a long call, and hands each reply to `read` until that returns the result.
    pub(super) fn follow<R, T>(
        &self,
        subject: Subject,
        open: impl AsyncFn(Connection, String) -> Result<Response<Streaming<R>>, Status>,
        mut read: impl FnMut(R) -> Result<Outcome<T>, ClientError>,
    ) -> Result<T, ClientError> {
        let (mut attempts, mut commitment) = (self.attempts(subject), None);
        loop {
            let (mut replies, contact) = self.wait(self.reach(&mut attempts, subject, &open))?;
            let mut read_all = || loop {
                let next = async { Ok(attempts.watch(&contact, replies.message()).await?) };
                match read(self.wait(next)?.ok_or_else(ended_early)?)? {
                    Outcome::Alive => attempts.hear(),
                    Outcome::Advanced => attempts.advance(),
                    Outcome::Committed(advice) => {
                        (commitment, attempts.loyalty) = (Some(advice), Loyalty::Bound)
                    }
                    Outcome::Done(result) => return Ok(result),
                }
                // Replies may follow each other so closely that no wait is long enough to ask.
                self.check_interruption()?;
            };
            let outcome = read_all();
            self.cancel(replies);
            let status = match outcome {
                Err(ClientError::Refused(status)) if !self.is_in_process() => status,
                outcome => return outcome,
            };
            match commitment {
                Some(advice) if is_broken(&status) => {
                    let cause = format!("{}: {}\n  {advice}", contact.host.label, describe(&status));
                    self.wait(async { attempts.fail(contact, status) })?;
                    return Err(ClientError::Broken(cause));
                }
                Some(_) => return Err(status.into()),
                None => self.wait(async { self.note_failure(&mut attempts, contact, subject, status) })?,
            }
        }
    }

    /// Calls go where the last one went, since that server has its oracles and agents.
    pub(super) fn attempts(&self, subject: Subject) -> Attempts {
        let preferred =
            self.uploads.place(subject.agent).map(|(host, _)| host).or_else(|| lock(&self.last_host).clone());
        Attempts::new(&self.link.hosts, preferred, Loyalty::Free)
    }

    pub(super) async fn reach<T>(
        &self,
        attempts: &mut Attempts,
        subject: Subject<'_>,
        call: &impl AsyncFn(Connection, String) -> Result<Response<T>, Status>,
    ) -> Result<(T, Contact), ClientError> {
        loop {
            let contact = attempts.next().await?;
            let attempt = async {
                let agent = self.uploads.id_on(&contact, subject.agent).await?;
                if let Some(scenario) = subject.solved.filter(|_| contact.is_repeat) {
                    warm_up::for_agent(&contact, &agent, Some(scenario)).await?;
                }
                call(contact.line.connection.clone(), agent).await
            };
            match attempts.watch(&contact, attempt).await {
                Ok(reply) => {
                    *lock(&self.last_host) = Some(contact.host.clone());
                    return Ok((reply.into_inner(), contact));
                }
                Err(status) => self.note_failure(attempts, contact, subject, status)?,
            }
        }
    }

    pub(super) fn note_failure(
        &self,
        attempts: &mut Attempts,
        contact: Contact,
        subject: Subject,
        status: Status,
    ) -> Result<(), ClientError> {
        match status.code() {
            Code::NotFound if self.uploads.lose(subject.agent) => attempts.repeat(&status),
            // Another client may have put the agent on another server.
            Code::NotFound => attempts.decline(contact, status),
            _ if is_limit(&status) => attempts.decline(contact, status),
            _ => attempts.fail(contact, status),
        }
    }
}
