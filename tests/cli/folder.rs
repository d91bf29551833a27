//! A scratch folder to run the binary in, and test data written without the product's own codecs.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub struct Folder(tempfile::TempDir);

#[derive(Debug)]
pub struct Done {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
        self
    }

    /// Statements or copybook entries, each put where a card's or a COBOL line's text may start.
    pub fn cards(&self, name: &str, lines: &[&str]) -> &Self {
        self.write(name, lines.iter().map(|line| format!("       {line}\n")).collect::<String>())
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn names(&self) -> BTreeSet<String> {
        fs::read_dir(self.0.path())
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect()
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        command_in(self.0.path(), arguments)
    }

    /// `line` is split at white space.
    pub fn run(&self, line: &str) -> Done {
        self.run_with(&line.split_whitespace().collect::<Vec<_>>(), b"")
    }

    pub fn run_with(&self, arguments: &[&str], input: &[u8]) -> Done {
        finish(self.command(arguments), input)
    }

    #[track_caller]
    pub fn succeeds(&self, line: &str) -> Done {
        let done = self.run(line);
        assert_eq!(done.status, 0, "{}", done.stderr);
        done
    }

    /// Also checks that the run left nothing behind.
    #[track_caller]
    pub fn fails(&self, line: &str, words: &[&str]) -> Done {
        let (before, done) = (self.names(), self.run(line));
        assert_eq!(done.status, 16, "{}", done.stderr);
        assert_eq!(self.names(), before);
        assert_has(&done.stderr, words);
        done
    }
}

pub fn command_in(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ironjoin"));
    command
        .args(arguments)
        .current_dir(folder)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command
}

pub fn finish(mut command: Command, input: &[u8]) -> Done {
    let mut child = command.spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        // The run may end without reading its input.
        scope.spawn(move || drop(stdin.write_all(input)));
        child.wait_with_output().unwrap()
    });
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Done {
        status: output.status.code().unwrap_or(-1),
        stdout: text(&output.stdout),
        stderr: text(&output.stderr),
    }
}

#[track_caller]
pub fn assert_has(text: &str, words: &[&str]) {
    for word in words {
        assert!(text.contains(word), "no `{word}` in:\n{text}");
    }
}

/// Code page 037. `<12 3C>` stands for those bytes.
pub fn ebcdic(text: &str) -> Vec<u8> {
    let runs = [
        ('A', 'I', 0xC1),
        ('J', 'R', 0xD1),
        ('S', 'Z', 0xE2),
        ('a', 'i', 0x81),
        ('j', 'r', 0x91),
        ('s', 'z', 0xA2),
    ];
    let marks = [
        (' ', 0x40),
        ('.', 0x4B),
        ('+', 0x4E),
        ('*', 0x5C),
        ('-', 0x60),
        ('/', 0x61),
        (',', 0x6B),
        ('=', 0x7E),
    ];
    let marks = marks.map(|(mark, byte)| (mark, mark, byte));
    let ranges = [&runs[..], &marks, &[('0', '9', 0xF0), ('"', '"', 0x7F), (':', ':', 0x7A)]].concat();
    let character = |c: char| {
        let (first, _, byte) =
            ranges.iter().find(|(first, last, _)| (*first..=*last).contains(&c)).expect("in the table");
        byte + (c as u8 - *first as u8)
    };
    let part = |(index, part): (usize, &str)| -> Vec<u8> {
        match index % 2 {
            0 => part.chars().map(character).collect(),
            _ => part.split_whitespace().map(|pair| u8::from_str_radix(pair, 16).unwrap()).collect(),
        }
    };
    text.split(['<', '>']).enumerate().flat_map(part).collect()
}

pub fn fixed(records: &[&str]) -> Vec<u8> {
    records.iter().flat_map(|record| ebcdic(record)).collect()
}

pub fn variable(records: &[&str]) -> Vec<u8> {
    let framed = |record: Vec<u8>| [&(record.len() as u16 + 4).to_be_bytes()[..], &[0, 0], &record].concat();
    records.iter().flat_map(|record| framed(ebcdic(record))).collect()
}
