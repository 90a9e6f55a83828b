#pragma once

#include "base/router_id.h"
#include "trust/quote.h"

namespace shinar::trust {

// A state in which a router is known to be sound: its TPM's key, the values of its PCRs and, from
// version 2, the attributes that a router in that state has.
struct Reference {
  static constexpr std::string_view kFirstFormat = "shinar-reference 1";
  static constexpr std::string_view kFileFormat = "shinar-reference 2";

  RouterId router;
  Bytes key;
  Pcrs pcrs;
  // `attribute` statements as they are written, by the number of their line.
  std::map<size_t, std::string> attributes;

  // Of either version. Both throw an Error that names the file and the line.
  static Reference load(const std::string& path);
  // `text` is the file, with the line that names the format left blank.
  static Reference parse(std::string_view text, std::string_view format, const std::string& path);
  // All but the line that names the format.
  std::string text() const;
};

}  // namespace shinar::trust
