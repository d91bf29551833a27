#![no_main]

use ironjoin_fuzz::{Parts, shown};
use ironjoin_syntax::copybook::{Options, parse};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let parts = Parts::new(data);
    let load = |name: &str| Ok(parts.load(name));
    let flag = |bit: usize| data.len() >> bit & 1 == 1;
    let replacing =
        parts.other(0).zip(parts.other(1)).map(|(from, to)| (from.text().into(), to.text().into()));
    let options = Options {
        replacing: replacing.into_iter().collect(),
        load: Some(&load),
        long_pointers: flag(0),
        align_long_binary: flag(1),
        decimal_comma: flag(2),
        ..Options::default()
    };
    shown(parse(&parts.main, &options));
});
