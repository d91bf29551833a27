//! Which vector instructions to use.

use std::sync::OnceLock;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SimdLevel {
    Portable,
    Avx2,
    /// With the byte and word instructions, and the byte permutes of VBMI.
    Avx512,
}

impl SimdLevel {
    /// The best that this processor has.
    pub fn supported() -> Self {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("lzcnt") {
            let wide = is_x86_feature_detected!("avx512bw") && is_x86_feature_detected!("avx512vbmi");
            return if wide { Self::Avx512 } else { Self::Avx2 };
        }
        Self::Portable
    }

    /// The best that this processor has, capped by `IRONJOIN_SIMD=portable|avx2|avx512`.
    pub fn chosen() -> Self {
        static CHOSEN: OnceLock<SimdLevel> = OnceLock::new();
        *CHOSEN.get_or_init(|| {
            let cap = match std::env::var("IRONJOIN_SIMD").unwrap_or_default().to_ascii_lowercase().as_str() {
                "portable" => Self::Portable,
                "avx2" => Self::Avx2,
                _ => Self::Avx512,
            };
            cap.min(Self::supported())
        })
    }
}
