def is_defined_before_use(program):
    known = set()
    for statement in str(program).split(";")[:-1]:
        word, name = statement.split()
        if word == "use" and name not in known:
            return False
        known.add(name)
    return True

<start> ::= "def " <name> ";" <statement>{1,12}
<statement> ::= "def " <name> ";" | "use " <name> ";"
<name> ::= <ascii_lowercase_letter>{1,6}

where is_defined_before_use(<start>)
