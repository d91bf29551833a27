//! JOINKEYS FIELDS as normalised keys.

use std::sync::Arc;

use ironjoin_edit::Shape;
use ironjoin_kernel::{KeyField, KeyKind, Normalizer, Sign};
use ironjoin_record::{CodePage, zoned};
use ironjoin_syntax::Diagnostic;
use ironjoin_syntax::control::{JoinJob, Key, KeyFormat, Side};

use super::Job;

/// Finds the keys that lie past the end of their records.
pub(super) fn check(job: &JoinJob, shapes: [Shape; 2]) -> Vec<Diagnostic> {
    let keys = Side::BOTH
        .into_iter()
        .flat_map(|side| job.sides[side.index()].keys.iter().map(move |key| (side, key)));
    let past_the_end = keys.filter_map(|(side, key)| {
        let (shape, end) = (shapes[side.index()], key.position + key.length - 1);
        (end > shape.length).then(|| {
            Diagnostic::error(
                &job.sides[side.index()].source,
                key.span,
                format!("this key ends at byte {end}, past the end of {side}'s records"),
            )
            .note(format!("{} is {shape}", job.sides[side.index()].dd_name))
            .help("check the key's position and length, and the data set's lrecl")
        })
    });
    past_the_end.collect()
}

/// `1,10,ZD,A,...`
pub(super) fn describe(keys: &[Key]) -> String {
    let describe = |key: &Key| {
        let (format, order) = (key.format.unwrap_or(KeyFormat::Bi), if key.descending { "D" } else { "A" });
        format!("{},{},{format},{order}", key.position, key.length)
    };
    keys.iter().map(describe).collect::<Vec<_>>().join(",")
}

impl Job {
    pub(super) fn normalizers(&self, join: &JoinJob) -> [Normalizer; 2] {
        let [first, second] = &join.sides;
        let faced = first.keys.iter().zip(&second.keys).map(|(a, b)| {
            // A key with no format is usually text, and BI may face CH. Only BI on both sides is surely not.
            let is_text = [a, b].iter().any(|key| key.format != Some(KeyFormat::Bi));
            let (mut a, mut b) = (self.key_field(join, 0, a, is_text), self.key_field(join, 1, b, is_text));
            a.face(&mut b);
            (a, b)
        });
        <[Vec<_>; 2]>::from(faced.unzip::<_, _, Vec<_>, Vec<_>>())
            .map(|fields| Normalizer::new(fields, Vec::new()))
    }

    fn key_field(&self, join: &JoinJob, side: usize, key: &Key, is_text: bool) -> KeyField {
        let code_page = self.inputs[side].code_page;
        let in_ebcdic_order = self.options.ebcdic_order && is_text && !code_page.is_ebcdic();
        let order = CodePage::ASCII.translation_to(CodePage::EBCDIC_037).filter(|_| in_ebcdic_order);
        let blank = KeyKind::Bytes { pad: code_page.blank() };
        let (kind, table) = match key.format.unwrap_or(KeyFormat::Bi) {
            KeyFormat::Bi => (KeyKind::Bytes { pad: 0 }, order),
            KeyFormat::Ch if !join.subtasks[side].options.chalt => (blank, order),
            KeyFormat::Ch | KeyFormat::Aq => {
                (blank, one_after_another(order, join.subtasks[side].altseq.as_deref()))
            }
            KeyFormat::Fi => (KeyKind::SignedBinary, None),
            KeyFormat::Pd => (KeyKind::Packed(Sign::ByValue), None),
            KeyFormat::Zd => {
                (KeyKind::Zoned(Sign::ByValue), (!code_page.is_ebcdic()).then(zoned::ascii_to_ebcdic))
            }
        };
        let field = KeyField::new(key.position - 1, key.length, kind);
        KeyField { descending: key.descending, table: table.map(Arc::new), ..field }
    }
}

fn one_after_another(first: Option<[u8; 256]>, second: Option<&[u8; 256]>) -> Option<[u8; 256]> {
    match (first, second) {
        (Some(first), Some(second)) => Some(first.map(|byte| second[usize::from(byte)])),
        (first, second) => first.or(second.copied()),
    }
}
