#pragma once

#include "protect/spao.h"

namespace shinar::protect {

// A SCION packet, read as far as its authenticator needs.
struct ScionPacket {
  enum PathType : uint8_t { kEmpty, kScion, kOneHop, kEpic };
  static constexpr std::array<std::string_view, 4> kPathNames{"empty", "scion", "one-hop", "epic"};

  SpaoCovered covered;
  ByteView spao;  // the option's data; empty if there is none
  bool misaligned = false;
};

// Nothing unless all its lengths add up, and its path is of a known type.
std::optional<ScionPacket> parse_scion(ByteView bytes);
// Such as 1-ff00:0:110.
std::string isd_as_text(uint64_t number);

}  // namespace shinar::protect
