//! A JSON array of objects, rewritten as it is read so that each element is one line.

/// Where the text has got to.
#[derive(Default)]
pub(super) struct ArrayToLines {
    depth: usize,
    is_in_string: bool,
    is_escaped: bool,
    is_closed: bool,
}

impl ArrayToLines {
    /// Takes the next piece of the text. No byte moves, and what is no valid JSON stays so.
    pub fn rewrite(&mut self, text: &mut [u8]) {
        for byte in text {
            if self.is_in_string {
                self.is_in_string = *byte != b'"' || self.is_escaped;
                self.is_escaped = *byte == b'\\' && !self.is_escaped;
                continue;
            }
            match (*byte, self.depth) {
                (b'\n' | b'\r', _) => *byte = b' ',
                (b'"', _) => self.is_in_string = true,
                (b',', 1) => *byte = b'\n',
                (b'[', 0) if !self.is_closed => {
                    self.depth = 1;
                    *byte = b' ';
                }
                (b']', 1) => {
                    self.depth = 0;
                    self.is_closed = true;
                    *byte = b' ';
                }
                (b'[' | b'{', _) => self.depth += 1,
                (b']' | b'}', _) => self.depth = self.depth.saturating_sub(1),
                _ => {}
            }
        }
    }

    /// False at the end of a file that was cut short.
    pub fn is_closed(&self) -> bool {
        self.is_closed
    }
}
