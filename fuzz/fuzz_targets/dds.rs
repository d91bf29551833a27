#![no_main]

use ironjoin_fuzz::{Parts, shown};
use ironjoin_syntax::dds::parse;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let parts = Parts::new(data);
    shown(parse("MAIN", &parts.main, &|name| Ok(parts.load(name))));
});
