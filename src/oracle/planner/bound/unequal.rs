//! The decodings of counted receivers whose links differ.
//!
//! A count does not say which members are marked. So the marked ones decode one after another, and the sender
//! may pick the chance of each from the range that its rank allows. The true chances are one such choice.

use itertools::izip;

/// Holds the members' chances, from the best to the worst.
pub struct UnequalLinks(pub Vec<f64>);

impl UnequalLinks {
    /// Returns, for each count, the soft least expected entry of `table` at the count of those who miss.
    pub fn expect(&self, table: &[f64], temperature: f64) -> Vec<f64> {
        self.triangle(table, temperature, |_| ())
    }

    /// Returns where `masses` go under the choices of [`Self::expect`].
    pub fn thin(&self, masses: &[f64], table: &[f64], temperature: f64) -> Vec<f64> {
        let mut chances = Vec::with_capacity(table.len() * table.len() / 2);
        self.triangle(table, temperature, |row| chances.extend_from_slice(row));
        let (mut missed, mut chances) = (vec![0.0; masses.len()], &chances[..]);
        for (length, mass) in (0..).zip(masses.iter().rev()) {
            let (row, mut carried);
            ((chances, row), carried) = (chances.split_at(chances.len() - length), 0.0);
            for (mass, chance) in izip!(&mut missed, row) {
                (*mass, carried) = (*mass * chance + carried, *mass * (1.0 - chance));
            }
            missed[length] = carried;
            missed[0] += mass;
        }
        missed
    }

    /// Works back through Pascal's triangle, and shows `picked` the chances of each row.
    ///
    /// Row n holds the values with n receivers yet to decode, by how many have missed before them.
    fn triangle(&self, table: &[f64], temperature: f64, mut picked: impl FnMut(&[f64])) -> Vec<f64> {
        let least = self.0[self.0.len() - 1];
        // Picks are soft where decoding gains less than this, so that all of them cost about one temperature.
        let soft = temperature / ((self.0[0] - least) * table.len() as f64).max(1.0);
        let hardness = soft.recip().min(f64::MAX);
        let (mut row, mut next, mut chances) = (table.to_vec(), table.to_vec(), table.to_vec());
        let of_count = |length: usize| {
            // Of any members, the one with the n-th best link has at most the n-th best of all.
            let most = self.0.get(table.len() - length).unwrap_or(&least);
            let (first, middle, reach) = (row[0], least.midpoint(*most), (most - least) / 2.0);
            for (value, chance, decoded, missed) in izip!(&mut next, &mut chances, &row, &row[1..length]) {
                let lean = ((missed - decoded) * hardness).clamp(-1.0, 1.0);
                *chance = middle + reach * lean;
                *value = missed - *chance * (missed - decoded) - reach * soft * (1.0 - lean * lean) / 2.0;
            }
            picked(&chances[..length - 1]);
            std::mem::swap(&mut row, &mut next);
            first
        };
        (1..=table.len()).rev().map(of_count).collect()
    }
}
