//! The one font: how wide a text is, and how to make it fit.

use std::sync::LazyLock;

use skrifa::instance::{LocationRef, Size};
use skrifa::{FontRef, MetadataProvider};

/// What an SVG asks for. The last named is the embedded font; the others are of nearly the same width.
pub const FAMILIES: &str = "Arial, Helvetica, 'Liberation Sans', 'DejaVu Sans Condensed', sans-serif";
pub const SMALL: f64 = 8.0;
pub const NORMAL: f64 = 9.0;
pub const LARGE: f64 = 11.0;
/// From one line to the next, in font sizes.
pub const LEADING: f64 = 1.2;

static FONT: LazyLock<FontRef> = LazyLock::new(|| FontRef::new(bytes()).expect("the embedded font is valid"));

pub fn bytes() -> &'static [u8] {
    dejavu::sans_condensed::regular()
}

pub fn has(letter: char) -> bool {
    FONT.charmap().map(letter).is_some()
}

/// One line, without the characters that XML forbids.
pub fn clean(text: &str) -> String {
    let allowed = |letter: &char| !letter.is_control() && !matches!(letter, '\u{fffe}' | '\u{ffff}');
    text.chars().map(|letter| if letter.is_whitespace() { ' ' } else { letter }).filter(allowed).collect()
}

fn advances(text: &str, size: f64) -> Vec<(char, f64)> {
    let (glyphs, metrics) = (FONT.charmap(), FONT.glyph_metrics(Size::new(1000.0), LocationRef::default()));
    let advance = |letter: char| {
        let own = glyphs.map(letter).and_then(|glyph| metrics.advance_width(glyph)).map_or(1000.0, f64::from);
        // Arial's capitals are wider than the embedded font's.
        own / 1000.0 * size * if letter.is_uppercase() { 1.14 } else { 1.02 }
    };
    clean(text).chars().map(|letter| (letter, advance(letter))).collect()
}

pub fn width(text: &str, size: f64) -> f64 {
    advances(text, size).iter().map(|(_, advance)| advance).sum()
}

/// Cuts out the middle of a text that is too wide, since names tend to differ at their ends.
pub fn shorten(text: &str, size: f64, room: f64) -> String {
    if width(text, size) <= room {
        return clean(text);
    }
    let letters = advances(text, size);
    let half = (room - width("…", size)) / 2.0;
    let (head, tail) = (fitting(letters.iter(), half), fitting(letters.iter().rev(), half));
    format!("{}…{}", spell(&letters[..head]), spell(&letters[letters.len() - tail..]))
}

fn fitting<'a>(letters: impl Iterator<Item = &'a (char, f64)>, mut room: f64) -> usize {
    let fits = |(_, advance): &&(char, f64)| {
        room -= advance;
        room >= -1e-9
    };
    letters.take_while(fits).count()
}

fn spell(letters: &[(char, f64)]) -> String {
    letters.iter().map(|(letter, _)| letter).collect::<String>().trim().to_owned()
}

/// Lines of text of one size.
#[derive(Clone, Debug)]
pub struct Block {
    pub lines: Vec<String>,
    pub size: f64,
    /// No word had to be split or cut.
    pub intact: bool,
}

impl Block {
    pub fn line(text: &str, size: f64) -> Self {
        Self::wrap(text, size, f64::INFINITY, 1)
    }

    /// Breaks between words where it can, and shortens the last line that is allowed.
    pub fn wrap(text: &str, size: f64, room: f64, most_lines: usize) -> Self {
        let letters = advances(text.trim(), size);
        let mut rest = &letters[..];
        let mut block = Self { lines: Vec::new(), size, intact: true };
        while !rest.is_empty() {
            let fit = fitting(rest.iter(), room).max(1);
            if fit == rest.len() || block.lines.len() + 1 >= most_lines {
                block.intact &= fit == rest.len();
                block.lines.push(shorten(&spell(rest), size, room));
                break;
            }
            let between = |&end: &usize| rest[end].0 == ' ' || matches!(rest[end - 1].0, '_' | '-' | '/');
            let end = (1..=fit).rev().find(between);
            block.intact &= end.is_some();
            let (line, after) = rest.split_at(end.unwrap_or(fit));
            block.lines.push(spell(line));
            rest = &after[after.iter().take_while(|(letter, _)| *letter == ' ').count()..];
        }
        block
    }

    pub fn width(&self) -> f64 {
        largest(self.lines.iter().map(|line| width(line, self.size)))
    }

    pub fn height(&self) -> f64 {
        self.lines.len() as f64 * self.size * LEADING
    }

    /// The height with a gap, or nothing for an empty block.
    pub fn height_with(&self, gap: f64) -> f64 {
        if self.lines.is_empty() { 0.0 } else { self.height() + gap }
    }
}

/// The largest of some lengths; 0 if there are none.
pub fn largest(lengths: impl IntoIterator<Item = f64>) -> f64 {
    lengths.into_iter().fold(0.0, f64::max)
}
