-- The keys, and the clock. Times are milliseconds on the server's clock, so machines need not agree on theirs.

local rules = request.rules
local call = redis.call

local clock = call("TIME")
local NOW = clock[1] * 1000 + math.floor(clock[2] / 1000)
local NOW_MICROSECONDS = clock[1] * 1000000 + clock[2]

local STATE = "repsc:state" -- hash: stored_bytes, cache_bytes, swept_at
local METRICS = "repsc:metrics" -- hash of counters
local WORKERS = "repsc:workers" -- names, by the end of their lease
local QUEUED = "repsc:queued" -- ids of the queued jobs, oldest first
local RUNNING = "repsc:running" -- ids of the running jobs, by the end of their lease
local JOB_EXPIRY = "repsc:expiry:jobs" -- ids of the ended jobs
local GRAPH_EXPIRY = "repsc:expiry:graphs" -- keys of the uploads' records
local CACHED = "repsc:cached" -- keys of the cache's blobs, least recently used first

local RQ_QUEUE = "rq:queue:" .. rules.queue
local RQ_TAKEN = RQ_QUEUE .. ":intermediate" -- where RQ puts an id as a worker takes it

local function job_key(id) return "repsc:job:" .. id end
local function rq_job_key(id) return "rq:job:" .. id end
local function listing_key(owner, status) return "repsc:jobs:" .. owner .. ":" .. (status or "all") end
local function idempotency_key(owner, digest) return "repsc:idempotency:" .. owner .. ":" .. digest end
local function upload_key(owner, id) return "repsc:graph:" .. owner .. ":" .. id end
local function graph_blob_key(owner, id) return "repsc:blob:graph:" .. owner .. ":" .. id end
local function job_blob_key(id, role) return "repsc:blob:job:" .. id .. ":" .. role end
local function cache_blob_key(name) return "repsc:blob:cache:" .. name end

local function exists(key) return call("EXISTS", key) == 1 end
local function number_at(key, field) return tonumber(call("HGET", key, field)) or 0 end

-- A hash as a table, or nil.
local function read_hash(key)
  local flat, fields = call("HGETALL", key), {}
  for i = 1, #flat, 2 do fields[flat[i]] = flat[i + 1] end
  return #flat > 0 and fields or nil
end
