-- A job's record, which is the truth about it, and its changes of state.

-- The fields of a record that name a blob. Each has a twin, <role>_size. Graphs are shared between an owner's jobs.
local GRAPH_ROLES = { "graph", "representation" }
local OWN_ROLES = { "request", "source", "assignments", "result", "balance", "overview" }
local RECORD_BYTES = 2048 -- what a record and its index entries count for

local function has_ended(job) return job.status ~= "queued" and job.status ~= "running" end
local function index_of(job) return has_ended(job) and JOB_EXPIRY or job.status == "queued" and QUEUED or RUNNING end

local function own_bytes(job)
  local bytes = RECORD_BYTES
  for _, role in ipairs(OWN_ROLES) do bytes = bytes + (whole(job[role .. "_size"]) or 0) end
  return bytes
end

local function attach(job, role, staged)
  local key = job_blob_key(job.id, role)
  adopt(staged, key)
  charge(job.owner, staged.size)
  call("HSET", job_key(job.id), role, key, role .. "_size", staged.size)
end

local function set_status(job, status)
  if job.status then call("ZREM", listing_key(job.owner, job.status), job.id) end
  call("ZADD", listing_key(job.owner, status), job.position, job.id)
  call("HSET", job_key(job.id), "status", status)
  job.status = status
end

local function leave_worker(id)
  call("ZREM", RUNNING, id)
  call("HDEL", job_key(id), "worker", "machine", "computing")
end

local function leave_work(job)
  if job.status == "queued" then leave_queue(job.id) end
  if job.status == "running" then leave_worker(job.id) end
end

local function enqueue(job, turn)
  set_status(job, "queued")
  call("HSET", job_key(job.id), "stage", "queued", "fraction", 0, "queued_at", NOW)
  join_queue(job, turn)
end

-- For a job that has had its wait.
local function requeue(job)
  leave_work(job)
  enqueue(job)
end

-- The only way to a final state.
local function conclude(job, status, problem)
  local expires_at = NOW + math.min(whole(job.ttl) or math.huge, rules.job_ttl)
  leave_work(job)
  set_status(job, status)
  call("HSET", job_key(job.id), "finished_at", NOW, "expires_at", expires_at)
  if problem then set_document(job_key(job.id), "error", problem) end
  call("ZADD", JOB_EXPIRY, expires_at, job.id)
  reserve(job.owner, 0 - job.reserved_bytes)
  count("jobs_ended", status)
  if may("PUBLISH", rules.ended_channel, job.id) then call("PUBLISH", rules.ended_channel, job.id) end
end

local function delete_own_keys(id)
  call("UNLINK", job_key(id))
  for _, role in ipairs(OWN_ROLES) do call("UNLINK", job_blob_key(id, role)) end
end

-- For a job that has ended.
local function forget(job)
  delete_own_keys(job.id)
  call("ZREM", JOB_EXPIRY, job.id)
  call("ZREM", listing_key(job.owner), job.id)
  call("ZREM", listing_key(job.owner, job.status), job.id)
  if job.idempotency and call("GET", job.idempotency) == job.id then call("UNLINK", job.idempotency) end
  for _, role in ipairs(GRAPH_ROLES) do
    if job[role] then release_graph(job.owner, job[role]) else ask_for_recount() end
  end
  charge(job.owner, 0 - own_bytes(job))
end
