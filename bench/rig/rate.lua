-- wrk's own rate leaves out the requests in flight at the end, which wrongs a slow contender in a short run.
-- This one times whole turns, in which each connection finishes one request, and skips the first.
local ffi = require("ffi")
ffi.cdef("typedef struct { long seconds; int micros; } moment; int gettimeofday(moment *, void *);")
local moment = ffi.new("moment")

local main_thread, text, connections
sent, first, last, counted = 0, 0, 0, 0

function setup(thread) main_thread = thread end

function init(args)
  text, connections = wrk.format(), tonumber(args[1])
end

function request()
  sent = sent + 1
  -- The first output tells the parent that the run has begun.
  if sent == 2 * connections then
    io.stdout:write("started\n")
    io.stdout:flush()
  end
  if sent % connections == 0 and sent >= 2 * connections then
    ffi.C.gettimeofday(moment, nil)
    last = tonumber(moment.seconds) + moment.micros / 1e6
    if first == 0 then first = last else counted = counted + connections end
  end
  return text
end

function done(summary)
  local errors = summary.errors
  print(string.format('{"requests":%d,"seconds":%f,"errors":%d}', main_thread:get("counted"),
    main_thread:get("last") - main_thread:get("first"), errors.connect + errors.read + errors.write + errors.status))
end
