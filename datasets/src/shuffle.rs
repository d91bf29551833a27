//! A random order of the numbers below a bound, with no table.

const ROUNDS: usize = 6;

/// A Feistel network on a square that covers the bound. Each round can be undone, so no two numbers meet.
pub(crate) struct Shuffle {
    bound: u64,
    side: u64,
    keys: [u64; ROUNDS],
}

impl Shuffle {
    pub fn new(bound: u64, seed: u64) -> Self {
        let keys = std::array::from_fn(|round| mix(mix(seed) ^ round as u64));
        Self { bound, side: bound.saturating_sub(1).isqrt() + 1, keys }
    }

    /// The number at place `index`, which is below the bound.
    pub fn at(&self, index: u64) -> u64 {
        let (mut row, mut column) = (index / self.side, index % self.side);
        loop {
            for key in self.keys {
                let sum = row + ((u128::from(mix(column ^ key)) * u128::from(self.side)) >> 64) as u64;
                (row, column) = (column, if sum < self.side { sum } else { sum - self.side });
            }
            // A number in the corner beyond the bound goes round again, and must come back below it.
            let number = row * self.side + column;
            if number < self.bound || index >= self.bound {
                return number;
            }
        }
    }
}

/// SplitMix64's step: every bit of the result depends on every bit of `value`.
pub(crate) fn mix(value: u64) -> u64 {
    let value = value.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let value = (value ^ value >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let value = (value ^ value >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    value ^ value >> 31
}

#[cfg(test)]
mod tests {
    use super::Shuffle;

    #[test]
    fn gives_each_number_once() {
        for bound in [1, 2, 3, 16, 17, 1000] {
            let shuffle = Shuffle::new(bound, 7);
            let mut numbers: Vec<u64> = (0..bound).map(|index| shuffle.at(index)).collect();
            assert!(bound < 16 || !numbers.is_sorted());
            numbers.sort_unstable();
            assert_eq!(numbers, (0..bound).collect::<Vec<_>>());
        }
    }
}
