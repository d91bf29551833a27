//! SELECT, SPLICE and DUPKEYS against a plain reckoning, whether a key's records are held, streamed or spilled.

use std::time::Instant;

use ironjoin_syntax::Source;
use ironjoin_syntax::control::{Overlays, Splice, SplicedLength, Survivors};
use rand::{RngExt, SeedableRng};

use crate::dataset::Bindings;
use crate::job::{JobOptions, parse, prepare_step};
use crate::testing::{Random, pick, random_engine};

/// Records of a key and two fields of three digits.
type Group = Vec<String>;

fn groups(random: &mut Random) -> Vec<Group> {
    let group = |key: u32| {
        let count = pick(random, &[1, 2, 3, 40, 41, 90]);
        (0..count).map(|row| format!("{key}{row:03}{:03}", random.random_range(0..1000))).collect()
    };
    (0..5).map(group).collect()
}

/// The records that survive, and those that are dropped.
fn run(random: &mut Random, groups: &[Group], statement: &str, keep: Option<Survivors>) -> [String; 2] {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).display().to_string();
    std::fs::write(path("in"), groups.iter().rev().flatten().cloned().collect::<String>()).unwrap();
    let bound = [
        format!("SORTIN={},lrecl=7,ccsid=ascii", path("in")),
        format!("SORTOUT={}", path("kept")),
        format!("SORTXDUP={}", path("dropped")),
    ];
    let bindings = Bindings::parse(&bound).unwrap();
    let source = Source::new("job", format!(" SORT FIELDS=(1,1,CH,A)\n DUPKEYS {statement},XDUP"));
    let (mut step, _) = parse(&source, None, &bindings, JobOptions::default()).unwrap();
    let duplicates = &mut step.main.duplicates.as_mut().unwrap().value;
    duplicates.keep = keep.unwrap_or(duplicates.keep);
    let prepared = prepare_step(step, &bindings, JobOptions::default()).unwrap();
    prepared.execution.run(&random_engine(random), Instant::now()).unwrap();
    ["kept", "dropped"].map(|name| std::fs::read_to_string(path(name)).unwrap())
}

/// Whether the record at an index survives, given how many its key has.
type Rule = fn(usize, usize) -> bool;

#[test]
fn records_are_chosen_by_their_place_and_their_number() {
    const ALL: u64 = u64::MAX;
    let counted = |least, most, first| Survivors::Counted { least, most, first };
    let chosen = |unique, first, middle, last| Survivors::Chosen { unique, first, middle, last };
    let cases: [(Survivors, Rule); 9] = [
        (Survivors::One, |at, _| at == 0),
        (counted(1, ALL, 7), |at, _| at < 7),
        (counted(2, ALL, 1), |at, count| at == 0 && count > 1),
        (counted(41, ALL, ALL), |_, count| count > 40),
        (counted(1, 40, ALL), |_, count| count < 41),
        (counted(41, 41, ALL), |_, count| count == 41),
        (chosen(true, false, false, true), |at, count| at + 1 == count),
        (chosen(false, true, true, true), |_, count| count > 1),
        (chosen(true, true, false, false), |at, _| at == 0),
    ];
    for (seed, (keep, rule)) in (0..63).zip(cases.iter().cycle()) {
        let random = &mut Random::seed_from_u64(seed);
        let groups = groups(random);
        let mut expected = <[String; 2]>::default();
        for group in &groups {
            for (at, record) in group.iter().enumerate() {
                expected[usize::from(!rule(at, group.len()))] += record;
            }
        }
        assert_eq!(run(random, &groups, "FIELDS=NONE", Some(*keep)), expected, "seed {seed}");
    }
}

#[test]
fn later_records_are_spliced_onto_the_first() {
    let kinds = [Overlays::Last, Overlays::All, Overlays::Each, Overlays::Any];
    for (seed, &overlays) in (0..32).zip(kinds.iter().cycle()) {
        let random = &mut Random::seed_from_u64(seed);
        let groups = groups(random);
        let keeps_base = random.random_bool(0.5);
        let mut expected = String::new();
        for group in groups.iter().filter(|group| group.len() > 1) {
            expected += if keeps_base { &group[0] } else { "" };
            let givers = match overlays {
                Overlays::Last | Overlays::Any => &group[group.len() - 1..],
                Overlays::All => &group[1..],
                Overlays::Each => &group[1..2],
            };
            expected.extend(givers.iter().flat_map(|giver| [&group[0][..4], &giver[4..]]));
        }
        let splice = Splice { overlays, length: SplicedLength::Base, keeps_unique: false, keeps_base };
        assert_eq!(
            run(random, &groups, "MAX=(5,3,CH)", Some(Survivors::Spliced(splice)))[0],
            expected,
            "seed {seed}"
        );
    }
}

#[test]
fn statistics_cover_the_whole_key() {
    for seed in 0..16 {
        let random = &mut Random::seed_from_u64(seed);
        let groups = groups(random);
        let reduced = |group: &Group| {
            let greatest = group.iter().map(|record| &record[4..]).max().unwrap();
            format!("{}{:03}{greatest}", &group[0][..1], (group.len() - 1) / 2)
        };
        let dropped = groups.iter().map(|group| group[1..].concat()).collect();
        let expected: [String; 2] = [groups.iter().map(reduced).collect(), dropped];
        assert_eq!(run(random, &groups, "AVG=(2,3,ZD),MAX=(5,3,CH)", None), expected, "seed {seed}");
    }
}
