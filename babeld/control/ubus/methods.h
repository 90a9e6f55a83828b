#pragma once

#include "babeld/control/local/client.h"
#include "babeld/control/ubus/wire.h"
#include "conf/configuration.h"

// The methods of the `babeld` object.
namespace shinar::ubus {

// What the methods need of the daemon.
struct Backend {
  const Node& node;
  const conf::Configuration& configuration;
  // Answers a request as the local socket would.
  RequestHandler request;
  // Throws, or puts its argument in the place of the running configuration.
  std::function<void(conf::Configuration&)> apply;
};

// The `lines` of the reply are encoded values. They must all go into one buffer, as an array is
// closed steps after it was opened.
struct Outcome {
  Reply reply;
  Status status_on_failure = Status::unknown_error;
};

// Appends a table for each method, which gives the types of its arguments.
void encode_signature(Encoder& encoder);
// A call that fails changes nothing. Arguments that the method does not know are ignored, since
// LuCI's calls all carry `ubus_rpc_session`.
[[nodiscard]] Outcome call_method(const Backend& backend, std::string_view method,
                                  ByteView arguments);

}  // namespace shinar::ubus
