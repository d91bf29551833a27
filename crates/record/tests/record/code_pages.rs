//! The code page tables.

use ironjoin_record::CodePage;

use crate::support::{bytes, page};

#[test]
fn known_differences_between_pages() {
    let cases = [
        ("037", "[]^!{}\n", "BA BB B0 5A C0 D0 25"),
        ("1047", "[]^", "AD BD 5F"),
        ("500", "[]!", "4A 5A 4F"),
        ("273", "äü", "C0 D0"),
        ("285", "£", "5B"),
        ("1140", "€", "9F"),
        ("ascii", "Aÿ", "41 FF"),
        ("939", "a日本b", "81 0E 45 62 45 66 0F 82"),
        ("300", "日", "45 62"),
    ];
    for (name, text, notation) in cases {
        assert_eq!(page(name).encode(text), Ok(bytes(notation)), "{name}");
        assert_eq!(page(name).decode(&bytes(notation)), text, "{name}");
    }
    let differences =
        |name| (0..=255).filter(|&byte| page(name).decode(&[byte]) != page("37").decode(&[byte])).count();
    assert_eq!(["1047", "500", "1140"].map(differences), [6, 7, 1]);
    assert_eq!(page("37").encode("5€").unwrap_err().character, '€');
}

#[test]
fn names() {
    for name in ["37", "037", "IBM-037", "cp037"] {
        assert_eq!(page(name), CodePage::EBCDIC_037);
    }
    assert_eq!(
        (page("1208"), page("UTF-8"), CodePage::from_ccsid(13488)),
        (CodePage::UTF8, CodePage::UTF8, Ok(CodePage::UTF16))
    );
    assert!(CodePage::all().all(|known| page(&known.to_string()) == known));
    assert!("ebcdic".parse::<CodePage>().unwrap_err().to_string().contains("037, 273"));
}

#[test]
fn translations_are_one_to_one() {
    for from in CodePage::all().filter(|page| page.is_single_byte()) {
        let mut table = from.translation_to(page("1047")).unwrap();
        assert_eq!(table[usize::from(from.encode("Z").unwrap()[0])], 0xE9);
        table.sort_unstable();
        assert!(table.into_iter().eq(0..=255), "{from}");
    }
    assert_eq!(CodePage::UTF8.translation_to(page("37")), None);
}

/// The bytes at which GNU `iconv` departs from IBM's tables, with the characters that ICU gives them.
const ICONV_MISTAKES: [(&str, &str, &str); 6] = [
    ("278", "71 E0", "\\É"),
    ("285", "A1", "\u{AF}"),
    ("870", "B0", "\u{2D9}"),
    ("871", "4A C0", "Þþ"),
    ("875", "6A 74 DD", "|\u{A0}\u{387}"),
    ("1026", "9D BC", "\u{B8}\u{AF}"),
];

#[test]
fn icu_decides_where_iconv_differs() {
    for (name, notation, text) in ICONV_MISTAKES {
        assert_eq!(page(name).decode(&bytes(notation)), text, "{name}");
        assert_eq!(page(name).encode(text), Ok(bytes(notation)), "{name}");
    }
}

#[test]
fn a_character_with_two_codes_is_written_with_its_standard_one() {
    assert_eq!(page("937").decode(&bytes("0E 48 41 4C 41 0F")), "一一");
    assert_eq!(page("937").encode("一二人"), Ok(bytes("0E 4C 41 4C 48 4C 49 0F")));
    assert_eq!(page("835").encode("一"), Ok(bytes("4C 41")));
    assert_eq!(page("838").decode(&bytes("51 ED")), "\u{E48}\u{E48}");
    assert_eq!(page("838").encode("\u{E48}\u{E4B}\u{E4C}"), Ok(bytes("ED FA FB")));
}

/// Only the GNU C library's `iconv` has all these pages.
#[cfg(target_env = "gnu")]
#[test]
fn every_table_agrees_with_iconv_elsewhere() {
    use std::io::Write;
    use std::process::{Command, Stdio};

    let iconv = |from: &str, to: &str, input: Vec<u8>| {
        let mut command = Command::new("iconv");
        let mut child = command
            .args(["-c", "-f", from, "-t", to])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut stdin = child.stdin.take().unwrap();
        std::thread::spawn(move || stdin.write_all(&input));
        child.wait_with_output().unwrap().stdout
    };
    for page in CodePage::all().filter(|page| page.is_ebcdic() && !page.is_double_byte()) {
        let name = if page.ccsid() == 838 { "IBM9030".to_owned() } else { format!("IBM{page}") };
        let mistakes = ICONV_MISTAKES.iter().find(|(name, ..)| *name == page.to_string());
        let mut skipped = mistakes.map_or(Vec::new(), |(_, notation, _)| bytes(notation));
        if !page.is_single_byte() {
            skipped.extend([0x0E, 0x0F]);
        }
        let singles: Vec<u8> = (0..=255).filter(|byte| !skipped.contains(byte)).collect();
        // `iconv -c` drops the bytes that a page leaves undefined, which we give private-use characters.
        let defined =
            page.decode(&singles).replace(|character| ('\u{F700}'..='\u{F7FF}').contains(&character), "");
        assert_eq!(defined.as_bytes(), iconv(&name, "UTF-8", singles.clone()), "{page}");
        // Only the Thai pages have two bytes for one character.
        if matches!(page.ccsid(), 838 | 1160) {
            assert_eq!(page.encode(&defined).unwrap(), iconv("UTF-8", &name, defined.into()), "{page}");
        } else if page.ccsid() != 937 {
            assert_eq!(page.encode(&page.decode(&singles)).unwrap(), singles, "{page}");
        }
        if !page.is_single_byte() {
            let codes = (0x4040..0xFFFF_u16).map(|code| [0x0E, (code >> 8) as u8, code as u8, 0x0F]);
            let doubles: Vec<u8> =
                codes.filter(|code| page.decode_into(code, &mut String::new())).flatten().collect();
            let text = page.decode(&doubles);
            assert!(text.chars().count() > 10_000, "{page}");
            assert!(text.as_bytes() == iconv(&name, "UTF-8", doubles), "{page}");
            assert!(page.encode(&text).unwrap() == iconv("UTF-8", &name, text.into()), "{page}");
        }
    }
}
