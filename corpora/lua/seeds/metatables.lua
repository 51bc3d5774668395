local a <close> = setmetatable({}, {
  __index = function(b, c) return c end, __add = function() return 1 end,
  __close = print, __gc = print, __mode = "k",
})
print(a.b, a + 1)
collectgarbage("generational")
