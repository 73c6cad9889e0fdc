-- A Wireshark dissector for cellcache. docs/reference/reports.md says how to use it, and
-- docs/spec/ specifies the frames.

local proto = Proto("cellcache", "cellcache")

local DEFAULT_PORT = 27182
local OPEN, SEALED = 0xC1, 0xE0 -- first bytes; the low two bits of SEALED are flags

---------------------------------------------------------------- Fields

local kinds = {
  frame = { "hello", "reports", "note", "data", "ack", "have", "want", "poll", "reach", "twins" },
  control = { "verdict", "reserve", "grant", "claim" },
  cache = {
    "write", "hits", "query", "answer", "list", "page", "need", "fragment", "plan", "plan wanted",
    "request", "standby", "start", "bundle", "end", "missing",
    "compare", "news", "probe", "findings", "fetch", "lines", "offer", "receipt", "draw", "crate", "renewals", "survey",
  },
  bulk = { "status", "piece" },
  census = { "call", "records", "want", "search" },
  note = { "plan", "bucket", "cluster", "seating", "digest", "outline", "hits", "scope" },
}

local fields, sizes = {}, {}

-- declare makes a field of each word in names. Its filter is cellcache.NAME.
local function declare(names, size, make, ...)
  for name in names:gmatch("%S+") do
    local label = name:gsub("_ms$", " (ms)"):gsub("_", " "):gsub("^%l", string.upper)
    fields[name], sizes[name] = make("cellcache." .. name, label, ...), size
  end
end

declare("format", 1, ProtoField.uint8, base.HEX)
declare("interval reach cost port attempt residue audit hits_for merit pieces piece left delivery_out", 1, ProtoField.uint8)
declare("seq hit_number request plan_bits fingerprint", 2, ProtoField.uint16)
declare("sectors split_sectors sector_mask sector_digest residue_digest", 2, ProtoField.uint16, base.HEX)
declare("sender head client guest cluster next_hop about origin via to listed holder missing_member writer owner node root parent",
  4, ProtoField.uint32, base.HEX)
declare("tag session digest seats blob_tag", 4, ProtoField.uint32, base.HEX)
declare("number rate plan", 4, ProtoField.uint32)
declare("key_id held wanted pending seal_session blob renewals", 8, ProtoField.uint64, base.HEX)
declare("clock version since floor", 8, ProtoField.uint64)
declare("seal_stamp", 6, ProtoField.uint64)
declare("length count age_ms ttl_ms keep_ms size index bundle total prefix_bits claim handled page limit rank omitted", nil, ProtoField.uint32)
declare("key prefix name", nil, ProtoField.string, base.UNICODE)
declare("value meta residues known same glance table filter payload ciphertext seal_tag", nil, ProtoField.bytes)
declare("kind", 1, ProtoField.uint8, base.DEC, kinds.frame)
declare("control", 1, ProtoField.uint8, base.DEC, kinds.control)
declare("cache", 1, ProtoField.uint8, base.DEC, kinds.cache)
declare("bulk", 1, ProtoField.uint8, base.DEC, kinds.bulk)
declare("census", 1, ProtoField.uint8, base.DEC, kinds.census)
declare("role", 1, ProtoField.uint8, base.DEC, { [0] = "head", "client", "gateway" })
declare("delivery_in", 1, ProtoField.uint8, base.DEC, nil, 0x7F)
declare("refusal", 1, ProtoField.uint8, base.DEC, { [0] = "granted", "slot is full", "cluster is full", "too many" })
declare("note", 1, ProtoField.uint8, base.DEC, kinds.note, 0x0F)
declare("mode", 1, ProtoField.uint8, base.DEC, { [0] = "cast", "reliable", "propagate", "flood" }, 0x03)
declare("class", 1, ProtoField.uint8, base.DEC, { [0] = "prompt", "bulk", "real time", "control" }, 0x0C)
declare("hops", 1, ProtoField.uint8, base.DEC, nil, 0x70)
declare("load", 1, ProtoField.uint8, base.DEC, nil, 0xF0)
declare("buckets", 1, ProtoField.uint8, base.DEC, nil, 0xF0)
declare("quality", 1, ProtoField.uint8, base.DEC, nil, 0x3F)
declare("depth", 1, ProtoField.uint8, base.DEC, nil, 0x07)

local masks = { note = 0x0F, mode = 0x03, class = 0x0C, hops = 0x70, load = 0xF0, buckets = 0xF0, quality = 0x3F, depth = 0x07, delivery_in = 0x7F }
for mask, names in pairs({
  [0x01] = "backlog seeking active busy cluster_scope sure mutual fresh urgent populated scoped has_key_ids draws last",
  [0x02] = "covered leaving member real_time_only pinned found thrifty holds has_echoes answers_draws draws_scoped",
  [0x04] = "yield movable direct deleted is_glance no_room short",
  [0x08] = "has_meta sharded paced",
  [0x10] = "has_keep full has_scoped failed",
  [0x20] = "large steady",
  [0x40] = "good coded",
  [0x80] = "renewed ask empty again bridge",
}) do
  declare(names, 1, ProtoField.bool, 8, nil, mask)
  for name in names:gmatch("%S+") do masks[name] = mask end
end
proto.fields = fields

local malformed = ProtoExpert.new("cellcache.malformed", "Message is cut short", expert.group.MALFORMED, expert.severity.ERROR)
local unknown = ProtoExpert.new("cellcache.unknown", "Bytes that this dissector does not know", expert.group.UNDECODED, expert.severity.WARN)
proto.experts = { malformed, unknown }

---------------------------------------------------------------- Reader

-- A Reader consumes tvb from at to stop, and shows every byte that it consumes.
local Reader = {}
Reader.__index = Reader
local SHORT = {} -- raised when a read passes stop

function Reader:more() return self.at < self.stop end

function Reader:take(size)
  if size > self.stop - self.at then error(SHORT) end
  self.at = self.at + size
  return self.tvb(self.at - size, size)
end

-- read shows the fields of fixed size that names lists, and returns the last one's value.
function Reader:read(names)
  local range
  for name in names:gmatch("%S+") do
    range = self:take(sizes[name])
    self.tree:add(fields[name], range)
  end
  return range:len() <= 4 and range:uint() or nil
end

-- bits shows the parts of one byte, and returns those that are not zero, by name.
function Reader:bits(names)
  local range, set = self:take(1), {}
  for name in names:gmatch("%S+") do
    self.tree:add(fields[name], range)
    local value = bit.band(range:uint(), masks[name])
    set[name] = value ~= 0 and value or nil
  end
  return set
end

function Reader:varint(name)
  local start, value = self.at, 0
  for shift = 0, 28, 7 do
    local byte = self:take(1):uint()
    value = value + byte % 128 * 2 ^ shift
    if byte < 128 and value < 2 ^ 31 then
      self.tree:add(fields[name], self.tvb(start, self.at - start), math.floor(value))
      return math.floor(value)
    end
  end
  error(SHORT)
end

-- bytes shows size bytes, or as many as a varint says.
function Reader:bytes(name, size)
  size = size or self:varint("length")
  if size > 0 then return self.tree:add(fields[name], self:take(size)) end
end

function Reader:text(name)
  local size = self:varint("length")
  if size == 0 then return end
  local range = self:take(size)
  if range(0, 1):uint() ~= 0 then
    self.tree:add_packet_field(fields[name], range, ENC_UTF_8)
  else -- the keys of services start with a zero byte, at which Wireshark would end the text
    self.tree:add(fields[name], range, range:raw():sub(2)):append_text(" (of a service)")
  end
end

-- group shows what dissect reads in a subtree.
function Reader:group(title, dissect)
  local outer, start = self.tree, self.at
  if not self:more() then error(SHORT) end
  self.tree = outer:add(self.tvb(start, 1), title)
  dissect(self)
  self.tree:set_len(self.at - start)
  self.tree = outer
end

-- list shows a count and that many items: fields by their name, or groups.
function Reader:list(item, dissect)
  for _ = 1, self:varint("count") do
    if dissect then self:group(item, dissect) else self:read(item) end
  end
end

function Reader:varints(name)
  for _ = 1, self:varint("count") do self:varint(name) end
end

-- residues shows a set of them, and returns its size.
function Reader:residues(name)
  local set, count = self.tvb:raw(self.at, math.min(32, self.stop - self.at)), 0
  for i = 0, 8 * #set - 1 do count = count + bit.band(bit.rshift(set:byte(math.floor(i / 8) + 1), i % 8), 1) end
  self:bytes(name or "residues", 32):append_text(" (" .. count .. " of 256)")
  return count
end

-- within has dissect read the next size bytes, and marks it if they are too few or too many.
function Reader:within(size, dissect)
  local inner = setmetatable({ tvb = self.tvb, tree = self.tree, at = self.at, stop = self.at + size, summary = self.summary }, Reader)
  if size > 0 then self:take(size) end
  local ok, cause = pcall(dissect, inner)
  if cause == SHORT then
    self.tree:add_proto_expert_info(malformed)
  elseif not ok then
    error(cause, 0)
  elseif inner:more() then
    self.tree:add_tvb_expert_info(unknown, inner:take(inner.stop - inner.at))
  end
end

-- name puts a kind of message in the subtree's title and in the Info column.
function Reader:name(kind)
  if not kind then return end
  self.tree:append_text(": " .. kind)
  self.summary[#self.summary] = kind
end

---------------------------------------------------------------- The cache

local function line(r)
  local flags = r:bits("cluster_scope pinned deleted has_meta has_keep large coded renewed")
  r:text("key")
  r:read("version writer")
  r:varint("ttl_ms")
  if flags.has_keep then r:varint("keep_ms") end
  if flags.has_meta then r:bytes("meta") end
  local size = r:varint("size")
  if not flags.large then r:bytes("value", size) end
end

local function lines(r) r:list("Line", line) end
local function hits(r) r:list("Hit", function() r:read("key_id origin hit_number") end) end
local function stamp(r) r:read("key_id version writer") end
local function stamps(r) r:list("Stamp", stamp) end
local function cursor(r) r:residues(); r:read("key_id") end

local function digests(r, name)
  for _ = 1, r:residues(name) do r:read("digest") end
end

local function plan(r)
  local buckets = r:varint("count")
  for bucket = 1, buckets do r:group("Bucket " .. bucket - 1, function() r:list("owner") end) end
  if buckets > 0 then r:bytes("table", 64) end
end

local function entry(r) r:text("key"); r:varint("size"); r:read("version writer"); r:varint("ttl_ms") end
local function difference(r) r:varint("claim"); r:list("digest"); stamps(r) end

local function claim(r)
  r:read("residue")
  local flags = r:bits("depth empty")
  if flags.depth then r:varint("prefix_bits") end
  if not flags.empty then r:read("digest") end
end

local function probe(r)
  r:read("request attempt")
  if r:bits("mutual thrifty is_glance").is_glance then return r:residues("glance") end
  r:read("since")
  r:list("Claim", claim)
end

local function outline(r)
  local there, split = r:read("sectors"), r:read("split_sectors")
  for sector = 0, 15 do
    if bit.band(bit.rshift(split, sector), 1) == 1 then r:read("sector_mask") end
    if bit.band(bit.rshift(there, sector), 1) == 1 then r:read("sector_digest") end
  end
end

local function scope(r) if r:more() then r:bits("scoped") end end

local function findings(r)
  r:read("request")
  r:bits("sure answers_draws")
  r:read("floor")
  r:residues()
  r:read("digest")
  r:varint("handled")
  r:list("Difference", difference)
  if r:more() then r:group("Outline", outline) end
end

local function draw(r)
  r:read("request")
  r:bits("fresh draws_scoped")
  r:varint("limit")
  local ids = r:varint("count")
  for _ = 1, ids do r:read("key_id") end
  if ids == 0 then cursor(r) end
end

local function crate(r)
  r:read("request")
  r:bits("fresh")
  r:varint("handled")
  cursor(r)
  r:read("blob")
  r:varint("size")
  r:group("Sample", function() stamp(r); r:read("residue") end)
end

local cache = {
  write = function(r) lines(r); hits(r) end,
  hits = hits,
  query = function(r) r:read("attempt"); r:text("key") end,
  answer = function(r) if r:bits("sure found no_room").found then r:group("Line", line) else r:read("key_id") end end,
  list = function(r) r:read("request"); cursor(r); r:text("prefix") end,
  page = function(r) r:read("request"); cursor(r); r:list("Entry", entry) end,
  need = function(r) stamp(r); r:varints("index") end,
  fragment = function(r) stamp(r); r:varint("index"); r:bytes("value") end,

  plan = function(r) r:read("plan"); plan(r) end,
  ["plan wanted"] = plan,
  request = function(r) r:read("session"); r:residues(); digests(r, "known"); scope(r) end,
  standby = function(r) r:read("session number"); r:residues(); r:residues("same"); if r:more() then r:bits("draws") end end,
  start = function(r) r:read("session node"); r:residues(); scope(r) end,
  bundle = function(r) r:read("session"); r:varint("bundle"); lines(r) end,
  ["end"] = function(r) r:read("session"); r:varint("total") end,
  missing = function(r) r:read("session"); r:varints("bundle") end,

  compare = function(r) r:read("cluster node"); r:bits("urgent") end,
  news = digests,
  probe = probe,
  findings = findings,
  fetch = function(r) r:read("request"); r:bits("fresh"); r:list("key_id") end,
  lines = function(r) r:read("request"); r:bits("fresh"); r:varint("handled"); lines(r) end,
  offer = function(r) r:read("request attempt residue"); stamps(r) end,
  receipt = function(r) r:read("request held wanted pending") end,
  draw = draw,
  crate = crate,
  renewals = function(r) r:list("Renewal", function() stamp(r); r:read("residue"); r:read("renewals"); r:varint("ttl_ms") end) end,
  survey = function(r)
    r:read("request")
    r:varint("limit")
    for _ = 1, r:residues() do r:read("residue_digest") end
  end,
}

local items = {
  plan = function(r) r:read("plan_bits") end,
  bucket = function(r) r:read("plan_bits cluster audit digest") end,
  cluster = function(r) r:read("cluster audit digest") end,
  seating = function(r) r:read("seats") end,
  digest = function(r) r:read("digest") end,
  outline = outline,
  hits = function(r) r:read("hits_for") end,
  scope = function(r) r:read("head digest") end,
}

local function cache_note(r)
  r:read("clock")
  r:bits("populated holds short sharded has_scoped")
  r:read("fingerprint")
  while r:more() and kinds.note[r.tvb(r.at, 1):uint() % 16] do
    r:group("Item", function()
      local kind = kinds.note[r.tvb(r.at, 1):uint() % 16]
      r:bits(kind == "seating" and "note buckets" or "note full steady")
      items[kind](r)
    end)
  end
end

---------------------------------------------------------------- Transfers

local bulk = {
  status = function(r) r:read("blob blob_tag"); r:varint("page"); r:read("merit holder pieces"); r:bits("seeking") end,
  piece = function(r) r:read("blob blob_tag"); r:varint("page"); r:read("piece left"); r:bytes("value", r.stop - r.at) end,
}

---------------------------------------------------------------- The census

local function record(r)
  r:read("node")
  r:text("name")
  r:read("role")
  r:list("cluster")
  r:varint("omitted")
  r:list("Link", function() r:read("about"); r:bits("delivery_in bridge"); r:read("delivery_out") end)
end

local census = {
  call = function(r) r:read("number root"); r:varint("age_ms"); r:varint("rank"); r:read("parent") end,
  records = function(r)
    r:read("number root")
    r:bits("last")
    while r:more() do r:group("Record", function() r:within(r:varint("length"), record) end) end
  end,
  want = function(r) r:read("number root") end,
  search = function(r) r:read("number root"); r:varint("age_ms"); r:varint("total"); r:list("node") end,
}

---------------------------------------------------------------- The cluster layer

local CONTROL_PORT, CACHE_PORT, BULK_PORT, PUBSUB_BULK_PORT, CENSUS_PORT = 0, 1, 4, 5, 6

local control = {
  verdict = function(r) r:read("number"); r:list("missing_member") end,
  reserve = function(r) r:read("number rate") end,
  claim = function(r) r:read("number") end,
  grant = function(r) r:read("number refusal") end,
}

local function service(r, field, messages)
  local kind = kinds[field][r:read(field)]
  r:name(kind)
  if kind then messages[kind](r) end
end

local function link(r)
  r:read("cluster cost")
  if not r:bits("active member direct").direct then r:read("next_hop") end
end

local messages = {
  ack = function(r) r:list("tag") end,
  have = function(r) r:list("tag") end,
  want = function(r) r:read("holder"); r:list("tag") end,
  reach = function(r) r:bytes("filter", r.stop - r.at) end,
  twins = function(r) r:read("node") end,
  poll = function(r) r:read("client"); r:bits("busy real_time_only") end,
}

function messages.hello(r)
  r:bits("seeking leaving movable")
  r:read("head interval reach")
  r:list("client")
  r:list("guest")
  r:list("Link", link)
  r:list("Echo", function() r:read("cluster cost") end)
end

function messages.reports(r)
  while r:more() do r:group("Report", function() r:read("about"); r:bits("quality good ask") end) end
end

function messages.note(r)
  if r:read("port") == CACHE_PORT then cache_note(r) else r:bytes("payload", r.stop - r.at) end
end

function messages.data(r)
  local spreads = r:more() and r.tvb(r.at, 1):uint() % 4 >= 2
  r:bits(spreads and "mode class failed again" or "mode class hops again")
  local port = r:read("port")
  r:read("origin number")
  r:varint("age_ms")
  if not spreads then r:read("via cluster to") end
  r:list("listed")
  if port == CONTROL_PORT then
    service(r, "control", control)
  elseif port == CACHE_PORT then
    service(r, "cache", cache)
  elseif port == BULK_PORT or port == PUBSUB_BULK_PORT then
    service(r, "bulk", bulk)
  elseif port == CENSUS_PORT then
    service(r, "census", census)
  else
    r:bytes("payload", r.stop - r.at)
  end
end

local function message(r)
  local kind = kinds.frame[r:read("kind")]
  table.insert(r.summary, "unknown")
  r:name(kind)
  r:within(r:varint("length"), messages[kind] or function() end)
end

---------------------------------------------------------------- Frames

local function open_frame(r)
  r:read("format sender seq")
  r:bits("backlog covered yield paced load")
  while r:more() do r:group("Message", message) end
end

local function sealed_frame(r)
  table.insert(r.summary, "sealed")
  r:bits("has_key_ids has_echoes")
  r:read("seal_session seal_stamp")
  r:bytes("ciphertext", r.stop - r.at - 16)
  r:bytes("seal_tag", 16)
end

function proto.dissector(tvb, pinfo, root)
  local first = tvb:len() > 0 and tvb(0, 1):uint() or 0
  local dissect = first == OPEN and open_frame or first - first % 4 == SEALED and sealed_frame
  if not dissect then return 0 end
  local r = setmetatable({ tvb = tvb, tree = root:add(proto, tvb()), at = 0, stop = tvb:len(), summary = {} }, Reader)
  r:within(tvb:len(), dissect)
  pinfo.cols.protocol = "cellcache"
  pinfo.cols.info = #r.summary > 0 and table.concat(r.summary, ", ") or "empty slot"
  return tvb:len()
end

DissectorTable.get("udp.port"):add(DEFAULT_PORT, proto)
