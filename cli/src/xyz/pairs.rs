//! The keys and values of the second line.

use super::words::quoted_length;

/// The `key=value` pairs of a line, without their quotes. Free text between them is passed over.
pub(super) fn pairs(line: &str) -> Vec<(&str, &str)> {
    let mut pairs = Vec::new();
    let mut rest = line.trim_start();
    while !rest.is_empty() {
        // In free text an apostrophe or a bracket need not close, so only double quotes enclose a key.
        let (key, after_key) = enclosed(rest, "\"").unwrap_or_else(|| bare(rest, &['=']));
        rest = after_key.trim_start();
        if let Some(after_sign) = rest.strip_prefix('=') {
            let start = after_sign.trim_start();
            let (value, after_value) = enclosed(start, "\"'“”[{").unwrap_or_else(|| bare(start, &[]));
            // In `note= pbc=T`, the note is empty.
            let is_next_pair =
                start.len() < after_sign.len() && start.starts_with(value) && value.contains('=');
            if !is_next_pair {
                pairs.push((key, value));
            }
            rest = if is_next_pair { start } else { after_value.trim_start() };
        }
    }
    pairs
}

fn is_between_items(c: char) -> bool {
    c.is_whitespace() || "[]{},".contains(c)
}

/// Splits at the first space or other delimiter.
fn bare<'a>(text: &'a str, delimiters: &[char]) -> (&'a str, &'a str) {
    text.split_at(text.find(|c: char| c.is_whitespace() || delimiters.contains(&c)).unwrap_or(text.len()))
}

/// If the text starts with one of `openers`: what that encloses, and what follows. One that never
/// closes encloses the rest.
fn enclosed<'a>(text: &'a str, openers: &str) -> Option<(&'a str, &'a str)> {
    let open = text.chars().next().filter(|&c| openers.contains(c))?;
    let close = match open {
        '[' => ']',
        '{' => '}',
        '“' => '”',
        quote => quote,
    };
    let inside = &text[open.len_utf8()..];
    let (mut depth, mut resume) = (0_usize, 0);
    for (index, c) in inside.char_indices() {
        let starts_item = || inside[..index].chars().next_back().is_none_or(is_between_items);
        match c {
            _ if index < resume => {}
            '\\' => resume = index + 2,
            // The brackets in a string of an array are only text.
            '"' | '\'' if "[{".contains(open) && starts_item() => {
                let ends_item = |end: &usize| inside[index + end..].starts_with(is_between_items);
                resume = index + quoted_length(&inside[index..]).filter(ends_item).unwrap_or(0);
            }
            _ if c == close && depth == 0 => {
                return Some((&inside[..index], &inside[index + c.len_utf8()..]));
            }
            _ if c == close => depth -= 1,
            _ if c == open => depth += 1,
            _ => {}
        }
    }
    Some((inside, ""))
}
