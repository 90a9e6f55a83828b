#pragma once

#include <optional>
#include <string>

#include "base/address.h"
#include "base/router_id.h"
#include "dataplane/loss/limits.h"

// What `babelctl trace` asks of the data plane, and what it gets.
namespace shinar::dataplane {

struct TraceOrder {
  RouterId egress;
  uint32_t count = 1;
  Duration interval = 1s;
  size_t size = 128;
  bool live = false;  // it reports as it goes, and not only at the end

  // The traffic whose way is to be followed. With no destination, that to the egress's locator.
  std::optional<Address> destination;
  std::optional<Address> source;
  std::optional<uint8_t> protocol;
  std::optional<uint16_t> port;
};

struct TraceReport {
  std::string json;
  std::string refusal;  // in the place of that
  bool last = false;
  // In the place of both: a router on the way has this address, and Babel may know whose it is.
  std::optional<Address> unnamed;
};

}  // namespace shinar::dataplane
