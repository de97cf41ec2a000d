//! Fits one name of a file or folder to one level of a pattern.

use kymo_sdk::{Error, Result};

/// Backtracking is exponential in the number of wildcards, so it gets a budget for each name.
const STEPS_PER_NAME: usize = 200_000;
const SEPARATORS: [char; 4] = ['_', '-', '.', ' '];

#[derive(Clone, PartialEq)]
pub enum Token {
    Literal(String),
    Star,
    /// By index into the pattern's keys.
    Key(usize),
}

/// A value for each key; empty while it has none.
pub type Bindings = Vec<String>;

#[derive(Clone, Copy, PartialEq)]
pub enum Leniency {
    None,
    Case,
    /// Besides case, one slip of the hand, or one more extension.
    Slip,
}

/// The distinct ways in which `name` fits the tokens, starting with the one in which earlier keys are shortest.
pub fn readings(tokens: &[Token], name: &str, bound: &Bindings, leniency: Leniency) -> Result<Vec<Bindings>> {
    let mut search = Search { bound: bound.clone(), found: Vec::new(), steps: 0, leniency };
    search.fit(tokens, name);
    if search.steps > STEPS_PER_NAME {
        let message = format!("the pattern can be fitted to {name} in too many ways");
        return Err(Error::new(message).hint("use fewer wildcards in one name"));
    }
    Ok(search.found)
}

struct Search {
    bound: Bindings,
    found: Vec<Bindings>,
    steps: usize,
    leniency: Leniency,
}

impl Search {
    fn fit(&mut self, tokens: &[Token], name: &str) {
        self.steps += 1 + if name.is_empty() { self.found.len() } else { 0 };
        if self.steps > STEPS_PER_NAME {
            return;
        }
        let splits = name.char_indices().map(|(at, letter)| name.split_at(at + letter.len_utf8()));
        match tokens {
            [] if name.is_empty() && !self.found.contains(&self.bound) => self.found.push(self.bound.clone()),
            [] if self.leniency == Leniency::Slip && name.rfind('.') == Some(0) => self.fit(&[], ""),
            [] => {}
            [Token::Star, rest @ ..] => {
                [("", name)].into_iter().chain(splits).for_each(|(_, tail)| self.fit(rest, tail))
            }
            [Token::Key(key), rest @ ..] if self.bound[*key].is_empty() => {
                for (value, tail) in splits {
                    value.clone_into(&mut self.bound[*key]);
                    self.fit(rest, tail);
                }
                self.bound[*key].clear();
            }
            [Token::Key(key), rest @ ..] => self.fit_literal(&self.bound[*key].clone(), rest, name),
            [Token::Literal(literal), rest @ ..] => {
                self.fit_literal(literal, rest, name);
                if self.leniency == Leniency::Slip {
                    self.leniency = Leniency::Case;
                    let lengths = literal.len() - 1..=literal.len() + 1;
                    for (written, tail) in lengths.filter_map(|length| name.split_at_checked(length)) {
                        if is_slip(literal, written, tail) {
                            self.fit(rest, tail);
                        }
                    }
                    self.leniency = Leniency::Slip;
                }
            }
        }
    }

    fn fit_literal(&mut self, literal: &str, rest: &[Token], name: &str) {
        if let Some((head, tail)) = name.split_at_checked(literal.len())
            && (head == literal || (self.leniency != Leniency::None && head.eq_ignore_ascii_case(literal)))
        {
            self.fit(rest, tail);
        }
    }
}

/// Another number is another session or run, and a lone separator is too short to be recognised in just anything.
fn is_slip(literal: &str, written: &str, tail: &str) -> bool {
    let digits = |text: &str| text.matches(|letter: char| letter.is_ascii_digit()).collect::<String>();
    match literal.len() {
        1 if written.is_empty() => tail.starts_with(|letter: char| letter.is_ascii_digit()),
        1 => written != literal && written.trim_matches(SEPARATORS).is_empty(),
        _ => {
            digits(literal) == digits(written)
                && strsim::osa_distance(&literal.to_lowercase(), &written.to_lowercase()) == 1
        }
    }
}
