//! A file gives the same records and the same error wherever its blocks are cut.
#![no_main]

use arrow_buffer::Buffer;
use ironjoin_record::{
    CodePage, DETECTION_BYTES, DecodeOptions, Framer, Framing, Item, Layout, LayoutOptions, RdwStyle,
    RecordLength, Records, Storage, longest_line,
};

const PAGES: [CodePage; 4] = [CodePage::EBCDIC_037, CodePage::ASCII, CodePage::UTF8, CodePage::UTF16];
const RDWS: [RdwStyle; 4] =
    [RdwStyle::Standard, RdwStyle::Exclusive, RdwStyle::LittleEndian, RdwStyle::LittleEndianExclusive];

fn framer(kind: u8, length: usize) -> Option<Framer> {
    let [first, second] = [usize::from(kind >> 3 & 3), usize::from(kind >> 5 & 3)];
    let framing = match kind & 7 {
        0 => Framing::Fixed { length },
        1 | 2 => Framing::Variable { max_length: length * 128, rdw: RDWS[first], spanned: kind & 7 == 2 },
        3 | 4 => Framing::Lines {
            length,
            code_page: PAGES[first],
            translate_to: (kind & 7 == 4).then_some(PAGES[second]),
        },
        method => {
            let count = Storage::Packed { digits: 2 * first + 1, scale: 0, signed: true };
            let items = vec![
                Item::field("COUNT", second, count),
                Item::field("REST", 8, Storage::Text { length: 4 }),
            ];
            let layout = Layout::new(items, LayoutOptions::default()).unwrap();
            let column = &layout.columns()[0];
            let rule = match method {
                5 => RecordLength::Field { column, adjustment: length as i64 - 8 },
                6 => RecordLength::ByType {
                    column,
                    lengths: vec![(vec![0; first + 1], length), (vec![1; first + 1], 12)],
                },
                _ => RecordLength::Layout(&layout),
            };
            return Framer::measured(rule, &DecodeOptions::default()).ok();
        }
    };
    Some(Framer::new(framing))
}

/// The records' lengths and bytes, and where the first error is. The file arrives `step` bytes at a time.
fn read(mut framer: Framer, file: &Buffer, step: usize) -> (Vec<usize>, Vec<u8>, Option<(u64, u64)>) {
    let (mut lengths, mut bytes) = (Vec::new(), Vec::new());
    let (mut start, mut end) = (0, file.len().min(DETECTION_BYTES.max(step)));
    loop {
        let at_end = end == file.len();
        let split = framer.split(file.slice_with_length(start, end - start), at_end);
        for record in Records::of(&split.records).unwrap().iter() {
            lengths.push(record.len());
            bytes.extend_from_slice(record);
        }
        start += split.consumed;
        if let Some(error) = split.error {
            std::hint::black_box(error.to_string());
            return (lengths, bytes, Some((error.record, error.offset)));
        }
        if at_end && start == end {
            return (lengths, bytes, None);
        }
        assert!(!at_end || split.consumed > 0, "no progress at byte {start}");
        end = file.len().min(end + step);
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let &[kind, length, step, ref body @ ..] = data else { return };
    // Only what follows the first block can be cut, so half of the inputs repeat until they pass it.
    let is_long = kind & 0x80 != 0 && body.len() >= 32;
    let file = Buffer::from_vec(body.repeat(if is_long { DETECTION_BYTES / body.len() + 3 } else { 1 }));
    let (Some(whole), Some(cut)) = (framer(kind, length.into()), framer(kind, length.into())) else { return };
    let (whole, cut) = (read(whole, &file, file.len()), read(cut, &file, usize::from(step) + 1));
    assert_eq!((whole.0.len(), whole.2), (cut.0.len(), cut.2));
    assert!(whole == cut, "the records differ");
    longest_line(body, PAGES[usize::from(step & 3)]).unwrap();
});
