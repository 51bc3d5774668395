//! Reads the attributes of every tag in an XML document.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    use quick_xml_40::events::Event;

    let mut reader = quick_xml_40::Reader::from_str(text);
    loop {
        match reader.read_event() {
            Ok(Event::Start(tag) | Event::Empty(tag)) => tag.attributes().for_each(drop),
            Ok(Event::Eof) | Err(_) => break,
            Ok(_) => {}
        }
    }
});
