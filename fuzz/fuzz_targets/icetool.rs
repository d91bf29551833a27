#![no_main]

use ironjoin_fuzz::{Parts, shown};
use ironjoin_syntax::control::{Dialect, Sources, parse_icetool};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let parts = Parts::new(data);
    shown(parse_icetool(Sources { environment: &parts, ..Sources::new(&parts.main, Dialect::Dfsort) }));
});
