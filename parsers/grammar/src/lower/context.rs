//! Resolves what a grammar says of lexing by context: its word, reserved words and indentation, and the
//! look-ahead at the end of a token.

use super::names::Names;
use super::rules::Lowering;
use super::tokens::Layout;
use crate::spec::{Form, Name};
use crate::{
    Diagnostic, Grammar, Kind, LineToken, Pattern, RuleId, Shape, Symbol, TokenId, TokenRule,
};

/// A grammar's [`Lexing`](crate::spec::Lexing) and inlined rules, with names resolved.
#[derive(Debug, Default)]
pub(crate) struct Context {
    pub(crate) word: Option<TokenId>,
    pub(crate) reserved: Vec<Vec<Kind>>,
    /// The token rule of each [`LineToken`], in the order of that enum.
    pub(crate) line_tokens: Option<[TokenId; 3]>,
    pub(crate) inlined: Vec<RuleId>,
}

pub(super) fn resolve(lowering: &mut Lowering, layout: &mut Layout) -> Context {
    try_resolve(lowering, layout).unwrap_or_else(|error| {
        lowering.errors.push(error);
        Context::default()
    })
}

fn try_resolve(lowering: &mut Lowering, layout: &mut Layout) -> Result<Context, Diagnostic> {
    let (spec, names) = (lowering.spec, lowering.names);
    let mut context = Context::default();
    if let Some(word) = &spec.lexing.word {
        context.word = Some(token(names, layout, word)?);
    }

    for set in &spec.lexing.reserved {
        let mut kinds = Vec::new();
        for word in &set.words {
            if let Form::Name(text) = &word.form {
                let (text, span) = (text.clone(), word.span);
                kinds.push(token(names, layout, &Name { text, span })?.kind());
            } else if let Some(pattern) = lowering.pattern(word) {
                let own = layout.inline.get(&pattern);
                kinds.extend(own.iter().flat_map(|set| set.iter().map(Kind)));
            }
        }
        context.reserved.push(kinds);
    }

    if let Some(indentation) = &spec.lexing.indentation {
        let named = [
            (&indentation.newline, LineToken::Newline),
            (&indentation.indent, LineToken::Indent),
            (&indentation.dedent, LineToken::Dedent),
        ];
        let mut ids = [TokenId::default(); 3];
        for (id, (name, role)) in ids.iter_mut().zip(named) {
            *id = token(names, layout, name)?;
            let rule = &mut layout.tokens[id.index()];
            if rule.line.replace(role).is_some() || rule.skip || rule.more {
                let error = Diagnostic::error(format!("`{}` cannot mark lines", name.text));
                let hint = "name three different tokens, such as: token INDENT ;";
                return Err(error.at(name.span).hint(hint));
            }
        }
        if spec.alphabet == crate::Alphabet::Bytes {
            let error = Diagnostic::error("only a grammar of text can have indentation");
            return Err(error.at(indentation.indent.span).hint("remove `%bytes ;`"));
        }
        context.line_tokens = Some(ids);
    }

    for name in &spec.inlined {
        let index =
            (names.find(&name.text)).ok_or_else(|| names.undefined(&name.text, name.span, 0))?;
        if names.is_ordinary(index) {
            context.inlined.push(lowering.named_rule(index, false));
        }
    }
    Ok(context)
}

fn token(names: &Names, layout: &Layout, name: &Name) -> Result<TokenId, Diagnostic> {
    let defined = names.find(&name.text);
    let found = defined.and_then(|index| layout.defined.get(&index));
    found.copied().ok_or_else(|| {
        Diagnostic::error(format!("`{}` is not a token", name.text))
            .at(name.span)
            .hint(format!("declare it: token {} ;", name.text))
    })
}

/// Fills in what each token rule's productions tell, and checks that look-ahead stands only where the
/// lexer can honour it.
pub(super) fn describe_tokens(grammar: &mut Grammar) -> Result<(), Diagnostic> {
    let mut trailing = Vec::new();
    for index in 0..grammar.tokens.len() {
        let body = grammar.tokens[index].body;
        let symbols = match body {
            Symbol::Terminal(_) => std::slice::from_ref(&body),
            Symbol::Rule(rule) if grammar[rule].productions().len() == 1 => {
                &grammar.productions[grammar[rule].productions.start as usize].symbols
            }
            Symbol::Rule(_) => &[],
        };
        let is_literal = matches!(symbols, &[Symbol::Terminal(only)] if match &grammar[only].pattern {
            Pattern::Class(class) => class.len() == 1,
            _ => true,
        });
        let mut lookahead = None;
        if let Some(&Symbol::Rule(last)) = symbols.last()
            && let Shape::Lookahead { positive, item } = grammar[last].shape
        {
            trailing.push(last);
            lookahead = Some((positive, item));
        }
        let is_generated = !matches!(body, Symbol::Rule(rule) if grammar[rule].productions().len() > 0
            && grammar[rule].productions().all(|id| grammar[id].weight == Some(0.0)));

        let is_keyword = matches!(symbols, &[Symbol::Terminal(only)]
            if grammar[only].literal_bytes().first().is_some_and(u8::is_ascii_alphabetic));

        let token = &mut grammar.tokens[index];
        // As in tree-sitter: a literal beats a pattern, but an immediate pattern beats a keyword.
        token.tie_rank = match (is_literal && !token.skip, token.immediate) {
            (true, true) => 4,
            (true, false) if !is_keyword => 3,
            (false, true) => 2,
            (true, false) => 1,
            (false, false) => 0,
        };
        (token.is_literal, token.lookahead) = (is_literal, lookahead);
        token.is_generated = is_generated;
    }

    let is_stray = |&(id, rule): &(RuleId, &crate::Rule)| {
        rule.lexical && matches!(rule.shape, Shape::Lookahead { .. }) && !trailing.contains(&id)
    };
    if let Some((_, rule)) = grammar.rules().find(is_stray) {
        let error = Diagnostic::error("a token can look ahead only at its very end");
        return Err(error
            .at(rule.span)
            .hint("write: token NAME = ( … ) !\"text\" ;"));
    }

    let needs_context = |token: &&TokenRule| token.immediate || token.priority != 0;
    if !grammar.spec.lexing.is_contextual
        && let Some(token) = grammar.tokens.iter().find(needs_context)
    {
        let error = Diagnostic::error("`immediate` and `priority` need a contextual lexer");
        return Err(error
            .at(token.span)
            .hint("write `%contextual ;` at the top"));
    }

    let sets = &grammar.spec.lexing.reserved;
    for production in &grammar.productions {
        let named = production
            .resolution
            .as_ref()
            .and_then(|it| it.reserved.as_ref());
        if let Some(name) = named.filter(|&name| sets.iter().all(|set| set.name.text != *name)) {
            let error = Diagnostic::error(format!("there is no set `{name}` of reserved words"));
            let hint = format!("declare it: %reserved {name} \"if\" \"else\" ;");
            return Err(error.at(production.span).hint(hint));
        }
    }
    Ok(())
}
