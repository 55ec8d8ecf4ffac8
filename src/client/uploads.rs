//! Keeps the files of a client's trained agents, so that a server which lacks one can be given it again.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use tonic::Status;

use super::attempts::Contact;
use super::host::Host;
use crate::server::proto::{TrainedAgent, UploadAgentRequest};
use crate::system::lock;

/// They are kept by the id that the user knows, which is the first that a server gave.
#[derive(Default)]
pub struct Uploads(Mutex<HashMap<String, Upload>>);

struct Upload {
    files: TrainedAgent,
    /// This server has it, under this id.
    place: Option<(Arc<Host>, String)>,
}

impl Uploads {
    pub fn keep(&self, agent: &str, files: TrainedAgent, host: Option<Arc<Host>>) {
        lock(&self.0).insert(agent.into(), Upload { files, place: host.map(|host| (host, agent.into())) });
    }

    pub fn place(&self, agent: &str) -> Option<(Arc<Host>, String)> {
        lock(&self.0).get(agent)?.place.clone()
    }

    /// Returns an agent's id or name on this server, after uploading it there if need be.
    pub async fn id_on(&self, contact: &Contact, agent: &str) -> Result<String, Status> {
        let files = match lock(&self.0).get(agent) {
            None => return Ok(agent.into()),
            Some(Upload { place: Some((host, id)), .. }) if Arc::ptr_eq(host, &contact.host) => {
                return Ok(id.clone());
            }
            Some(upload) => upload.files.clone(),
        };
        let reply =
            contact.line.connection.agents().upload_agent(UploadAgentRequest { agent: Some(files) }).await?;
        let id = reply.into_inner().agent_id;
        lock(&self.0)
            .entry(agent.into())
            .and_modify(|upload| upload.place = Some((contact.host.clone(), id.clone())));
        Ok(id)
    }

    /// Notes that its server no longer has an agent, and returns whether it can be uploaded again.
    pub fn lose(&self, agent: &str) -> bool {
        lock(&self.0).get_mut(agent).map(|upload| upload.place = None).is_some()
    }

    /// Forgets an agent, and returns whether it was kept here.
    pub fn remove(&self, agent: &str) -> bool {
        lock(&self.0).remove(agent).is_some()
    }
}
