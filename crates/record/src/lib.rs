//! Code pages, field codecs, layouts and framing of mainframe records, to Arrow and back.
//!
//! A [`Framer`] cuts the bytes of a file into [`Records`], a [`Layout`] says what their bytes mean, and a
//! [`RecordDecoder`] makes Arrow columns of them. The crate knows no source language and opens no file.
//!
//! ```
//! use arrow_array::{cast::AsArray, types::Decimal128Type};
//! use ironjoin_record::{DecodeOptions, Item, Layout, LayoutOptions, RecordDecoder, Records, Storage};
//!
//! let items = vec![
//!     Item::field("CODE", 0, Storage::Text { length: 2 }),
//!     Item::field("AMOUNT", 2, Storage::Packed { digits: 5, scale: 2, signed: true }),
//! ];
//! let layout = Layout::new(items, LayoutOptions::default())?;
//! let decoder = RecordDecoder::new(layout.columns(), &DecodeOptions::default())?;
//! let records = Records::Fixed { data: &[0xC1, 0x40, 0x12, 0x34, 0x5D], length: layout.length() };
//! let columns = decoder.decode(&records, None)?.arrays;
//! assert_eq!(columns[0].as_string::<i32>().value(0), "A");
//! assert_eq!(columns[1].as_primitive::<Decimal128Type>().value_as_string(0), "-123.45");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod code_page;
mod codec;
mod decode;
mod encode;
mod framing;
mod layout;
mod problem;
mod records;
mod scalar;
mod simd;

pub use code_page::{CodePage, Unencodable, UnknownCodePage};
pub use codec::binary::ByteOrder;
pub use codec::edited::{BadPicture, EditedPicture};
pub use codec::float::FloatFormat;
pub use codec::temporal::{BadPattern, DatePattern, TemporalKind};
pub use codec::zoned::{Overpunch, Sign};
pub use codec::{Overflow, PlusSign, binary, float, packed, temporal, zoned};
pub use decode::{DecodeOptions, DecodedColumns, Invalid, RecordDecoder, TableCheck, TableEvidence};
pub use encode::{EncodeError, EncodeOptions, RecordEncoder, RecordFormat, Unfit};
pub use framing::{
    Blocking, DETECTION_BYTES, Fault, Framer, Framing, FramingError, Newline, RdwStyle, RecordLength, Split,
    Suspicion, Unwritable, WriteError, blocking, longest_line, longest_line_ending_in, suspect,
    write_records,
};
pub use layout::{
    Column, Content, DependingOn, FieldType, Item, Layout, LayoutError, LayoutOptions, NullIndicator, Occurs,
    Storage, Varying, column_name,
};
pub use problem::{BadValue, Hex, Problem};
pub use records::{RDW_LENGTH, Records, standard_rdw};
pub use simd::SimdLevel;
