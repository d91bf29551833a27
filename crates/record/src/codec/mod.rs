pub mod zoned;
