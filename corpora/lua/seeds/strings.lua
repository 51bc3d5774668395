--[==[ long ]] comment ]==]
local a = [[one two]] .. "\x41\065\u{e9}\z  !" -- short
print(string.format("%5.2f%q", 1, a), string.gsub(a, '(%a+)%s', '%1'))
print(string.unpack("<i2z", string.pack("<i2z", 7, a)), utf8.len(a))
