//! Words and numbers within a line.

/// The words of a line. One in double quotes may hold spaces, and keeps its quotes.
pub(super) fn words(mut line: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        line = line.trim_start();
        let quoted = if line.starts_with('"') { quoted_length(line).unwrap_or(0) } else { 0 };
        let end = line[quoted..].find(char::is_whitespace).map_or(line.len(), |end| quoted + end);
        let word;
        (word, line) = line.split_at(end);
        (!word.is_empty()).then_some(word)
    })
}

/// The length of the string that a text starts with, both quotes included, if it closes.
pub(super) fn quoted_length(text: &str) -> Option<usize> {
    let (quote, mut escaped) = (*text.as_bytes().first()?, false);
    let closes = |byte: u8| {
        let closes = byte == quote && !escaped;
        escaped = byte == b'\\' && !escaped;
        closes
    };
    text.bytes().skip(1).position(closes).map(|end| end + 2)
}

/// A finite number, as C, Fortran or a word processor spells it. `what` names it in the error.
pub(super) fn number(what: &str, word: &str) -> Result<f64, String> {
    let fault = match word.parse::<f64>().or_else(|_| respelled(word).parse()) {
        Ok(value) if value.is_finite() => return Ok(value),
        Ok(_) => "is not finite",
        Err(_) if word.replace(',', ".").parse::<f64>().is_ok() => {
            "has a comma: write decimals with a point, and separate columns with spaces"
        }
        Err(_) => "is not a number",
    };
    Err(format!("{what} {} {fault}", excerpt(word)))
}

/// Fortran writes `1.5D-3`, and drops the letter from an exponent of three digits: `1.5-300`.
fn respelled(word: &str) -> String {
    let mut word = word.replace('\u{2212}', "-").replace(['d', 'D', 'q', 'Q'], "e");
    if let Some(sign) = word.rfind(['+', '-'])
        && word.len() - sign == 4
        && word[..sign].contains('.')
        && !word.contains(['e', 'E'])
    {
        word.insert(sign, 'e');
    }
    word
}

/// The start of a text, made safe to show in a message.
pub(super) fn excerpt(text: &str) -> String {
    const SHOWN: usize = 40;
    let start: String = text.chars().take(SHOWN).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{start}{}`", if text.chars().nth(SHOWN).is_some() { "..." } else { "" })
}

/// The items that are called `name`. Case is ignored only if no item has the exact spelling, because a
/// file may use `lattice` or `POS` for data of its own beside `Lattice` and `pos`.
pub(super) fn named<'a, T>(
    items: &'a [T],
    name: &'a str,
    name_of: fn(&T) -> &str,
) -> impl Iterator<Item = &'a T> {
    let has_exact = items.iter().any(|item| name_of(item) == name);
    items.iter().filter(move |item| match has_exact {
        true => name_of(item) == name,
        false => name_of(item).eq_ignore_ascii_case(name),
    })
}

/// The items of a list, whether written `1 2 3`, `[1, 2, 3]` or nested.
pub(super) fn items(list: &str) -> impl Iterator<Item = &str> {
    list.split(|c: char| c.is_whitespace() || "[],".contains(c)).filter(|item| !item.is_empty())
}
