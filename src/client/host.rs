//! One server as a client knows it: its connection, its health, and the client's pools there.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tonic::Status;

use super::connection::Connection;
use super::error::{describe, is_broken};
use super::line::{Health, Line, Route, SILENT, within};
use crate::system::lock;

pub struct Host {
    /// Names it in messages.
    pub label: String,
    route: Arc<Route>,
    state: Mutex<State>,
}

struct State {
    line: Arc<Line>,
    /// This is the latest news of its health, and the time at which that came.
    news: Option<(Health, Instant)>,
    is_being_checked: bool,
    pools: HashSet<String>,
}

impl Host {
    /// It connects at its first call.
    pub fn new(label: String, route: Route) -> Arc<Self> {
        let route = Arc::new(route);
        let state =
            State { line: Line::new(&route), news: None, is_being_checked: false, pools: HashSet::new() };
        Arc::new(Self { label, route, state: state.into() })
    }

    pub fn line(&self) -> Arc<Line> {
        lock(&self.state).line.clone()
    }

    /// Notes a failure, and dials again. Another call on that line may have done so already.
    pub fn give_up(&self, line: &Arc<Line>, cause: String) {
        let mut state = lock(&self.state);
        if Arc::ptr_eq(&state.line, line) {
            (state.line, state.is_being_checked) = (Line::new(&self.route), false);
            state.news = Some((Health::Down(cause), Instant::now()));
        }
    }

    /// Notes that a call has got through.
    pub fn has_answered(&self) {
        lock(&self.state).news.take_if(|(health, _)| matches!(health, Health::Down(_)));
    }

    pub fn health(&self) -> Option<Health> {
        lock(&self.state).news.as_ref().map(|(health, _)| health.clone())
    }

    pub fn health_since(&self, time: Instant) -> Option<Health> {
        lock(&self.state).news.as_ref().filter(|(_, came)| *came >= time).map(|(health, _)| health.clone())
    }

    /// Returns 0 unless it is known to be draining, which gives 1, or down, which gives 2.
    pub fn ailment(&self) -> u8 {
        match lock(&self.state).news {
            None | Some((Health::Serving, _)) => 0,
            Some((Health::Draining, _)) => 1,
            Some((Health::Down(_), _)) => 2,
        }
    }

    /// Checks its health in the background, unless the last news is younger than `age`.
    pub fn check(self: &Arc<Self>, age: Duration, patience: Duration) {
        let mut state = lock(&self.state);
        if state.is_being_checked || state.news.as_ref().is_some_and(|(_, came)| came.elapsed() < age) {
            return;
        }
        state.is_being_checked = true;
        let (host, line) = (self.clone(), state.line.clone());
        tokio::spawn(async move {
            match line.health(patience).await {
                Health::Down(cause) => host.give_up(&line, cause),
                health => {
                    let mut state = lock(&host.state);
                    if Arc::ptr_eq(&state.line, &line) {
                        (state.news, state.is_being_checked) = (Some((health, Instant::now())), false);
                    }
                }
            }
        });
    }

    /// Makes one brief attempt at a call whose failure does no harm, and returns whether the server answered.
    pub async fn notify<T, F>(&self, limit: Duration, call: impl FnOnce(Connection) -> F) -> bool
    where
        F: Future<Output = Result<T, Status>>,
    {
        let line = self.line();
        match within(limit, call(line.connection.clone())).await {
            None => self.give_up(&line, SILENT.into()),
            Some(Err(status)) if is_broken(&status) => self.give_up(&line, describe(&status)),
            Some(_) => {
                self.has_answered();
                return true;
            }
        }
        false
    }

    /// Lends the ids of the client's pools on this server.
    pub fn pools<T>(&self, work: impl FnOnce(&mut HashSet<String>) -> T) -> T {
        work(&mut lock(&self.state).pools)
    }
}
