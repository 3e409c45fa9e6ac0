-- What a client can do with jobs.

local function owned_job(owner, id)
  if call("HGET", job_key(id), "owner") ~= owner and not call("ZSCORE", listing_key(owner), id) then return nil end
  local job = read_job(id, owner)
  return job and job.owner == owner and job or nil
end

local function reply_of(job)
  if not job then return {} end
  check_result(job)
  return call("HGETALL", job_key(job.id))
end

local function earlier_job(r)
  local id = r.idempotency and call("GET", idempotency_key(r.owner, r.idempotency))
  return id and owned_job(r.owner, id)
end

-- The reason why a new job cannot be taken, if any.
local function refusal_of(r)
  local refusal = queue_refusal(r)
  if refusal then return refusal end
  local bytes = RECORD_BYTES + r.reserved_bytes
  for _, staged in ipairs({ r.staged_blobs.request, r.staged_blobs.source }) do
    if not is_intact(staged.key) then return "blob-lost" end
    bytes = bytes + staged.size
  end
  for role, id in pairs(r.graph_ids) do
    local staged = r.staged_blobs[role]
    if not is_intact(graph_blob_key(r.owner, id)) then
      if not staged then return "graph-gone" end
      if not is_intact(staged.key) then return "blob-lost" end
      bytes = bytes + staged.size
    end
  end
  return make_room(r, bytes, r.staged_blobs)
end

local function create(r)
  local job = { id = r.id, owner = r.owner, position = NOW_MICROSECONDS }
  local key = job_key(r.id)
  call("HSET", key, "format", rules.format, "id", r.id, "owner", r.owner, "position", job.position,
    "created_at", NOW, "attempts", 0, "reserved_bytes", r.reserved_bytes,
    "request_id", r.request_id, "fingerprint", r.fingerprint)
  set_document(key, "summary", r.summary)
  if r.ttl then call("HSET", key, "ttl", r.ttl) end
  attach(job, "request", r.staged_blobs.request)
  if r.staged_blobs.source then attach(job, "source", r.staged_blobs.source) end
  for role, id in pairs(r.graph_ids) do
    local blob = graph_blob_key(r.owner, id)
    hold_graph(r.owner, blob, r.staged_blobs[role])
    call("HSET", key, role, blob, role .. "_size", size_of(blob), role .. "_id", id)
    if exists(upload_key(r.owner, id)) then keep_upload(upload_key(r.owner, id)) end
  end
  if r.idempotency then
    call("SET", idempotency_key(r.owner, r.idempotency), r.id)
    call("HSET", key, "idempotency", idempotency_key(r.owner, r.idempotency))
  end
  charge(r.owner, RECORD_BYTES)
  reserve(r.owner, r.reserved_bytes)
  call("ZADD", listing_key(r.owner), job.position, r.id)
  enqueue(job, next_turn(r.owner))
  count("jobs_accepted", "")
  return job
end

-- Stores and enqueues in one step, so that no crash can part the two.
function actions.submit(r)
  recount_if_due()
  local known = owned_job(r.owner, r.id) or earlier_job(r)
  local refusal = not known and refusal_of(r)
  if known or refusal then discard(r.staged_blobs) end
  return refusal and { refusal } or { "accepted", reply_of(known or create(r)) }
end

function actions.get_earlier_job(r) return reply_of(earlier_job(r)) end

function actions.get_job(r) return reply_of(owned_job(r.owner, r.id)) end

function actions.list_jobs(r)
  local listing = listing_key(r.owner, r.status)
  local below = r.before and "(" .. r.before or "+inf"
  local replies = {}
  repeat -- entries that do not belong are dropped, and others then move up
    local ids = call("ZRANGE", listing, below, "-inf", "BYSCORE", "REV", "LIMIT", #replies, r.limit - #replies)
    for _, id in ipairs(ids) do
      local job = read_job(id, r.owner)
      if job and job.owner == r.owner and job.status == (r.status or job.status) then
        table.insert(replies, call("HGETALL", job_key(id)))
      else
        call("ZREM", listing, id)
      end
    end
  until #ids == 0 or #replies == r.limit
  return replies
end

function actions.cancel_job(r)
  local job = owned_job(r.owner, r.id)
  if job and not has_ended(job) then conclude(job, "cancelled") end
  return actions.get_job(r)
end

function actions.delete_job(r)
  local was_listed = call("ZSCORE", listing_key(r.owner), r.id)
  local job = owned_job(r.owner, r.id)
  if not job then return was_listed and 1 or 0 end
  if not has_ended(job) then conclude(job, "cancelled") end
  forget(job)
  return 1
end

-- Those of the ids whose jobs are neither queued nor running.
function actions.settled_jobs(r)
  local settled = {}
  for _, id in ipairs(r.ids) do
    if not call("ZSCORE", QUEUED, id) and not call("ZSCORE", RUNNING, id) then table.insert(settled, id) end
  end
  return settled
end
