//! saphyr, loading every document of a stream and writing it again. The loader itself bounds what
//! aliases may expand to.

#![no_main]

use libfuzzer_sys::fuzz_target;
use saphyr::{LoadableYamlNode, Yaml, YamlEmitter};

fuzz_target!(|data: &[u8]| {
    let Ok(Ok(documents)) = str::from_utf8(data).map(Yaml::load_from_str) else {
        return;
    };
    let mut output = String::new();
    let mut emitter = YamlEmitter::new(&mut output);
    emitter.multiline(true);
    for document in &documents {
        let _ = emitter.dump(document);
    }
});
