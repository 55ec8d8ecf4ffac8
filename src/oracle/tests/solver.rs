//! Tests the solver's limits, its cache, and its sharing of work.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::*;
use crate::env::{Episodes, Pool, PoolError, Seeds};
use crate::oracle::solving::{cache, key};
use crate::scenario::Scenario;
use crate::scenario::arbitrary::seeded;

fn cached_in(folder: &Path) -> SolverOptions {
    SolverOptions { cache: Some(folder.into()), ..SolverOptions::default() }
}

fn files(folder: &Path) -> Vec<PathBuf> {
    std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

/// Cancels as soon as there is any solving to do.
const ONLY_IF_KNOWN: Watch = &|_| false;

#[test]
fn a_cached_oracle_is_the_same_and_a_damaged_one_is_solved_again() {
    let (folder, model) = (tempfile::tempdir().unwrap(), model(&["receivers=2"]));
    let solver = || Solver::new(cached_in(folder.path()));
    let state = [0, 0, 1, 0, 1, 1, 0, 0, 3, 0];
    let solved = solver().oracle(&model, &|_| true).unwrap();
    let loaded = solver().oracle(&model, ONLY_IF_KNOWN).unwrap();
    assert_eq!(
        (solved.solution(), solved.q_values(&state).unwrap()),
        (loaded.solution(), loaded.q_values(&state).unwrap())
    );
    assert_eq!(solver().solve(&model, 1e-10, ONLY_IF_KNOWN), Err(SolveError::Cancelled));

    let [path] = &files(folder.path())[..] else { panic!("expected one entry") };
    let good = std::fs::read(path).unwrap();
    let mut flipped = good.clone();
    flipped[good.len() - 50] ^= 1;
    for damaged in [&flipped[..], &good[..good.len() / 2], b""] {
        std::fs::write(path, damaged).unwrap();
        assert_eq!(solver().solve(&model, 1e-6, ONLY_IF_KNOWN), Err(SolveError::Cancelled));
        assert_eq!(&solver().solve(&model, 1e-6, &|_| true).unwrap(), solved.solution());
        assert_eq!(std::fs::read(path).unwrap(), good);
    }
}

#[test]
fn the_cache_stays_within_its_limit() {
    let folder = tempfile::tempdir().unwrap();
    let solver = Solver::new(SolverOptions { max_cache: 5000, ..cached_in(folder.path()) });
    for overrides in [
        ["receivers=2", "cost.risk_weight=1"],
        ["receivers=2", "cost.risk_weight=2"],
        ["receivers=2", "cost.risk_weight=3"],
        ["receivers=4"; 2],
    ] {
        solver.solve(&model(&overrides), 1e-6, &|_| true).unwrap();
    }
    assert_eq!(files(folder.path()).len(), 2);
    assert!(solver.usage().1 <= 5000);
}

#[test]
fn callers_at_once_share_one_solve() {
    let (solver, model) =
        (Solver::new(SolverOptions { max_solves: 1, ..uncached() }), model(&["receivers=6"]));
    let oracles = std::thread::scope(|scope| {
        [(); 4]
            .map(|()| scope.spawn(|| solver.oracle(&model, &|_| true).unwrap()))
            .map(|thread| thread.join().unwrap())
    });
    assert!(oracles.iter().all(|oracle| Arc::ptr_eq(oracle, &oracles[0])));
}

#[test]
fn past_the_budget_there_is_a_bound_and_no_oracle() {
    let (solver, model) =
        (Solver::new(SolverOptions { max_memory: 300_000, ..uncached() }), model(&["receivers=6"]));
    let bound = solver.solve(&model, 1e-6, &|_| true).unwrap();
    assert!((bound.planner_cost.unwrap() / 0.904738 - 1.0).abs() < 0.005, "{bound:?}");
    assert!(!bound.exact && bound.upper.is_none() && (0.89..0.904738).contains(&bound.cost), "{bound:?}");
    assert!(
        matches!(solver.yardstick(&model, &|_| true), Ok(Yardstick::LowerBound(lower)) if lower == bound.cost)
    );
    assert_eq!(solver.oracle(&model, &|_| true).err(), Some(SolveError::TooLarge(300_000)));
}

#[test]
fn a_hopeless_oracle_is_refused_before_any_enumeration() {
    for receivers in ["receivers=32", "receivers=1024"] {
        assert_eq!(
            Solver::new(uncached()).oracle(&model(&[receivers]), ONLY_IF_KNOWN).err(),
            Some(SolveError::TooLarge(uncached().max_memory))
        );
    }
}

#[test]
fn bounds_that_do_not_meet_are_an_error() {
    let solver = Solver::new(SolverOptions { max_iterations: 5, ..uncached() });
    assert!(matches!(
        solver.solve(&model(&[]), 1e-6, &|_| true),
        Err(SolveError::Unconverged { iterations: 5, .. })
    ));
}

#[test]
fn a_cancelled_solve_stops_and_frees_its_turn() {
    let (solver, last) = (Solver::new(uncached()), AtomicU64::new(0));
    let watch = |progress: SolveProgress| last.swap(progress.iterations, Ordering::Relaxed) < 2;
    assert_eq!(solver.solve(&model(&[]), 1e-6, &watch), Err(SolveError::Cancelled));
    assert_eq!((last.into_inner(), solver.usage().0), (3, 0));
    assert!(solver.solve(&model(&[]), 1e-6, &|_| true).unwrap().exact);
}

#[test]
fn regrets_are_for_pools_that_behave_like_the_oracles_scenario() {
    let oracle = Solver::new(uncached()).oracle(&model(&["receivers=2"]), &|_| true).unwrap();
    let regrets = |assignment| {
        let mut pool = Pool::new(model(&["receivers=2", assignment]), 1, Episodes::default());
        pool.reset(Seeds::From(0), None).unwrap();
        oracle.regrets(&pool, &[0])
    };
    assert!(regrets("source.labels=['a', 'b']").is_ok());
    assert!(matches!(regrets("source.dwell.mean=5"), Err(PoolError::OtherScenario)));
}

#[test]
fn a_loose_solve_is_kept_though_its_averages_take_longer() {
    let solver = Solver::new(SolverOptions { max_iterations: 12, ..uncached() });
    let solution = solver.solve(&model(&["source.dwell.mean=10"]), 1.0, &|_| true).unwrap();
    assert!(solution.exact && solution.averages.is_some(), "{solution:?}");
}

#[test]
fn a_solve_that_never_ends_holds_up_nobody_who_needs_less() {
    let (solver, model) = (Solver::new(uncached()), model(&[]));
    let ask_meanwhile = |_| solver.oracle(&model, &|_| true).is_err();
    assert_eq!(solver.solve(&model, 1e-16, &ask_meanwhile), Err(SolveError::Cancelled));
}

#[test]
fn solves_share_their_memory_and_a_crowded_one_leaves_no_bound_behind() {
    let solver = Solver::new(SolverOptions { max_memory: 1 << 50, ..uncached() });
    let memory = solver.options().max_memory;
    let others = solver.reserve(memory - 1000).unwrap();
    assert_eq!(solver.solve(&model(&[]), 1e-6, &|_| true), Err(SolveError::Crowded(memory)));
    drop(others);
    assert!(solver.solve(&model(&[]), 1e-6, &|_| true).unwrap().exact);
    assert!(solver.reserve(memory).is_ok());
}

#[test]
fn the_charge_for_a_pool_and_its_oracle_covers_what_they_allocate() {
    let long_table = format!("source.dwell={{law='table', pmf={:?}}}", [1.0 / 4096.0; 4096]);
    for (overrides, has_oracle) in [
        (&["receivers=4"][..], true),
        (&["receivers=1", "source.states=6", "caps.source_age=100", "caps.update_age=100"], true),
        (&["receivers=1", "source.states=64", &long_table], false),
        (&["receivers=1024"], false),
    ] {
        let scenario = model(overrides).scenario().clone();
        let mut charged = Pool::footprint(&scenario, 1);
        let folder = tempfile::tempdir().unwrap();
        let oracle = || {
            Solver::new(cached_in(folder.path()))
                .oracle(&Model::new(scenario.clone()).into(), &|_| true)
                .unwrap()
        };
        // Only this thread's allocations are counted, and it does the loading but not the solving.
        has_oracle.then(oracle);
        let mut kept = None;
        let allocated = allocation_counter::measure(|| {
            let mut pool = Pool::new(Model::new(scenario.clone()).into(), 1, Episodes::default());
            pool.reset(Seeds::From(0), None).unwrap();
            let oracle = has_oracle.then(oracle).inspect(|oracle| drop(oracle.regret_table()));
            charged += oracle.as_deref().map_or(0, |oracle| oracle.footprint() + oracle.table_footprint());
            kept = Some((pool, oracle));
        });
        let allocated = allocated.bytes_current as u64;
        assert!((allocated..4 * allocated).contains(&charged), "{overrides:.60?}: {charged} for {allocated}");
    }
}

#[test]
fn iterations_hardly_grow_with_the_dwell() {
    let solve =
        |dwell| Solver::new(uncached()).solve(&model(&["receivers=3", dwell]), 1e-6, &|_| true).unwrap();
    let (fast, slow) =
        (solve("source.dwell=[{mean=4}, {mean=12}]"), solve("source.dwell=[{mean=4000}, {mean=12000}]"));
    assert!(slow.iterations < 3 * fast.iterations, "{slow:?} against {fast:?}");
    let Averages { aoii, risk, idle, .. } = slow.averages.unwrap();
    assert!(((aoii + 2.0 * risk + 0.1 * (1.0 - idle)) / slow.cost - 1.0).abs() < 0.01, "{slow:?}");
}

#[test]
fn a_solve_that_cannot_fit_is_refused_before_it_has_filled_its_memory() {
    let scenario = Scenario::preset("paper-risk", &["receivers=12"]).unwrap();
    let solver = Solver::new(SolverOptions { max_memory: 8 << 30, ..uncached() });
    let is_early = |progress: SolveProgress| progress.states < 500_000;
    assert_eq!(
        solver.oracle(&Model::new(scenario).into(), &is_early).err(),
        Some(SolveError::TooLarge(8 << 30))
    );
}

#[test]
fn a_cached_plan_is_the_same_and_a_bound_of_the_first_release_is_improved() {
    let (folder, model) = (tempfile::tempdir().unwrap(), model(&["receivers=256"]));
    let solver = || Solver::new(cached_in(folder.path()));
    let loose = Solution { cost: 0.93, lower: 0.93, ..Solution::default() };
    let key = key::Key::of(&model, key::Entry::Oracle);
    let cache = cache::Cache::new(folder.path().into(), u64::MAX);
    cache.save(&key, &model, &exact::Table { solution: loose, ..Default::default() });
    let file = |ending: &str| folder.path().join(format!("{key}{ending}.oracle"));
    std::fs::rename(file(""), file(&format!("-bound-{}", uncached().max_memory))).unwrap();

    let planned = solver().planner(&model, &|_| true).unwrap();
    assert!(planned.solution().lower > 0.98, "{:?}", planned.solution());
    let loaded = solver().planner(&model, ONLY_IF_KNOWN).unwrap();
    let state = [&[0, 3][..], &[0, 0, 1, 0, 1, 0, 5, 4].repeat(128)].concat();
    assert_eq!((planned.solution(), planned.q_values(&state)), (loaded.solution(), loaded.q_values(&state)));
    assert_eq!(solver().solve(&model, 1e-6, ONLY_IF_KNOWN).as_ref(), Ok(planned.solution()));
    assert!(
        matches!(solver().quick_yardstick(&model, ONLY_IF_KNOWN), Ok(Yardstick::Plan(plan)) if plan.solution() == planned.solution())
    );
}

#[test]
fn the_planner_is_the_oracle_where_that_is_quick_and_answers_for_unreachable_states_too() {
    let planner = Solver::new(uncached()).planner(&model(&["receivers=2"]), &|_| true).unwrap();
    let Planner::Exact(oracle) = &planner else { panic!("not exact") };
    // In the second, a receiver holds the right state, and yet has an AoII.
    let (reachable, unreachable) = ([0, 3, 1, 0, 4, 4, 0, 0, 1, 0], [0, 3, 0, 0, 1, 0, 0, 0, 3, 8]);
    assert!(oracle.q_values(&unreachable).is_err());
    let states = [reachable, unreachable, reachable].concat();
    assert_eq!(planner.q_values(&states).unwrap()[8..], oracle.q_values(&reachable).unwrap());
    assert_eq!(planner.actions(&states).unwrap(), [1, 2, 1]);
}

#[test]
fn a_solve_with_other_costs_reuses_the_graph_and_ends_as_a_fresh_one_does() {
    let folder = tempfile::tempdir().unwrap();
    let with_weight = |weight: &str| model(&["receivers=6", "source.states=4", weight]);
    let (solver, other) = (Solver::new(cached_in(folder.path())), with_weight("cost.risk_weight=5"));
    solver.solve(&with_weight("cost.risk_weight=1"), 1e-6, &|_| true).unwrap();
    let fresh = Solver::new(uncached()).solve(&other, 1e-6, &|_| true);
    let never_enumerating = |progress: SolveProgress| progress.iterations > 0;
    assert_eq!(solver.solve(&other, 1e-6, &never_enumerating), fresh);

    let graph =
        files(folder.path()).into_iter().find(|path| path.to_str().unwrap().contains("-graph")).unwrap();
    let (good, third) = (std::fs::read(&graph).unwrap(), with_weight("cost.risk_weight=7"));
    // The last has a right checksum, and a successor that does not exist.
    let mut forged = good[..good.len() - 8].to_vec();
    forged.extend([0xFF; 4]);
    forged.extend(crc32fast::hash(&forged).to_le_bytes());
    for damaged in
        [&good[..good.len() / 2], &[&good[..good.len() - 1], &[!good[good.len() - 1]]].concat(), &forged]
    {
        std::fs::write(&graph, damaged).unwrap();
        assert_eq!(solver.solve(&third, 1e-6, &never_enumerating), Err(SolveError::Cancelled));
    }
}

proptest::proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn a_forged_graph_is_refused_or_solved_without_a_panic(place: proptest::sample::Index, byte in proptest::prop_oneof![0..4_u8, b'0'..=b'9', 0..=255_u8]) {
        let model = Model::new(Scenario::load("tests/stored/v1/scenario.toml", &[])?).into();
        let mut bytes = std::fs::read("tests/stored/v2/scenario.graph")?;
        bytes.truncate(bytes.len() - 4);
        let original = std::mem::replace(place.get_mut(&mut bytes), byte);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        proptest::prop_assert!(solve_forged(&bytes, &model) || byte != original);
    }
}

#[test]
fn graphs_never_push_solutions_out_of_the_cache() {
    let folder = tempfile::tempdir().unwrap();
    let solver = Solver::new(SolverOptions { max_cache: 16 << 20, ..cached_in(folder.path()) });
    solver.solve(&model(&["receivers=6", "source.states=4"]), 1e-6, &|_| true).unwrap();
    assert_eq!(files(folder.path()).len(), 1);
}

#[test]
fn a_plan_of_almost_no_work_is_not_taken_as_the_yardstick() {
    let (solver, model) = (Solver::new(uncached()), model(&["receivers=64"]));
    let options = SolveOptions { time_limit: Some(Default::default()), ..SolveOptions::default() };
    let hasty = solver.solve_with(&model, &options, &|_| true).unwrap();
    assert_eq!(hasty.solution().lower, 0.0);
    assert!(matches!(solver.yardstick(&model, &|_| true), Ok(Yardstick::LowerBound(lower)) if lower > 0.9));
}

#[test]
fn the_best_planner_is_the_cached_plan_with_the_most_work() {
    let (folder, model) = (tempfile::tempdir().unwrap(), model(&["receivers=64"]));
    let solver = || Solver::new(cached_in(folder.path()));
    let plan_for = |seconds| {
        let options =
            SolveOptions { time_limit: Some(Duration::from_secs(seconds)), ..SolveOptions::default() };
        solver().solve_with(&model, &options, &|_| true).unwrap().solution().clone()
    };
    let best =
        || solver().find(&model, Request::Best, ONLY_IF_KNOWN).map(|planner| planner.solution().clone());
    plan_for(1);
    assert_eq!(best(), Err(SolveError::Cancelled));
    let longer = plan_for(600);
    assert_eq!(best(), Ok(longer));
    assert!(solver().planner(&model, ONLY_IF_KNOWN).is_err());
}

#[test]
fn a_refusal_is_remembered() {
    let (solver, model) =
        (Solver::new(SolverOptions { max_memory: 300_000, ..uncached() }), model(&["receivers=6"]));
    for watch in [&|_| true, ONLY_IF_KNOWN] {
        assert_eq!(solver.oracle(&model, watch).err(), Some(SolveError::TooLarge(300_000)));
    }
}

#[test]
fn a_dear_transmission_that_pays_only_in_the_long_run_is_found_quickly() {
    // Receivers had better hold the longer state for ever, and one transmission is worth any price for that.
    let overrides = [
        "receivers=1",
        "caps.update_age=1",
        "source.dwell=[{mean=4}, {mean=4.1}]",
        "cost.transmit_weight=1000",
    ];
    let solution = Solver::new(uncached()).solve(&model(&overrides), 1e-6, &|_| true).unwrap();
    assert!(solution.iterations < 2000 && solution.averages.unwrap().idle > 1.0 - 1e-5, "{solution:?}");
}

#[test]
fn a_cached_plan_on_beliefs_is_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let model = Arc::new(Model::new(Scenario::load("scenarios/unheard-2.toml", &[]).unwrap()));
    let find = |watch| Solver::new(cached_in(folder.path())).find_yardstick(&model, Request::Fallback, watch);
    let (Ok(Yardstick::Lossy(planned)), Ok(Yardstick::Lossy(loaded))) =
        (find(&|_| true), find(ONLY_IF_KNOWN))
    else {
        panic!("expected two plans on beliefs")
    };
    assert_eq!(planned.solution(), loaded.solution());
    assert_eq!(planned.beliefs.stored(), loaded.beliefs.stored());
}
