#pragma once

#include <bit>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace shinar::kernel {

inline constexpr const char* kWideNodeIdSysctl = "ipv6/ioam6_id_wide";

// The value that gives the sysctl this id, in the form in which the kernel will show it again.
// `shown` is what the sysctl has now, and tells which form this kernel uses. Nothing if the sysctl
// must be left alone.
std::optional<std::string> wide_node_id_value(uint64_t id, std::string_view shown,
                                              std::endian byte_order = std::endian::native);

}  // namespace shinar::kernel
