-- Builds and drops many small trees and strings. Run: lua demo.lua [ROUNDS]

local function tree(depth)
  if depth == 0 then return {} end
  return {tree(depth - 1), tree(depth - 1)}
end

local function count(node)
  return node[1] and 1 + count(node[1]) + count(node[2]) or 1
end

local rounds = math.tointeger(arg[1] or 200) or error("ROUNDS is a whole number")
local long_lived = tree(15)
local nodes, lines = 0, {}
for round = 1, rounds do
  nodes = nodes + count(tree(12))
  lines[round % 100 + 1] = ("round " .. round .. " "):rep(round % 500)
end
print(("built %d nodes and kept %d"):format(nodes, count(long_lived)))
