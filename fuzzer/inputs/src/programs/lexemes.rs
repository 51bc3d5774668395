//! Tells names from literals by the texts that each token matches, and gives literals that are small and mean
//! something.

use std::sync::Arc;

use pleach_grammar::{Kind, Lexer, Pattern, ProductionId, Shape, Symbol, TerminalId, TokenId};

use super::program::Name;
use super::words::Words;
use crate::Plan;
use crate::tokens::misspelt;

/// Numbers that serve as indices, counts and limits.
const NUMBERS: &str = "0 0 0 0 0 0 1 1 1 1 1 1 1 1 2 2 2 2 2 3 3 3 4 4 5 6 7 8 9 10 16 32 36 64 100 255 256 1000 65536 \
                       -1 -1 -1 0.5 0.5 1.5 2.5 1e21 \
                       2147483647 4294967296 9007199254740993 9223372036854775807";

/// Contents of strings, apart by bars.
const TEXTS: &str =
    "|a|a|b|ab|abc|aBc|a b| a |a,b|aab|0|1|12|-1|1.5|é|%|%d|%s|$|.|a*|(a)|[1]|{}|2001-02-03";

#[derive(Debug)]
pub(super) enum Lexeme {
    /// A terminal that is never generated, or is part of a token.
    Absent,
    Fixed(Kind),
    Name(NameForm),
    Literal(LiteralForm),
}

/// How a token for names is spelt: a sigil, which is mostly empty, and then letters.
#[derive(Debug)]
pub(super) struct NameForm {
    pub(super) kind: Kind,
    pub(super) sigil: Box<[u8]>,
    /// The first letter of the alphabet, in the case that the token takes.
    pub(super) first_letter: u8,
}

impl NameForm {
    /// Sets `out` to the text of a name.
    pub(super) fn spell(&self, name: Name, words: &Words, out: &mut Vec<u8>) {
        out.clear();
        out.extend_from_slice(&self.sigil);
        match name {
            Name::Letter(letter) => out.push(self.first_letter + letter),
            Name::Word(word) => out.extend(words.text(word)),
            Name::Misspelt(word) => {
                out.extend(words.text(word));
                if let Some(letter) = out.iter_mut().rfind(|byte| byte.is_ascii_alphabetic()) {
                    *letter = misspelt(*letter);
                }
            }
            // Only the text around the statements has such a name, as of a package.
            Name::Unchosen => out.push(self.first_letter + Name::LETTERS),
        }
    }
}

#[derive(Debug)]
pub(super) struct LiteralForm {
    pub(super) kinds: Vec<Kind>,
    /// Those of the usual numbers and strings that the first kind matches.
    pub(super) samples: Vec<Arc<[u8]>>,
    /// For a string, its empty form. Content goes before the last byte.
    pub(super) quotes: Option<Box<[u8]>>,
}

impl LiteralForm {
    /// Whether this is a plain number, a string in plain quotes, the content of a string, or the end of a statement.
    pub(super) fn is_usual(&self) -> bool {
        let is_plain = |text: &[u8]| matches!(text, b"1" | b"\"a\"" | b"'a'" | b"a" | b";" | b"\n");
        self.samples.iter().any(|text| is_plain(text))
    }
}

/// The usual contents of strings.
pub(super) fn texts() -> impl Iterator<Item = &'static str> {
    TEXTS.split('|')
}

/// For each terminal for names, how it spells those of some words that it matches and that are no keywords.
pub(super) fn name_spellings(
    plan: &Plan,
    lexemes: &[Lexeme],
    words: &[&str],
) -> Vec<Vec<Arc<[u8]>>> {
    let (mut lexer, keywords) = (Lexer::new(plan.grammar.clone()), plan.vocabulary());
    let is_keyword =
        |text: &[u8]| text.len() > 1 && keywords.iter().any(|it| it.eq_ignore_ascii_case(text));
    let of_lexeme = |lexeme: &Lexeme| {
        let Lexeme::Name(form) = lexeme else {
            return Vec::new();
        };
        let spell = |word: &&str| {
            let mut text = [&form.sigil, word.as_bytes()].concat();
            text[form.sigil.len()] -= b'a' - form.first_letter;
            let mut tokens = plan.spellings.of_kind(form.kind).iter();
            (!is_keyword(&text) && tokens.any(|&it| matches(&mut lexer, it, &text)))
                .then(|| text.into())
        };
        words.iter().filter_map(spell).collect()
    };
    lexemes.iter().map(of_lexeme).collect()
}

/// A lexeme for each terminal.
pub(super) fn of_terminals(plan: &Plan) -> Vec<Lexeme> {
    let mut lexer = Lexer::new(plan.grammar.clone());
    let terminals = plan.grammar.terminals();
    terminals
        .map(|(id, _)| lexeme(plan, &mut lexer, id))
        .collect()
}

fn lexeme(plan: &Plan, lexer: &mut Lexer, terminal: TerminalId) -> Lexeme {
    let Pattern::Token(kinds) = &plan.grammar[terminal].pattern else {
        return Lexeme::Absent;
    };
    let tokens: Vec<TokenId> = plan.spellings.rules_of(kinds).collect();
    let Some(&first) = tokens.first() else {
        return Lexeme::Absent;
    };
    if !plan.varies(terminal) {
        return Lexeme::Fixed(plan.grammar[first].kind);
    }
    if let Some(form) = tokens
        .iter()
        .find_map(|&token| name_form(plan, lexer, token))
    {
        return Lexeme::Name(form);
    }

    let shortest = plan.spellings.shortest(first);
    let is_string = shortest.len() > 1
        && shortest.last().is_some_and(u8::is_ascii_punctuation)
        && matches(lexer, first, &quoted(shortest, b"a b"));
    let texts = texts().map(str::as_bytes);
    let samples: Vec<Vec<u8>> = match is_string {
        true => texts.map(|text| quoted(shortest, text)).collect(),
        false if matches(lexer, first, b"a b") => texts.map(Vec::from).collect(),
        // A token that ends a statement may also match the end of the input, after which nothing could follow.
        false if matches(lexer, first, b";") => vec![b";".into()],
        false if matches(lexer, first, b"\n") => vec![b"\n".into()],
        false => NUMBERS.split(' ').map(Vec::from).collect(),
    };
    let samples = samples
        .into_iter()
        .filter(|text| matches(lexer, first, text));
    Lexeme::Literal(LiteralForm {
        kinds: tokens
            .iter()
            .map(|&token| plan.grammar[token].kind)
            .collect(),
        samples: samples.map(Arc::from).collect(),
        quotes: is_string.then(|| shortest.into()),
    })
}

/// The text of a symbol that is a token with only one text.
pub(super) fn fixed_text(plan: &Plan, symbol: Symbol) -> Option<&[u8]> {
    let Symbol::Terminal(terminal) = symbol else {
        return None;
    };
    let Pattern::Token(kinds) = &plan.grammar[terminal].pattern else {
        return None;
    };
    let first = plan.spellings.rules_of(kinds).next()?;
    (!plan.varies(terminal)).then(|| plan.spellings.shortest(first))
}

/// Whether a symbol is a token that has only this text.
pub(super) fn is_spelt(plan: &Plan, symbol: Symbol, text: &[u8]) -> bool {
    fixed_text(plan, symbol) == Some(text)
}

/// Whether a symbol is a token that has only one text, of several letters.
pub(super) fn is_keyword(plan: &Plan, symbol: Symbol) -> bool {
    fixed_text(plan, symbol)
        .is_some_and(|text| text.len() > 1 && text.iter().all(u8::is_ascii_alphabetic))
}

/// The productions that put one symbol between round brackets.
pub(super) fn brackets(plan: &Plan) -> Vec<ProductionId> {
    let all = plan.grammar.productions().filter(|(_, production)| {
        matches!(production.symbols[..], [open, _, close] if is_spelt(plan, open, b"(") && is_spelt(plan, close, b")"))
    });
    all.map(|(id, _)| id).collect()
}

/// A string with this content, given the empty string.
pub(super) fn quoted(empty: &[u8], content: &[u8]) -> Vec<u8> {
    let (opening, closing) = empty.split_at(empty.len() - 1);
    [opening, content, closing].concat()
}

/// A token is for names if it matches any run of letters after its sigil, and no space.
fn name_form(plan: &Plan, lexer: &mut Lexer, token: TokenId) -> Option<NameForm> {
    let shortest = plan.spellings.shortest(token);
    let sigils = [&[][..], &shortest[..shortest.len().saturating_sub(1)]];
    let mut forms = sigils
        .into_iter()
        .flat_map(|sigil| [(sigil, b'a'), (sigil, b'A')]);
    let (sigil, first_letter) = forms.find(|&(sigil, a)| {
        let mut has = |letters: &[u8]| matches(lexer, token, &[sigil, letters].concat());
        let z = a + 25;
        has(&[a]) && has(&[z]) && has(&[z, a, z, z]) && !has(&[a, b' ', z])
    })?;
    Some(NameForm {
        kind: plan.grammar[token].kind,
        sigil: sigil.into(),
        first_letter,
    })
}

fn matches(lexer: &mut Lexer, token: TokenId, text: &[u8]) -> bool {
    !text.is_empty() && lexer.matches_text(token, text)
}

/// For each symbol, whether it stands for one name. Such a rule may also give a keyword or a string, or put itself in
/// brackets, as many grammars' rules for names do.
pub(super) fn name_symbols(plan: &Plan, lexemes: &[Lexeme]) -> Vec<bool> {
    /// How many rules for names may lie within one another.
    const MAX_DEPTH: usize = 8;
    let grammar = &*plan.grammar;
    let index = |symbol: &Symbol| grammar.symbol_index(*symbol);
    let mut is_token = vec![false; grammar.symbol_count()];
    let mut is_name = is_token.clone();
    for (id, _) in grammar.terminals() {
        is_token[index(&Symbol::Terminal(id))] = true;
        is_name[index(&Symbol::Terminal(id))] = matches!(lexemes[id.index()], Lexeme::Name(_));
    }
    for _ in 0..MAX_DEPTH {
        for (id, rule) in grammar.rules() {
            let own = Symbol::Rule(id);
            let mut bodies = rule.productions().map(|id| &grammar[id].symbols);
            let is_one_token = bodies.clone().all(|body| {
                (body.len() == 1 || body.len() == 3 && body[1] == own)
                    && body
                        .iter()
                        .all(|symbol| *symbol == own || is_token[index(symbol)])
            });
            if is_one_token && matches!(rule.shape, Shape::Choice { .. }) {
                is_token[index(&own)] = true;
                is_name[index(&own)] = bodies.any(|body| is_name[index(&body[0])]);
            }
        }
    }
    is_name
}
