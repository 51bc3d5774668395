<start> ::= <element>
<element> ::= "<" <open> ">" (<element> | <text>){1,3} "</" <close> ">"
<open> ::= <name>
<close> ::= <name>
<name> ::= <ascii_lowercase_letter>{1,6}
<text> ::= <digit>{1,8}

where forall <e> in <element>: <e>.<close>.<name> == <e>.<open>.<name>
