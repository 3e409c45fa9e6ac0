-- The cache of constraint bases. It takes only the room that jobs and graphs leave.

local function evict(key)
  if call("ZREM", CACHED, key) == 1 then
    call("HINCRBY", STATE, "cache_bytes", 0 - size_of(key))
    call("UNLINK", key)
  end
end

local function shrink_cache_to(bytes)
  while number_at(STATE, "cache_bytes") > bytes and exists(CACHED) do
    evict(call("ZRANGE", CACHED, 0, 0)[1])
  end
end

local function free_bytes()
  return rules.max_stored_bytes - number_at(STATE, "stored_bytes")
end

-- Whether so many more bytes may be stored. If so, the cache has given way.
local function make_room(bytes)
  if bytes > free_bytes() then return false end
  shrink_cache_to(free_bytes() - bytes)
  return true
end

-- A hit, the turn to compute, or the advice to wait for the running job whose turn it is. The turn is a field of
-- that job's record, and so ends with its attempt.
function actions.look_up(r)
  local key = cache_blob_key(r.name)
  if exists(key) then
    call("ZADD", CACHED, NOW_MICROSECONDS, key)
    return { "hit", key, size_of(key) }
  end
  for _, other in ipairs(call("ZRANGE", RUNNING, 0, -1)) do
    if other ~= r.id and call("HGET", job_key(other), "computing") == r.name then return { "wait" } end
  end
  if call("ZSCORE", RUNNING, r.id) then call("HSET", job_key(r.id), "computing", r.name) end
  return { "compute" }
end

-- Ends a turn to compute, with or without a value.
function actions.put_in_cache(r)
  call("HDEL", job_key(r.id), "computing")
  if not r.draft then return end
  local key, room = cache_blob_key(r.name), math.min(rules.max_cache_bytes, free_bytes())
  if exists(key) or r.draft.size > room or not is_whole(r.draft) then return discard({ r.draft }) end
  shrink_cache_to(room - r.draft.size)
  adopt(r.draft, key)
  call("ZADD", CACHED, NOW_MICROSECONDS, key)
  call("HINCRBY", STATE, "cache_bytes", r.draft.size)
end

function actions.evict(r) evict(cache_blob_key(r.name)) end

function actions.clear_cache() shrink_cache_to(0) end
