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
use super::numbers::{Numbers, Word};
use super::regrets::RegretTable;
use super::tables::{Table, Tables};
use crate::model::DRAW_BITS;
use crate::model::row_length;
use crate::scenario::AoiiRule;

/// Steps whole blocks, and writes their outputs. Only `actions` may end before the last block does.
pub struct Slot<'a, W> {
    pub tables: &'a Tables,
    /// These are the numbers of all lanes, or else those of each block in turn.
    pub words: &'a [W],
    pub columns: &'a mut [Column],
    pub actions: &'a [u16],
    pub states: &'a mut [u8],
    pub rewards: &'a mut [f32],
    /// A table to look up the regret of each action in, and the place for those regrets.
    pub regrets: Option<(&'a RegretTable, &'a mut [f32])>,
}

impl<W: Word> Program for Slot<'_, W> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        if self.tables.has_views {
            step_variant::<L, W, true>(self)
        } else {
            step_variant::<L, W, false>(self)
        }
    }
}

/// Settling these outside the loop leaves the registers to the variant that runs.
#[inline(always)]
fn step_variant<L: Lanes, W: Word, const VIEWS: bool>(task: Slot<W>) {
    let tables = task.tables;
    match (W::IS_OWN || tables.rule == AoiiRule::Recursion, tables.estimates.is_some()) {
        (true, false) => step_blocks::<L, W, true, false, VIEWS>(tables, task),
        (true, true) => step_blocks::<L, W, true, true, VIEWS>(tables, task),
        (false, false) => step_blocks::<L, W, false, false, VIEWS>(tables, task),
        (false, true) => step_blocks::<L, W, false, true, VIEWS>(tables, task),
    }
}

#[inline(always)]
fn step_blocks<L: Lanes, W: Word, const RECURSION: bool, const PREDICTS: bool, const VIEWS: bool>(
    tables: &Tables,
    mut task: Slot<W>,
) {
    let blocks = task.columns.chunks_exact_mut(tables.block_columns());
    let rows = task.states.chunks_exact_mut(LANES * row_length(tables.receivers));
    let rewards = bytemuck::cast_slice_mut::<_, u32>(task.rewards).as_chunks_mut::<LANES>().0;
    let words_a_block = if W::IS_OWN { task.words.len() / blocks.len().max(1) } else { 0 };
    let mut numbers = Numbers::new(tables, task.words);
    for (index, (block, actions, rows, rewards)) in
        izip!(blocks, task.actions.chunks(LANES), rows, rewards).enumerate()
    {
        if W::IS_OWN {
            numbers = Numbers::new(tables, &task.words[index * words_a_block..]);
        }
        let actions = widened(actions);
        if let Some((table, regrets)) = &mut task.regrets {
            table.look_up::<L>(tables, block, numbers.member, &actions, &mut regrets[index * LANES..]);
        }
        for part in 0..LANES / L::WIDTH {
            let (first, zero) = (part * L::WIDTH, L::splat(0));
            let action = L::load(&actions[first..]);
            let weighted = match &tables.penalties {
                Some(penalties) => weighted_staleness(&numbers, penalties, tables.truth(block), first),
                None => zero,
            };
            let (aoii, at_risk) =
                step_lanes::<L, W, RECURSION, PREDICTS, VIEWS>(tables, &numbers, block, first, action);
            let aoii_term = aoii.to_float().mul_floats(numbers.per_aoii.lanes(first));
            let plain = aoii_term.add_floats(at_risk.to_float().mul_floats(numbers.per_risk.lanes(first)));
            // One of the two forms of a cost is 0, so their sum is exact.
            let cost = plain.add_floats(weighted).add_floats(L::select(
                action.eq(zero),
                zero,
                numbers.transmission.lanes(first),
            ));
            // Adding 0 turns the reward of a free slot from −0 into 0.
            cost.xor(L::splat_float(-0.0)).add_floats(zero).store(&mut rewards[first..]);
        }
        write_rows(block, tables.view(block), rows);
    }
}

/// Returns the cost of the lanes from `first` on without a transmission, where there is a penalty or there
/// are weights.
#[inline(always)]
fn weighted_staleness<L: Lanes, W: Word>(
    numbers: &Numbers<W>,
    penalties: &Table,
    receivers: &[Column],
    first: usize,
) -> L {
    let (mut aoii_terms, mut risk_terms) = (L::splat(0), L::splat(0));
    for (column, [weight, if_at_risk]) in receivers.iter().zip(numbers.factors) {
        let aoii = L::load(&column.0[first..]).shr(24);
        let (penalty, is_at_risk) = (
            numbers.penalties.read(first, penalties, aoii),
            numbers.risk_threshold.lanes::<L>(first).lt(aoii),
        );
        aoii_terms = aoii_terms.add_floats(penalty.mul_floats(weight.lanes(first)));
        risk_terms = risk_terms.add_floats(L::select(is_at_risk, if_at_risk.lanes(first), L::splat(0)));
    }
    aoii_terms.add_floats(risk_terms)
}

/// Steps the lanes from `first` on. Returns the summed AoII and the receivers at risk, from before.
#[inline(always)]
fn step_lanes<L: Lanes, W: Word, const RECURSION: bool, const PREDICTS: bool, const VIEWS: bool>(
    tables: &Tables,
    numbers: &Numbers<W>,
    block: &mut [Column],
    first: usize,
    action: L,
) -> (L, L) {
    let (zero, one) = (L::splat(0), L::splat(1));
    let (head, rest) = block.split_at_mut(GENERATOR_WORDS + 1);
    let (receivers, views) = rest.split_at_mut(if VIEWS { tables.receivers } else { rest.len() });
    let mut generator = Generators([zero; GENERATOR_WORDS]);
    for (word, column) in generator.0.iter_mut().zip(&*head) {
        *word = L::load(&column.0[first..]);
    }

    let source = L::load(&head[GENERATOR_WORDS].0[first..]);
    let moved = generator.draw().lt(leave_chance(tables, numbers, first, source));
    let destination = destination(tables, numbers, first, source.byte(0), generator.draw());
    let next = L::select(moved, destination, grow(source, 1, tables.source_age_cap));
    next.store(&mut head[GENERATOR_WORDS].0[first..]);

    let change = Change { tables, numbers, first, source, moved, next_state: next.byte(0) };
    let broadcast = action.eq(L::splat(receivers.len() as u32 + 1));
    // Lifts an idle lane's draws above every chance.
    let silence = L::select(action.eq(zero), L::splat(1 << DRAW_BITS), zero);
    let risk_threshold: L = numbers.risk_threshold.lanes(first);
    let (mut total_aoii, mut at_risk, mut own_action) = (zero, zero, zero);
    for (index, (column, links)) in receivers.iter_mut().zip(numbers.links).enumerate() {
        let receiver = L::load(&column.0[first..]);
        total_aoii = total_aoii.add(receiver.shr(24));
        at_risk = at_risk.add(L::select(risk_threshold.lt(receiver.shr(24)), one, zero));

        own_action = own_action.add(one);
        let (draw, addressed) = (generator.draw().or(silence), action.eq(own_action));
        let decoded = draw.lt(chance(links, first, addressed, broadcast));
        change.advance::<RECURSION, PREDICTS>(receiver, decoded).store(&mut column.0[first..]);
        if VIEWS {
            let (view, heard) = (&mut views[index].0[first..], &numbers.heard[index]);
            let acknowledged = draw.lt(chance(heard, first, addressed, broadcast));
            change.advance::<RECURSION, PREDICTS>(L::load(view), acknowledged).store(view);
        }
    }

    for (word, column) in generator.0.iter().zip(head) {
        word.store(&mut column.0[first..]);
    }
    (total_aoii, at_risk)
}

#[inline(always)]
fn chance<L: Lanes, W: Word>(links: &[W; 3], first: usize, addressed: L::Mask, broadcast: L::Mask) -> L {
    let shared = L::select(broadcast, links[2].lanes(first), links[1].lanes(first));
    L::select(addressed, links[0].lanes(first), shared)
}

/// Holds what the source does in a slot, in the lanes from `first` on.
struct Change<'a, L: Lanes, W> {
    tables: &'a Tables,
    numbers: &'a Numbers<'a, W>,
    first: usize,
    source: L,
    moved: L::Mask,
    next_state: L,
}

impl<L: Lanes, W: Word> Change<'_, L, W> {
    /// Returns a receiver after the slot, as `Model::advance` does.
    #[inline(always)]
    fn advance<const RECURSION: bool, const PREDICTS: bool>(&self, receiver: L, decoded: L::Mask) -> L {
        let Self { tables, numbers, first, source, moved, next_state } = *self;
        let (zero, before, aoii) = (L::splat(0), receiver.and(L::splat(0xFF_FFFF)), receiver.shr(24));
        let after = L::select(decoded, source.or(L::splat(1 << 16)), grow(before, 2, tables.update_age_cap));
        let judged = self.by_rule::<RECURSION>(before, after);
        let estimate = match &tables.estimates {
            Some(table) if PREDICTS => numbers.estimates.read(first, table, knowledge_index(tables, judged)),
            _ => judged.byte(0),
        };
        // Each of these words stands for true where it is not 0.
        let mistake = estimate.xor(next_state);
        let by_recursion =
            L::select(decoded, source.byte(0).xor(next_state), L::select(moved, mistake, aoii));
        let wrong = self.by_rule::<RECURSION>(by_recursion, mistake);
        let aoii = L::select(wrong.eq(zero), zero, aoii.add(L::splat(1)).min(L::splat(tables.aoii_cap)));
        after.or(aoii.shl(24))
    }

    #[inline(always)]
    fn by_rule<const RECURSION: bool>(&self, recursion: L, definition: L) -> L {
        match (W::IS_OWN, RECURSION) {
            (true, _) => {
                L::select(self.numbers.defines.lanes::<L>(self.first).eq(L::splat(0)), recursion, definition)
            }
            (false, true) => recursion,
            (false, false) => definition,
        }
    }
}

/// Adds one to the highest byte in use, up to `cap`.
#[inline(always)]
fn grow<L: Lanes>(word: L, byte: u32, cap: u32) -> L {
    let unit = 1 << (8 * byte);
    word.add(L::splat(unit)).min(word.and(L::splat(unit - 1)).or(L::splat(cap * unit)))
}

#[inline(always)]
fn leave_chance<L: Lanes, W: Word>(tables: &Tables, numbers: &Numbers<W>, first: usize, source: L) -> L {
    match &tables.leave_chances {
        Some(table) => numbers.leave_chances.read(first, table, source_index(tables, source)),
        None => numbers.leave_chance.lanes(first),
    }
}

/// Counts the running sums that `draw` has passed, by binary search.
#[inline(always)]
fn destination<L: Lanes, W: Word>(
    tables: &Tables,
    numbers: &Numbers<W>,
    first: usize,
    state: L,
    draw: L,
) -> L {
    if tables.state_bits == 1 {
        return state.xor(L::splat(1));
    }
    let mut index = state.shl(tables.state_bits);
    for bit in (0..tables.state_bits).rev() {
        let sum = numbers.cumulative.read(first, &tables.cumulative, index.add(L::splat((1 << bit) - 1)));
        index = index.or(L::select(draw.lt(sum), L::splat(0), L::splat(1 << bit)));
    }
    index.and(L::splat((1 << tables.state_bits) - 1))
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
