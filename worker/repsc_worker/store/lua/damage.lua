-- Reading a job's record so that damage to it harms no other. A job that comes from `read_job` is sound: one whose
-- record was damaged has failed, and one whose record is gone has left every index.

local BLANK_SUMMARY =
  '{"k":0,"algorithm":"auto","spread":0,"rank":"auto","effort":"normal","seed":0,"nodes":0,"edges":0}'

local function is_text() return true end

-- Each field's test and, if every record has the field, the value that stands in for a damaged one.
local FIELDS = {
  format = { whole, rules.format }, position = { whole, NOW_MICROSECONDS }, attempts = { whole, 0 },
  reserved_bytes = { whole, 0 }, created_at = { is_time, NOW }, queued_at = { is_time, NOW },
  summary = { is_json_object, BLANK_SUMMARY }, stage = { is_text, "queued" }, fraction = { is_decimal, 0 },
  request_id = { is_text, "" }, fingerprint = { is_text, "" },
  graph_id = { is_text, "" }, representation_id = { is_text, "" },
  started_at = { is_time }, finished_at = { is_time }, expires_at = { is_time }, missed_at = { is_time },
  ttl = { is_time }, losses = { whole }, metrics = { is_json_object }, error = { is_json_object },
}

-- The further fields that a record has in each status.
local NEEDED = {
  queued = { "request", "graph", "representation" },
  running = { "request", "graph", "representation", "started_at" },
  succeeded = { "expires_at", "metrics", "result" },
  failed = { "expires_at", "error" },
  cancelled = { "expires_at" },
}

local function damaged_fields(job)
  local names = {}
  for name, field in pairs(FIELDS) do
    local is_malformed = job[name] and not field[1](job[name]) or not job[name] and field[2]
    if is_malformed or is_altered(job, name) then table.insert(names, name) end
  end
  -- A name of another's key would have that key deleted with this job.
  local function check_blob(role, key)
    if job[role] and (job[role] ~= key or not whole(job[role .. "_size"])) then table.insert(names, role) end
  end
  for _, role in ipairs(OWN_ROLES) do check_blob(role, job_blob_key(job.id, role)) end
  for _, role in ipairs(GRAPH_ROLES) do check_blob(role, graph_blob_key(job.owner, job[role .. "_id"] or "")) end
  if job.idempotency and job.idempotency:find(idempotency_key(job.owner, ""), 1, true) ~= 1 then
    table.insert(names, "idempotency")
  end
  return names
end

local function is_sound(job, id, owner)
  if job.id ~= id or job.owner ~= owner or not NEEDED[job.status] then return false end
  for _, name in ipairs(NEEDED[job.status]) do
    if not job[name] then return false end
  end
  return #damaged_fields(job) == 0
end

-- The owner in whose list the job stands.
local function listed_owner(id, likely)
  if likely and call("ZSCORE", listing_key(likely), id) then return likely end
  for owner in pairs(read_hash(USAGE) or {}) do
    if call("ZSCORE", listing_key(owner), id) then return owner end
  end
end

local function leave_indexes(id, owner)
  leave_queue(id)
  leave_worker(id)
  call("ZREM", JOB_EXPIRY, id)
  for status in pairs(NEEDED) do call("ZREM", listing_key(owner, status), id) end
end

local function write_off(job, id, owner)
  job.id, job.owner, job.status, job.reserved_bytes = id, owner, nil, "0"
  for _, name in ipairs(damaged_fields(job)) do
    job[name] = FIELDS[name] and FIELDS[name][2]
    call("HDEL", job_key(id), name .. "_sha1")
    if job[name] then call("HSET", job_key(id), name, job[name]) else call("HDEL", job_key(id), name) end
  end
  call("HSET", job_key(id), "id", id, "owner", owner)
  call("HDEL", job_key(id), "metrics", "metrics_sha1")
  leave_indexes(id, owner)
  conclude(job, "failed", rules.damaged_job)
  ask_for_recount()
  return read_hash(job_key(id))
end

local function clear_away(id, owner)
  if owner or call("ZSCORE", QUEUED, id) or call("ZSCORE", RUNNING, id) or call("ZSCORE", JOB_EXPIRY, id) then
    leave_indexes(id, owner or "")
    call("ZREM", listing_key(owner or ""), id)
    delete_own_keys(id)
    ask_for_recount()
  end
end

local function restore_entries(job)
  local score = has_ended(job) and job.expires_at or job.status == "queued" and job.position or NOW + rules.lease
  call("ZADD", index_of(job), "NX", score, job.id)
  call("ZADD", listing_key(job.owner), "NX", job.position, job.id)
  call("ZADD", listing_key(job.owner, job.status), "NX", job.position, job.id)
end

-- The job, or nil. `likely` is an owner to try first.
local function read_job(id, likely)
  local job = read_hash(job_key(id))
  if not job then return clear_away(id, listed_owner(id, likely)) end
  if is_of_later_release(job) then return job end
  local owner = listed_owner(id, likely or job.owner) or job.owner or ""
  if not is_sound(job, id, owner) then job = write_off(job, id, owner) end
  restore_entries(job)
  return job
end

-- Writes a job off if its result is not all there.
local function check_result(job)
  if job.status ~= "succeeded" or is_of_later_release(job) then return end
  for _, role in ipairs(OWN_ROLES) do
    if role ~= "request" and role ~= "source" and job[role] and not is_intact(job[role], whole(job[role .. "_size"])) then
      return write_off(job, job.id, job.owner)
    end
  end
end
