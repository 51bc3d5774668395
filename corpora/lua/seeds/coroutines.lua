local a = coroutine.create(function(b) while true do b = coroutine.yield(b) end end)
coroutine.resume(a, 1)
print(coroutine.status(a), coroutine.close(a), load("return 1")())
local c = setmetatable({}, { __lt = coroutine.yield })
for b in coroutine.wrap(function() pcall(function() a = c < c end) end) do end
