//! R's model formulas, with lme4's random terms.

use std::collections::BTreeSet;

use kymo_sdk::prelude::*;

/// Keeps `(a + b + …)^9` from taking for ever.
const MOST_TERMS: usize = 256;
const DEEPEST: usize = 32;

/// The variables of an interaction, by their index. None stands for the intercept.
pub type Term = BTreeSet<usize>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Transform {
    None,
    Factor,
    Log,
    Log10,
    Sqrt,
    Scale,
    Power(i32),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    pub column: String,
    pub transform: Transform,
}

pub struct Formula {
    /// In the order in which they first occur. The first is the response.
    pub variables: Vec<Variable>,
    /// The intercept first, then by degree.
    pub fixed: Vec<Term>,
    pub random: Vec<RandomTerm>,
}

#[derive(Clone)]
pub struct RandomTerm {
    pub effects: Vec<Term>,
    /// The variables whose combinations each get such effects.
    pub grouping: Vec<usize>,
}

/// What a part of a formula adds, and whether it asks for an intercept or for none.
#[derive(Default)]
struct Sum {
    terms: Vec<Term>,
    intercept: Option<bool>,
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    depth: usize,
    variables: Vec<Variable>,
    random: Vec<RandomTerm>,
}

impl Variable {
    /// As R names it.
    pub fn name(&self) -> String {
        let column = &self.column;
        match self.transform {
            Transform::None => column.clone(),
            Transform::Factor => format!("factor({column})"),
            Transform::Log => format!("log({column})"),
            Transform::Log10 => format!("log10({column})"),
            Transform::Sqrt => format!("sqrt({column})"),
            Transform::Scale => format!("scale({column})"),
            Transform::Power(power) => format!("I({column}^{power})"),
        }
    }
}

impl Formula {
    pub fn parse(text: &str) -> Result<Self> {
        let mut parser = Parser { text, rest: text, depth: 0, variables: Vec::new(), random: Vec::new() };
        parser.variable()?;
        parser.expect("~")?;
        let fixed = parser.sum()?.ordered();
        if !parser.rest.trim().is_empty() {
            let remedy = if parser.sees("|") {
                "put a random term in brackets: `(1 | subject)`"
            } else {
                "join terms by `+`, `*` or `:`"
            };
            return Err(parser.fault("expected an operator").hint(remedy));
        }
        let Parser { variables, random, .. } = parser;
        let effects = fixed.iter().chain(random.iter().flat_map(|term| &term.effects)).flatten();
        let refuse = |cause: String, remedy: &str| Err(Error::new(cause).hint(remedy).param("formula"));
        if effects.chain(random.iter().flat_map(|term| &term.grouping)).any(|&variable| variable == 0) {
            return refuse(
                format!("`{}` is on both sides of the formula", variables[0].name()),
                "take it off the right",
            );
        }
        if fixed.is_empty() || variables[0].transform == Transform::Factor {
            return refuse(
                "the formula needs a number on its left and a fixed term on its right".to_owned(),
                "write, for example, `value ~ 1 + (1 | subject)`",
            );
        }
        Ok(Self { variables, fixed, random })
    }

    pub fn term_name<'a>(&self, variables: impl IntoIterator<Item = &'a usize>) -> String {
        let names: Vec<String> = variables.into_iter().map(|&variable| self.variables[variable].name()).collect();
        if names.is_empty() { "(Intercept)".to_owned() } else { names.join(":") }
    }
}

impl Sum {
    fn of(terms: impl IntoIterator<Item = Term>) -> Self {
        let mut sum = Self::default();
        for term in terms {
            sum.terms.extend((!sum.terms.contains(&term) && sum.terms.len() <= MOST_TERMS).then_some(term));
        }
        sum
    }

    fn interactions(&self, other: &Self) -> Vec<Term> {
        self.terms.iter().flat_map(|a| other.terms.iter().map(move |b| a | b)).collect()
    }

    fn crossed(&self, other: &Self) -> Self {
        Self::of(self.terms.iter().chain(&other.terms).cloned().chain(self.interactions(other)))
    }

    fn ordered(mut self) -> Vec<Term> {
        self.terms.extend((self.intercept != Some(false)).then(Term::new));
        self.terms.sort_by_key(Term::len);
        self.terms
    }
}

impl Parser<'_> {
    fn fault(&self, cause: &str) -> Error {
        let rest = self.rest.trim_start();
        let place = self.text[..self.text.len() - rest.len()].chars().count() + 1;
        let found = if rest.is_empty() {
            "its end".to_owned()
        } else {
            format!("`{}`", rest.chars().take(20).collect::<String>())
        };
        Error::new(format!("the formula has a mistake at character {place}: {cause}, and found {found}"))
            .hint("write it as in R: `value ~ group * months + age + (1 + months | subject)`")
            .param("formula")
    }

    fn sees(&self, token: &str) -> bool {
        self.rest.trim_start().starts_with(token)
    }

    fn takes(&mut self, token: &str) -> bool {
        self.rest.trim_start().strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.takes(token) { Ok(()) } else { Err(self.fault(&format!("expected `{token}`"))) }
    }

    fn word(&mut self) -> &str {
        let rest = self.rest.trim_start();
        let word;
        (word, self.rest) =
            rest.split_at(rest.find(|c: char| !c.is_alphanumeric() && c != '_' && c != '.').unwrap_or(rest.len()));
        word
    }

    fn exponent(&mut self) -> Result<i32> {
        let before = self.rest;
        self.word().parse().ok().filter(|power| (1..=9).contains(power)).ok_or_else(|| {
            self.rest = before;
            self.fault("expected a power from 1 to 9")
        })
    }

    fn name(&mut self) -> Result<String> {
        if self.takes("`") {
            let (name, rest) = self.rest.split_once('`').ok_or_else(|| self.fault("expected a closing backtick"))?;
            self.rest = rest;
            return Ok(name.to_owned());
        }
        if !self.rest.trim_start().starts_with(|first: char| first.is_alphabetic() || first == '_') {
            return Err(self.fault("expected the name of a column"));
        }
        Ok(self.word().to_owned())
    }

    fn variable(&mut self) -> Result<usize> {
        let before = self.rest;
        let (mut column, mut transform) = (self.name()?, Transform::None);
        if self.rest.starts_with('(') {
            transform = match column.as_str() {
                "factor" | "as.factor" => Transform::Factor,
                "log" => Transform::Log,
                "log10" => Transform::Log10,
                "sqrt" => Transform::Sqrt,
                "scale" => Transform::Scale,
                "I" => Transform::Power(1),
                _ => {
                    self.rest = before;
                    return Err(self
                        .fault("expected a known function")
                        .hint("there are factor, log, log10, sqrt, scale and I(x^2)"));
                }
            };
            self.expect("(")?;
            column = self.name()?;
            if let Transform::Power(power) = &mut transform {
                self.expect("^")?;
                *power = self.exponent()?;
            }
            self.expect(")")?;
        }
        let variable = Variable { column, transform };
        let index = self.variables.iter().position(|known| *known == variable).unwrap_or(self.variables.len());
        self.variables.extend((index == self.variables.len()).then_some(variable));
        Ok(index)
    }

    fn sum(&mut self) -> Result<Sum> {
        let (mut sum, mut adds) = (Sum::default(), !self.takes("-"));
        loop {
            let part = self.product()?;
            sum.intercept = part.intercept.map(|wanted| wanted == adds).or(sum.intercept);
            sum.terms.retain(|term| adds || !part.terms.contains(term));
            sum.terms = Sum::of(sum.terms.into_iter().chain(part.terms.into_iter().filter(|_| adds))).terms;
            if sum.terms.len() > MOST_TERMS {
                return Err(Error::new(format!("the formula has over {MOST_TERMS} terms"))
                    .hint("cross fewer variables")
                    .param("formula"));
            }
            adds = self.takes("+");
            if !adds && !self.takes("-") {
                return Ok(sum);
            }
        }
    }

    fn product(&mut self) -> Result<Sum> {
        let mut product = self.interaction()?;
        loop {
            if self.takes("*") {
                product = product.crossed(&self.interaction()?);
            } else if self.takes("/") {
                let outer = Sum::of([product.terms.iter().flatten().copied().collect()]);
                let nested = outer.interactions(&self.interaction()?);
                product = Sum::of(product.terms.into_iter().chain(nested));
            } else {
                return Ok(product);
            }
        }
    }

    fn interaction(&mut self) -> Result<Sum> {
        let mut interaction = self.power()?;
        while self.takes(":") {
            interaction = Sum::of(interaction.interactions(&self.power()?));
        }
        Ok(interaction)
    }

    fn power(&mut self) -> Result<Sum> {
        let base = self.atom()?;
        if !self.takes("^") {
            return Ok(base);
        }
        if let [only] = &base.terms[..] {
            let column = only.first().map_or("x", |&variable| &self.variables[variable].column);
            let error = self.fault("`^` crosses terms, which does nothing to a single one");
            return Err(error.hint(format!("for a square, write `I({column}^2)`")));
        }
        Ok((1..self.exponent()?).fold(Sum::of(base.terms.clone()), |power, _| power.crossed(&base)))
    }

    fn atom(&mut self) -> Result<Sum> {
        for (digit, intercept) in [("0", false), ("1", true)] {
            if self.takes(digit) {
                return Ok(Sum { terms: Vec::new(), intercept: Some(intercept) });
            }
        }
        if !self.takes("(") {
            return Ok(Sum::of([Term::from([self.variable()?])]));
        }
        self.depth += 1;
        if self.depth > DEEPEST {
            return Err(self.fault("expected fewer brackets within each other"));
        }
        let mut inner = self.sum()?;
        if self.sees("|") {
            self.random_term(std::mem::take(&mut inner))?;
        }
        self.depth -= 1;
        self.expect(")").map(|()| inner)
    }

    fn random_term(&mut self, effects: Sum) -> Result<()> {
        let (are_apart, effects) = (self.takes("||"), effects.ordered());
        if effects.is_empty() || self.depth > 1 || !(are_apart || self.takes("|")) {
            return Err(self.fault("expected effects before the bar, and the term in one pair of brackets"));
        }
        let mut grouping = Vec::new();
        loop {
            grouping.push(self.variable()?);
            if self.takes(":") {
                continue;
            }
            let parts: Vec<&[Term]> = if are_apart { effects.chunks(1).collect() } else { vec![&effects] };
            self.random.extend(
                parts.into_iter().map(|part| RandomTerm { effects: part.to_vec(), grouping: grouping.clone() }),
            );
            if !self.takes("/") {
                return Ok(());
            }
        }
    }
}
