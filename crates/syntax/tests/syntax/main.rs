//! Tests of the parsers through their public interface: source text in, a model or messages out.
#![cfg(test)]

mod control;
mod copybook;
mod dds;
mod jcl;
mod step;

use ironjoin_syntax::Diagnostics;
use proptest::test_runner::{Config, RngSeed};

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Config::default() }
}

/// Checks that there is one error, with this line, column and words.
#[track_caller]
fn assert_refused<T>(result: Result<T, Diagnostics>, place: (usize, usize), words: &str) {
    let Err(errors) = result else { panic!("accepted, but expected `{words}`") };
    let places: Vec<_> = errors.iter().map(|error| error.line_column()).collect();
    assert!(
        errors.to_string().contains(words) && places == [place],
        "expected `{words}` at {place:?}:\n{errors}"
    );
}

/// Replaces a few characters at each place with a piece of the language.
fn mutate(text: &str, edits: &[(usize, usize, &str)]) -> String {
    let mut characters: Vec<char> = text.chars().collect();
    for &(at, length, piece) in edits {
        let at = at % (characters.len() + 1);
        characters.splice(at..(at + length).min(characters.len()), piece.chars());
    }
    characters.into_iter().collect()
}
