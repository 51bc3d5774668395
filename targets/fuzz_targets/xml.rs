//! quick-xml, reading every event as an application would: with namespaces resolved, attributes
//! normalised and references expanded.

#![no_main]

use std::hint::black_box;

use libfuzzer_sys::fuzz_target;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::Event;
use quick_xml::{NsReader, XmlVersion};

fn read(data: &[u8]) -> quick_xml::Result<()> {
    let mut reader = NsReader::from_reader(data);
    reader.config_mut().check_comments = true;
    let mut version = XmlVersion::Implicit1_0;

    loop {
        let (namespace, event) = reader.read_resolved_event()?;
        black_box(namespace);

        match event {
            Event::Start(tag) | Event::Empty(tag) => {
                for attribute in tag.attributes() {
                    let attribute = attribute?;
                    black_box(reader.resolver().resolve_attribute(attribute.key));
                    let _ = black_box(attribute.normalized_value(version));
                }
                black_box(tag.attributes().has_nil(reader.resolver()));
            }
            Event::Text(text) | Event::Comment(text) | Event::DocType(text) => {
                black_box(text.xml_content(version));
            }
            Event::CData(section) => {
                black_box(section.xml_content(version));
            }
            Event::GeneralRef(reference) => {
                let _ = black_box(reference.resolve_char_ref());
                black_box(resolve_predefined_entity(&reference));
            }
            Event::Decl(declaration) => {
                version = declaration.xml_version()?;
                black_box((declaration.encoding(), declaration.standalone()));
            }
            Event::PI(instruction) => {
                black_box((instruction.target(), instruction.content()));
            }
            Event::End(_) => {}
            Event::Eof => return Ok(()),
        }
    }
}

fuzz_target!(|data: &[u8]| {
    let _ = read(data);
});
