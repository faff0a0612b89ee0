-- The way of gateway plug-ins: collect the body in a filter, decode it with cjson, and encode it again.
local cjson = require("cjson")
local digest = require("openssl.digest")
local pkey = require("openssl.pkey")

local file = assert(io.open(ngx.config.prefix() .. "signing.pem"))
local key = pkey.new(file:read("*a"))
file:close()

local function envelope(data)
  return { code = 200, message = "success", data = data }
end

local function drop_ids(value)
  value.node_id, value.hexcode = nil, nil
  for _, child in pairs(value) do
    if type(child) == "table" then drop_ids(child) end
  end
  return value
end

local printers = {
  ["code-data"] = function(data) return cjson.encode(envelope(data)) end,
  ["drop"] = function(data) return cjson.encode(envelope(drop_ids(data))) end,
  ["rsa-base64-url"] = function(data)
    local message = envelope(data)
    message.timestamp = ngx.time()
    local text = cjson.encode(message)
    local signature = ngx.encode_base64(key:sign(digest.new("sha256"):update(text)))
    return ngx.escape_uri(ngx.encode_base64(text:sub(1, -2) .. ',"sign":"' .. signature .. '"}'))
  end,
}

return function(task)
  local chunks = ngx.ctx.chunks or {}
  ngx.ctx.chunks = chunks
  chunks[#chunks + 1] = ngx.arg[1]
  ngx.arg[1] = ngx.arg[2] and printers[task](cjson.decode(table.concat(chunks))) or nil
end
