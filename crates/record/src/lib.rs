//! Code pages, field codecs, layouts and framing of mainframe records, to Arrow and back.
