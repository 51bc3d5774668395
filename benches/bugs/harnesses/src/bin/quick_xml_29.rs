//! Reads the events of an XML document, up to its end or its first error. The buffer is never cleared.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut reader = quick_xml_29::Reader::from_str(text);
    let mut buffer = Vec::new();
    while let Ok(event) = reader.read_event_into(&mut buffer) {
        if event == quick_xml_29::events::Event::Eof {
            break;
        }
    }
});
