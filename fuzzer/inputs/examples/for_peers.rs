//! Writes a grammar in the forms that other fuzzers take, so that a benchmark can give them the same one.
//!
//! The arguments are `GRAMMAR FOLDER`. Two files go into the folder:
//!
//! - `words.dict` has the words of the language, in the format of AFL and libFuzzer.
//! - `rules.txt` has the productions as plain BNF, one to a line: a name, then each symbol as a name or
//!   as `=` and bytes in hexadecimal. The first rule is the start. A space follows each token where the
//!   lexer skips spaces. Constraints, conditions, modes and weights are lost.

use std::collections::{BTreeSet, HashSet};
use std::error::Error;
use std::path::Path;
use std::sync::Arc;
use std::{env, fs};

use pleach_formats::Options;
use pleach_grammar::{Grammar, Lexer, ModeId, Pattern, Set, Symbol};
use pleach_inputs::Plan;

/// Nautilus looks at every production of a rule to pick one, so a wide class is split into groups.
const GROUP: usize = 16;

/// A class keeps all its members below this, and above it the ends of its first ranges.
const DENSE_MEMBERS: u32 = 256;
const SPARSE_RANGES: usize = 16;

fn hex(bytes: &[u8]) -> String {
    let digits: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
    format!("={digits}")
}

fn symbol(grammar: &Grammar, symbol: Symbol) -> String {
    match symbol {
        Symbol::Rule(rule) => format!("R{}", rule.index()),
        Symbol::Terminal(terminal) => match &grammar[terminal].pattern {
            Pattern::Literal { bytes, .. } => hex(bytes),
            _ => format!("T{}", terminal.index()),
        },
    }
}

fn members(grammar: &Grammar, class: &Set) -> Vec<String> {
    let dense = class.iter().take_while(|&member| member < DENSE_MEMBERS);
    let ends = class.ranges().iter().take(SPARSE_RANGES);
    let members: BTreeSet<u32> = dense
        .chain(ends.flat_map(|&(low, high)| [low, high]))
        .collect();
    let spell = |member| {
        let mut bytes = Vec::new();
        grammar.alphabet().encode(member, &mut bytes);
        hex(&bytes)
    };
    members.into_iter().map(spell).collect()
}

fn skips_spaces(grammar: &Arc<Grammar>) -> bool {
    grammar.has_lexer() && {
        let mut lexer = Lexer::new(grammar.clone());
        let start = lexer.start(ModeId::new(0));
        let (end, _) = lexer.feed(start, b" ");
        lexer.accepted(end).is_some_and(|token| grammar[token].skip)
    }
}

/// Each production is its rule's name and then its symbols.
fn productions(grammar: &Arc<Grammar>) -> Vec<Vec<String>> {
    let name = |rule| symbol(grammar, Symbol::Rule(rule));
    let mut all = vec![vec!["Start".to_owned(), name(grammar.start())]];
    for (_, production) in grammar.productions() {
        if production.weight != Some(0.0) {
            let symbols = production.symbols.iter().map(|&each| symbol(grammar, each));
            all.push([name(production.rule)].into_iter().chain(symbols).collect());
        }
    }

    let space = skips_spaces(grammar).then(|| hex(b" "));
    for (id, terminal) in grammar.terminals() {
        let name = symbol(grammar, Symbol::Terminal(id));
        match &terminal.pattern {
            Pattern::Literal { .. } => {}
            Pattern::Token(kinds) => {
                for (_, token) in grammar.tokens() {
                    if !token.skip && kinds.contains(token.kind.0) {
                        let line = [name.clone(), symbol(grammar, token.body)];
                        all.push(line.into_iter().chain(space.clone()).collect());
                    }
                }
            }
            Pattern::Class(class) => {
                let members = members(grammar, class);
                for (index, group) in members.chunks(GROUP).enumerate() {
                    let mut owner = name.clone();
                    if members.len() > GROUP {
                        owner = format!("{name}G{index}");
                        all.push(vec![name.clone(), owner.clone()]);
                    }
                    all.extend(group.iter().map(|each| vec![owner.clone(), each.clone()]));
                }
            }
        }
    }
    all
}

/// Nautilus refuses a grammar in which a production derives nothing.
fn productive(all: &[Vec<String>]) -> Vec<&Vec<String>> {
    let mut names: HashSet<&str> = HashSet::new();
    loop {
        let derives = |symbol: &String| symbol.starts_with('=') || names.contains(symbol.as_str());
        let lines = all.iter().filter(|line| line[1..].iter().all(derives));
        let lines: Vec<_> = lines.collect();
        let known = names.len();
        names.extend(lines.iter().map(|line| line[0].as_str()));
        if names.len() == known {
            return lines;
        }
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let [grammar, folder] = &arguments[..] else {
        return Err("the arguments are GRAMMAR FOLDER".into());
    };
    let grammar = Arc::new(pleach_formats::load(grammar.as_ref(), &Options::default())?);

    let all = productions(&grammar);
    let lines = productive(&all).into_iter();
    let rules: String = lines.map(|line| line.join(" ") + "\n").collect();
    fs::write(Path::new(folder).join("rules.txt"), rules)?;

    // libFuzzer takes no word longer than 64 bytes.
    let words: BTreeSet<Vec<u8>> = Plan::new(grammar)?.vocabulary().into_iter().collect();
    let quote = |word: &Vec<u8>| {
        let escaped: String = word.iter().map(|byte| format!("\\x{byte:02x}")).collect();
        format!("\"{escaped}\"\n")
    };
    let usable = words.iter().filter(|word| (1..=64).contains(&word.len()));
    let words: String = usable.map(quote).collect();
    Ok(fs::write(Path::new(folder).join("words.dict"), words)?)
}
