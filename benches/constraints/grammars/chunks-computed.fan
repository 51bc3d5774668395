import zlib

def seal(body):
    body = bytes(body)
    return (len(body) - 4).to_bytes(4, "big") + body + zlib.crc32(body).to_bytes(4, "big")

<start> ::= b"CHNK" <chunk>{1,8}
<chunk> ::= <byte>{12,44} := seal(<body>)
<body> ::= <kind> <byte>{0,32} := bytes(<chunk>)[4:-4]
<kind> ::= b"head" | b"data" | b"note"
