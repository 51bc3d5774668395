//! Reads a grammar in the notation whose extension is on the first line. What can be read must also be
//! written in our notation, and read again. What follows a form feed is a second file of the grammar.

#![no_main]

use std::{env, fs, process};

use pleach_formats::{Options, load_bytes, load_str, write};

/// With none of these, and so no UTF-16 either, a grammar cannot name another file.
const BARRED: [&[u8]; 3] = [b"import", b"tokenVocab", b"\0"];

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut parts = data.splitn(2, |&byte| byte == b'\n');
    let (Some(extension), Some(text)) = (parts.next(), parts.next()) else {
        return;
    };
    let has = |word: &[u8]| text.windows(word.len()).any(|each| each == word);
    if !extension.iter().all(u8::is_ascii_alphanumeric) || BARRED.into_iter().any(has) {
        return;
    }

    let name = format!("no such folder/G.{}", extension.escape_ascii());
    let mut texts = text.splitn(2, |&byte| byte == b'\x0c');
    let (text, mut options) = (texts.next().unwrap_or_default(), Options::default());
    if let Some(second) = texts.next() {
        let path = env::temp_dir().join(format!("pleach-readers-{}", process::id()));
        fs::write(&path, second).unwrap();
        options.further_files.push(path);
    }
    let read = load_bytes(&name, text, &options);
    for path in &options.further_files {
        fs::remove_file(path).unwrap();
    }

    match read {
        Ok(grammar) => {
            let written = write(grammar.spec());
            if let Err(error) = load_str(&written) {
                panic!("what was written cannot be read: {error}\n{written}");
            }
        }
        Err(error) => assert!(!error.to_string().is_empty()),
    }
});
