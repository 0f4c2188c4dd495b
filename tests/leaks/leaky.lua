-- One function leaks. Deep calls and coroutines make Lua move its stacks.
local kept = {}

local function leak(i)
  kept[#kept + 1] = i
end

local function descend(depth)
  if depth == 0 then return {} end
  return (descend(depth - 1))
end

for i = 1, 1000000 do
  leak(i)
  if i % 100000 == 0 then
    descend(20000)
    coroutine.wrap(descend)(5000)
    collectgarbage()
  end
end
os.exit(true, false)
