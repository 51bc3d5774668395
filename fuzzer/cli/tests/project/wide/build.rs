//! Writes and compiles 700 functions of 100 cases each.

use std::fmt::Write;

fn main() {
    let mut source = String::from("#include <stdlib.h>\n#include <string.h>\n");
    let cases: String = (0..100)
        .map(|case| format!("case {case}: return {case};"))
        .collect();
    for part in 0..700 {
        writeln!(
            source,
            "static int part{part}(int x) {{ switch (x) {{ {cases} }} return -1; }}"
        )
        .unwrap();
    }
    let parts: String = (0..700).map(|part| format!("part{part},")).collect();
    writeln!(source, "static int (*const parts[])(int) = {{ {parts} }};").unwrap();
    source += r#"
        void wide(const unsigned char *data, size_t len) {
            char word[16] = {0};
            if (len < 3) return;
            parts[(data[0] | data[1] << 8) % 700](data[2] % 100);
            memcpy(word, data + 3, len - 3 < 15 ? len - 3 : 15);
            if (strcmp(word, "far side") == 0) abort();
        }"#;

    let path = std::path::Path::new(&std::env::var("OUT_DIR").unwrap()).join("wide.c");
    std::fs::write(&path, source).unwrap();
    cc::Build::new()
        .file(path)
        .opt_level(0)
        .debug(false)
        .compile("wide");
    println!("cargo:rerun-if-changed=build.rs");
}
