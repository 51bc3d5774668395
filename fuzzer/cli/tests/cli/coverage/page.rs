//! The page, as Chromium shows it.

use std::process::Command;

use serde_json::{Value, json};

use crate::scratch::{Ran, Scratch};

/// Ways out of a block of data, a comment, an attribute and an element.
const HOSTILE: &str = "</script><!--<script>ran=1</script>'><img src=x onerror=ran=1>&lt;";

/// The same, with no slash, for the name of a file.
const HOSTILE_NAME: &str = "<img src=x onerror=ran=1>";

/// What `visit.js` finds in the report.
fn visit(scratch: &Scratch) -> Value {
    let script = include_str!("visit.js");
    let page = scratch.text("report/index.html") + &format!("<script>{script}</script>");
    let page = scratch.write("alone/visited.html", page);

    let is_installed = |name: &&str| Command::new(name).arg("--version").output().is_ok();
    let name = ["chromium", "chromium-browser", "google-chrome"]
        .into_iter()
        .find(is_installed);
    let mut chromium = Command::new(name.expect("install Chromium, as `.ci/test` does"));
    chromium
        .args(["--headless", "--no-sandbox", "--disable-gpu", "--dump-dom"])
        .args([
            "--disable-background-networking",
            "--host-resolver-rules=MAP * ~NOTFOUND",
        ])
        .arg(format!(
            "--user-data-dir={}/profile",
            scratch.path().display()
        ))
        .arg(page);

    let dom = Ran::from(&mut chromium).expect(0).stdout;
    let encoded = dom
        .split("FOUND ")
        .nth(1)
        .and_then(|rest| rest.split(" END").next());
    let mut pieces = encoded.expect(&dom).split('%');
    let mut bytes = pieces.next().unwrap().as_bytes().to_vec();
    for piece in pieces {
        bytes.push(u8::from_str_radix(&piece[..2], 16).unwrap());
        bytes.extend(piece[2..].bytes());
    }
    serde_json::from_slice(&bytes).expect(&dom)
}

#[test]
fn it_shows_lines_functions_grammar_and_time_and_hostile_text_stays_text() {
    let scratch = Scratch::new();
    let source = format!(
        "#include <assert.h>\r
         static volatile int sink; // \u{202e}\u{1b}[2J\r
         __attribute__((noinline)) void never(void) {{ sink = 1; }}\r
         int LLVMFuzzerTestOneInput(const char *data, unsigned long size) {{\r
             sink = 2; // {HOSTILE}\r
             if (size == 9999) never();\r
             assert(size != 5000 && \"{HOSTILE}\");\r
             return 0;\r
         }}\r\n"
    );
    scratch.write(
        &format!("{HOSTILE_NAME}.c"),
        [source.as_bytes(), b"// \xff\n"].concat(),
    );
    let grammar = format!("s = \"a\" (\"b\" | \"{HOSTILE}\" @0) \"c\"* ;\n# {HOSTILE}\n");
    scratch.write(&format!("{HOSTILE_NAME}.pleach"), grammar);

    scratch.write("corpus/valid", "ab");
    let target = format!("'./{HOSTILE_NAME}'");
    scratch
        .shell(&format!(
            "$PLEACH cc --sanitizer none {target}.c -o {target}
             for again in 1 2; do $PLEACH run {target} corpus --runs 100 --max-len 1 --timeout 60 -j 1; done"
        ))
        .expect(0);
    scratch.write(&format!("corpus/{HOSTILE_NAME}"), format!("{HOSTILE:5000}"));
    scratch
        .cover(&format!("{target} corpus -g {target}.pleach"))
        .expect(0);
    let found = visit(&scratch);

    // Two blocks of data, the page's script, and the visitor.
    assert_eq!(
        (&found["ran"], &found["scripts"]),
        (&json!(false), &json!(4))
    );
    assert_eq!(found["title"], format!("Coverage of {HOSTILE_NAME}"));
    let views = found["views"].as_object().unwrap();
    for (address, view) in views {
        assert!(address.starts_with('#'), "{address}");
        let tags = view["tags"].as_array().unwrap();
        assert!(!tags.contains(&json!("img")) && !tags.contains(&json!("script")));
    }

    let text = |address: &str| views[address]["text"].as_str().unwrap();
    for expected in [
        &format!("corpus/{HOSTILE_NAME}"),
        HOSTILE,
        "over 2 campaigns",
    ] {
        assert!(text("#").contains(expected), "{expected} in {}", text("#"));
    }
    let curves = views["#"]["curves"].as_array().unwrap();
    assert!(
        curves.len() == 2 && !format!("{curves:?}").contains("NaN"),
        "{curves:?}"
    );

    let listing = &views["#source/0"];
    let has = |mark: &str, part: &str| {
        let mut lines = listing[mark].as_array().unwrap().iter();
        lines.any(|line| line.as_str().unwrap().ends_with(part))
    };
    assert!(
        has("reached", &format!("sink = 2; // {HOSTILE}")),
        "{listing}"
    );
    assert!(has("missed", "{ sink = 1; }"), "{listing}");
    assert!(!text("#source/0").contains(['\u{202e}', '\u{1b}', '\r']));
    assert!(text("#functions").contains("2 functions"));
    assert!(
        views["#source/0/3"]["chosen"][0]
            .as_str()
            .unwrap()
            .contains("void never")
    );

    let unused = views["#grammar/0"]["unused"].as_array().unwrap();
    assert!(
        unused[0]
            .as_str()
            .unwrap()
            .starts_with(&format!("\"{HOSTILE}\"")),
        "{unused:?}"
    );
    assert_eq!(unused[1..], [json!("\"c\"*")]);
}
