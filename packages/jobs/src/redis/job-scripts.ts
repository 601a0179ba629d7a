import { script } from './connection.ts';

// Every change of a job's state is one script, so that racing requests and workers see one order of events.
//
//   job:ID            hash: summary, owner, status, stage, fraction, startedAt, outcome, webhook, and counts of its tasks
//   jobs:OWNER        ids, for listing          open        ids of queued and running jobs
//   ended             ids by time of ending     unsettled   ids, by time, whose files are yet to be tidied
//   idempotency:…     the job of a key          deleted:ID  keeps a deleted job from being restored from the store

export const createJob = script(
  'id, owner, summary, now, maxOpen, idempotency, assets',
  `local job = prefix .. 'job:' .. id
  if call('EXISTS', job, prefix .. 'deleted:' .. id) > 0 then return {'known'} end
  local earlier = idempotency ~= '' and call('GET', prefix .. idempotency)
  if earlier then return {'duplicate', earlier} end
  if call('SCARD', prefix .. 'open') >= tonumber(maxOpen) then return {'full'} end
  assets = cjson.decode(assets)
  for _, asset in ipairs(assets) do
    if call('EXISTS', prefix .. 'asset:' .. asset) == 0 then return {'asset-missing', asset} end
  end
  for _, asset in ipairs(assets) do
    call('SADD', prefix .. 'asset-users:' .. asset, id)
    call('ZADD', prefix .. 'assets-used', now, asset)
  end
  call('HSET', job, 'summary', summary, 'owner', owner, 'status', 'queued', 'stage', 'queued', 'fraction', 0,
    'idempotency', idempotency)
  if idempotency ~= '' then call('SET', prefix .. idempotency, id) end
  call('ZADD', prefix .. 'jobs:' .. owner, 0, id)
  call('SADD', prefix .. 'open', id)
  return {'created'}`,
);

export const beginTask = script(
  'id, task, now',
  `local job = prefix .. 'job:' .. id
  if call('SISMEMBER', prefix .. 'open', id) == 0 then return false end
  local isFirst = call('HSETNX', job, 'startedAt', now)
  if isFirst == 1 then
    call('HSET', job, 'status', 'running', 'stage', 'decode')
    call('PUBLISH', job, '')
  end
  return {call('HINCRBY', job, 'tries:' .. task, 1), isFirst}`,
);

export const releaseTask = script(
  'id, task',
  `local job = prefix .. 'job:' .. id
  if call('HEXISTS', job, 'tries:' .. task) == 1 and call('HINCRBY', job, 'tries:' .. task, -1) == 0 then
    call('HDEL', job, 'tries:' .. task)
  end`,
);

/** The job's fraction is the sum of what each task has done, and a task that starts again takes nothing back. */
export const reportProgress = script(
  'id, task, stage, rank, done, milliseconds',
  `local job = prefix .. 'job:' .. id
  local status, before, fraction, rankBefore = unpack(call('HMGET', job, 'status', 'done:' .. task, 'fraction', 'rank'))
  if status ~= 'running' then return false end
  local gain = math.max(0, tonumber(done) - tonumber(before or 0))
  local isLater = tonumber(rank) > tonumber(rankBefore or 0)
  if isLater then call('HSET', job, 'stage', stage, 'rank', rank) end
  if gain > 0 then call('HSET', job, 'done:' .. task, done, 'fraction', tonumber(fraction) + gain) end
  if isLater or gain > 0 then call('PUBLISH', job, '') end
  return call('HINCRBY', job, 'workedMilliseconds', milliseconds)`,
);

/** The first to end a job decides how it ended. */
export const endJob = script(
  'id, status, outcome, endedAt, now',
  `local job = prefix .. 'job:' .. id
  if call('SREM', prefix .. 'open', id) == 0 then return 0 end
  for _, field in ipairs(call('HKEYS', job)) do
    if string.find(field, ':') then call('HDEL', job, field) end
  end
  call('HSET', job, 'status', status, 'outcome', outcome)
  call('ZADD', prefix .. 'ended', endedAt, id)
  call('ZADD', prefix .. 'unsettled', now, id)
  call('PUBLISH', job, '')
  return 1`,
);

export const deleteJob = script(
  'id, now',
  `local job = prefix .. 'job:' .. id
  local owner, idempotency = unpack(call('HMGET', job, 'owner', 'idempotency'))
  if not owner then return end
  if idempotency ~= '' then call('DEL', prefix .. idempotency) end
  call('DEL', job)
  call('ZREM', prefix .. 'jobs:' .. owner, id)
  call('SREM', prefix .. 'open', id)
  call('ZREM', prefix .. 'ended', id)
  call('ZADD', prefix .. 'unsettled', now, id)
  call('SET', prefix .. 'deleted:' .. id, 1, 'EX', 7 * 86400)
  call('PUBLISH', job, '')`,
);

/** Unless the job was deleted while it was being settled, which calls for another round. */
export const markSettled = script(
  'id, existed',
  `if call('EXISTS', prefix .. 'job:' .. id) ~= tonumber(existed) then return 0 end
  call('ZREM', prefix .. 'unsettled', id)
  return 1`,
);

export const setWebhookState = script(
  'id, state',
  `local job = prefix .. 'job:' .. id
  if call('EXISTS', job) == 1 then call('HSET', job, 'webhook', state) end`,
);
