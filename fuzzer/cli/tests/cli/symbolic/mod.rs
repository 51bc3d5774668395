//! The verbs that ask Z3.

mod check;
mod loading;
mod solve;
mod synth;

use crate::scratch::Scratch;

fn with(grammar: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("g.pleach", grammar);
    scratch
}

/// A public grammar as an argument.
fn public(path: &str) -> String {
    let path = pleach_testdata::folder!().join("grammars").join(path);
    shlex::try_quote(path.to_str().unwrap())
        .unwrap()
        .into_owned()
}
