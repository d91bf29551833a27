#![no_main]

use ironjoin_fuzz::{Parts, shown};
use ironjoin_syntax::Source;
use ironjoin_syntax::jcl::{Library, parse_job};
use ironjoin_syntax::utility::{parse_idcams, parse_iebgener};

struct Members<'a>(&'a Parts);

impl Library for Members<'_> {
    fn member(&self, name: &str, _libraries: &[String]) -> Result<Option<Source>, String> {
        Ok(Some(self.0.load(name)))
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let parts = Parts::new(data);
    shown(parse_job(&parts.main, &[("HLQ".into(), "PROD".into())], &Members(&parts)));
    if let Some(statements) = parts.other(0) {
        shown(parse_idcams(statements));
        shown(parse_iebgener(statements));
    }
});
