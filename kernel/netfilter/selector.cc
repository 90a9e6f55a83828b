#include "kernel/netfilter/selector.h"

namespace shinar::kernel {

NftRule Selector::rule(const char* table, const char* chain) const {
  NftRule result(table, chain);
  if (destination) {
    result.prefilter(Field::destination, *destination);
  }
  if (family) {
    result.family(*family);
  }
  if (destination) {
    // What is left of a /48 after the glance, the kernel compares inline too.
    result.address(Field::destination,
                   destination->length() == 48 ? Prefix(destination->address(), 32) : *destination);
  }
  if (source) {
    result.address(Field::source, *source);
  }
  if (protocol) {
    result.transport(*protocol);
  }
  if (interface) {
    result.interface_named(incoming, *interface);
  }
  if (local_only) {
    result.came_by(kOwnPacket);
  }
  return result;
}

}  // namespace shinar::kernel
