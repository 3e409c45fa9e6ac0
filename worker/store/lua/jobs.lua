-- A job's record, which is the truth about it. RQ's queue only tells workers which id to claim next.

-- The fields of a record that name a blob. Each has a twin, <role>_size.
local ROLES = { "graph", "representation", "request", "assignments", "result", "balance", "overview" }
local RECORD_BYTES = 2048 -- what a record and its index entries count for

local function attach(job, role, key, draft)
  hold(key, draft)
  call("HSET", job_key(job.id), role, key, role .. "_size", size_of(key))
end

local function set_status(job, status)
  if job.status then call("ZREM", listing_key(job.owner, job.status), job.id) end
  call("ZADD", listing_key(job.owner, status), job.position, job.id)
  call("HSET", job_key(job.id), "status", status)
  job.status = status
end

local function leave_queue(job)
  call("ZREM", QUEUED, job.id)
  call("LREM", RQ_QUEUE, 1, job.id)
  call("LREM", RQ_TAKEN, 0, job.id)
  call("UNLINK", rq_job_key(job.id))
  call("HDEL", job_key(job.id), "missed_at")
end

local function leave_worker(job)
  call("ZREM", RUNNING, job.id)
  call("HDEL", job_key(job.id), "worker", "machine", "computing")
end

local function leave_work(job)
  if job.status == "queued" then leave_queue(job) end
  if job.status == "running" then leave_worker(job) end
end

-- `push` is RPUSH for a new job, and LPUSH for one that has had its wait.
local function enqueue(job, push)
  leave_work(job)
  set_status(job, "queued")
  call("HSET", job_key(job.id), "stage", "queued", "fraction", 0, "queued_at", NOW)
  call("ZADD", QUEUED, job.position, job.id)
  local data = '["job",null,["' .. job.id .. '"],{}]' -- RQ wants a call, but the worker reads only the id
  call("HSET", rq_job_key(job.id), "data", data, "origin", rules.queue, "status", "queued")
  call(push, RQ_QUEUE, job.id)
end

local function has_ended(job) return job.status ~= "queued" and job.status ~= "running" end

-- The only way to a final state.
local function conclude(job, status, problem)
  leave_work(job)
  set_status(job, status)
  call("HSET", job_key(job.id), "finished_at", NOW, "expires_at", NOW + rules.job_ttl)
  if problem then call("HSET", job_key(job.id), "error", problem) end
  call("ZADD", JOB_EXPIRY, NOW + rules.job_ttl, job.id)
  call("HINCRBY", STATE, "stored_bytes", 0 - job.reserved_bytes)
  count("jobs_ended", status)
  call("PUBLISH", rules.ended_channel, job.id)
end

local function forget(job)
  call("UNLINK", job_key(job.id))
  call("ZREM", JOB_EXPIRY, job.id)
  call("ZREM", listing_key(job.owner), job.id)
  call("ZREM", listing_key(job.owner, job.status), job.id)
  if job.idempotency then call("UNLINK", job.idempotency) end
  for _, role in ipairs(ROLES) do
    if job[role] then release(job[role]) end
  end
  call("HINCRBY", STATE, "stored_bytes", -RECORD_BYTES)
end

local function owned_job(r)
  local job = read_hash(job_key(r.id))
  return job and job.owner == r.owner and job or nil
end

local function earlier_job(r)
  return r.idempotency and call("GET", idempotency_key(r.owner, r.idempotency))
end

-- Where each input of a new job is or will be: graphs are shared between the jobs of an owner.
local function input_keys(r)
  return {
    graph = graph_blob_key(r.owner, r.graph_ids.graph),
    representation = graph_blob_key(r.owner, r.graph_ids.representation),
    request = job_blob_key(r.id, "request"),
  }
end

local function refusal_of(r)
  if call("ZCARD", QUEUED) >= rules.max_queued_jobs then return "queue-full" end
  local bytes = RECORD_BYTES + r.reserved_bytes
  for role, key in pairs(input_keys(r)) do
    local draft = r.drafts[role]
    if not exists(key) then
      if not draft then return "graph-gone" end
      if not is_whole(draft) then return "draft-lost" end
      bytes = bytes + draft.size
    end
  end
  return not make_room(bytes) and "storage-full"
end

local function create(r)
  local job = { id = r.id, owner = r.owner, position = NOW_MICROSECONDS }
  call("HSET", job_key(r.id), "format", rules.format, "id", r.id, "owner", r.owner, "position", job.position,
    "created_at", NOW, "attempts", 0, "summary", r.summary, "reserved_bytes", r.reserved_bytes,
    "request_id", r.request_id, "fingerprint", r.fingerprint,
    "graph_id", r.graph_ids.graph, "representation_id", r.graph_ids.representation)
  for role, key in pairs(input_keys(r)) do attach(job, role, key, r.drafts[role]) end
  for _, id in pairs(r.graph_ids) do
    if exists(upload_key(r.owner, id)) then keep_upload(upload_key(r.owner, id)) end
  end
  if r.idempotency then
    call("SET", idempotency_key(r.owner, r.idempotency), r.id)
    call("HSET", job_key(r.id), "idempotency", idempotency_key(r.owner, r.idempotency))
  end
  call("HINCRBY", STATE, "stored_bytes", RECORD_BYTES + r.reserved_bytes)
  call("ZADD", listing_key(r.owner), job.position, r.id)
  enqueue(job, "RPUSH")
  count("jobs_accepted", "")
end

-- Stores and enqueues in one step, so that no crash can part the two.
function actions.submit(r)
  local known = exists(job_key(r.id)) and r.id or earlier_job(r)
  local refusal = not known and refusal_of(r)
  if known or refusal then discard(r.drafts) else create(r) end
  return refusal and { refusal } or { "accepted", call("HGETALL", job_key(known or r.id)) }
end

function actions.get_earlier_job(r)
  local id = earlier_job(r)
  return id and call("HGETALL", job_key(id)) or {}
end

function actions.get_job(r)
  return call("HGET", job_key(r.id), "owner") == r.owner and call("HGETALL", job_key(r.id)) or {}
end

function actions.list_jobs(r)
  local below = r.before and "(" .. r.before or "+inf"
  local ids = call("ZRANGE", listing_key(r.owner, r.status), below, "-inf", "BYSCORE", "REV", "LIMIT", 0, r.limit)
  for i, id in ipairs(ids) do ids[i] = call("HGETALL", job_key(id)) end
  return ids
end

function actions.cancel_job(r)
  local job = owned_job(r)
  if job and not has_ended(job) then conclude(job, "cancelled") end
  return actions.get_job(r)
end

function actions.delete_job(r)
  local job = owned_job(r)
  if not job then return 0 end
  if not has_ended(job) then conclude(job, "cancelled") end
  forget(job)
  return 1
end
