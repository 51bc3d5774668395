//! Reads what a grammar says of lexing by context, of indentation, and of the GLR parser's conflicts.

use pleach_grammar::Diagnostic;
use pleach_grammar::spec::{
    Alternative, Associativity, Form, Indentation, Rank, Ranked, ReservedWords,
};

use super::{Reader, Result};

impl Reader<'_> {
    /// Reads the rest of a directive, and returns false if it is not one of this file's.
    pub(super) fn context_directive(&mut self, directive: &str) -> Result<bool> {
        match directive {
            "contextual" => self.spec.lexing.is_contextual = true,
            "word" => self.spec.lexing.word = Some(self.name("the name of a token")?),
            "indent" => self.indentation()?,
            "reserved" => {
                let (name, mut words) = (self.name("a name for the set")?, Vec::new());
                while self.at_operand() {
                    words.push(self.operator()?);
                }
                self.spec
                    .lexing
                    .reserved
                    .push(ReservedWords { name, words });
            }
            "order" => {
                let mut order = Vec::new();
                while self.at_operand() {
                    order.push(match self.at_name() {
                        true => Ranked::Rule(self.name("a rule")?),
                        false => Ranked::Named(self.quoted("a rank in quotes, or a rule")?),
                    });
                }
                self.spec.orders.push(order);
            }
            "inline" => {
                while self.at_operand() {
                    let rule = self.name("the name of a rule")?;
                    self.spec.inlined.push(rule);
                }
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn indentation(&mut self) -> Result<()> {
        let usage =
            |error: Diagnostic| error.hint("write: %indent NEWLINE INDENT DEDENT \"(\" \")\" ;");
        let mut indentation = Indentation {
            newline: self.name("the token for a line's end").map_err(usage)?,
            indent: self.name("the token for a deeper level").map_err(usage)?,
            dedent: self
                .name("the token for the end of a level")
                .map_err(usage)?,
            brackets: Vec::new(),
        };
        while self.at_operand() {
            let opening = self.quoted("an opening bracket in quotes").map_err(usage)?;
            let closing = self.quoted("a closing bracket in quotes").map_err(usage)?;
            indentation.brackets.push([opening, closing]);
        }
        self.spec.lexing.indentation = Some(indentation);
        Ok(())
    }

    /// Reads one of `%prec(…)`, `%left(…)`, `%right(…)`, `%dprec(…)` and `%reserved(…)`, if one comes next.
    pub(super) fn resolution(&mut self, alternative: &mut Alternative) -> Result<bool> {
        let words = ["%prec(", "%left(", "%right(", "%dprec(", "%reserved("];
        let Some(word) = words.into_iter().find(|word| self.eat(word)) else {
            return Ok(false);
        };
        let resolution = alternative.resolution.get_or_insert_default();
        match word {
            "%dprec(" => resolution.dynamic = self.small_integer()?,
            "%reserved(" => resolution.reserved = Some(self.name("the name of a set")?.text),
            _ => {
                resolution.rank = Some(match self.scanner.peek() {
                    Some('"' | '\'') => Rank::Named(self.quoted("a rank")?),
                    _ => Rank::Number(self.small_integer()?),
                });
                resolution.associativity = match word {
                    "%left(" => Some(Associativity::Left),
                    "%right(" => Some(Associativity::Right),
                    _ => resolution.associativity,
                };
            }
        }
        self.expect(")").map(|()| true)
    }

    pub(super) fn small_integer(&mut self) -> Result<i32> {
        let before = self.scanner.clone();
        let number = self
            .scanner
            .eat_while(|next| next.is_ascii_digit() || next == '-')
            .parse();
        self.skip_space();
        number.map_err(|_| before.expected("a whole number of at most nine digits"))
    }

    fn quoted(&mut self, what: &str) -> Result<String> {
        let error = self.scanner.expected(what);
        match self.operator().map(|expr| expr.form) {
            Ok(Form::Literal { text, .. }) => Ok(text),
            _ => Err(error),
        }
    }
}
