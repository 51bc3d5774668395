//! The corners of each language that has no public suite here, taken from its specification.

use std::collections::BTreeSet;

use pleach_engines::{Engine, Limits, Parser};

use crate::{assert_accepts, assert_rejects, load};

pub(crate) fn check(name: &str, valid: &[&str], invalid: &[&str]) {
    let mut parser = Parser::new(load(name));
    for input in valid {
        assert_accepts(&mut parser, input.as_bytes());
    }
    for input in invalid {
        assert_rejects(&mut parser, input.as_bytes());
    }
}

/// The words among a grammar's literals, from the text before `end`.
fn quoted_words(name: &str, end: &str) -> BTreeSet<&'static str> {
    let grammar = pleach_corpora::find(name).unwrap().grammar;
    let (rules, _) = grammar.split_once(end).unwrap();
    let words: BTreeSet<_> = rules
        .split([' ', '\n', '(', ')'])
        .filter_map(|item| Some(item.strip_prefix('"')?.split_once('"')?.0))
        .filter(|text| text.starts_with(|first: char| first.is_alphabetic() || first == '_'))
        .collect();
    assert!(words.len() > 100, "only {} words in {name}", words.len());
    words
}

#[test]
fn json_is_ll_and_lalr() {
    for engine in [Engine::Ll, Engine::Lalr] {
        let mut parser = Parser::with_engine(load("json"), engine).unwrap();
        assert_accepts(&mut parser, br#"{"a": [1, {}, [], null], "b": ""}"#);
    }
}

#[test]
fn csv() {
    check(
        "csv",
        &["", ",", "\"\"\"\"", "a\r\nb\n"],
        &["a\"b", "\"a", "\"a\"b", "a\rb"],
    );
}

#[test]
fn expr() {
    check(
        "expr",
        &["--1", "2^-x", "f()"],
        &["", "1 2", "(1", "1+", "f(1,)"],
    );
}

#[test]
fn toml() {
    check(
        "toml",
        &[
            "a = 1\n[t]\na = { a = 1 }\n[u]\na = 2",
            "[[t]]\na = 1\n[t.u]\n[[t]]\na = 1\n[t.u]",
            "a.b = 1\na.c = 2000-02-29",
        ],
        &[
            "a = 1\na = 2",
            "a = { b = 1, b = 2 }",
            "[t]\n[u]\n[t]",
            "a = 1900-02-29",
        ],
    );
}

#[test]
fn http() {
    check(
        "http",
        &[
            "GET / HTTP/1.0\n\n",
            "PUT /a HTTP/1.1\r\ncontent-length: 4\r\nAny: x\r\n\r\n\r\n\r\nGET /b HTTP/1.1\r\n\r\n",
            "HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip, chunked\r\n\r\nA;x=y\r\n0123456789\r\n0\r\n\r\n",
            "PUT / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n003\r\nabc\r\n000\r\n\r\n",
            "PUT / HTTP/1.1\r\nTransfer-Encoding: X-Gzip , chunked \r\n\r\n1 \r\na\r\n00;last\r\nSum: 1\r\n\r\n",
            "PUT / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n1 ; a = \"\té\" ;b\r\na\r\n0\r\n\r\n",
            "HTTP/1.0 200 OK\r\n\r\nuntil the connection closes",
        ],
        &[
            "PUT /a HTTP/1.1\r\nContent-Length: 4\r\n\r\nabc",
            "PUT /a HTTP/1.1\r\nContent-Length: 4\r\n\r\nabcde",
            "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nabc\r\n0\r\n\r\n",
            "PUT / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n000\r\na\r\n0\r\n\r\n",
        ],
    );
}

/// Other programs wrote the seeds. Each range is of bytes that a checksum or a count answers for.
#[test]
fn a_changed_bit_is_caught_wherever_a_binary_format_can_tell() {
    let guarded = [
        ("png", 0..73),
        ("tar", 0..148),
        ("zip", 14..18),
        ("dns", 4..12),
    ];
    for (name, range) in guarded {
        let mut parser = Parser::new(load(name));
        let seed = pleach_corpora::find(name).unwrap().seeds[0];
        for index in range {
            let mut changed = seed.to_vec();
            changed[index] ^= 1 << (index % 8);
            assert_rejects(&mut parser, &changed);
        }
    }
}

#[test]
fn xml() {
    check(
        "xml",
        &[
            "<any-name x='\"'>]] > ]></any-name >",
            "<a><![CDATA[]]]]><!----><?p ??></a>",
            "\u{feff}<!DOCTYPE html PUBLIC \"-//W3C//DTD\" 'u'><html/>\n",
        ],
        &[
            "",
            "<a>",
            "<a/><a/>",
            "<a><b></a></b>",
            "<a x='1' y='' x='1'/>",
            "<a>]]></a>",
            "<a>&</a>",
            "<a x=1/>",
            "<a x='<'/>",
            "<a x='1'y='2'/>",
            "<a><!-- -- --></a>",
            "<a><![CDATA[]]>]]></a>",
            "<1/>",
        ],
    );
}

#[test]
fn url() {
    check(
        "url",
        &[
            "",
            "urn:isbn:0451450523",
            "ldap://[2001:db8::7]/c=GB?objectClass?one",
            "x://[v7.a:b]:/",
            "g;x=1/../y",
            "\\\\server\\share",
        ],
        &[":a", "1a:b", "//[1::2::3]", "//[1:2:3:4:5:6:7]", "//h:port"],
    );
}

#[test]
fn regex() {
    check(
        "regex",
        &[
            "",
            "|",
            "()",
            "a**",
            "a{ 1 , 2 }",
            "[]]",
            "[^-a]",
            "[a-]",
            "[^^][a^][a-z-_]",
            "]}",
            r"\p{Is Greek}",
        ],
        &[
            "*", "(", ")", "[]", "[^]", "[a", "a{", "a{,}", r"\1", r"\q", r"\x4", "(?)", "(?=a)",
            "(?<1>)",
        ],
    );
}

#[test]
fn lua() {
    check(
        "lua",
        &[
            "",
            "#!/usr/bin/lua\nreturn",
            "x = [==========[ ]] ]=] ]==========]",
            "--[[ a ]] x = 1 --[==[\n]==] --[= not long",
            "x = 0x.8p-1 + 3. .. .5e3",
            "f{}'s'[[l]].a:b()",
            "io.write('a\\\nb\\z \n c')",
        ],
        &[
            "x",
            "f() = 1",
            "x = [=[ ]]",
            "x = [[ ]] ]]",
            "--[[ a ]] b",
            "x = 'a\nb'",
            "x = '\\q'",
            "return 1 x = 2",
            "local x <other>",
            "local end",
        ],
    );
}

#[test]
fn lua_reserves_only_the_words_of_the_manual() {
    let reserved = "and break do else elseif end false for function goto if in local nil not or \
                    repeat return then true until while";
    let mut parser = Parser::new(load("lua"));

    for word in quoted_words("lua", "# Tokens") {
        let input = format!("local {word} = x.{word}");
        if reserved.split(' ').any(|other| other == word) {
            assert_rejects(&mut parser, input.as_bytes());
        } else {
            assert_accepts(&mut parser, input.as_bytes());
        }
    }
}

#[test]
fn sql() {
    check(
        "sql",
        &[
            "",
            ";;",
            "SeLeCt value, key AS order, t.from, left(name, 1) date FROM user t",
            "select [Order Details].a, `b``c`, a[i], a[1:2], array[x], 1 >> 2 from [Order Details]",
            "select x::numeric(5, -2)[], j->>'k', cast(a as array<array<int>>), e'\\'' -- done",
            "create function f(x out int) returns int as $f$ select '$$' $f$ language sql",
            "create table t (id int unsigned auto_increment, key k (id)) engine=InnoDB charset=utf8",
            "insert into t set a = 1 on duplicate key update a = values(a)",
            "select top 5 * except (a) from t qualify rank() over w = 1",
            "create operator <%> (function = f, commutator = '<%>')",
        ],
        &[
            "select 1 +",
            "select (1",
            "select 'a",
            "select a from",
            "select a from t where",
            "select 1 select 2",
            "create table select (a)",
            "insert into t values 1",
        ],
    );
}

/// Each of these once had a reading for every way to split it, and so a cost that was not linear.
#[test]
fn long_repetitions_take_linear_work() {
    let cases = [
        ("sql", "select 1 from t ", "join u ", ""),
        (
            "sql",
            "",
            "create procedure p() as begin delete from t; end;",
            "",
        ),
        ("url", "http://", "abc.", ""),
        ("regex", "[", "a-z&&b", "]"),
    ];
    for (name, before, item, after) in cases {
        let input = [before, &item.repeat(5_000), after].concat();
        let mut parser = Parser::new(load(name));
        parser.set_limits(Limits {
            steps: Some(200 * input.len() as u64),
            ..Limits::default()
        });
        assert!(parser.parse(input.as_bytes()).is_ok(), "{item}");
    }
}

#[test]
fn every_sql_keyword_is_a_name_somewhere() {
    let mut parser = Parser::new(load("sql"));
    let words = quoted_words("sql", "# --- Tokens");
    let mut reserved = 0;

    for word in &words {
        let word = word.to_lowercase();
        assert_accepts(&mut parser, format!("select t.{word} as {word}").as_bytes());
        reserved += usize::from(
            parser
                .parse(format!("savepoint {word}").as_bytes())
                .is_err(),
        );
    }
    assert!(
        (40..60).contains(&reserved),
        "{reserved} words are reserved"
    );
}
