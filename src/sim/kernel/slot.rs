//! Plays one slot in any set of lanes, as `Model::step` does for one environment.
//!
//! A word holds its part of the state row: the source's is (state, age) and a receiver's is
//! (decoded state, decoded age, update age, AoII), from the lowest byte up.
//!
//! Everything is inlined, and nothing is a closure, so that it all compiles with the caller's
//! instruction set.

use itertools::izip;

use super::block::{Column, GENERATOR_WORDS, LANES, widened, write_rows};
use super::indices::{knowledge_index, source_index};
use super::lanes::{Lanes, Program};
use super::regrets::RegretTable;
use super::tables::{CostTerms, Table, Tables};
use crate::model::DRAW_BITS;
use crate::model::row_length;
use crate::scenario::AoiiRule;

/// Steps whole blocks, and writes their outputs. Only `actions` may end before the last block does.
pub struct Slot<'a> {
    pub tables: &'a Tables,
    pub columns: &'a mut [Column],
    pub actions: &'a [u16],
    pub states: &'a mut [u8],
    pub rewards: &'a mut [f32],
    /// A table to look up the regret of each action in, and the place for those regrets.
    pub regrets: Option<(&'a RegretTable, &'a mut [f32])>,
}

impl Program for Slot<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        // Settling these outside the loop leaves the registers to the variant that runs.
        match (self.tables.rule, self.tables.estimates.is_some()) {
            (AoiiRule::Recursion, false) => step_blocks::<L, true, false>(self.tables, self),
            (AoiiRule::Recursion, true) => step_blocks::<L, true, true>(self.tables, self),
            (AoiiRule::Definition, false) => step_blocks::<L, false, false>(self.tables, self),
            (AoiiRule::Definition, true) => step_blocks::<L, false, true>(self.tables, self),
        }
    }
}

#[inline(always)]
fn step_blocks<L: Lanes, const RECURSION: bool, const PREDICTS: bool>(tables: &Tables, mut task: Slot) {
    let blocks = task.columns.chunks_exact_mut(tables.block_columns());
    let rows = task.states.chunks_exact_mut(LANES * row_length(tables.links.len()));
    let rewards = bytemuck::cast_slice_mut::<_, u32>(task.rewards).as_chunks_mut::<LANES>().0;
    for (index, (block, actions, rows, rewards)) in
        izip!(blocks, task.actions.chunks(LANES), rows, rewards).enumerate()
    {
        let actions = widened(actions);
        if let Some((table, regrets)) = &mut task.regrets {
            table.look_up::<L>(tables, block, &actions, &mut regrets[index * LANES..]);
        }
        for part in 0..LANES / L::WIDTH {
            let (first, zero) = (part * L::WIDTH, L::splat(0));
            let (action, mut staleness) = (L::load(&actions[first..]), zero);
            if let CostTerms::Weighted { penalties, factors } = &tables.costs {
                staleness =
                    weighted_staleness(tables, penalties, factors, &block[GENERATOR_WORDS + 1..], first);
            }
            let (aoii, at_risk) = step_lanes::<L, RECURSION, PREDICTS>(tables, block, first, action);
            if let CostTerms::Plain([per_aoii, per_risk]) = tables.costs {
                let aoii_term = aoii.to_float().mul_floats(L::splat_float(per_aoii));
                staleness = aoii_term.add_floats(at_risk.to_float().mul_floats(L::splat_float(per_risk)));
            }
            let cost =
                staleness.add_floats(L::select(action.eq(zero), zero, L::splat_float(tables.transmission)));
            // Adding 0 turns the reward of a free slot from −0 into 0.
            cost.xor(L::splat_float(-0.0)).add_floats(zero).store(&mut rewards[first..]);
        }
        write_rows(block, rows);
    }
}

/// Returns the cost of the lanes from `first` on without a transmission, where there is a penalty or there
/// are weights.
#[inline(always)]
fn weighted_staleness<L: Lanes>(
    tables: &Tables,
    penalties: &Table,
    factors: &[[f32; 2]],
    receivers: &[Column],
    first: usize,
) -> L {
    let (mut aoii_terms, mut risk_terms) = (L::splat(0), L::splat(0));
    for (column, &[weight, if_at_risk]) in receivers.iter().zip(factors) {
        let aoii = L::load(&column.0[first..]).shr(24);
        let is_at_risk = L::splat(tables.risk_threshold).lt(aoii);
        aoii_terms = aoii_terms.add_floats(aoii.gather(penalties).mul_floats(L::splat_float(weight)));
        risk_terms = risk_terms.add_floats(L::select(is_at_risk, L::splat_float(if_at_risk), L::splat(0)));
    }
    aoii_terms.add_floats(risk_terms)
}

/// Steps the lanes from `first` on. Returns the summed AoII and the receivers at risk, from before.
#[inline(always)]
fn step_lanes<L: Lanes, const RECURSION: bool, const PREDICTS: bool>(
    tables: &Tables,
    block: &mut [Column],
    first: usize,
    action: L,
) -> (L, L) {
    let (zero, one) = (L::splat(0), L::splat(1));
    let (head, receivers) = block.split_at_mut(GENERATOR_WORDS + 1);
    let mut generator = Generators([zero; GENERATOR_WORDS]);
    for (word, column) in generator.0.iter_mut().zip(&*head) {
        *word = L::load(&column.0[first..]);
    }

    let source = L::load(&head[GENERATOR_WORDS].0[first..]);
    let moved = generator.draw().lt(leave_chance(tables, source));
    let destination = destination(tables, source.byte(0), generator.draw());
    let next = L::select(moved, destination, grow(source, 1, tables.source_age_cap));
    next.store(&mut head[GENERATOR_WORDS].0[first..]);

    let next_state = next.byte(0);
    let fresh = source.or(L::splat(1 << 16));
    let broadcast = action.eq(L::splat(receivers.len() as u32 + 1));
    // Lifts an idle lane's draws above every chance.
    let silence = L::select(action.eq(zero), L::splat(1 << DRAW_BITS), zero);
    let (mut total_aoii, mut at_risk, mut own_action) = (zero, zero, zero);
    for (column, links) in receivers.iter_mut().zip(&tables.links) {
        let receiver = L::load(&column.0[first..]);
        let (before, aoii) = (receiver.and(L::splat(0xFF_FFFF)), receiver.shr(24));
        total_aoii = total_aoii.add(aoii);
        at_risk = at_risk.add(L::select(L::splat(tables.risk_threshold).lt(aoii), one, zero));

        own_action = own_action.add(one);
        let shared = L::select(broadcast, L::splat(links.broadcast.0), L::splat(links.overhear.0));
        let chance = L::select(action.eq(own_action), L::splat(links.unicast.0), shared);
        let decoded = generator.draw().or(silence).lt(chance);
        let after = L::select(decoded, fresh, grow(before, 2, tables.update_age_cap));

        // Each of these words stands for true where it is not 0.
        let mistake = estimate::<L, PREDICTS>(tables, if RECURSION { before } else { after }).xor(next_state);
        let wrong = match RECURSION {
            true => L::select(decoded, source.byte(0).xor(next_state), L::select(moved, mistake, aoii)),
            false => mistake,
        };
        let aoii = L::select(wrong.eq(zero), zero, aoii.add(one).min(L::splat(tables.aoii_cap)));
        after.or(aoii.shl(24)).store(&mut column.0[first..]);
    }

    for (word, column) in generator.0.iter().zip(head) {
        word.store(&mut column.0[first..]);
    }
    (total_aoii, at_risk)
}

/// Adds one to the highest byte in use, up to `cap`.
#[inline(always)]
fn grow<L: Lanes>(word: L, byte: u32, cap: u32) -> L {
    let unit = 1 << (8 * byte);
    word.add(L::splat(unit)).min(word.and(L::splat(unit - 1)).or(L::splat(cap * unit)))
}

#[inline(always)]
fn leave_chance<L: Lanes>(tables: &Tables, source: L) -> L {
    match tables.leave_chances.words() {
        &[always] => L::splat(always),
        _ => source_index(tables, source).gather(&tables.leave_chances),
    }
}

/// Counts the running sums that `draw` has passed, by binary search.
#[inline(always)]
fn destination<L: Lanes>(tables: &Tables, state: L, draw: L) -> L {
    if tables.state_bits == 1 {
        return state.xor(L::splat(1));
    }
    let mut index = state.shl(tables.state_bits);
    for bit in (0..tables.state_bits).rev() {
        let sum = index.add(L::splat((1 << bit) - 1)).gather(&tables.cumulative);
        index = index.or(L::select(draw.lt(sum), L::splat(0), L::splat(1 << bit)));
    }
    index.and(L::splat((1 << tables.state_bits) - 1))
}

#[inline(always)]
fn estimate<L: Lanes, const PREDICTS: bool>(tables: &Tables, knowledge: L) -> L {
    match &tables.estimates {
        Some(table) if PREDICTS => knowledge_index(tables, knowledge).gather(table),
        _ => knowledge.byte(0),
    }
}

/// One xoshiro128++ (Blackman and Vigna) in each lane.
struct Generators<L>([L; GENERATOR_WORDS]);

impl<L: Lanes> Generators<L> {
    #[inline(always)]
    fn draw(&mut self) -> L {
        let [a, b, c, d] = self.0;
        let (ac, bd) = (a.xor(c), b.xor(d));
        self.0 = [a.xor(bd), b.xor(ac), ac.xor(b.shl(9)), bd.rotate_left(11)];
        a.add(d).rotate_left(7).add(a).shr(32 - DRAW_BITS)
    }
}
