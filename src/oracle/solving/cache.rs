//! Keeps solutions on disk, in one file each, named by a hash of the scenario.
//!
//! The payload is a [`Table`]'s three arrays in order, or a plan's numbers. Large graphs are kept too. Nothing
//! here can fail a solve: trouble with the cache is a warning.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime};

use bytemuck::{cast_slice, pod_collect_to_vec};
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::gate;
use super::key::{Key, hash};
use crate::model::Model;
use crate::oracle::beliefs::{self, BeliefPlan};
use crate::oracle::exact::{Graph, Table, stored};
use crate::oracle::planner::{Plan, Pricing};
use crate::oracle::shared::effort::Effort;
use crate::oracle::shared::reduction::{Reduction, has_near_ties};
use crate::oracle::{LossyPlan, Solution};
use crate::scenario::Scenario;
use crate::store::{self, Format, FormatError};
use crate::system::lock;

/// Version 1 also lists states with an AoII at the cap, and reads as it is.
const FORMAT: Format = Format { magic: b"AOIIORCL", version: 2 };
/// Version 1 has no teams, tolls or cohorts, and reads as it is.
const PLAN_FORMAT: Format = Format { magic: b"AOIIPLAN", version: 2 };
const BELIEFS_FORMAT: Format = Format { magic: b"AOIIBLFS", version: 1 };
/// This goes up whenever the search learns to make better plans.
const SEARCH: u32 = 1;
const EXTENSION: &str = "oracle";
/// Ends the name of a graph.
const GRAPH: &str = "-graph";
/// A smaller graph is enumerated in a few hundredths of a second.
const LEAST_GRAPH_BYTES: u64 = 4 << 20;
/// No write takes this long, so an older partial file is left from a kill.
const ABANDONED: Duration = Duration::from_secs(24 * 3600);
/// A family would otherwise warn of a full disk once for each member.
const BETWEEN_WARNINGS: Duration = Duration::from_secs(60);

#[derive(Serialize, Deserialize)]
struct Header {
    scenario: Scenario,
    solution: Solution,
    #[serde(skip_serializing_if = "Option::is_none")]
    pricing: Option<Pricing>,
    #[serde(skip_serializing_if = "Option::is_none")]
    beliefs: Option<beliefs::Header>,
    /// This is false in the entries of earlier versions, whose solvers did not allow for rounding.
    #[serde(default)]
    allows_for_rounding: bool,
    /// The [`SEARCH`] of the version that wrote the entry.
    #[serde(default)]
    search: u32,
}

impl Header {
    fn new(model: &Model, solution: &Solution, pricing: Option<Pricing>) -> Self {
        Self {
            scenario: model.scenario().unlabelled(),
            solution: solution.clone(),
            pricing,
            beliefs: None,
            allows_for_rounding: true,
            search: SEARCH,
        }
    }

    fn check(&self, model: &Model) -> Result<(), String> {
        if !self.scenario.behaves_like(model.scenario()) {
            return Err("it is of another scenario".into());
        }
        gate::check(&self.solution, model).map_err(|error| error.to_string())?;
        match self.allows_for_rounding || gate::is_moderate(model) {
            true => Ok(()),
            false => Err("an earlier version made it, which could be wrong at such extreme numbers".into()),
        }
    }
}

pub struct Cache {
    pub folder: PathBuf,
    pub max_bytes: u64,
    last_warning: Mutex<Option<Instant>>,
}

/// Costs do not change a graph, apart from which receivers they leave interchangeable.
///
/// A source with near ties has no cached graph, since earlier versions stored a wrong one under that name.
fn graph_name(reduction: &Reduction) -> Option<String> {
    let (model, kinds) = (&reduction.model, Sha256::digest(cast_slice(&reduction.kinds)));
    let name = format!("{}-{}{GRAPH}", hash(&model.scenario().without_costs()), hex::encode(&kinds[..8]));
    (!has_near_ties(model)).then_some(name)
}

impl Cache {
    pub fn new(folder: PathBuf, max_bytes: u64) -> Self {
        Self { folder, max_bytes, last_warning: Mutex::default() }
    }

    /// An entry larger than `memory` is passed over.
    pub fn load(&self, key: &Key, model: &Model, memory: u64) -> Option<Table> {
        self.read_whole(key, FORMAT, model, memory, |header, payload| decode(header.solution, payload, model))
    }

    pub fn load_plan(&self, key: &Key, model: &Arc<Model>, memory: u64) -> Option<Plan> {
        self.read_whole(key, PLAN_FORMAT, model, memory, |header, payload| {
            let is_older = header.search < SEARCH;
            let plan = decode_plan(header, payload, model, memory)?;
            // It is still used, so that a run that began with it keeps its regrets.
            if is_older {
                tracing::warn!(
                    "an earlier version made the cached plan {}, and this one may find a tighter bound and a \
                     better policy; delete that file to plan again",
                    self.path(&key.to_string()).display()
                );
            }
            Ok(plan)
        })
    }

    pub fn load_beliefs(&self, key: &Key, model: &Arc<Model>, memory: u64) -> Option<BeliefPlan> {
        self.read_whole(key, BELIEFS_FORMAT, model, memory, |header, payload| {
            let table = pod_collect_to_vec(payload);
            let restore = |header| BeliefPlan::restore(model.informed(), model.ack_loss(), header, table);
            header
                .beliefs
                .and_then(restore)
                .ok_or_else(|| FormatError::damaged("it does not fit its scenario"))
        })
    }

    /// Returns the cached graph, unless there is none or it does not fit the memory.
    pub fn load_graph<'a>(&self, reduction: &'a Reduction, effort: &Effort) -> Option<Graph<'a>> {
        self.read(&graph_name(reduction)?, |file| {
            stored::read(file, reduction, effort.budget()).map_err(unusable)
        })
    }

    /// Graphs take a quarter of the cache at most, and never push a solution out.
    pub fn save_graph(&self, graph: &Graph) {
        let room = (self.max_bytes / 4).min(self.max_bytes.saturating_sub(self.bytes_of(is_solution)));
        if let Some(length) =
            stored::length(graph).filter(|length| (LEAST_GRAPH_BYTES..=room).contains(length))
            && let Some(name) = graph_name(graph.reduction)
        {
            self.evict_down_to(room - length, is_graph);
            self.replace(&name, |file| stored::write(graph, file));
        }
    }

    pub fn save(&self, key: &Key, model: &Model, table: &Table) {
        let payload = [&table.states[..], cast_slice(&table.values), cast_slice(&table.regrets)];
        self.write(key, FORMAT, &Header::new(model, &table.solution, None), &payload);
    }

    pub fn save_plan(&self, key: &Key, plan: &Plan) {
        let header = Header::new(&plan.policy.model, &plan.solution, plan.pricing.clone());
        let numbers = plan.pricing.as_ref().map_or(&[][..], |pricing| &pricing.numbers);
        self.write(key, PLAN_FORMAT, &header, &[cast_slice(numbers)]);
    }

    pub fn save_beliefs(&self, key: &Key, model: &Model, plan: &LossyPlan) {
        let (beliefs, table) = plan.beliefs.stored();
        let header = Header { beliefs: Some(beliefs), ..Header::new(model, plan.solution(), None) };
        self.write(key, BELIEFS_FORMAT, &header, &[cast_slice(table)]);
    }

    pub fn keys(&self) -> impl Iterator<Item = Key> {
        self.paths(is_entry).filter_map(|path| Key::parse(path.file_stem()?.to_str()?))
    }

    fn read_whole<T>(
        &self,
        key: &Key,
        format: Format,
        model: &Model,
        memory: u64,
        decode: impl Fn(Header, &[u8]) -> Result<T, FormatError>,
    ) -> Option<T> {
        self.read(&key.to_string(), |mut file| {
            if file.metadata()?.len() > memory {
                return Ok(None);
            }
            let mut bytes = Vec::new();
            file.read_to_end(&mut bytes)?;
            let (header, payload): (Header, _) = format.read(&bytes).map_err(unusable)?;
            if let Err(cause) = header.check(model) {
                // A plan may be made again under another name, and this one would then be warned of for ever.
                let _ = fs::remove_file(self.path(&key.to_string()));
                return Err(io::Error::other(cause));
            }
            decode(header, payload).map(Some).map_err(unusable)
        })
    }

    fn read<T>(&self, name: &str, read: impl FnOnce(File) -> io::Result<Option<T>>) -> Option<T> {
        let path = self.path(name);
        match File::open(&path).and_then(read) {
            Ok(entry) => {
                // Marks it as recently used. A read-only cache works without that.
                let _ = File::open(&path).and_then(|file| file.set_modified(SystemTime::now()));
                entry
            }
            Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => None,
            Err(cause) => {
                tracing::warn!("solving again, since the cached {} cannot be used: {cause}", path.display());
                None
            }
        }
    }

    fn write(&self, key: &Key, format: Format, header: &Header, payload: &[&[u8]]) {
        let length = format.length(header, payload);
        if length > self.max_bytes {
            return self.warn_of_not_caching(&format!("its {length} bytes exceed max-cache"));
        }
        let room = self.max_bytes - length;
        self.evict_down_to(room.saturating_sub(self.bytes_of(is_solution)), is_graph);
        self.evict_down_to(room, is_solution);
        self.replace(&key.to_string(), |file| format.write(file, header, payload));
    }

    /// A checksum finds what a crash has damaged, so no solve waits for the disk.
    fn replace(&self, name: &str, write: impl FnOnce(&mut File) -> io::Result<()>) {
        if let Err(cause) = store::replace(&self.path(name), write) {
            self.warn_of_not_caching(&cause.to_string());
        }
    }

    fn warn_of_not_caching(&self, cause: &str) {
        let mut last = lock(&self.last_warning);
        if last.is_none_or(|last| last.elapsed() > BETWEEN_WARNINGS) {
            *last = Some(Instant::now());
            tracing::warn!("not caching this solution: {cause}");
        }
    }

    pub fn bytes(&self) -> u64 {
        self.bytes_of(is_entry)
    }

    fn bytes_of(&self, wanted: fn(&Path) -> bool) -> u64 {
        self.files(wanted).map(|(_, length, _)| length).sum()
    }

    /// Removes the entries of one kind that have gone unused the longest.
    fn evict_down_to(&self, bytes: u64, is_of_kind: fn(&Path) -> bool) {
        let is_partial = |path: &Path| {
            path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(store::PARTIAL))
        };
        let abandoned =
            self.files(is_partial).filter(|(written, ..)| written.elapsed().is_ok_and(|age| age > ABANDONED));
        let mut kept = 0;
        let surplus = self.files(is_of_kind).sorted().rev().filter(|(_, length, _)| {
            kept += length;
            kept > bytes
        });
        // Another process may have removed one first.
        abandoned.chain(surplus).for_each(|(.., path)| drop(fs::remove_file(path)));
    }

    fn paths(&self, wanted: fn(&Path) -> bool) -> impl Iterator<Item = PathBuf> {
        let paths = fs::read_dir(&self.folder).into_iter().flatten().flatten().map(|entry| entry.path());
        paths.filter(move |path| wanted(path))
    }

    fn files(&self, wanted: fn(&Path) -> bool) -> impl Iterator<Item = (SystemTime, u64, PathBuf)> {
        self.paths(wanted).filter_map(|path| {
            let metadata = fs::metadata(&path).ok()?;
            Some((metadata.modified().ok()?, metadata.len(), path))
        })
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name).with_extension(EXTENSION)
    }
}

fn is_entry(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == EXTENSION)
}

fn is_graph(path: &Path) -> bool {
    is_entry(path) && path.file_stem().is_some_and(|name| name.to_string_lossy().ends_with(GRAPH))
}

fn is_solution(path: &Path) -> bool {
    is_entry(path) && !is_graph(path)
}

fn unusable(cause: FormatError) -> io::Error {
    io::Error::other(format!("it {cause}"))
}

fn decode(solution: Solution, payload: &[u8], model: &Model) -> Result<Table, FormatError> {
    let count = if solution.exact { solution.states } else { 0 };
    let per_state = (model.state_length() + 8 + 4 * model.actions()) as u64;
    if count.checked_mul(per_state) != Some(payload.len() as u64) {
        return Err(FormatError::damaged("it does not fit its scenario"));
    }
    let (states, rest) = payload.split_at(count as usize * model.state_length());
    let (values, regrets) = rest.split_at(count as usize * 8);
    model.check_states(states).map_err(FormatError::damaged)?;
    Ok(Table {
        solution,
        states: states.to_vec(),
        values: pod_collect_to_vec(values),
        regrets: pod_collect_to_vec(regrets),
    })
}

fn decode_plan(header: Header, payload: &[u8], model: &Arc<Model>, memory: u64) -> Result<Plan, FormatError> {
    let Header { solution, pricing, .. } = header;
    let pricing = pricing.map(|pricing| Pricing { numbers: pod_collect_to_vec(payload), ..pricing });
    let fits = pricing.as_ref().is_none_or(Pricing::is_valid);
    let plan = fits.then(|| Plan::restore(model, solution, pricing, memory)).flatten();
    plan.ok_or_else(|| {
        FormatError::damaged("it does not fit its scenario or max-memory, or an earlier version got it wrong")
    })
}
