//! The lines of an ABNF file, which may have been pasted from an RFC with its page breaks and prose.

/// What a line is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Line {
    /// Empty, or only a comment.
    Blank,
    /// A page's header or footer, or a marker around code.
    Furniture,
    /// The first line of a rule.
    Rule,
    /// Anything else: more of a rule, or prose.
    Other,
}

pub(super) fn is_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || "-_".contains(character)
}

/// What the first line of `rest` is.
pub(super) fn classify(rest: &str) -> Line {
    let line = rest.lines().next().unwrap_or_default();
    let content =
        line.trim_matches(|each: char| each.is_whitespace() || "\u{feff}\x1a".contains(each));
    if content.is_empty() || content.starts_with(';') {
        return Line::Blank;
    }
    if is_furniture(content) {
        return Line::Furniture;
    }

    // A long name may have its `=` on the next line.
    let name = rest.trim_start().trim_start_matches('<');
    let after = name.trim_start_matches(is_name).trim_start_matches('>');
    let is_rule = name.starts_with(|first: char| first.is_ascii_alphabetic())
        && after.trim_start().starts_with('=');
    if is_rule { Line::Rule } else { Line::Other }
}

/// The width of the space that a line begins with.
pub(super) fn indent(line: &str) -> usize {
    const TAB: usize = 8;
    let space = line.chars().take_while(|next| " \t\u{a0}".contains(*next));
    space.fold(0, |width, next| match next {
        '\t' => (width / TAB + 1) * TAB,
        _ => width + 1,
    })
}

fn is_furniture(line: &str) -> bool {
    let is_number = |word: &str| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit());
    let page = line
        .strip_suffix(']')
        .and_then(|line| line.rsplit_once("[Page "));
    let is_footer = page.is_some_and(|(before, page)| is_number(page) && !before.contains(';'));

    let year = line.rsplit(' ').next().unwrap_or_default();
    let number = line
        .strip_prefix("RFC ")
        .and_then(|rest| rest.split(' ').next());
    let is_header = (number.is_some_and(is_number) || line.starts_with("Internet-Draft "))
        && year.len() == 4
        && is_number(year);
    is_footer || is_header || line.starts_with("<CODE BEGINS>") || line == "<CODE ENDS>"
}

/// Whether a text is pages of an RFC, and so may hold prose between its rules.
pub(super) fn is_paged(text: &str) -> bool {
    text.lines().any(|line| is_furniture(line.trim()))
}
