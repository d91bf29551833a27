//! Every vector level that the processor has gives the values and the errors of the portable decoders.
#![no_main]

use ironjoin_record::{
    ByteOrder, CodePage, DecodeOptions, Invalid, Item, Layout, LayoutOptions, Overpunch, RecordDecoder,
    Records, Sign, SimdLevel, Storage,
};

const SIGNS: [Sign; 5] =
    [Sign::Unsigned, Sign::Trailing, Sign::Leading, Sign::TrailingSeparate, Sign::LeadingSeparate];
const OVERPUNCHES: [Overpunch; 3] = [Overpunch::Translated, Overpunch::MicroFocus, Overpunch::Fujitsu];

fn storage(kind: u8, size: usize, variant: usize) -> Storage {
    let (digits, scale, signed) = (size % 38 + 1, (variant / 64) as i32, variant % 2 == 0);
    match kind % 5 {
        0 => Storage::Text { length: size + 1 },
        1 => Storage::Zoned { digits, scale, sign: SIGNS[variant % 5] },
        2 => Storage::Packed { digits, scale, signed },
        3 => Storage::SignlessPacked { digits, scale },
        _ => Storage::Binary { length: size % 8 + 1, scale, signed, order: ByteOrder::default() },
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let &[kind, size, variant, offset, page, flags, copies, ref body @ ..] = data else { return };
    let field = Item::field("VALUE", usize::from(offset % 16), storage(kind, size.into(), variant.into()));
    let Ok(layout) = Layout::new(vec![field], LayoutOptions::default()) else { return };
    let length = layout.length() + usize::from(offset / 64);
    // Copies fill whole vectors with good values, which random bytes would seldom do.
    let mut bytes = body[..body.len().min(length)].repeat(usize::from(copies % 80));
    bytes.extend_from_slice(body);
    let count = bytes.len() / length;
    let offsets: Vec<i64> = (0..=count).map(|row| (row * length - row % 2 * (length / 2)) as i64).collect();
    let records = match flags & 1 {
        0 => Records::Fixed { data: &bytes[..count * length], length },
        _ => Records::Variable { data: &bytes[..offsets[count] as usize], offsets: &offsets },
    };
    let pages: Vec<CodePage> = CodePage::all().collect();
    let decode = |simd| {
        let options = DecodeOptions {
            code_page: pages[usize::from(page) % pages.len()],
            invalid: if flags & 2 == 0 { Invalid::Null } else { Invalid::Error },
            start: 0,
            overpunch: OVERPUNCHES[usize::from(flags >> 4) % 3],
            low_value: ['\0', ' ', '?', 'é'][usize::from(flags >> 2 & 3)],
            simd,
        };
        let decoded = RecordDecoder::new(layout.columns(), &options).ok()?.decode(&records, None);
        Some(decoded.map(|decoded| (decoded.arrays, decoded.nulled)))
    };
    let portable = decode(SimdLevel::Portable);
    for array in portable.iter().flatten().flat_map(|(arrays, _)| arrays) {
        array.to_data().validate_full().unwrap();
    }
    for level in [SimdLevel::Avx2, SimdLevel::Avx512] {
        assert_eq!(decode(level), portable, "{level:?}");
    }
});
