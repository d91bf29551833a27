//! What the property tests share.

use std::num::NonZeroUsize;

use rand::seq::IndexedRandom;

use crate::engine::{Engine, Settings, Sizes};

pub(crate) type Random = rand::rngs::Xoshiro256PlusPlus;

pub(crate) fn pick<T: Copy>(random: &mut Random, choices: &[T]) -> T {
    *choices.choose(random).unwrap()
}

/// Any number of threads, units of work from one record up, and often so little memory that it spills.
pub(crate) fn random_engine(random: &mut Random) -> Engine {
    let [read, range, batch, block, key, memory] = [(); 6].map(|()| pick(random, &[1, 100, 2000, 1 << 20]));
    let sizes =
        Sizes { read, range, batch, block, key, fan_in: pick(random, &[2, 5, 96]), ..Sizes::default() };
    let threads = NonZeroUsize::new(pick(random, &[1, 2, 3, 8]));
    Engine::new(&Settings { threads, memory: Some(memory * 4), sizes: Some(sizes), ..Settings::default() })
        .unwrap()
}
