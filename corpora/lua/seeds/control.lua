local a, b <const> = 0, 3
for c = 1, b do
  if c % 2 == 0 then goto skip elseif not a then break else a = a + c ^ 2 // 1 end
  ::skip::
end
while a > 0 do a = a - 4 end
repeat a = ~a << 1 until true
return a, 0x1.8p1
