local a = { 3, 1, 2 }
table.insert(a, 1, math.floor(4.5))
table.sort(a, function(b, c) return b > c end)
for b, c in ipairs(a) do a[b] = tostring(c) end
return table.concat(a, ","), #a
