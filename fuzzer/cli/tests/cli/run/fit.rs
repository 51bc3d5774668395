//! Whether a grammar fits, and `-g auto`.

use serde_json::{Value, json};

use crate::scratch::{Ran, Scratch};

const GRAMMAR: &str =
    r#"items = item+ ; item = "<" item* ">" | "(" [a-f]+ ")" | "=" [0-9] ";" | "!" item ;"#;

/// A folder with the grammar above, and a harness whose parser stops at its first error.
pub(super) fn with_parser() -> Scratch {
    let scratch = Scratch::with_harness(
        "static const uint8_t *at, *end;
        static volatile int sink;
        static int take(int byte) { return at < end && *at == byte && at++; }
        static int item(int depth) {
            if (depth > 200) return 0;
            if (take('!')) return item(depth + 1);
            if (take('=')) return at < end && *at >= '0' && *at++ <= '9' && take(';');
            if (take('(')) {
                const uint8_t *start = at;
                while (at < end && *at >= 'a' && *at <= 'f') at++;
                return at > start && take(')');
            }
            if (!take('<')) return 0;
            while (!take('>')) if (!item(depth + 1)) return 0;
            return 1;
        }
        #define USE(c) if (data[index] == c) sink++;",
        "at = data, end = data + size;
        do if (!item(0)) return 0; while (at < end);
        for (size_t index = 0; index < size; index++) {
            USE('a') USE('b') USE('c') USE('d') USE('e') USE('f') USE('!') USE('<') USE('0') USE('1') USE('2') USE('3')
            if (index > 1 && data[index - 2] == '7' && data[index] == '~') abort();
        }",
    );
    scratch.write("src/items.pleach", GRAMMAR);
    scratch
}

fn fuzz(scratch: &Scratch, more: &str) -> (Ran, Value) {
    let ran = scratch
        .run(&format!(
            "run ./harness --runs 20000 -j1 --seed 1 --json {more}"
        ))
        .expect(0);
    let fit = ran.summary()["fit"].clone();
    (ran, fit)
}

#[test]
fn a_campaign_says_how_the_seeds_and_its_own_inputs_fare() {
    let scratch = with_parser();
    for (name, text) in ["<(a)>", "=1;", "<=2;\n", "(b)\n", "(x)"]
        .into_iter()
        .enumerate()
    {
        scratch.write(&format!("seeds/{name}"), text);
    }
    let (ran, fit) = fuzz(&scratch, "seeds -g src/items.pleach");
    assert!(!ran.stderr.contains("earns nothing"));
    ran.says("fit: 2 of 5 seeds parse; the target accepts 100% of")
        .says("2 stop as at seeds/3:1:4");
    assert_eq!(
        (&fit["accepted"], &fit["earns"]),
        (&fit["generated"], &json!(true))
    );
    assert_eq!(
        (&fit["stops"][1]["found"], &fit["stops"][1]["count"]),
        (&json!("x"), &json!(1))
    );
    assert_eq!(fuzz(&scratch, "plain").1, Value::Null);
}

#[test]
fn a_wrong_grammar_gets_a_warning() {
    let (ran, fit) = fuzz(&with_parser(), "corpus -g json");
    ran.says("the grammar earns nothing over bytes")
        .says("-g auto");
    assert_eq!(fit["earns"], false);

    let scratch = Scratch::new();
    let ran = scratch
        .run("run --cmd 'grep -q ^nothing' -g json --runs 600 -j1 --seed 1 --json")
        .expect(0);
    assert_eq!(ran.summary()["fit"]["accepted"], 0);
    ran.says("the command rejects all");
}

#[test]
fn auto_picks_the_grammar_and_its_start_rule_and_prints_the_setting() {
    let scratch = with_parser();
    std::fs::remove_file(scratch.path().join("src/items.pleach")).unwrap();
    scratch.write("src/broken.pest", "this is no grammar");
    scratch.write(
        "src/items.pest",
        r#"words = { (word ~ " ")+ ~ tail } word = { letter+ ~ more } more = { tail? } tail = { "." ~ stop } stop = { "." }
        letter = { 'g'..'z' }
        items = { item+ } item = { "<" ~ item* ~ ">" | "(" ~ ('a'..'f')+ ~ ")" | "=" ~ ASCII_DIGIT ~ ";" | "!" ~ item }"#,
    );
    let (ran, fit) = fuzz(&scratch, "corpus -g auto");
    assert_eq!(fit["accepted"], fit["generated"]);
    let ran =
        ran.says("[targets.harness]\n    grammar = \"../src/items.pest\"\n    start = \"items\"\n");

    let setting = ran.stderr.split("\n\n").nth(1).unwrap();
    scratch.write("fuzz/pleach.toml", setting);
    assert_eq!(fuzz(&scratch, "again").1["earns"], true);

    let idle = Scratch::with_harness("", "");
    assert_eq!(
        fuzz(&idle, "corpus -g auto")
            .0
            .says("no grammar does clearly better")
            .summary()["fit"],
        Value::Null
    );
}
