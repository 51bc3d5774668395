local function a(b, ...)
  return function() b = b + 1 return b end, select("#", ...)
end
local c = { a = a; [2.5] = "x", a(1, 2) }
function c:b() return self.a end
print(c:b(), pcall(error, { }))
