//! Parses a mail with its body, and the same text as a list of addresses and as a date.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(mail) = mailparse::parse_mail(text.as_bytes()) {
        let _ = mail.get_body();
    }
    let _ = mailparse::addrparse(text);
    let _ = mailparse::dateparse(text);
});
