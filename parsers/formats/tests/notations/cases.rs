//! The rules that each notation states, as small grammars in `cases/EXTENSION.txt`. Grammars of
//! several files are in `cases/several.txt`, and lexers that depend on the parser in `cases/context.txt`.
//!
//! A case is `== title`, a grammar, and lines that begin with `>`. `benches/notations/` puts the same
//! inputs to Lark and pest themselves.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use pleach_formats::{Options, load};
use pleach_grammar::{Diagnostic, Sources};

use crate::{accepts, converted};

pub(crate) const EXTENSIONS: [&str; 9] = [
    "abnf", "ebnf", "gbnf", "json", "lark", "md", "pest", "py", "y",
];

pub(crate) struct Case {
    title: String,
    /// Each file's name and text, the grammar first.
    pub(crate) files: Vec<(String, String)>,
    options: Options,
    /// The first word of each `>` line, and the rest.
    claims: Vec<(String, String)>,
}

pub(crate) fn read(extension: &str) -> Vec<Case> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/notations/cases");
    let text = fs::read_to_string(folder.join(format!("{extension}.txt"))).unwrap();
    let cases = text.strip_prefix("== ").unwrap().split("\n== ");
    cases.map(|case| Case::new(case, extension)).collect()
}

impl Case {
    fn new(text: &str, extension: &str) -> Self {
        let (title, lines) = text.split_once('\n').unwrap();
        let mut case = Self {
            title: format!("{extension}: {title}"),
            files: vec![(format!("grammar.{extension}"), String::new())],
            options: Options::default(),
            claims: Vec::new(),
        };
        for line in lines.lines() {
            let claim = line.strip_prefix('>').and_then(|line| line.split_once(' '));
            match claim.filter(|(word, _)| !word.is_empty()) {
                Some(("named", name)) => case.files[0].0 = name.to_owned(),
                Some(("lib", folder)) => case.options.libraries.push(folder.into()),
                Some(("with", name)) => {
                    case.options.further_files.push(name.into());
                    case.files.push((name.to_owned(), String::new()));
                }
                Some(("file", name)) => case.files.push((name.to_owned(), String::new())),
                Some(("start", rule)) => case.options.start = Some(rule.to_owned()),
                Some(("from", notation)) => case.options.notation = Some(notation.parse().unwrap()),
                Some((word, rest)) => case.claims.push((word.to_owned(), rest.to_owned())),
                None => case.files.last_mut().unwrap().1 += &format!("{line}\n"),
            }
        }
        case
    }

    fn claimed(&self, word: &str) -> impl Iterator<Item = &str> {
        let claims = self.claims.iter().filter(move |claim| claim.0 == word);
        claims.map(|claim| claim.1.as_str())
    }

    /// The diagnostics must be just those claimed by `word`, each as a line number and part of its text.
    fn compare(
        &self,
        word: &str,
        diagnostics: &[Diagnostic],
        sources: &Sources,
    ) -> Result<(), String> {
        let claims: Vec<_> = self
            .claimed(word)
            .map(|claim| claim.split_once(' ').unwrap())
            .collect();
        let agrees = |(found, (line, part)): (&Diagnostic, &(&str, &str))| {
            sources.position(found.labels[0].0).0.to_string() == *line
                && found.render(sources, false).contains(part)
        };
        if claims.len() == diagnostics.len() && diagnostics.iter().zip(&claims).all(agrees) {
            return Ok(());
        }
        let found = Diagnostic::render_all(diagnostics, sources, false);
        Err(format!("{word} {claims:?}, but found:\n{found}"))
    }

    fn check(&self) -> Result<(), String> {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in &self.files {
            let path = folder.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text.trim_end().to_owned() + "\n").unwrap();
        }
        let mut options = self.options.clone();
        for path in options
            .further_files
            .iter_mut()
            .chain(&mut options.libraries)
        {
            *path = folder.path().join(&path);
        }
        let grammar = match load(&folder.path().join(&self.files[0].0), &options) {
            Ok(grammar) => Arc::new(grammar),
            Err(error) => return self.compare("fails", &error.diagnostics, &error.sources),
        };
        self.compare("fails", &[], grammar.sources())?;
        self.compare("warns", &grammar.spec().warnings, grammar.sources())?;

        for grammar in [converted(&grammar), grammar] {
            for (word, rest) in &self.claims {
                let inputs = serde_json::Deserializer::from_str(rest).into_iter::<String>();
                let wrong = match (word.as_str(), rest.as_str()) {
                    ("accepts" | "rejects", _) => (inputs.map(Result::unwrap))
                        .find(|input| accepts(&grammar, input.as_bytes()) != (word == "accepts")),
                    ("has", "a lexer") => (!grammar.has_lexer()).then(|| rest.clone()),
                    ("is", "context-free") => (!grammar.is_context_free()).then(|| rest.clone()),
                    ("warns", _) => None,
                    _ => panic!("{word} {rest} is no claim"),
                };
                if let Some(wrong) = wrong {
                    return Err(format!(
                        "not so: {word} {wrong:?}\n{}",
                        pleach_formats::write(grammar.spec())
                    ));
                }
            }
        }
        Ok(())
    }
}

#[test]
fn the_rules_of_each_notation_hold_before_and_after_converting() {
    let cases = EXTENSIONS
        .into_iter()
        .chain(["several", "context"])
        .flat_map(read);
    let faults = cases.filter_map(|case| Some(format!("{}: {}", case.title, case.check().err()?)));
    let faults: Vec<String> = faults.collect();
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
}
