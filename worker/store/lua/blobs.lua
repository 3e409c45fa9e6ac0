-- Blobs: hashes of numbered chunks, with a count of the records that hold them.

local function size_of(key) return number_at(key, "size") end

local function is_whole(draft)
  return call("HLEN", draft.key) == number_at(draft.key, "chunks") + 3 -- format, size, chunks
end

local function discard(drafts)
  for _, draft in pairs(drafts) do call("UNLINK", draft.key) end
end

local function adopt(draft, key)
  call("RENAME", draft.key, key)
  call("PERSIST", key)
end

-- Adds a holder to the blob at `key`, which is made from the draft if it is not there yet.
local function hold(key, draft)
  if not exists(key) then
    adopt(draft, key)
    call("HINCRBY", STATE, "stored_bytes", draft.size)
  elseif draft then
    call("UNLINK", draft.key)
  end
  call("HINCRBY", key, "holders", 1)
end

local function release(key)
  if call("HINCRBY", key, "holders", -1) <= 0 then
    call("HINCRBY", STATE, "stored_bytes", 0 - size_of(key))
    call("UNLINK", key)
  end
end
