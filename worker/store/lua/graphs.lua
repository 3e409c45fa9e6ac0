-- Uploaded graphs. The upload's record is one holder of the graph's blob, and each job on it is another.

local function keep_upload(key)
  call("HSET", key, "expires_at", NOW + rules.graph_ttl)
  call("ZADD", GRAPH_EXPIRY, NOW + rules.graph_ttl, key)
end

local function forget_upload(key)
  local blob = call("HGET", key, "blob")
  call("ZREM", GRAPH_EXPIRY, key)
  call("UNLINK", key)
  if blob then release(blob) end
  return blob and 1 or 0
end

function actions.put_graph(r)
  local key, blob = upload_key(r.owner, r.id), graph_blob_key(r.owner, r.id)
  if not exists(blob) then
    local refusal = not is_whole(r.draft) and "draft-lost" or not make_room(r.draft.size) and "storage-full"
    if refusal then
      discard({ r.draft })
      return { refusal }
    end
  end
  if exists(key) then discard({ r.draft }) else hold(blob, r.draft) end
  call("HSET", key, "format", rules.format, "summary", r.summary, "blob", blob, "size", size_of(blob))
  keep_upload(key)
  return { "stored", call("HGETALL", key) }
end

function actions.get_graph(r) return call("HGETALL", upload_key(r.owner, r.id)) end

function actions.delete_graph(r) return forget_upload(upload_key(r.owner, r.id)) end
