//! The kernel against the scalar model and against itself, in interleaved rounds.

use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

use aoii_gym::internals::{Environment, Instructions};
use aoii_gym::{Episodes, Features, Model, Pool, Scenario, Seeds, Step};
use itertools::Itertools;
use rand::{RngExt, SeedableRng};

const ROUNDS: usize = 41;
const ROUND: Duration = Duration::from_millis(30);
const USUAL: usize = 4096;
const LARGE: usize = 1 << 18;
const PREDICTING: &str = "source.dwell={law='table', pmf=[0.1, 0.1, 0.5, 0.3]}";
const LOSSY: [&str; 1] = ["channel.ack_loss=0.3"];
const WEIGHTED: [&str; 2] =
    ["cost.aoii_penalty={law='power', exponent=2}", "cost.receiver_weights=[3, 1, 1, 2]"];

struct Contender {
    environments: usize,
    threads: rayon::ThreadPool,
    step: Box<dyn FnMut() + Send>,
}

impl Contender {
    /// `step` is given fresh random actions each time, so that no branch can be learnt by heart.
    fn new(
        model: &Model,
        environments: usize,
        threads: usize,
        mut step: impl FnMut(&[u16]) + Send + 'static,
    ) -> Self {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(0);
        let actions: Vec<u16> = (0..environments + 65_536)
            .map(|_| rng.random_range(0..model.scenario().actions() as u16))
            .collect();
        let threads = rayon::ThreadPoolBuilder::new().num_threads(threads).build().expect("threads start");
        Self {
            environments,
            threads,
            step: Box::new(move || step(&actions[rng.random_range(0..65_536)..][..environments])),
        }
    }

    /// Environment steps a second, over one round.
    fn rate(&mut self) -> f64 {
        self.threads.install(|| {
            let (start, mut steps) = (Instant::now(), 0);
            while start.elapsed() < ROUND {
                (self.step)();
                steps += self.environments;
            }
            steps as f64 / start.elapsed().as_secs_f64()
        })
    }
}

fn model(overrides: &[&str]) -> Arc<Model> {
    Model::new(Scenario::preset("paper-receivers", overrides).expect("a valid scenario")).into()
}

fn scalar() -> Contender {
    let model = model(&[]);
    let mut environments: Vec<_> =
        (0..USUAL as u64).map(|seed| Environment::new(model.clone(), seed)).collect();
    // An environment's state is its observation, so there is nothing more to write.
    Contender::new(&model, USUAL, 1, move |actions| {
        for (environment, &action) in environments.iter_mut().zip(actions) {
            black_box(environment.step(action).expect("a valid action"));
        }
    })
}

/// Returns the overrides of a family whose members differ in their links and their mean dwell.
fn family(members: usize) -> &'static [&'static str] {
    let list = |key: &str, count: usize, least: f64, most: f64| {
        let values = (0..count).map(|index| least + (most - least) * index as f64 / count as f64);
        &*format!("vary.{key}=[{}]", values.format(", ")).leak()
    };
    let means = list("source.dwell.mean", members / 16, 3.0, 30.0);
    vec![list("channel.unicast", 4, 0.6, 1.0), list("channel.broadcast", 4, 0.2, 0.6), means].leak()
}

#[derive(Clone, Copy)]
struct Kernel {
    overrides: &'static [&'static str],
    environments: usize,
    threads: usize,
    instructions: Instructions,
    features: bool,
}

impl From<Kernel> for Contender {
    fn from(Kernel { overrides, environments, threads, instructions, features }: Kernel) -> Self {
        let model = model(overrides);
        let features = features.then(|| Features::new(model.clone()));
        let (mut pool, mut step) =
            (Pool::new(model.clone(), environments, Episodes::default()), Step::default());
        pool.use_instructions(instructions);
        pool.reset(Seeds::From(0), None).expect("a valid reset");
        Self::new(&model, environments, threads, move |actions| {
            pool.step(actions, &mut step).expect("valid actions");
            black_box((&step, features.as_ref().map(|features| features.encode(&step.states))));
        })
    }
}

fn compare(what: &str, subject: impl Into<Contender>, peer: impl Into<Contender>) {
    let (mut subject, mut peer) = (subject.into(), peer.into());
    compare_rates(what, || (subject.rate(), peer.rate()));
}

/// Prints the median rates, and the median ratio with its quartiles.
fn compare_rates(what: &str, round: impl FnMut() -> (f64, f64)) {
    let rounds: Vec<(f64, f64)> = std::iter::repeat_with(round).take(ROUNDS).collect();
    let quartiles = |figure: fn(&(f64, f64)) -> f64| {
        let sorted = rounds.iter().map(figure).sorted_by(f64::total_cmp).collect_vec();
        [1, 2, 3].map(|quarter| sorted[quarter * ROUNDS / 4])
    };
    let (subject, peer) = (quartiles(|round| round.0)[1] / 1e6, quartiles(|round| round.1)[1] / 1e6);
    let [low, ratio, high] = quartiles(|round| round.0 / round.1);
    println!("| {what} | {subject:.1} | {peer:.1} | {ratio:.2} ({low:.2} to {high:.2}) |");
}

/// Two pools that never wait for each other show what the machine's two cores can give at all.
fn compare_threads(large: Kernel) {
    let mut shared = Contender::from(Kernel { threads: 2, ..large });
    let [mut first, mut second] = [large; 2].map(Contender::from);
    compare_rates("two threads, against one (262,144 environments)", || (shared.rate(), first.rate()));
    compare_rates("two threads, against two pools with a thread each", || {
        let apart = std::thread::scope(|scope| {
            let other = scope.spawn(|| second.rate());
            first.rate() + other.join().expect("a round ends")
        });
        (shared.rate(), apart)
    });
}

fn main() {
    let usual = Kernel {
        overrides: &[],
        environments: USUAL,
        threads: 1,
        instructions: Instructions::widest(),
        features: false,
    };
    println!("| Work, against its peer | M steps/s | Peer | Ratio |\n|---|---|---|---|");
    for instructions in Instructions::available() {
        compare(
            &format!("{} kernel, against the scalar model", instructions.name()),
            Kernel { instructions, ..usual },
            scalar(),
        );
    }
    compare("predicting estimator, against geometric", Kernel { overrides: &[PREDICTING], ..usual }, usual);
    compare("a penalty and weights, against neither", Kernel { overrides: &WEIGHTED, ..usual }, usual);
    compare("lost acknowledgements, against none", Kernel { overrides: &LOSSY, ..usual }, usual);
    for members in [64, 1024] {
        compare(
            &format!("{members} members, against one"),
            Kernel { overrides: family(members), ..usual },
            usual,
        );
    }
    compare("`features`, against `state`", Kernel { features: true, ..usual }, usual);
    compare_threads(Kernel { environments: LARGE, ..usual });
    compare("40 receivers, against 4", Kernel { overrides: &["receivers=40"], ..usual }, usual);
    compare("40,960 environments, against 4,096", Kernel { environments: 10 * USUAL, ..usual }, usual);
}
