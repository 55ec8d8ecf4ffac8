//! Finds the places of states in the model's tables, for all lanes at once.

use super::lanes::Lanes;
use super::tables::Tables;

/// Returns the place of a word's first two bytes, a state and an age, in a table over both.
#[inline(always)]
pub fn source_index<L: Lanes>(tables: &Tables, word: L) -> L {
    word.byte(0).mul(L::splat(tables.source_age_cap + 1)).add(word.byte(1))
}

/// Returns the place of a receiver's word, without its AoII, in a table over all that it can know.
#[inline(always)]
pub fn knowledge_index<L: Lanes>(tables: &Tables, knowledge: L) -> L {
    source_index(tables, knowledge).mul(L::splat(tables.update_age_cap + 1)).add(knowledge.shr(16))
}
