//! Code pages, field codecs, layouts and framing of mainframe records, to Arrow and back.

mod code_page;
mod codec;
mod records;

pub use code_page::{CodePage, Unencodable, UnknownCodePage};
pub use codec::zoned;
pub use records::{RDW_LENGTH, Records, standard_rdw};
