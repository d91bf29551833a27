//! The two steps of text decoding with AVX2 and AVX-512. Each matches its namesake in `portable`.
//!
//! The gathers store whole vectors, padding and all, and the next field overwrites the padding.

use std::arch::x86_64::*;

use super::{Text, portable};

#[target_feature(enable = "avx512bw,avx512vbmi,lzcnt")]
pub(super) fn gather_avx512(
    data: &[u8],
    fields: impl Iterator<Item = (usize, usize)>,
    blank: u8,
    text: &mut Text,
) {
    let content = _mm512_set1_epi8(!blank as i8);
    text.bytes.clear();
    let room = text.bytes.spare_capacity_mut();
    let mut written = 0;
    for (end, (start, length)) in text.offsets[1..].iter_mut().zip(fields) {
        let (mut rest, mut next) = (&data[start..start + length], written);
        loop {
            let target = &mut room[next..next + 64];
            let wanted = !u64::MAX.unbounded_shl(rest.len().min(64) as u32);
            // SAFETY: the mask limits the load to the bytes of `rest`, and `target` is 64 bytes long.
            let bytes = unsafe {
                let bytes = _mm512_maskz_loadu_epi8(wanted, rest.as_ptr().cast());
                _mm512_storeu_si512(target.as_mut_ptr().cast(), bytes);
                bytes
            };
            let kept = 64 - _mm512_test_epi8_mask(bytes, content).leading_zeros() as usize;
            if length <= 64 {
                written += kept;
                break;
            }
            written = if kept > 0 { next + kept } else { written };
            if rest.len() <= 64 {
                break;
            }
            (rest, next) = (&rest[64..], next + 64);
        }
        *end = written as i32;
    }
    // SAFETY: the stores, which were within the capacity, have covered every byte below `written`.
    unsafe { text.bytes.set_len(written) };
}

#[target_feature(enable = "avx512bw,avx512vbmi")]
pub(super) fn translate_avx512(bytes: &mut [u8], table: &[u8; 256]) -> usize {
    // SAFETY: the array is one vector long.
    let load = |block: &[u8; 64]| unsafe { _mm512_loadu_si512(block.as_ptr().cast()) };
    let quarters: [__m512i; 4] = std::array::from_fn(|index| load(&table.as_chunks().0[index]));
    let mut done = 0;
    for block in bytes.as_chunks_mut::<64>().0 {
        let source = load(block);
        let low = _mm512_permutex2var_epi8(quarters[0], source, quarters[1]);
        let high = _mm512_permutex2var_epi8(quarters[2], source, quarters[3]);
        let translated = _mm512_mask_blend_epi8(_mm512_movepi8_mask(source), low, high);
        if _mm512_movepi8_mask(translated) != 0 {
            break;
        }
        // SAFETY: the block is one vector long.
        unsafe { _mm512_storeu_si512(block.as_mut_ptr().cast(), translated) };
        done += 64;
    }
    done + portable::translate(&mut bytes[done..], table)
}

#[target_feature(enable = "avx2,lzcnt")]
pub(super) fn gather_avx2(
    data: &[u8],
    fields: impl Iterator<Item = (usize, usize)>,
    blank: u8,
    text: &mut Text,
) {
    let content = _mm256_set1_epi8(!blank as i8);
    text.bytes.clear();
    let room = text.bytes.spare_capacity_mut();
    let mut written = 0;
    for (end, (start, length)) in text.offsets[1..].iter_mut().zip(fields) {
        match data[start..].first_chunk::<32>() {
            Some(window) if length <= 32 => {
                let target = &mut room[written..written + 32];
                // SAFETY: `window` and `target` are each one vector long.
                let bytes = unsafe {
                    let bytes = _mm256_loadu_si256(window.as_ptr().cast());
                    _mm256_storeu_si256(target.as_mut_ptr().cast(), bytes);
                    bytes
                };
                let padding = _mm256_cmpeq_epi8(_mm256_and_si256(bytes, content), _mm256_setzero_si256());
                let kept = !(_mm256_movemask_epi8(padding) as u32) & !u32::MAX.unbounded_shl(length as u32);
                written += 32 - kept.leading_zeros() as usize;
            }
            _ => {
                let field = &data[start..start + length];
                let kept = portable::trimmed_length(field, blank);
                room[written..written + kept].write_copy_of_slice(&field[..kept]);
                written += kept;
            }
        }
        *end = written as i32;
    }
    // SAFETY: the stores, which were within the capacity, have covered every byte below `written`.
    unsafe { text.bytes.set_len(written) };
}

#[target_feature(enable = "avx2")]
pub(super) fn translate_avx2(bytes: &mut [u8], table: &[u8; 256]) -> usize {
    let rows: [__m256i; 16] = std::array::from_fn(|index| {
        let row: &[u8; 16] = &table.as_chunks().0[index];
        // SAFETY: the row is 16 bytes long.
        _mm256_broadcastsi128_si256(unsafe { _mm_loadu_si128(row.as_ptr().cast()) })
    });
    let mut done = 0;
    for block in bytes.as_chunks_mut::<32>().0 {
        // SAFETY: the block is one vector long.
        let mut source = unsafe { _mm256_loadu_si256(block.as_ptr().cast()) };
        let mut translated = _mm256_setzero_si256();
        for row in rows {
            // Adding X'70' sets the top bit of every byte but 0 to 15, and the shuffle gives 0 for those.
            let column = _mm256_adds_epu8(source, _mm256_set1_epi8(0x70));
            translated = _mm256_or_si256(translated, _mm256_shuffle_epi8(row, column));
            source = _mm256_sub_epi8(source, _mm256_set1_epi8(16));
        }
        if _mm256_movemask_epi8(translated) != 0 {
            break;
        }
        // SAFETY: the block is one vector long.
        unsafe { _mm256_storeu_si256(block.as_mut_ptr().cast(), translated) };
        done += 32;
    }
    done + portable::translate(&mut bytes[done..], table)
}
