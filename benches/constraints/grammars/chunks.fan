import zlib

<start> ::= b"CHNK" <chunk>{1,8}
<chunk> ::= <length> <kind> <data> <crc>
<length> ::= <byte>{4}
<kind> ::= b"head" | b"data" | b"note"
<data> ::= <byte>{0,32}
<crc> ::= <byte>{4}

where forall <c> in <chunk>: <c>.<length> == len(bytes(<c>.<data>)).to_bytes(4, "big")
where forall <c> in <chunk>: <c>.<crc> == zlib.crc32(bytes(<c>.<kind>) + bytes(<c>.<data>)).to_bytes(4, "big")
