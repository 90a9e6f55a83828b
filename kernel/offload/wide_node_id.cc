#include "kernel/offload/wide_node_id.h"

#include <fmt/format.h>

namespace shinar::kernel {

// Linux keeps the id in 64 bits, which it has long read and written as an array of unsigned longs.
// So a 32-bit kernel has two numbers, in the order of its memory, unless it has the commit "ipv6:
// fix ioam6_id_wide sysctl on 32-bit architectures". Our own word size tells nothing of that.
std::optional<std::string> wide_node_id_value(uint64_t id, std::string_view shown,
                                              std::endian byte_order) {
  if (shown.find('\t') == std::string_view::npos) {
    return std::to_string(id);
  }
  // Both numbers are held to the first word of the limit, which here is the upper one, of 24 bits.
  // The lower word of most ids is refused, and so is that of the default when it is put back.
  if (byte_order == std::endian::big) {
    return std::nullopt;
  }
  return fmt::format("{}\t{}", id & UINT32_MAX, id >> 32);
}

}  // namespace shinar::kernel
