//! From a file's bytes to its text, in whichever encoding it was saved.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};

use super::{MAX_BYTES, error_at, line_ends, too_large};
use crate::text::{clip, note, warn};
use crate::{Error, Result};

const UTF8_MARK: &[u8] = b"\xEF\xBB\xBF";

/// The text of a file, without its byte-order mark. Line ends are left as they are.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    let bytes = read_rest(open(path)?, Vec::new(), path)?;
    decode_owned(bytes, &path.display().to_string())
}

/// As [`read_text`], for bytes from elsewhere. Messages call them `name`.
pub(crate) fn decode(bytes: &[u8], name: &str) -> Result<String> {
    decode_owned(bytes.to_vec(), name)
}

/// As [`read_text`], for standard input.
pub(crate) fn read_standard_input() -> Result<String> {
    const NAME: &str = "standard input";
    if io::stdin().is_terminal() {
        note("Reading standard input; end it with Ctrl-D.");
    }
    let mut bytes = Vec::new();
    let read = io::stdin().take(MAX_BYTES + 1).read_to_end(&mut bytes);
    read.map_err(|cause| unreadable(Path::new(NAME), &cause))?;
    decode_owned(bytes, NAME)
}

pub(super) fn open(path: &Path) -> Result<File> {
    if path.is_dir() {
        let message = format!("{} is a folder; name a file in it", path.display());
        return Err(Error::input(message));
    }
    File::open(path).map_err(|cause| unreadable(path, &cause))
}

/// `bytes`, and after them what is left of `file`.
pub(super) fn read_rest(file: File, mut bytes: Vec<u8>, path: &Path) -> Result<Vec<u8>> {
    // A pipe has no length, so the reading is bounded as well.
    let length = file.metadata().map_or(0, |about| about.len());
    if length > MAX_BYTES {
        return Err(too_large(&path.display().to_string()));
    }
    bytes.reserve_exact(length as usize);
    match file.take(MAX_BYTES + 1).read_to_end(&mut bytes) {
        Ok(_) => Ok(bytes),
        Err(cause) => Err(unreadable(path, &cause)),
    }
}

pub(super) fn unreadable(path: &Path, cause: &io::Error) -> Error {
    let name = path.display();
    Error::input(match cause.kind() {
        io::ErrorKind::NotFound => match neighbour(path) {
            Some(other) => format!("{name} does not exist; did you mean `{other}`?"),
            None => format!("{name} does not exist; check the path"),
        },
        _ => format!("cannot read {name}: {cause}"),
    })
}

/// The file beside `path` whose name it most likely misspells.
fn neighbour(path: &Path) -> Option<String> {
    let wanted = path.file_name()?.to_str()?.to_lowercase();
    let stem = |name: &str| name.split('.').next().map(str::to_owned);
    let folder = Path::new(".").join(path.parent()?);
    let entries = folder.read_dir().ok()?.take(1000);
    entries
        .filter_map(|entry| entry.ok()?.file_name().into_string().ok())
        .map(|name| (strsim::osa_distance(&wanted, &name.to_lowercase()), name))
        .filter(|(edits, name)| *edits <= 2 || stem(name) == stem(&wanted))
        .min()
        .map(|(_, name)| name)
}

pub(super) fn decode_owned(bytes: Vec<u8>, name: &str) -> Result<String> {
    if bytes.len() as u64 > MAX_BYTES {
        return Err(too_large(name));
    }
    refuse_pointer(&bytes, name)?;
    if let Some(kind) = binary_kind(&bytes) {
        let message = format!("{name} is {kind}, not text; save it as plain UTF-8 text");
        return Err(Error::input(message));
    }
    let mut text = if let Some(wide) = Wide::of(&bytes) {
        wide.decode(&bytes).map_err(|before| {
            let message = "the UTF-16 or UTF-32 text is damaged or cut off here; \
                           save the file again as UTF-8";
            error_at(name, line_ends(before.as_bytes()) + 1, message)
        })?
    } else if bytes.contains(&0) {
        return Err(holds_zero(&bytes, name));
    } else {
        String::from_utf8(bytes).or_else(|not| code_page(not.as_bytes(), name))?
    };
    let marks = text.len() - text.trim_start_matches('\u{feff}').len();
    text.drain(..marks);
    // DOS programs end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    Ok(text)
}

/// A clone made without Git LFS has a short note in place of each large file.
pub(super) fn refuse_pointer(start: &[u8], name: &str) -> Result<()> {
    if start.starts_with(b"version https://git-lfs") {
        let message = format!("{name} is only a Git LFS pointer; fetch it with `git lfs pull`");
        return Err(Error::input(message));
    }
    Ok(())
}

fn holds_zero(bytes: &[u8], name: &str) -> Error {
    let before = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    let message = "this is not text: it holds a zero byte, as binary files and files in mixed \
                   encodings do; save it as plain UTF-8 text";
    error_at(name, line_ends(before) + 1, message)
}

fn binary_kind(bytes: &[u8]) -> Option<&'static str> {
    const KINDS: [(&[u8], &str); 6] = [
        (b"PK\x03\x04", "a zip archive or an Office document"),
        (b"\xD0\xCF\x11\xE0", "an old or encrypted Office document"),
        (b"\x1F\x8B", "compressed with gzip"),
        (b"%PDF-", "a PDF document"),
        (b"{\\rtf1", "a rich text (RTF) document"),
        (b"PAR1\x15", "a Parquet file"),
    ];
    let found = KINDS.iter().find(|(start, _)| bytes.starts_with(start));
    found.map(|(_, kind)| *kind)
}

/// UTF-16 or UTF-32.
#[derive(Clone, Copy)]
struct Wide {
    width: usize,
    big_endian: bool,
}

impl Wide {
    /// By the byte-order mark, else by the zero bytes that pad ASCII characters.
    fn of(bytes: &[u8]) -> Option<Self> {
        let forms = [(4, false), (4, true), (2, false), (2, true)]
            .map(|(width, big_endian)| Self { width, big_endian });
        let marked = |form: &Self| form.units(bytes).next() == Some(0xFEFF);
        let sample = &bytes[..bytes.len().min(4096)];
        let ascii = |form: &Self| {
            let is_text = |unit: &u32| matches!(unit, 9 | 10 | 13 | 32..127);
            form.units(sample).filter(is_text).count()
        };
        let plausible = |form: &Self| {
            let is_text = |unit| matches!(unit, 9..=13 | 26 | 27 | 32..=0x10_FFFF);
            form.units(sample).all(is_text) && ascii(form) * form.width * 10 > sample.len()
        };
        let unmarked = || forms.into_iter().filter(plausible).max_by_key(ascii);
        forms.into_iter().find(marked).or_else(unmarked)
    }

    fn units(self, bytes: &[u8]) -> impl Iterator<Item = u32> {
        let push = |unit: u32, byte: &u8| unit << 8 | u32::from(*byte);
        bytes.chunks_exact(self.width).map(move |unit| {
            if self.big_endian {
                unit.iter().fold(0, push)
            } else {
                unit.iter().rev().fold(0, push)
            }
        })
    }

    /// The text, or as the error the text before the damage.
    fn decode(self, bytes: &[u8]) -> Result<String, String> {
        let mut text = String::with_capacity(bytes.len() / self.width);
        let mut push = |c: Option<char>| c.map(|c| text.push(c));
        let read = if self.width == 4 {
            self.units(bytes).try_for_each(|u| push(char::from_u32(u)))
        } else {
            char::decode_utf16(self.units(bytes).map(|u| u as u16)).try_for_each(|c| push(c.ok()))
        };
        if read.is_some() && bytes.len().is_multiple_of(self.width) {
            Ok(text)
        } else {
            Err(text)
        }
    }
}

/// Text that is not UTF-8. Nothing in it says which code page it is in, so the guess is shown.
fn code_page(bytes: &[u8], name: &str) -> Result<String> {
    let first_bad = bytes.utf8_chunks().next().map_or(0, |c| c.valid().len());
    let line = line_ends(&bytes[..first_bad]) + 1;
    let (mut good, mut bad) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        good += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        bad += usize::from(!chunk.invalid().is_empty());
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let rest = &bytes[first_bad.saturating_sub(64)..];
    detector.feed(&rest[..rest.len().min(1 << 20)], rest.len() <= 1 << 20);
    let encoding = detector.guess(None, Utf8Detection::Deny);

    // East Asian code pages form some UTF-8 by chance; the western one hardly ever does.
    let western = encoding == encoding_rs::WINDOWS_1252;
    if bytes.starts_with(UTF8_MARK) || good >= bad || (western && good > 0) {
        let message = "the file is UTF-8, but this line is cut off or in another encoding; \
                       retype its special characters and save the file as UTF-8";
        return Err(error_at(name, line, message));
    }
    let (text, damaged) = encoding.decode_without_bom_handling(bytes);
    let stray = |c: char| c.is_control() && !c.is_whitespace() && c != '\u{1a}';
    if damaged || text.contains(stray) {
        let message = "this is not UTF-8, and its encoding cannot be told; save the file as UTF-8";
        return Err(error_at(name, line, message));
    }
    let mut words = text.split(|c: char| c.is_ascii() && !c.is_ascii_alphanumeric());
    let example = clip(words.find(|word| !word.is_ascii()).unwrap_or_default(), 20);
    warn(format!(
        "{name}:{line}: not UTF-8, so read in the encoding {}, which gives `{example}`; \
         if that is wrong, save the file as UTF-8",
        encoding.name()
    ));
    Ok(text.into_owned())
}
